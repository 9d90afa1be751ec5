import type { Cursor } from "./cursor.ts";
import type { Dialect } from "./dialect.ts";
import type { Grammar } from "./grammar.ts";
import type { LexicalRules } from "./lexer.ts";
import { normalize, normalizeTo } from "./normalize.ts";
import { refuseBackslash, skipCopy, skipDirective } from "./postgres/psql.ts";
import { isOff, roles, sessionEffect } from "./postgres/roles.ts";
import { replay } from "./replay.ts";
import type { Scanner } from "./scanner.ts";
import { skipParenthesizedBodies, skipStatementList } from "./scanner.ts";
import { split } from "./split.ts";
import { quoted, terminated, tokens } from "./tokens.ts";

// An operator has up to 63 of these. It ends in + or - only if it has a `RARE` one, so `a=-1` is `a = -1`.
const RARE = "[~!@#%^&|`?]";
const PART = `(?:(?!--|/\\*)(?:[-+*/<>=]|${RARE}))`;

const rules: LexicalRules = {
  quotes: { "'": { kind: "string", escape: "doubling" }, '"': { kind: "identifier", escape: "doubling" } },
  stringPrefixes: "eExXbBnN",
  lineComment: /--/y,
  operator: new RegExp(`:[:=]|(?=${PART}{0,62}${RARE})${PART}{1,63}|${PART}{0,62}(?![-+])${PART}`, "y"),
  dollarQuote: /\$(?!\d)[\w\u0080-\uffff]*\$/y,
  nestedComments: true,
  unicodeQuotes: true,
  continuedStrings: true,
};

/** The rules when `standard_conforming_strings` is off. */
const escapingRules: LexicalRules = {
  ...rules,
  quotes: { ...rules.quotes, "'": { kind: "string", escape: "backslash" } },
};

function rulesAfter(cursor: Cursor): LexicalRules | undefined {
  const resets = cursor.at("RESET");
  cursor.advance();
  if (resets && cursor.at("ALL")) return rules;
  cursor.accept("SESSION", "LOCAL");
  if (cursor.dottedName().join(".").toLowerCase() !== "standard_conforming_strings") return undefined;
  return cursor.accept("=", "TO") && isOff(cursor) ? escapingRules : rules;
}

function skipBody(scanner: Scanner): boolean {
  if (scanner.key === "COPY") skipCopy(scanner);
  if (scanner.key !== "CREATE") return true;
  while (scanner.accept("CREATE", "OR", "REPLACE"));
  if (scanner.at("RULE")) return skipParenthesizedBodies(scanner);
  if (!scanner.at("FUNCTION", "PROCEDURE")) return true;
  while (scanner.seek("BEGIN")) if (scanner.advance() === "ATOMIC") return skipStatementList(scanner);
  return true;
}

const plainOpening =
  /[ \t\n]*(?=(?:INSERT|UPDATE|DELETE|(?:CREATE|DROP) (?:TABLE|INDEX(?= \w+(?<!CONCURRENTLY) ))) )/iy;

const grammar: Grammar = { rules, roles, plainOpening, skipBody, skipDirective, refuseBackslash, rulesAfter };

export const postgres: Dialect = {
  split: (text, readMarker) => split(text, grammar, readMarker),
  tokens: (sql) => tokens(sql, rules),
  normalize: (sql) => normalize(sql, rules, escapingRules),
  normalizeTo: (write, sql) => normalizeTo(write, sql, rules, escapingRules),
  replay: (finished, remaining) => replay(finished, remaining, { grammar, sessionEffect, rollsBackSettings: true }),
  print: ({ sql, data }) => terminated(sql, rules) + (data === undefined ? "" : `\n${data}\\.`),
  quoteIdentifier: (name) => quoted(name, '"'),
  // The E form means the same whatever standard_conforming_strings is.
  quoteString: (text) => (text.includes("\\") ? `E${quoted(text.replaceAll("\\", "\\\\"), "'")}` : quoted(text, "'")),
};
