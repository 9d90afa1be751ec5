// Removes from a statement what the server prints and a person would not write. The server reads both alike.

import type { Session } from "../../../database/engine.ts";
import type { Schema } from "../../../schema/objects.ts";
import { applyEdits, type Edit } from "../../../schema/stored-sql.ts";
import type { Token } from "../../../sql/dialect.ts";
import { postgres } from "../../../sql/postgres.ts";
import { endOf, isName, withDepth } from "../../../sql/tokens.ts";
import { splitName } from "../schema/text.ts";
import { NAME, QUALIFIED } from "./names.ts";

const LITERAL = "'(?:[^']|'')*'";
const TYPE = `(?:${QUALIFIED}|character varying|double precision|time(?:stamp)? with(?:out)? time zone|${NAME})(?:\\[\\])?`;
/** A constant default gets the column's type by itself. */
const DEFAULT = new RegExp(
  `^((?:    |ALTER TABLE ${QUALIFIED} ADD COLUMN )${NAME} (${TYPE})(?:\\([\\d,]+\\))? DEFAULT ${LITERAL})::\\2(?=,?$| NOT NULL)`,
  "gm",
);
const SET_DEFAULT = new RegExp(
  `^(ALTER TABLE (${QUALIFIED}) ALTER COLUMN (${NAME}) SET DEFAULT ${LITERAL})::(${TYPE})$`,
);
/** A constant that is compared with a column gets that column's type. */
const COMPARISON = new RegExp(`(\\((${NAME}) (?:=|<>|<=?|>=?) ${LITERAL})::(${TYPE})(?=\\))`, "g");
const SUBJECT = new RegExp(
  `^(?:CREATE TABLE|ALTER TABLE|CREATE (?:UNIQUE )?INDEX (?:CONCURRENTLY )?${NAME} ON) (?:ONLY )?(${QUALIFIED})`,
);

/** Returns a function that tidies statements which lead to `to`. */
export async function tidier(session: Session, from: Schema, to: Schema): Promise<(sql: string) => string> {
  const [row] = await session.query(`
    SELECT pg_catalog.current_schema() AS schema, ARRAY(SELECT typname::text FROM pg_catalog.pg_type WHERE typnamespace = 11
      UNION SELECT proname::text FROM pg_catalog.pg_proc WHERE pronamespace = 11
      UNION SELECT collname::text FROM pg_catalog.pg_collation WHERE collnamespace = 11
      UNION SELECT cfgname::text FROM pg_catalog.pg_ts_config WHERE cfgnamespace = 11
      UNION SELECT dictname::text FROM pg_catalog.pg_ts_dict WHERE dictnamespace = 11
      UNION SELECT opcname::text FROM pg_catalog.pg_opclass WHERE opcnamespace = 11
      UNION SELECT word FROM pg_catalog.pg_get_keywords() WHERE catcode <> 'U') AS names`);
  const builtIn = new Set(row?.names as string[]);
  const isTaken = [...from.objects, ...to.objects].some(
    (object) => /table|view/.test(object.kind) && splitName(object).name === row?.schema,
  );
  const isLasting = from.objects.some((object) => object.kind === "schema" && splitName(object).name === row?.schema);
  const usual = isTaken || (row?.schema !== "public" && !isLasting) ? undefined : row?.schema;
  const tables = new Map(to.objects.filter(({ kind }) => kind === "table").map((table) => [table.name, table]));
  const hasType = (table: string | undefined, column: string, type: string): boolean =>
    tables
      .get(table ?? "")
      ?.structure?.()
      .columns.some((each) => each.quotedName === column && each.type.replace(/\(.*\)/, "") === type) ?? false;

  return (sql) => {
    const table = SUBJECT.exec(sql)?.[1];
    // The patterns do not know where a string starts.
    const isPlain =
      table !== undefined &&
      ![...postgres.tokens(sql)].some(({ kind, value }) => kind === "string" && /['\n]/.test(value));
    const uncast = !isPlain
      ? sql
      : sql
          .replace(DEFAULT, "$1")
          .replace(SET_DEFAULT, (whole, start: string, _, column: string, type: string) =>
            hasType(table, column, type) ? start : whole,
          )
          .replace(COMPARISON, (whole, start: string, column: string, type: string) =>
            hasType(table, column, type) ? start : whole,
          );
    const tokens = [...postgres.tokens(uncast)];
    // Without its schema, a table's name could mean a query of the same name.
    const hasQueries = tokens.some(
      ({ text }, at) =>
        text === "AS" &&
        (tokens[at + 1]?.text === "(" || tokens[at + 1]?.text === "MATERIALIZED") &&
        uncast.includes("WITH "),
    );
    const edits = tokens.flatMap((token, at): Edit[] => {
      const [previous, next, name] = [tokens[at - 1], tokens[at + 1], tokens[at + 2]];
      if (token.text === "USING" && next?.text === "btree" && name && /^CREATE (UNIQUE )?INDEX /.test(sql))
        return [[token.offset, name.offset, ""]];
      if (token.text === "CHECK") return extraParentheses(tokens, at + 1);
      const isNeedless =
        isName(token) && token.value === usual && next?.text === "." && previous?.text !== "." && isName(name);
      return isNeedless && !hasQueries && !builtIn.has(name.value) && !name.value.startsWith("pg_")
        ? [[token.offset, name.offset, ""]]
        : [];
    });
    return applyEdits(
      uncast,
      edits.sort((a, b) => a[0] - b[0]),
    ).replace(
      /^(CREATE TYPE .* AS RANGE \(.*),\n {4}multirange_type_name = (\S*multirange\S*)\n/s,
      (whole, start: string) => (isUsualMultirange(sql) ? `${start}\n` : whole),
    );
  };
}

/** Before version 14 there is no such option, and from then on this is its default. */
function isUsualMultirange(sql: string): boolean {
  const [, name = "", multirange] = /^CREATE TYPE (\S+) .*multirange_type_name = (\S+)/s.exec(sql) ?? [];
  return multirange === (name.includes("range") ? name.replace("range", "multirange") : `${name}_multirange`);
}

/** Finds the inner pair of `((…))`. */
function extraParentheses(tokens: readonly Token[], start: number): Edit[] {
  const inner = tokens[start + 1];
  if (tokens[start]?.text !== "(" || inner?.text !== "(") return [];
  const end =
    start + 1 + withDepth(tokens.slice(start + 1)).findIndex(({ text, depth }) => text === ")" && depth === 0);
  const close = tokens[end];
  return close && tokens[end + 1]?.text === ")"
    ? [
        [inner.offset, endOf(inner), ""],
        [close.offset, endOf(close), ""],
      ]
    : [];
}
