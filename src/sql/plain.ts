import type { LexicalRules } from "./lexer.ts";

// Most statements have no comment, escape or dollar quote. Regular expressions skip those many times faster than the
// lexer, especially in a process that has just started. Their repeat limits keep the regex engine's stack small.

function plainCode(quotes: readonly string[]): RegExp {
  const bare = "[^;'\"`[$#\\\\\\uFEFF/-]*";
  const quoted = quotes.map((quote) => `${quote}[^${quote}\\\\]*${quote}`).join("|");
  return new RegExp(`${bare}(?:(?:${quoted}|-(?!-))${bare}){0,200}`, "y");
}

const WITH_BACKTICKS = plainCode(["'", '"', "`"]);
const WITHOUT_BACKTICKS = plainCode(["'", '"']);

/** Returns the offset of the next semicolon, or -1 if a setting could change how the code before it is read. */
export function plainSemicolon(text: string, from: number, rules: LexicalRules): number {
  const pattern = rules.quotes["`"] ? WITH_BACKTICKS : WITHOUT_BACKTICKS;
  pattern.lastIndex = from;
  pattern.test(text);
  return text[pattern.lastIndex] === ";" ? pattern.lastIndex : -1;
}

const NAME = String.raw`(?:[A-Za-z_]\w*|"[^"\\]*")`;
const OPERAND = String.raw`\(*(?:${NAME}(?:\.${NAME})?|\d+(?:\.\d+)?|'[^'\\]*'|[=*])\)*,?`;
const OPERANDS = new RegExp(OPERAND, "g");
const EVENLY_SPACED = new RegExp(`(?:${OPERAND}(?: (?!$)|$)){0,200}`, "y");
const ANYHOW_SPACED = new RegExp(String.raw`(?:${OPERAND}(?:[ \t]+|(?=\()|(?<=[,)])|$)){0,200}`, "y");

function covers(pattern: RegExp, sql: string): boolean {
  pattern.lastIndex = 0;
  pattern.test(sql);
  return pattern.lastIndex === sql.length;
}

/** A faster `normalize` for a short line of names, numbers and simple strings. */
export function plainNormalForm(sql: string): string | undefined {
  if (covers(EVENLY_SPACED, sql)) return sql;
  return covers(ANYHOW_SPACED, sql) ? sql.match(OPERANDS)?.join(" ") : undefined;
}
