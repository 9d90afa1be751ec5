// Reads from the server which tables a statement rewrote, scanned or locked.

import type { Session } from "../../../database/engine.ts";
import { type ColumnFacts, type ColumnState, columnState, type TableState } from "../../../database/scratch-tools.ts";

export interface Table extends TableState {
  /** These counts can only be compared within one transaction. */
  readonly scans: number;
  readonly indexScans: number;
  /** How many validated foreign keys it has, and how many refer to it. */
  readonly keys: number;
  readonly referrers: number;
  /** Counted only for a partitioned table, whose partitions may all be made at run time. */
  readonly partitionedIndexes: number;
}

type ColumnRow = ColumnFacts & { readonly id: string; readonly checkedNotNull: boolean; readonly hadDefault: boolean };
type TableRow = Omit<Table, "columns"> & { readonly columns: ColumnRow[]; readonly locks: string[] | null };

/** Strongest first. */
const BLOCKING = ["AccessExclusiveLock", "ExclusiveLock", "ShareRowExclusiveLock", "ShareLock"];

/** An inherited column is reported on its parent. `atthasmissing` means that old rows keep a dropped default. */
const TABLES = `
  WITH locks AS (
    SELECT relation, array_agg(mode) AS modes FROM pg_locks
    WHERE pid = pg_backend_pid() AND mode IN ('${BLOCKING.join("', '")}') GROUP BY 1
  ), keys AS (SELECT conrelid, confrelid FROM pg_constraint WHERE contype = 'f' AND convalidated)
  SELECT json_agg(entry)::text AS json FROM (
    SELECT c.oid::text AS id, relname AS name, relnamespace::regnamespace || '.' || quote_ident(relname) AS label,
      relkind IN ('m', 'v') AS derived, NOT pg_table_is_visible(c.oid) AS "needsSchema",
      (SELECT coalesce(json_agg(json_build_object(
          'columns', ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = c.oid AND attnum = ANY ((indkey::int2[])[0:indnkeyatts - 1])),
          'expression', pg_get_expr(indexprs, indrelid), 'condition', pg_get_expr(indpred, indrelid))), '[]')
        FROM pg_index WHERE indrelid = c.oid AND indisunique AND NOT relispartition) AS "uniqueKeys",
      relfilenode::text AS file, pg_stat_get_xact_numscans(c.oid) AS scans, modes AS locks,
      (SELECT coalesce(sum(pg_stat_get_xact_numscans(indexrelid)), 0) FROM pg_index WHERE indrelid = c.oid) AS "indexScans",
      (SELECT count(*) FROM keys WHERE conrelid = c.oid) AS keys,
      (SELECT count(*) FROM keys WHERE confrelid = c.oid) AS referrers,
      (SELECT count(*) FROM pg_index WHERE indrelid = c.oid AND relkind = 'p') AS "partitionedIndexes",
      (SELECT coalesce(json_agg(json_build_object('id', attnum::text, 'name', attname, 'type', format_type(atttypid, atttypmod),
          'notNull', attnotnull OR typnotnull, 'generated', attgenerated <> '', 'inherited', NOT attislocal,
          'checkedNotNull', relchecks > 0 AND EXISTS (
            SELECT FROM pg_constraint WHERE conrelid = c.oid AND contype = 'c' AND convalidated AND attnum = ANY (conkey)
              AND pg_get_constraintdef(oid) !~ ' OR |[(]NOT ' AND strpos(pg_get_constraintdef(oid), format('(%I IS NOT NULL)', attname)) > 0),
          'default', atthasdef OR typdefaultbin IS NOT NULL, 'identity', attidentity <> '', 'hadDefault', atthasmissing
        ) ORDER BY attnum), '[]')
        FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
        WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped) AS columns
    FROM pg_class c LEFT JOIN locks ON relation = c.oid
    WHERE relkind IN ('r', 'p', 'm', 'v') AND relpersistence <> 't' AND c.oid >= 16384) entry`;

export async function tables(session: Session): Promise<Table[]> {
  const [row] = await session.query(TABLES);
  const found: TableRow[] = JSON.parse(String(row?.json ?? "[]"));
  const stateOf = ({ id, checkedNotNull, hadDefault, ...column }: ColumnRow): ColumnState => ({
    ...columnState(column, hadDefault),
    id,
    checkedNotNull,
  });
  return found.map((table) => ({ ...table, lock: lockOf(table), columns: table.columns.map(stateOf) }));
}

function lockOf({ locks, derived }: TableRow): TableState["lock"] {
  const mode = BLOCKING.find((each) => locks?.includes(each));
  if (mode === "AccessExclusiveLock") return { mode, blocks: "reads and writes" };
  // Nothing writes to a materialized view, so only a lock that blocks reads matters there.
  return mode && !derived ? { mode, blocks: "writes" } : undefined;
}
