import { Lexer, type LexicalRules } from "./lexer.ts";
import { tokenValue } from "./tokens.ts";

export const END = "";
export const STRING = "<string>";
export const IDENTIFIER = "<identifier>";
export const NUMBER = "<number>";

/** A set of keys, written with white space between them. */
export function keySet(keys: string): ReadonlySet<string> {
  return new Set(keys.trim().split(/\s+/));
}

/** Walks over the code of a statement, for the little parsing that splitting and roles need. */
export class Cursor {
  /** The current token: a word in capitals, punctuation as written, or one of the constants above. */
  key = END;
  previous = END;

  constructor(readonly lexer: Lexer) {}

  /** A cursor on the first token. */
  static over(sql: string, rules: LexicalRules): Cursor {
    const cursor = new Cursor(new Lexer(sql, rules));
    cursor.advance();
    return cursor;
  }

  /** The current token without its quotes. */
  get value(): string {
    return tokenValue(this.lexer);
  }

  /** On a semicolon, or out of text. */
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

  /** Steps over the current token if it is one of these. */
  accept(...keys: string[]): boolean {
    if (!keys.includes(this.key)) return false;
    this.advance();
    return true;
  }

  /** Steps over the current token, or over a whole pair of parentheses, but never over a semicolon. */
  skip(): void {
    let depth = 0;
    while (!this.done) {
      if (this.key === "(") depth++;
      else if (this.key === ")") depth--;
      this.advance();
      if (depth <= 0) return;
    }
  }

  /** Moves to the next of these keys that is outside parentheses and no part of a dotted name, or until done. */
  seek(...keys: string[]): boolean {
    for (; !this.done; this.skip()) {
      if (keys.includes(this.key) && (this.previous !== "." || !this.onName)) return true;
    }
    return false;
  }

  /** Steps over a name such as `a.b`, and returns its parts. */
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
    while (kind === "comment" || kind === "hint" || kind === "gate") kind = this.lexer.next();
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
