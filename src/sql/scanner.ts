import { Cursor, END } from "./cursor.ts";
import type { Marker, SqlSyntaxError } from "./dialect.ts";
import type { Grammar } from "./grammar.ts";
import { type Lexer, lineEnd, trimmedEnd } from "./lexer.ts";
import { plainSemicolon } from "./plain.ts";
import type { MarkerLine, Source } from "./source.ts";

/** A cursor over a whole file, which runs out of text at each marker that cuts and at each custom delimiter. */
export class Scanner<M extends Marker = Marker> extends Cursor {
  /** The offsets of the code passed since `begin`. `first` is -1 while there is none. */
  first = -1;
  last = -1;
  /** Notes that were passed, for the splitter to take. */
  readonly notes: MarkerLine<M>[] = [];
  /** Why the text ran out, until `begin`. */
  stop: MarkerLine<M> | "delimiter" | "end" | undefined;
  /** The rows that go with the statement. */
  data: string | undefined;

  private delimiter: string | undefined;
  private inBody = false;
  /** The first comment in the current body, to go back to should the body never close. */
  private hidden: { readonly start: number; readonly last: number } | undefined;
  /** Bodies hide no markers in text that is being read again, so that none is read a third time. */
  private rereadUntil = 0;

  constructor(
    readonly source: Source<M>,
    private readonly grammar: Grammar,
    lexer: Lexer,
  ) {
    super(lexer);
  }

  /** The client would send what it has at the next semicolon. */
  get endsAtSemicolon(): boolean {
    return this.delimiter === undefined && this.lexer.gateStart < 0;
  }

  /** Moves to the first token of the next statement. */
  begin(): void {
    this.first = -1;
    this.stop = undefined;
    this.data = undefined;
    this.key = END;
    this.advance();
  }

  /** Moves to the next semicolon, or to where the text runs out. */
  finish(): void {
    if (this.done) return;
    const { lexer } = this;
    if (this.endsAtSemicolon && lexer.kind !== "string") {
      const end = plainSemicolon(lexer.text, lexer.end, lexer.rules);
      if (end >= 0) lexer.end = trimmedEnd(lexer.text, lexer.end, end);
    }
    while (!this.done) this.advance();
  }

  /** Ends the statement at `last` as a semicolon would, and carries on at `next`. */
  terminate(last: number, next: number): void {
    this.last = last;
    this.lexer.end = next;
    this.key = ";";
  }

  setDelimiter(delimiter: string): void {
    this.delimiter = delimiter === ";" ? undefined : delimiter;
    this.lexer.delimiterAt = -1;
  }

  /** From the current token on, comments are text. */
  enterBody(): void {
    this.inBody = this.lexer.start >= this.rereadUntil;
  }

  leaveBody(): void {
    this.inBody = false;
    this.hidden = undefined;
  }

  /** Gives up on a body: takes all text up to the next marker that cuts, be it one that the body has hidden. */
  abandonBody(): void {
    const { hidden, lexer } = this;
    this.leaveBody();
    if (hidden) {
      this.rereadUntil = lexer.end;
      this.stop = undefined;
      lexer.delimiterAt = -1;
      lexer.gateStart = -1;
      this.terminate(hidden.last, hidden.start);
    }
    while (this.key !== END) this.advance();
  }

  protected override read(): string {
    if (this.stop) return END;
    const { lexer } = this;
    if (!this.done) this.last = lexer.end;
    for (;;) {
      const outsideGate = lexer.gateStart < 0;
      this.findDelimiter(lexer.end);
      const kind = lexer.next();
      if (this.delimiter !== undefined && outsideGate && this.passDelimiter(this.delimiter)) {
        this.stop = "delimiter";
        return END;
      }
      if (kind === "end" || kind === "unterminated") return this.runOut();
      if (kind === "comment" || (kind === "punctuation" && this.onUnspacedComment())) {
        if (outsideGate) this.offerComment();
        if (this.stop) return END;
      } else if (kind === "gate" || kind === "hint") {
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

  /** Steps over a delimiter that starts the current token. One further into it cuts it short. */
  private passDelimiter(delimiter: string): boolean {
    const { lexer } = this;
    this.findDelimiter(lexer.start);
    if (lexer.delimiterAt === lexer.start && lexer.kind !== "end") {
      lexer.end = lexer.start + delimiter.length;
      lexer.gateStart = -1;
      return true;
    }
    if (lexer.kind === "word" || lexer.kind === "number" || lexer.kind === "punctuation") {
      lexer.end = Math.min(lexer.end, lexer.delimiterAt);
    }
    return false;
  }

  /** MySQL reads `--x` as two minus signs. No statement starts like that, and no marker is meant as arithmetic. */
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
    // After a hidden comment this may be another section's text, so the verdict waits for `abandonBody`.
    if (!this.hidden && (this.lexer.kind === "unterminated" || this.lexer.gateStart >= 0)) throw this.unterminated();
    this.stop = "end";
    return END;
  }

  private unterminated(): SqlSyntaxError {
    const { text, rules, gateStart } = this.lexer;
    let { start } = this.lexer;
    if (gateStart >= 0 && (start === text.length || text[start] === "/")) start = gateStart;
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
