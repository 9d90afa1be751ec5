import { Cursor, END } from "./cursor.ts";
import type { Marker, SqlSyntaxError } from "./dialect.ts";
import type { Grammar } from "./grammar.ts";
import { type Lexer, lineEnd, trimmedEnd } from "./lexer.ts";
import { plainSemicolon } from "./plain.ts";
import type { MarkerLine, Source } from "./source.ts";

/** A cursor over a whole file. It reports the end of the text at each `cut` marker and each custom delimiter. */
export class Scanner<M extends Marker = Marker> extends Cursor {
  /** The offsets of the code read since `begin`. `first` is -1 until there is some. */
  first = -1;
  last = -1;
  /** The `note` markers read so far, which the splitter collects. */
  readonly notes: MarkerLine<M>[] = [];
  /** Why the scanner stopped. `begin` clears it. */
  stop: MarkerLine<M> | "delimiter" | "end" | undefined;
  /** The rows that belong to the statement. */
  data: string | undefined;

  private delimiter: string | undefined;
  private inBody = false;
  /** The first comment in the current body. The scanner returns to it if the body never closes. */
  private hidden: { readonly start: number; readonly last: number } | undefined;
  /** Text before this offset is being read again. Its markers count even in bodies, to avoid a third reading. */
  private rereadUntil = 0;

  constructor(
    readonly source: Source<M>,
    private readonly grammar: Grammar,
    lexer: Lexer,
  ) {
    super(lexer);
  }

  /** Whether the next semicolon ends the statement. */
  get endsAtSemicolon(): boolean {
    return this.delimiter === undefined && this.lexer.executableStart < 0;
  }

  /** Moves to the first token of the next statement. */
  begin(): void {
    this.first = -1;
    this.stop = undefined;
    this.data = undefined;
    this.key = END;
    this.advance();
  }

  /** Moves to the next semicolon, or to where the scanner stops. */
  finish(): void {
    if (this.done) return;
    const { lexer } = this;
    if (this.endsAtSemicolon && lexer.kind !== "string") {
      const end = plainSemicolon(lexer.text, lexer.end, lexer.rules);
      if (end >= 0) lexer.end = trimmedEnd(lexer.text, lexer.end, end);
    }
    while (!this.done) this.advance();
  }

  /** Ends the statement at `last` as a semicolon would, and continues at `next`. */
  terminate(last: number, next: number): void {
    this.last = last;
    this.lexer.end = next;
    this.key = ";";
  }

  setDelimiter(delimiter: string): void {
    this.delimiter = delimiter === ";" ? undefined : delimiter;
    this.lexer.delimiterAt = -1;
  }

  /** From the current token on, comments are not checked for markers. */
  enterBody(): void {
    this.inBody = this.lexer.start >= this.rereadUntil;
  }

  leaveBody(): void {
    this.inBody = false;
    this.hidden = undefined;
  }

  /** Handles a body that never closes: takes all text up to the next `cut` marker, even one inside the body. */
  abandonBody(): void {
    const { hidden, lexer } = this;
    this.leaveBody();
    if (hidden) {
      this.rereadUntil = lexer.end;
      this.stop = undefined;
      lexer.delimiterAt = -1;
      lexer.executableStart = -1;
      this.terminate(hidden.last, hidden.start);
    }
    while (this.key !== END) this.advance();
  }

  protected override read(): string {
    if (this.stop) return END;
    const { lexer } = this;
    if (!this.done) this.last = lexer.end;
    for (;;) {
      const outsideExecutable = lexer.executableStart < 0;
      this.findDelimiter(lexer.end);
      const kind = lexer.next();
      if (this.delimiter !== undefined && outsideExecutable && this.skipDelimiter(this.delimiter)) {
        this.stop = "delimiter";
        return END;
      }
      if (kind === "end" || kind === "unterminated") return this.runOut();
      if (kind === "comment" || (kind === "punctuation" && this.onUnspacedComment())) {
        if (outsideExecutable) this.offerComment();
        if (this.stop) return END;
      } else if (kind === "executableMark" || kind === "hint") {
        if (this.first < 0) this.first = lexer.start;
        this.last = lexer.end;
      } else {
        const key = this.currentKey();
        if (this.first < 0 && key !== ";") this.first = lexer.start;
        else if (key === "\\" && this.grammar.refuseBackslash && !this.hidden) this.grammar.refuseBackslash(this);
        return key;
      }
    }
  }

