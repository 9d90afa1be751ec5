import type { Cursor } from "./cursor.ts";
import type { Dialect } from "./dialect.ts";
import type { Grammar } from "./grammar.ts";
import { COMMON_OPERATORS, type LexicalRules } from "./lexer.ts";
import { skipBody } from "./mysql/bodies.ts";
import { roles, sessionEffect } from "./mysql/roles.ts";
import { assignments, type QuotingModes, quotingModes } from "./mysql/settings.ts";
import { normalize, normalizeTo } from "./normalize.ts";
import { replay } from "./replay.ts";
import type { Scanner } from "./scanner.ts";
import { split } from "./split.ts";
import { quoted, terminated, tokens } from "./tokens.ts";

const DELIMITER_ARGUMENT = /[ \t]*(?:'([^'\n]+)'|"([^"\n]+)"|`([^`\n]+)`|(\S+))/y;

function rulesFor({ ansiQuotes, noBackslashEscapes }: QuotingModes): LexicalRules {
  const string = { kind: "string", escape: noBackslashEscapes ? "doubling" : "backslash" } as const;
  const identifier = { kind: "identifier", escape: "doubling" } as const;
  return {
    quotes: { "'": string, '"': ansiQuotes ? identifier : string, "`": identifier },
    stringPrefixes: "xXbBnN",
    lineComment: /#|--(?![!-~\u0080-\uffff])/y,
    operator: COMMON_OPERATORS,
    executableComments: true,
  };
}

const rules = rulesFor({ ansiQuotes: false, noBackslashEscapes: false });
const literalRules = rulesFor({ ansiQuotes: false, noBackslashEscapes: true });

function rulesAfter(cursor: Cursor): LexicalRules | undefined {
  if (!cursor.accept("SET") || cursor.at("STATEMENT")) return undefined;
  const { quotes } = cursor.lexer.rules;
  const current = {
    ansiQuotes: quotes['"']?.kind === "identifier",
    noBackslashEscapes: quotes["'"]?.escape === "doubling",
  };
  let changed: LexicalRules | undefined;
  for (const { scope, name } of assignments(cursor)) {
    if (scope === "session" && name === "SQL_MODE") changed = rulesFor(quotingModes(cursor, current));
  }
  return changed;
}

function skipDirective(scanner: Scanner): boolean {
  const { lexer } = scanner;
  if (scanner.key !== "DELIMITER" || scanner.first !== lexer.start) return false;
  DELIMITER_ARGUMENT.lastIndex = lexer.end;
  const delimiter = DELIMITER_ARGUMENT.exec(lexer.text)?.slice(1).find(Boolean);
  if (!delimiter) {
    const hint = "Put one after it on the same line, as in DELIMITER //.";
    throw scanner.source.error(lexer.start, "DELIMITER names no delimiter.", hint);
  }
  lexer.end = DELIMITER_ARGUMENT.lastIndex;
  scanner.setDelimiter(delimiter);
  return true;
}

/** The mysql client does not parse bodies, so a statement that contains semicolons needs another delimiter. */
function print(sql: string): string {
  if (!sql.includes(";") || !hasSemicolon(sql)) return terminated(sql, rules);
  let delimiter = ";;";
  while (`${sql};`.includes(delimiter)) delimiter = delimiter === ";;" ? "$$" : delimiter + delimiter;
  const spacer = sql.endsWith("$") ? "\n" : "";
  return `DELIMITER ${delimiter}\n${terminated(sql + spacer, rules, delimiter)}\nDELIMITER ;`;
}

/** Checks with and without backslash escapes, because the statement's `sql_mode` is not known. */
function hasSemicolon(sql: string): boolean {
  for (const reading of [rules, literalRules]) {
    for (const { text } of tokens(sql, reading)) if (text === ";") return true;
  }
  return false;
}

const plainOpening = /[ \t\n]*(?=(?:INSERT|UPDATE|DELETE|(?:CREATE|ALTER|DROP) (?:TABLE|INDEX)) )/iy;

const grammar: Grammar = { rules, roles, plainOpening, skipBody, skipDirective, rulesAfter };

export const mysql: Dialect = {
  split: (text, readMarker) => split(text, grammar, readMarker),
  tokens: (sql) => tokens(sql, rules),
  normalize: (sql) => normalize(sql, rules, literalRules),
  normalizeTo: (write, sql) => normalizeTo(write, sql, rules, literalRules),
  replay: (finished, remaining) => replay(finished, remaining, { grammar, sessionEffect }),
  print: ({ sql }) => print(sql),
  quoteIdentifier: (name) => quoted(name, "`"),
  quoteString: (text) => quoted(text.replaceAll("\\", "\\\\").replaceAll("\0", "\\0"), "'"),
};
