// Removes from a statement what the server prints and a person would not write. The server reads both alike.

import type { Session } from "../../../database/engine.ts";
import type { Schema } from "../../../schema/objects.ts";
import { applyEdits, type Edit } from "../../../schema/stored-sql.ts";
import type { Token } from "../../../sql/dialect.ts";
import { postgres } from "../../../sql/postgres.ts";
import { endOf, isName, withDepth } from "../../../sql/tokens.ts";
import { splitName } from "../schema/text.ts";
import { withoutCasts } from "./expressions.ts";
import { NAME, QUALIFIED } from "./names.ts";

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

  return (sql) => {
    const columns = tables.get(SUBJECT.exec(sql)?.[1] ?? "")?.structure?.().columns;
    const typeOf = (name: string): string | undefined =>
      columns?.find(({ quotedName }) => quotedName === name)?.type.replace(/\(.*\)/, "");
    const uncast = columns ? withoutCasts(sql, typeOf) : sql;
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