  private findDelimiter(from: number): void {
    const { lexer, delimiter } = this;
    if (delimiter === undefined || lexer.delimiterAt >= from) return;
    const at = lexer.text.indexOf(delimiter, from);
    lexer.delimiterAt = at < 0 ? lexer.text.length : at;
  }

  /** Skips a delimiter at the start of the current token. A delimiter inside the token ends the token there. */
  private skipDelimiter(delimiter: string): boolean {
    const { lexer } = this;
    this.findDelimiter(lexer.start);
    if (lexer.delimiterAt === lexer.start && lexer.kind !== "end") {
      lexer.end = lexer.start + delimiter.length;
      lexer.executableStart = -1;
      return true;
    }
    if (lexer.kind === "word" || lexer.kind === "number" || lexer.kind === "punctuation") {
      lexer.end = Math.min(lexer.end, lexer.delimiterAt);
    }
    return false;
  }

  /** MySQL reads `--x` as two minus signs. Treat it as a comment before a statement, or if it is a marker. */
  private onUnspacedComment(): boolean {
    const { lexer, source } = this;
    const { text, start } = lexer;
    if (text[start] !== "-" || text[start + 1] !== "-") return false;
    if (this.first >= 0 && !(source.startsLine(start) && source.marker(start, lineEnd(text, start)))) return false;
    lexer.lineComment();
    return true;
  }

  private offerComment(): void {
    const { start, end } = this.lexer;
    if (this.inBody) {
      this.hidden ??= { start, last: this.last };
      return;
    }
    const marker = this.source.marker(start, end);
    if (marker?.effect === "note") this.notes.push({ marker, start });
    else if (marker) this.stop = { marker, start };
  }

  private runOut(): string {
    // After a comment in a body this may be another section's text, so `abandonBody` decides.
    const unclosed = this.lexer.kind === "unterminated" || this.lexer.executableStart >= 0;
    if (unclosed && !this.hidden) throw this.unterminated();
    this.stop = "end";
    return END;
  }

  private unterminated(): SqlSyntaxError {
    const { text, rules, executableStart } = this.lexer;
    let { start } = this.lexer;
    if (executableStart >= 0 && (start === text.length || text[start] === "/")) start = executableStart;
    if (text[start] === "/") {
      const nesting = rules.nestedComments ? " Comments nest, so each /* inside it needs its own */." : "";
      return this.source.error(start, "This comment is never closed.", `End it with */.${nesting}`);
    }
    if (text[start] === "$") {
      const tag = text.slice(start, text.indexOf("$", start + 1) + 1);
      return this.source.error(start, `This ${tag} string is never closed.`, `End it with ${tag}.`);
    }
    const opening = /['"`[]/.exec(text.slice(start, start + 3))?.[0] ?? "'";
    const what = rules.quotes[opening]?.kind === "identifier" ? "quoted name" : "string";
    const escapes = this.lexer.escape === "backslash" ? " A backslash escapes the character after it." : "";
    const hint = `End it with ${opening === "[" ? "]" : opening}, or look for a stray quote before it.${escapes}`;
    return this.source.error(start, `This ${what} is never closed.`, hint);
  }
}

/** Skips a flat list of statements up to `END`. A CREATE or BEGIN in it means that the `END` is missing. */
export function skipStatementList(scanner: Scanner): boolean {
  scanner.enterBody();
  while (scanner.advance() !== "END") {
    if (scanner.previous === ";" && scanner.at("BEGIN")) return false;
    while (scanner.seek("CREATE")) {
      if (scanner.previous !== "AS") return false;
      scanner.advance();
    }
    if (!scanner.at(";")) return false;
  }
  scanner.leaveBody();
  return true;
}

/** Skips the rest of a statement whose parentheses may contain semicolons. */
export function skipParenthesizedBodies(scanner: Scanner): boolean {
  while (scanner.seek("(")) {
    scanner.enterBody();
    for (let depth = 1; depth > 0; ) {
      const key = scanner.advance();
      if (key === "(") depth++;
      else if (key === ")") depth--;
      else if (scanner.stop) return false;
    }
    scanner.leaveBody();
    scanner.advance();
  }
  return true;
}
