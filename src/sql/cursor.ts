import { Lexer, type LexicalRules } from "./lexer.ts";
import { tokenValue } from "./tokens.ts";

export const END = "";
export const STRING = "<string>";
export const IDENTIFIER = "<identifier>";
export const NUMBER = "<number>";

/** Makes a set from keys that are separated by white space. */
export function keySet(keys: string): ReadonlySet<string> {
  return new Set(keys.trim().split(/\s+/));
}

/** Walks over a statement's tokens. It does only as much parsing as splitting and finding roles need. */
export class Cursor {
  /** The current token: a word in capitals, punctuation as written, or one of the constants above. */
  key = END;
  previous = END;

  constructor(readonly lexer: Lexer) {}

  /** Returns a cursor on the first token. */
  static over(sql: string, rules: LexicalRules): Cursor {
    const cursor = new Cursor(new Lexer(sql, rules));
    cursor.advance();
    return cursor;
  }

  /** The current token without its quotes. */
  get value(): string {
    return tokenValue(this.lexer);
  }

  /** Whether the cursor is on a semicolon or at the end of the text. */
  get done(): boolean {
    return this.key === ";" || this.key === END;
  }

  get onName(): boolean {
    return this.lexer.kind === "word" || this.lexer.kind === "identifier";
  }

  advance(): string {
    const key = this.read();
    this.previous = this.key;
    this.key = key;
    return key;
  }

  at(...keys: string[]): boolean {
    return keys.includes(this.key);
  }

  /** Skips the current token if it is one of these. */
  accept(...keys: string[]): boolean {
    if (!keys.includes(this.key)) return false;
    this.advance();
    return true;
  }

  /** Skips the current token, or a whole pair of parentheses, but never a semicolon. */
  skip(): void {
    let depth = 0;
    while (!this.done) {
      if (this.key === "(") depth++;
      else if (this.key === ")") depth--;
      this.advance();
      if (depth <= 0) return;
    }
  }

  /** Moves to the next of these keys outside parentheses and dotted names, or else to the end of the statement. */
  seek(...keys: string[]): boolean {
    for (; !this.done; this.skip()) {
      if (keys.includes(this.key) && (this.previous !== "." || !this.onName)) return true;
    }
    return false;
  }

  /** Skips a name such as `a.b`, and returns its parts. */
  dottedName(): string[] {
    const parts: string[] = [];
    while (this.onName || this.key === STRING) {
      parts.push(this.value);
      this.advance();
      if (!this.accept(".")) break;
    }
    return parts;
  }

  protected read(): string {
    let kind = this.lexer.next();
    while (kind === "comment" || kind === "hint" || kind === "executableMark") kind = this.lexer.next();
    return this.currentKey();
  }

  protected currentKey(): string {
    const { lexer } = this;
    switch (lexer.kind) {
      case "word":
        return lexer.token.toUpperCase();
      case "punctuation":
        return lexer.token;
      case "string":
        return STRING;
      case "identifier":
        return IDENTIFIER;
      case "number":
        return NUMBER;
      default:
        return END;
    }
  }
}
