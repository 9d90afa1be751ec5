// Turns the text that `SHOW CREATE` prints into what a person would write, with the same meaning.

import { applyEdits, type Edit } from "../../../schema/stored-sql.ts";
import type { Column } from "../../../schema/table.ts";
import { mysql } from "../../../sql/mysql.ts";
import { endOf, isWord, withDepth } from "../../../sql/tokens.ts";
import { RESERVED_WORDS } from "./reserved-words.ts";

const VERSION_MARKS = /\/\*M?!\d* ?| ?\*\//g;
const USUAL_WIDTH =
  /^(?:(?:tinyint\(3\)|smallint\(5\)|mediumint\(8\)|int\(10\))(?= unsigned)|(?:tinyint\(4\)|smallint\(6\)|mediumint\(9\)|int\(11\))(?! unsigned)|bigint\(20\))/;
const MARIADB_JSON = "longtext CHARACTER SET utf8mb4 COLLATE utf8mb4_bin";

/** Quotes a name only if it needs quotes. */
export function spell(name: string): string {
  return /^[a-z]\w*$/i.test(name) && !RESERVED_WORDS.has(name.toUpperCase()) ? name : mysql.quoteIdentifier(name);
}

/** Removes needless quotes and the marks of version comments, and puts a space after each comma. */
export function tidy(sql: string): string {
  const tokens = [...mysql.tokens(sql)];
  const spelled = tokens.map((token, index) => {
    const previous = tokens[index - 1];
    const gap = previous ? sql.slice(endOf(previous), token.offset).replace(VERSION_MARKS, "") : "";
    // Without its quotes, a stored function or an engine's option could be taken for a built-in one.
    const isPlain = token.kind === "identifier" && !/[(=]/.test(sql.charAt(endOf(token)));
    return (gap || (previous?.text === "," ? " " : "")) + (isPlain ? spell(token.value) : token.text);
  });
  return spelled.join("");
}

export function columnDefinition({ clause = "", name, quotedName }: Column): string {
  const tokens = withDepth(mysql.tokens(clause));
  const edits = tokens.flatMap((token, index): Edit[] => {
    const [previous, next] = [tokens[index - 1], tokens[index + 1]];
    const isNullDefault = token.depth === 0 && isWord(token, "DEFAULT") && isWord(next, "NULL");
    return isNullDefault && previous && next ? [[token.offset - 1, endOf(next), ""]] : [];
  });
  const definition = applyEdits(clause, edits)
    .trim()
    .slice(quotedName.length + 1);
  const check = ` CHECK (json_valid(${quotedName}))`;
  const isJson = definition.startsWith(MARIADB_JSON) && definition.endsWith(check);
  const short = isJson
    ? `json${definition.slice(MARIADB_JSON.length, -check.length)}`
    : definition.replace(USUAL_WIDTH, (type) => type.replace(/\(.*/, ""));
  return `${spell(name)} ${tidy(short)}`;
}

/** The server gives every selected column an alias, even if that is the column's own name. */
export function viewDefinition(sql: string): string {
  const tokens = [...mysql.tokens(sql)];
  const edits = tokens.flatMap((column, index): Edit[] => {
    const [before, keyword, alias] = [tokens[index - 3], tokens[index + 1], tokens[index + 2]];
    const standsAlone = tokens[index - 1]?.text === "." && (before?.text === "," || isWord(before, "SELECT"));
    return standsAlone && isWord(keyword, "AS") && alias?.text === column.text
      ? [[endOf(column), endOf(alias), ""]]
      : [];
  });
  return tidy(applyEdits(sql, edits));
}
