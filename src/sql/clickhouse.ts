import { rowsOffset, skipRows } from "./clickhouse/rows.ts";
import type { Dialect } from "./dialect.ts";
import type { Grammar } from "./grammar.ts";
import { COMMON_OPERATORS, type LexicalRules } from "./lexer.ts";
import { normalize, normalizeTo } from "./normalize.ts";
import { replay } from "./replay.ts";
import { split } from "./split.ts";
import { terminated, tokens } from "./tokens.ts";

const rules: LexicalRules = {
  quotes: {
    "'": { kind: "string", escape: "backslash" },
    '"': { kind: "identifier", escape: "backslash" },
    "`": { kind: "identifier", escape: "backslash" },
  },
  stringPrefixes: "xXbB",
  lineComment: /--|\/\/|#[ !]/y,
  operator: COMMON_OPERATORS,
  dollarQuote: /\$\w*\$/y,
  nestedComments: true,
};

const grammar: Grammar = {
  rules,
  skipBody: skipRows,
  singleStatements: true,
  roles: {
    BEGIN: "begin",
    START: "begin",
    COMMIT: "commit",
    ROLLBACK: "control",
    SET: (cursor) => (cursor.at("DEFAULT") ? "ordinary" : "session"),
    USE: "session",
  },
};

function quotedWithBackslashes(text: string, quote: string): string {
  return quote + text.replaceAll("\\", "\\\\").replaceAll(quote, `\\${quote}`) + quote;
}

export const clickhouse: Dialect = {
  split: (text, readMarker) => split(text, grammar, readMarker),
  tokens: (sql) => tokens(sql, rules),
  normalize(sql) {
    const rows = rowsOffset(sql, rules);
    return rows === undefined ? normalize(sql, rules) : `${normalize(sql.slice(0, rows), rules)}\n${sql.slice(rows)}`;
  },
  normalizeTo(write, sql) {
    const rows = rowsOffset(sql, rules);
    normalizeTo(write, sql.slice(0, rows), rules);
    if (rows !== undefined) for (const piece of ["\n", sql.slice(rows)]) write(piece);
  },
  replay: (finished, remaining) => replay(finished, remaining, { grammar }),
  // clickhouse-client reads rows up to a blank line.
  print: ({ sql }) => (rowsOffset(sql, rules) === undefined ? terminated(sql, rules) : `${sql}\n\n;`),
  quoteIdentifier: (name) => quotedWithBackslashes(name, "`"),
  quoteString: (text) => quotedWithBackslashes(text, "'"),
};
