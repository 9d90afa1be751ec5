// Reads from the server which tables a statement rewrote, scanned or locked.

import type { Session } from "../../../database/engine.ts";
import { type ColumnFacts, type ColumnState, columnState, type TableState } from "../../../database/scratch-tools.ts";
import { among, FIRST_USER_OID } from "../schema/catalog.ts";
import { RowsByRelation, relationStamps, usersOf } from "../schema/stamps.ts";

export interface Table extends TableState {
  readonly id: string;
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
type Definition = Pick<Table, "columns" | "uniqueKeys">;
type DefinitionRow = Pick<Table, "id" | "uniqueKeys"> & { readonly columns: ColumnRow[] };
type TableRow = Pick<Table, "id" | "name" | "label" | "derived" | "needsSchema" | "file" | "scans"> & {
  readonly partitioned: boolean;
};

interface Activity {
  readonly tables: readonly TableRow[] | null;
  readonly searchPath: string;
  readonly transaction: string;
  /** The rest are by OID. */
  readonly stamps: Readonly<Record<string, string>>;
  readonly locks: Readonly<Record<string, string[]>> | null;
  readonly indexes: Readonly<Record<string, [count: number, scans: number]>> | null;
  readonly keys: Readonly<Record<string, number>> | null;
  readonly referrers: Readonly<Record<string, number>> | null;
}

/** Strongest first. */
const BLOCKING = ["AccessExclusiveLock", "ExclusiveLock", "ShareRowExclusiveLock", "ShareLock"];

const by = (oid: string, value: string, source: string): string =>
  `(SELECT json_object_agg(oid, value) FROM (SELECT ${oid}, ${value} FROM ${source} GROUP BY 1) grouped (oid, value))`;
const KEYS = "pg_constraint WHERE contype = 'f' AND convalidated";
const USER_LOCKS = `locks WHERE relation >= ${FIRST_USER_OID}`;
const LOCKED = `= ANY (ARRAY(SELECT relation FROM ${USER_LOCKS}))`;

/** This runs before and after every statement, so it leaves the columns and keys to `definitions`. */
const activity = (stamps: string): string => `
  WITH locks AS MATERIALIZED (SELECT relation, mode, virtualtransaction FROM pg_locks WHERE pid = pg_backend_pid())
  SELECT (SELECT json_agg(entry) FROM (
      SELECT oid::text AS id, relname AS name, relnamespace::regnamespace || '.' || quote_ident(relname) AS label,
        relkind IN ('m', 'v') AS derived, relkind = 'p' AS partitioned, NOT pg_table_is_visible(oid) AS "needsSchema",
        relfilenode::text AS file, pg_stat_get_xact_numscans(oid) AS scans
      FROM ${usersOf("pg_class")} AND relkind IN ('r', 'p', 'm', 'v') AND relpersistence <> 't') entry) AS tables,
    ${stamps} AS stamps, ${by("relation", "array_agg(mode)", USER_LOCKS)} AS locks,
    ${by("indrelid", "ARRAY[count(*), sum(pg_stat_get_xact_numscans(indexrelid))]", `pg_index WHERE indrelid >= ${FIRST_USER_OID}`)} AS indexes,
    ${by("conrelid", "count(*)", KEYS)} AS keys, ${by("confrelid", "count(*)", KEYS)} AS referrers,
    current_setting('search_path') AS "searchPath", (SELECT virtualtransaction FROM locks LIMIT 1) AS transaction`;

/** An inherited column is reported on its parent. `atthasmissing` means that old rows keep a dropped default. */
const definitions = (oids: readonly number[]): string => `
  SELECT c.oid::text AS id,
    (SELECT coalesce(json_agg(json_build_object(
        'columns', ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = c.oid AND attnum = ANY ((indkey::int2[])[0:indnkeyatts - 1])),
        'expression', pg_get_expr(indexprs, indrelid), 'condition', pg_get_expr(indpred, indrelid))), '[]')
      FROM pg_index WHERE indrelid = c.oid AND indisunique AND NOT relispartition) AS "uniqueKeys",
    (SELECT coalesce(json_agg(json_build_object('id', attnum::text, 'name', attname, 'type', format_type(atttypid, atttypmod),
        'notNull', attnotnull OR typnotnull, 'generated', attgenerated <> '', 'inherited', NOT attislocal,
        'checkedNotNull', relchecks > 0 AND EXISTS (
          SELECT FROM pg_constraint WHERE conrelid = c.oid AND contype = 'c' AND convalidated AND attnum = ANY (conkey)
            AND pg_get_constraintdef(oid) !~ ' OR |[(]NOT ' AND strpos(pg_get_constraintdef(oid), format('(%I IS NOT NULL)', attname)) > 0),
        'default', atthasdef OR typdefaultbin IS NOT NULL, 'identity', attidentity <> '', 'hadDefault', atthasmissing
      ) ORDER BY attnum), '[]')
      FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
      WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped) AS columns
  FROM pg_class c WHERE ${among("c.oid", oids)}`;

interface Cache {
  readonly definitions: RowsByRelation<Definition>;
  /** The first read in the transaction that is open. */
  first?: Activity | undefined;
}

const caches = new WeakMap<Session, Cache>();

/** Within a transaction, only the tables that it has locked can have changed, so only they need a new stamp. */
async function readActivity(session: Session, cache: Cache): Promise<Activity> {
  const read = async (stamps: string): Promise<Activity> =>
    (await query<Activity>(session, activity(stamps)))[0] as Activity;
  if (cache.first && session.inTransaction) {
    const now = await read(relationStamps(LOCKED));
    if (now.transaction === cache.first.transaction)
      return { ...now, stamps: { ...cache.first.stamps, ...now.stamps } };
  }
  const all = await read(relationStamps());
  cache.first = session.inTransaction ? all : undefined;
  return all;
}

function query<Row>(session: Session, sql: string): Promise<Row[]> {
  return session.query(sql) as Promise<Row[]>;
}

export async function tables(session: Session): Promise<Table[]> {
  const cache = caches.get(session) ?? { definitions: new RowsByRelation() };
  caches.set(session, cache);
  const { tables: found, stamps, locks, indexes, keys, referrers, searchPath } = await readActivity(session, cache);
  const rows = found ?? [];
  // The search path decides how types and expressions are printed.
  const defined = await cache.definitions.get(
    new Map(rows.map(({ id }) => [Number(id), `${stamps[id]} ${searchPath}`])),
    async (oids) =>
      new Map(
        (await query<DefinitionRow>(session, definitions(oids))).map((row) => [Number(row.id), [definitionOf(row)]]),
      ),
  );
  return rows.map(({ partitioned, ...table }) => {
    const { id } = table;
    const [indexCount, indexScans] = indexes?.[id] ?? [0, 0];
    return {
      ...table,
      ...(defined.get(Number(id))?.[0] ?? { columns: [] }),
      lock: lockOf(locks?.[id], table.derived),
      indexScans,
      keys: keys?.[id] ?? 0,
      referrers: referrers?.[id] ?? 0,
      partitionedIndexes: partitioned ? indexCount : 0,
    };
  });
}

function definitionOf({ columns, uniqueKeys = [] }: DefinitionRow): Definition {
  const stateOf = ({ id, checkedNotNull, hadDefault, ...column }: ColumnRow): ColumnState => ({
    ...columnState(column, hadDefault),
    id,
    checkedNotNull,
  });
  return { columns: columns.map(stateOf), uniqueKeys };
}

function lockOf(locks: readonly string[] | undefined, derived: boolean | undefined): TableState["lock"] {
  const mode = BLOCKING.find((each) => locks?.includes(each));
  if (mode === "AccessExclusiveLock") return { mode, blocks: "reads and writes" };
  // Nothing writes to a materialized view, so only a lock that blocks reads matters there.
  return mode && !derived ? { mode, blocks: "writes" } : undefined;
}
