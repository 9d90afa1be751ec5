import type { Token } from "./dialect.ts";

interface Quote {
  readonly kind: "string" | "identifier";
  /** How the closing quote is escaped: by doubling it, by doubling or a backslash, or not at all. */
  readonly escape: "doubling" | "backslash" | "none";
}

/** How an engine splits text into tokens. Every pattern is sticky. */
export interface LexicalRules {
  /** The kinds of quotes, by opening character. */
  readonly quotes: Readonly<Record<string, Quote>>;
  /** Letters that can prefix a string, as in `x'ff'`. After an `E`, backslashes escape. */
  readonly stringPrefixes: string;
  readonly lineComment: RegExp;
  /** Operators of more than one character. */
  readonly operator: RegExp;
  readonly dollarQuote?: RegExp;
  readonly nestedComments?: boolean;
  /** `/*!` and `/*M!` open code, and `/*+` a hint. */
  readonly executableComments?: boolean;
  /** `U&` may precede a quote. */
  readonly unicodeQuotes?: boolean;
  /** Two strings separated by a line break are one string. */
  readonly continuedStrings?: boolean;
}

/** An `executableMark` opens or closes an executable comment. An `unterminated` token runs to the end of the text. */
export type LexemeKind = Token["kind"] | "comment" | "hint" | "executableMark" | "unterminated" | "end";

export const COMMON_OPERATORS = /<=>|->>?|[<>!=:]=|<>|<<|>>|\|\||&&|::|@@/y;
export const BYTE_ORDER_MARK = "\uFEFF";

// No server has version 999999: dumps use it for client directives, such as "enable the sandbox mode".
const EXECUTABLE_OPENING = /\/\*M?!(?!999999)(?:\d{5,6})?/y;
const NUMBER = /0[xX][\da-fA-F_]+|0[bB][01_]+|0[oO][0-7_]+|[\d_]*(?:\.(?!\.)[\d_]*)?(?:[eE][-+]?\d+)?/y;
const COMMENT_EDGE = /\/\*|\*\//g;

const NEWLINE = 10;
const SPACE = 32;
const DOLLAR = 36;
const AMPERSAND = 38;
const APOSTROPHE = 39;
const DOT = 46;
const BACKSLASH = 92;

function isSpace(code: number): boolean {
  return code === SPACE || (code >= 9 && code <= 13);
}

function isDigit(code: number): boolean {
  return code >= 48 && code <= 57;
}

function isWordPart(code: number): boolean {
  if (code >= 97) return code <= 122 || code >= 128;
  return code >= 65 ? code <= 90 || code === 95 : (code >= 48 && code <= 57) || code === DOLLAR;
}

/** Matches `(`, `)`, `,` and `;`, which are never the start of a longer token. */
function standsAlone(code: number): boolean {
  return code === 40 || code === 41 || code === 44 || code === 59;
}

/** Reads text one token at a time, without allocating. It never throws. */
export class Lexer {
  kind: LexemeKind = "end";
  start = 0;
  /** The next token is read from here, so setting this skips text or goes back. */
  end = 0;
  /** Where the executable comment around this token opened, or -1. */
  executableStart = -1;
  /** The offset of the next custom delimiter, or -1. A word ends there, so that `END$$` is read as `END`. */
  delimiterAt = -1;
  /** The escaping rule of the latest quoted token. */
  escape: Quote["escape"] = "none";
  /** The latest string continues the one before it. */
  continued = false;
  /** The end of the latest string, as long as only line comments have followed it. */
  private stringEnd = -1;

  constructor(
    readonly text: string,
    public rules: LexicalRules,
  ) {}

  get token(): string {
    return this.text.slice(this.start, this.end);
  }

  next(): LexemeKind {
    const { text } = this;
    const { length } = text;
    let at = this.end;
    let code = 0;
    for (; at < length; at++) {
      code = text.charCodeAt(at);
      if (!isSpace(code) && (code !== 0xfeff || (at > 0 && text.charCodeAt(at - 1) !== NEWLINE))) break;
    }
    this.start = at;
    if (at >= length) return this.found("end", length);
    if (standsAlone(code)) return this.found("punctuation", at + 1);
    if (!isWordPart(code)) return this.symbol(at, code);
    if (isDigit(code)) return this.number(at);

    const tagEnd = code === DOLLAR && this.rules.dollarQuote ? this.match(this.rules.dollarQuote, at) : -1;
    if (tagEnd >= 0) return this.dollarQuoted(tagEnd);
    const end = this.wordEnd(at + 1);
    return end === at + 1 && end < length ? this.letter(at) : this.found("word", end);
  }

  private found(kind: LexemeKind, end: number): LexemeKind {
    this.kind = kind;
    this.end = end;
    this.stringEnd = -1;
    return kind;
  }

  private match(pattern: RegExp, at: number): number {
    pattern.lastIndex = at;
    return pattern.test(this.text) ? pattern.lastIndex : -1;
  }

  private wordEnd(from: number): number {
    const { text } = this;
    const limit = this.delimiterAt >= this.start ? this.delimiterAt : text.length;
    let at = from;
    while (at < limit && isWordPart(text.charCodeAt(at))) at++;
    return at;
  }

