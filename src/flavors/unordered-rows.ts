// The schema file inserts one history row for each migration, and not in the order of the ids, so that branches merge.
// Where a table's rows depend on each other, fixed statements after the inserts put that right.

import type { Cells } from "../database/tables.ts";

export interface UnorderedRows {
  /** The row for one migration, if it differs from the last of `portableRows([id])`. */
  row?(id: string): Cells;
  /** The statements that turn the inserted rows into `portableRows`, with `{table}` for the quoted name. */
  readonly finish: readonly string[];
}

/** Takes an engine's name. Returns undefined for an engine whose SQL is not known. */
export type UnorderedRowsFor = (engine: string) => UnorderedRows | undefined;

function byEngine(rows: Readonly<Record<string, UnorderedRows>>): UnorderedRowsFor {
  return (engine) => rows[engine];
}

function onRowStores(...finish: string[]): Record<string, UnorderedRows> {
  return { sqlite: { finish }, postgres: { finish }, mysql: { finish } };
}

export const independentRows: UnorderedRowsFor = () => ({ finish: [] });

/** Numbers the batches in the order of the ids. MySQL lets a statement read its own table only through a derived one. */
export const numberedBatches = byEngine({
  ...onRowStores(
    "UPDATE {table} SET batch = (SELECT count(*) FROM (SELECT DISTINCT id FROM {table}) AS earlier WHERE earlier.id <= {table}.id)",
  ),
  // The statement above would take PostgreSQL seconds for a few thousand rows.
  postgres: {
    finish: [
      "UPDATE {table} AS applied SET batch = n FROM (SELECT id, row_number() OVER (ORDER BY id) AS n FROM {table}) AS sorted WHERE sorted.id = applied.id",
    ],
  },
  clickhouse: {
    // The later row with an id replaces the earlier one.
    finish: [
      "INSERT INTO {table} (id, batch, applied_at, duration_ns) SELECT each, position, moment, 0 FROM (SELECT arraySort(groupArray(id)) AS ids, min(applied_at) AS moment FROM {table}) ARRAY JOIN ids AS each, arrayEnumerate(ids) AS position",
    ],
  },
});

/** goose takes the order of insertion for the order of application, so the rows are inserted again, sorted. */
export const sortedVersions = byEngine({
  ...onRowStores(
    "INSERT INTO {table} (version_id, is_applied) SELECT version_id, is_applied FROM {table} ORDER BY version_id",
    "DELETE FROM {table} WHERE id IN (SELECT id FROM (SELECT min(id) AS id FROM {table} GROUP BY version_id) AS unsorted)",
  ),
  // Rows with the same time are sorted by version.
  clickhouse: {
    row: (id) => ({ version_id: BigInt(id), is_applied: true, tstamp: "2000-01-01 00:00:00" }),
    finish: [],
  },
});

/** golang-migrate keeps only the newest version. */
export const newestVersion = byEngine({
  ...onRowStores(
    "DELETE FROM {table} WHERE version < (SELECT n FROM (SELECT max(version) AS n FROM {table}) AS newest)",
  ),
  clickhouse: { row: (id) => ({ version: BigInt(id), dirty: false, sequence: BigInt(id) }), finish: [] },
});
