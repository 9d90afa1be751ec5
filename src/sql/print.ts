import { Lexer, type LexicalRules } from "./lexer.ts";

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
