import { Lexer, type LexicalRules } from "./lexer.ts";
import { plainNormalForm } from "./plain.ts";

type Write = (piece: string) => unknown;

/**
 * Joins the tokens with single spaces, except in `(a)`, `a,` and `a.b`, and drops final semicolons. Stored
 * checksums depend on the result, so neither this function nor the lexer's token boundaries may change.
 *
 * @param otherwise The rules to try if a string never ends, as happens when a setting has changed what `\` means.
 */
export function normalize(sql: string, rules: LexicalRules, otherwise?: LexicalRules): string {
  const plain = plainNormalForm(sql);
  if (plain !== undefined) return plain;
  const pieces: string[] = [];
  if (writeTokens(sql, rules, (piece) => pieces.push(piece))) return pieces.join("");
  return otherwise ? normalize(sql, otherwise) : sql;
}

/** Writes the result of `normalize` in pieces, for a statement that is too large to copy. */
export function normalizeTo(write: Write, sql: string, ...choices: LexicalRules[]): void {
  const fitting = choices.find((rules) => readsToEnd(new Lexer(sql, rules)));
  if (fitting) writeTokens(sql, fitting, write);
  else write(sql);
}

function readsToEnd(lexer: Lexer): boolean {
  while (lexer.next() !== "end") if (lexer.kind === "unterminated") return false;
  return true;
}

/** Returns false if a string or a comment never ends. */
function writeTokens(sql: string, rules: LexicalRules, write: Write): boolean {
  const lexer = new Lexer(sql, rules);
  const output = new SliceWriter(sql, write);
  let gap = "";
  let afterName = false;
  let semicolons = 0;
  for (let kind = lexer.next(); kind !== "end"; kind = lexer.next()) {
    if (kind === "comment") continue;
    if (kind === "unterminated") return false;
    const sign = kind === "punctuation" ? sql[lexer.start] : undefined;
    if (sign === ";") {
      semicolons++;
      continue;
    }
    for (; semicolons > 0; semicolons--) {
      output.write(";");
      gap = " ";
    }

    const qualifies: boolean = sign === "." && afterName;
    if (qualifies || sign === ")" || sign === ",") gap = "";
    else if (kind === "string" && lexer.continued) gap = "\n";
    if (kind === "hint") output.write(`${gap}/*+ ${normalize(lexer.token.slice(3, -2), rules)} */`);
    else output.copy(gap, lexer.start, lexer.end);
    gap = qualifies || sign === "(" ? "" : " ";
    afterName = kind === "word" || kind === "identifier" || kind === "string";
  }
  output.finish();
  return true;
}

/** Builds a text from slices of a source. It merges adjacent slices, to avoid millions of small strings. */
class SliceWriter {
  private static readonly BATCH = 4096;
  private pieces: string[] = [];
  /** The slice of the source that has not been written yet. */
  private start = 0;
  private end = 0;

  constructor(
    private readonly source: string,
    private readonly deliver: Write,
  ) {}

  /** Adds a separator of at most one character, and then a slice of the source. */
  copy(gap: string, start: number, end: number): void {
    if (start !== this.end + gap.length || (gap !== "" && this.source[this.end] !== gap)) {
      this.write(gap);
      this.start = start;
    }
    this.end = end;
  }

  write(text: string): void {
    this.pieces.push(this.source.slice(this.start, this.end), text);
    this.start = this.end;
    if (this.pieces.length >= SliceWriter.BATCH) this.flush();
  }

  finish(): void {
    this.write("");
    this.flush();
  }

  private flush(): void {
    this.deliver(this.pieces.join(""));
    this.pieces = [];
  }
}
