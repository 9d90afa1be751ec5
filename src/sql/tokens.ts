import type { Token } from "./dialect.ts";
import { Lexer, type LexicalRules } from "./lexer.ts";

const ESCAPES: Readonly<Record<string, string>> = { 0: "\0", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t" };

export function* tokens(sql: string, rules: LexicalRules): Generator<Token, void> {
  const lexer = new Lexer(sql, rules);
  for (let kind = lexer.next(); kind !== "end"; kind = lexer.next()) {
    if (kind === "comment" || kind === "hint" || kind === "executableMark") continue;
    const text = lexer.token;
    if (kind !== "unterminated") yield { kind, text, value: tokenValue(lexer), offset: lexer.start };
    else if (!text.startsWith("/*")) yield { kind: "string", text, value: text, offset: lexer.start };
  }
}

/** Returns the current token without its quotes. Numeric escapes are not decoded. */
export function tokenValue(lexer: Lexer): string {
  const text = lexer.token;
  if (lexer.kind !== "string" && lexer.kind !== "identifier") return text;
  if (lexer.escape === "none") {
    const width = text[0] === "$" ? text.indexOf("$", 1) + 1 : 1;
    return text.slice(width, -width);
  }
  const quote = text.charAt(text.length - 1);
  const inside = text.slice(text.indexOf(quote) + 1, -1);
  if (lexer.escape === "doubling") return inside.replaceAll(quote + quote, quote);
  return inside.replace(/\\(.)|''|""|``/gs, (found, escaped?: string) => {
    if (escaped !== undefined) return ESCAPES[escaped] ?? escaped;
    return found[0] === quote ? quote : found;
  });
}

export function endOf({ offset, text }: Token): number {
  return offset + text.length;
}

export function isName(token: Token | undefined): token is Token {
  return token?.kind === "word" || token?.kind === "identifier";
}

export function isWord(token: Token | undefined, word: string): boolean {
  return token?.kind === "word" && token.text.toUpperCase() === word;
}

/** Yields each token with the number of brackets around it. A bracket does not count itself. */
export function withDepth(tokens: Iterable<Token>): (Token & { readonly depth: number })[] {
  let open = 0;
  return [...tokens].map((token) => {
    const text = token.kind === "punctuation" ? token.text : "";
    if (text === ")" || text === "]") open--;
    const depth = open;
    if (text === "(" || text === "[") open++;
    return { ...token, depth };
  });
}

/** Adds a terminator, on a new line if the statement ends in a comment. */
export function terminated(sql: string, rules: LexicalRules, terminator = ";"): string {
  const lastLine = sql.slice(sql.lastIndexOf("\n") + 1);
  if (!/--|#|\/\//.test(lastLine)) return sql + terminator;

  const lexer = new Lexer(sql, rules);
  while (lexer.end < sql.length) lexer.next();
  return lexer.kind === "comment" ? `${sql}\n${terminator}` : sql + terminator;
}

/** Wraps text in a quote that is escaped by writing it twice. */
export function quoted(text: string, quote: string): string {
  return quote + text.replaceAll(quote, quote + quote) + quote;
}
