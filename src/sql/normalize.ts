import { Lexer, type LexicalRules } from "./lexer.ts";
import { plainNormalForm } from "./plain.ts";

/**
 * The tokens as written, without final semicolons, and with one space between each two except in `(a)`, `a,` and
 * `a.b`. Stored checksums are made from this: neither it nor the lexer's idea of a token may change.
 *
 * @param otherwise The rules to try if a string never ends, as happens when a setting has changed what `\` means.
 */
export function normalize(sql: string, rules: LexicalRules, otherwise?: LexicalRules): string {
  const plain = plainNormalForm(sql);
  if (plain !== undefined) return plain;
  const lexer = new Lexer(sql, rules);
  const output = new Excerpts(sql);
  let gap = "";
  let afterName = false;
  let semicolons = 0;
  for (let kind = lexer.next(); kind !== "end"; kind = lexer.next()) {
    if (kind === "comment") continue;
    if (kind === "unterminated") return otherwise ? normalize(sql, otherwise) : sql;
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
  return output.join();
}

/** Text made mostly of stretches of another. A huge one is never held as millions of small strings. */
class Excerpts {
  private static readonly BATCH = 4096;
  private readonly batches: string[] = [];
  private pieces: string[] = [];
  /** The stretch of the source that is yet to be added. */
  private start = 0;
  private end = 0;

  constructor(private readonly source: string) {}

  /** Adds a gap of at most one character, and a stretch of the source. */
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
    if (this.pieces.length < Excerpts.BATCH) return;
    this.batches.push(this.pieces.join(""));
    this.pieces = [];
  }

  join(): string {
    this.write("");
    this.batches.push(this.pieces.join(""));
    return this.batches.join("");
  }
}