  /** Reads a one-letter word, or the quoted token that the letter is a prefix of. */
  private letter(at: number): LexemeKind {
    const { text, rules } = this;
    const following = text.charCodeAt(at + 1);
    if (following === APOSTROPHE && rules.stringPrefixes.includes(text.charAt(at))) {
      return this.quoted(at + 1, "string", "eE".includes(text.charAt(at)) ? "backslash" : rules.quotes["'"]?.escape);
    }
    if (following === AMPERSAND && rules.unicodeQuotes && "uU".includes(text.charAt(at))) {
      const quote = rules.quotes[text.charAt(at + 2)];
      if (quote) return this.quoted(at + 2, quote.kind);
    }
    return this.found("word", at + 1);
  }

  private number(start: number): LexemeKind {
    const { text } = this;
    let at = start;
    while (at < text.length && isDigit(text.charCodeAt(at))) at++;
    const following = at < text.length ? text.charCodeAt(at) : SPACE;
    if (following !== DOT && !isWordPart(following)) return this.found("number", at);

    // MySQL lets a name start with digits.
    const numberEnd = this.match(NUMBER, start);
    const end = this.wordEnd(numberEnd);
    return this.found(end === numberEnd ? "number" : "word", end);
  }

  private symbol(at: number, code: number): LexemeKind {
    const { text, rules } = this;
    const quote = rules.quotes[text.charAt(at)];
    if (quote) {
      const { stringEnd } = this;
      const continued = stringEnd >= 0 && code === APOSTROPHE && text.slice(stringEnd, at).includes("\n");
      const kind = this.quoted(at, quote.kind, continued ? this.escape : quote.escape);
      this.continued = continued;
      return kind;
    }
    if (code === DOT) {
      const before = at > 0 ? text.charCodeAt(at - 1) : SPACE;
      const qualifies = isWordPart(before) || '.)]"`'.includes(text.charAt(at - 1) || " ");
      return !qualifies && isDigit(text.charCodeAt(at + 1)) ? this.number(at) : this.found("punctuation", at + 1);
    }
    if (this.match(rules.lineComment, at) >= 0) return this.lineComment();
    if (text.startsWith("/*", at)) return this.blockComment(at);
    if (this.executableStart >= 0 && text.startsWith("*/", at)) {
      this.executableStart = -1;
      return this.found("executableMark", at + 2);
    }
    return this.found("punctuation", Math.max(at + 1, this.match(rules.operator, at)));
  }

  /** Turns the current token into a comment that runs to the end of its line. */
  lineComment(): LexemeKind {
    this.kind = "comment";
    this.end = lineEnd(this.text, this.start);
    return "comment";
  }

  private blockComment(start: number): LexemeKind {
    const { text, rules } = this;
    const markEnd = rules.executableComments ? this.match(EXECUTABLE_OPENING, start) : -1;
    if (markEnd >= 0) {
      if (this.executableStart >= 0) return this.found("unterminated", text.length);
      this.executableStart = start;
      return this.found("executableMark", markEnd);
    }
    const end = rules.nestedComments ? this.nestedCommentEnd(start) : after(text, "*/", start + 2);
    if (end < 0) return this.found("unterminated", text.length);
    return this.found(rules.executableComments && text[start + 2] === "+" ? "hint" : "comment", end);
  }

  private nestedCommentEnd(start: number): number {
    let at = start + 2;
    for (let depth = 1; depth > 0 && at >= 0; depth += this.text[at - 1] === "*" ? 1 : -1) {
      at = this.match(COMMENT_EDGE, at);
    }
    return at;
  }

  private dollarQuoted(tagEnd: number): LexemeKind {
    const end = after(this.text, this.text.slice(this.start, tagEnd), tagEnd);
    this.escape = "none";
    this.continued = false;
    return end < 0 ? this.found("unterminated", this.text.length) : this.found("string", end);
  }

  private quoted(opening: number, kind: Quote["kind"], style: Quote["escape"] = "doubling"): LexemeKind {
    const { text } = this;
    const { length } = text;
    const closing = text[opening] === "[" ? 93 : text.charCodeAt(opening);
    const escaper = style === "backslash" ? BACKSLASH : -1;
    this.escape = style;
    this.continued = false;
    for (let at = opening + 1; at < length; at++) {
      const code = text.charCodeAt(at);
      if (code === escaper) at++;
      else if (code === closing) {
        at++;
        if (style !== "none" && at < length && text.charCodeAt(at) === closing) continue;
        this.found(kind, at);
        if (kind === "string" && this.rules.continuedStrings) this.stringEnd = at;
        return kind;
      }
    }
    return this.found("unterminated", length);
  }
}

function after(text: string, wanted: string, from: number): number {
  const at = text.indexOf(wanted, from);
  return at < 0 ? -1 : at + wanted.length;
}

/** The offset of the newline that ends the line at `from`, or the length of the text. */
export function lineEnd(text: string, from: number): number {
  const at = text.indexOf("\n", from);
  return at < 0 ? text.length : at;
}

/** Returns the end of the text between two offsets, without trailing white space. */
export function trimmedEnd(text: string, start: number, end: number): number {
  let at = end;
  while (at > start && (isSpace(text.charCodeAt(at - 1)) || text[at - 1] === BYTE_ORDER_MARK)) at--;
  return at;
}
