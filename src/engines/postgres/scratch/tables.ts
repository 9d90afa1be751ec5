// Reads from the server which tables a statement rewrote, scanned or locked.

import type { Session } from "../../../database/engine.ts";
import {
  accepting,
  type ColumnState,
  type Hazard,
  NO_DEFAULT,
  type TableState,
} from "../../../database/scratch-tools.ts";
import type { Command } from "../../../sql/commands.ts";

interface Table extends TableState {
  /** The table's file, which changes when the table is rewritten. */
  readonly file: string;
  /** These counts can only be compared within one transaction. */
  readonly scans: number;
  readonly indexScans: number;
  /** The locks of this session that block other writers. */
  readonly locks: readonly string[] | null;
  /** How many validated foreign keys it has, and how many refer to it. */
  readonly keys: number;
  readonly referrers: number;
  /** Counted only for a partitioned table, whose partitions may all be made at run time. */
  readonly partitionedIndexes: number;
}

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
      relfilenode::text AS file, pg_stat_get_xact_numscans(c.oid) AS scans, modes AS locks,
      (SELECT coalesce(sum(pg_stat_get_xact_numscans(indexrelid)), 0) FROM pg_index WHERE indrelid = c.oid) AS "indexScans",
      (SELECT count(*) FROM keys WHERE conrelid = c.oid) AS keys,
      (SELECT count(*) FROM keys WHERE confrelid = c.oid) AS referrers,
      (SELECT count(*) FROM pg_index WHERE indrelid = c.oid AND relkind = 'p') AS "partitionedIndexes",
      (SELECT coalesce(json_agg(json_build_object('id', attnum::text, 'name', attname, 'type', atttypid::text,
          'notNull', attnotnull OR typnotnull, 'computed', attgenerated <> '' OR NOT attislocal,
          'filled', atthasdef OR atthasmissing OR attidentity <> '' OR typdefaultbin IS NOT NULL OR NOT attislocal
        ) ORDER BY attnum), '[]')
        FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
        WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped) AS columns
    FROM pg_class c LEFT JOIN locks ON relation = c.oid
    WHERE relkind IN ('r', 'p') AND relpersistence <> 't' AND c.oid >= 16384) entry`;

/** The advice is that of the first pattern that matches a command's shape. */
const FOR_SCANS: readonly (readonly [RegExp, string])[] = [
  [
    /^CREATE (UNIQUE )?INDEX\b/,
    "Use CREATE INDEX CONCURRENTLY, in a migration of its own. On a partitioned table, create the index ON ONLY the parent, build each partition's concurrently, and attach them.",
  ],
  [/^REINDEX\b/, "Use REINDEX CONCURRENTLY, in a migration of its own."],
  [
    / SET NOT NULL\b/,
    "First add CHECK (column IS NOT NULL) NOT VALID, and validate it in a later migration. SET NOT NULL then needs no scan.",
  ],
  [/ VALIDATE CONSTRAINT\b/, "Validate it in a migration of its own, so that no stronger lock is still held."],
  [
    /^ALTER TABLE .* (UNIQUE|PRIMARY KEY)\b/,
    "Build the index with CREATE UNIQUE INDEX CONCURRENTLY, and then add the constraint USING INDEX.",
  ],
  [
    /^ALTER TABLE .* (CHECK|REFERENCES)\b/,
    "Add the constraint NOT VALID, and run VALIDATE CONSTRAINT in a later migration.",
  ],
  [/ PARTITION\b/, "First give the table a validated CHECK constraint that proves where its rows belong."],
  [/^(UPDATE|DELETE|INSERT|SELECT|WITH)\b/, "Move it to a migration of its own, so that the lock is released first."],
];
const FOR_REWRITES: typeof FOR_SCANS = [
  [/^ALTER TABLE .* TYPE\b/, "Add a column of the new type, fill it in batches, and then switch over to it."],
  [
    /^ALTER TABLE .* ADD\b/,
    "Add a plain column with no default or a constant one, then set the default and fill it in batches.",
  ],
];

export async function tables(session: Session): Promise<TableState[]> {
  const [row] = await session.query(TABLES);
  const found: Table[] = JSON.parse(String(row?.json ?? "[]"));
  const judge = (column: ColumnState): ColumnState =>
    column.notNull && !column.filled ? { ...column, obstacle: NO_DEFAULT } : column;
  return found.map((table) => ({ ...table, columns: table.columns.map(judge) }));
}

export function hazard(before: Table, after: Table, commands: readonly Command[]): Hazard | undefined {
  const says = (pattern: RegExp): boolean => commands.some(({ shape }) => pattern.test(shape));
  const advise = (advice: typeof FOR_SCANS, rule: Hazard["rule"]): Pick<Hazard, "rule" | "fix"> => ({
    rule,
    fix:
      advice.find(([pattern]) => says(pattern))?.[1] ?? `Do it while nothing uses the table, and ${accepting(rule)}.`,
  });
  // A table that is emptied gets a new file too, also by CASCADE.
  if (says(/^TRUNCATE\b/)) return undefined;
  if (before.file !== after.file) {
    const describe = (names: string): string =>
      `PostgreSQL rewrites every row of ${names}, and blocks reads and writes until it has.`;
    return { ...advise(FOR_REWRITES, "table-rewrite"), describe };
  }

  const lock = BLOCKING.find((mode) => after.locks?.includes(mode));
  const gainedKey = after.keys > before.keys;
  // The time to validate a foreign key depends on the referring table, so only that one is reported.
  const onlyReferred = after.referrers > before.referrers && !gainedKey;
  const scanned = (after.scans > before.scans && !onlyReferred) || (gainedKey && after.indexScans > before.indexScans);
  const indexed = after.partitionedIndexes > before.partitionedIndexes && !says(/ ONLY\b/);
  if (!lock || !(scanned || indexed)) return undefined;
  const blocked = lock === "AccessExclusiveLock" ? "reads and writes" : "writes";
  const describe = (names: string): string =>
    `PostgreSQL reads every row of ${names} while it holds a lock that blocks ${blocked} (${lock}).`;
  return { ...advise(FOR_SCANS, "blocking-lock"), describe };
}
