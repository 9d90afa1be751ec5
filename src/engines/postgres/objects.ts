import { ABSENT, UNKNOWN_OBJECT } from "../../database/engine.ts";
import { nameAsWritten } from "../../sql/describe.ts";
import type { ObjectEffect } from "../../sql/effects.ts";
import type { RawConnection } from "./raw-connection.ts";

const LAST_PART = "(SELECT parts[pg_catalog.cardinality(parts)]::name FROM pg_catalog.parse_ident($1) parts)";
const TABLE = "pg_catalog.to_regclass($2)";

/** `$1` is the object's name, and `$2` its table's, or its own again. `$3` tells whether it is being created. */
const QUERIES: Partial<Record<ObjectEffect["kind"], string>> = {
  // The only change to a table that runs outside a transaction is a new index.
  table: `SELECT oid || ':' || (SELECT pg_catalog.count(*) FROM pg_catalog.pg_index WHERE indrelid = c.oid AND indisvalid)
    FROM pg_catalog.pg_class c WHERE oid = ${TABLE}`,
  column: `SELECT attnum FROM pg_catalog.pg_attribute WHERE attrelid = ${TABLE} AND attname = ${LAST_PART}`,
  // An invalid index is not yet created, and not yet dropped either. One on a partitioned table is invalid by design.
  index: `SELECT c.oid FROM pg_catalog.pg_class c JOIN pg_catalog.pg_index ON indexrelid = c.oid
    WHERE relname = ${LAST_PART} AND (indisvalid OR relkind = 'I' OR NOT $3)
      AND relnamespace = (SELECT relnamespace FROM pg_catalog.pg_class WHERE oid = ${TABLE})`,
  trigger: `SELECT oid FROM pg_catalog.pg_trigger WHERE tgrelid = ${TABLE} AND tgname = ${LAST_PART}`,
  routine: `SELECT pg_catalog.min(oid::bigint) FROM pg_catalog.pg_proc WHERE proname = ${LAST_PART}`,
  type: "SELECT pg_catalog.to_regtype($1)::oid",
  schema: "SELECT pg_catalog.to_regnamespace($1)::oid",
  database: `SELECT oid FROM pg_catalog.pg_database WHERE datname = ${LAST_PART} AND datconnlimit <> -2`,
};

export async function fingerprints(connection: RawConnection, objects: readonly ObjectEffect[]): Promise<string[]> {
  await connection.restoreEncoding();
  const results = await connection.send(
    objects.map(({ change, kind, name, table = name }) => ({
      // The server has to be told the types of values that a query does not use.
      sql: `SELECT (${QUERIES[kind] ?? `SELECT '${UNKNOWN_OBJECT}'`})::text FROM (SELECT $1::text, $2::text, $3::boolean) AS given`,
      values: [nameAsWritten(name), nameAsWritten(table), change === "create"],
      collect: true,
    })),
  );
  return results.map(({ rows }) => rows[0]?.[0] ?? ABSENT);
}
