// Drizzle's history. `created_at` is the time at which a migration was written, and only version 1 stores a name.

import type { Engine } from "../../database/engine.ts";
import type { Cells, TextRow } from "../../database/tables.ts";
import { groupBy } from "../../lists.ts";
import { compareNumbers } from "../conventions.ts";
import type { Doubt, HistoryEntry, HistoryFormat, KnownMigration } from "../flavor.ts";
import {
  checksumOf,
  compareWithFiles,
  hasChecksum,
  type Migrations,
  portableChecksumOf,
  timeInName,
} from "../orm/files.ts";

const COLUMNS = "id SERIAL PRIMARY KEY, hash text NOT NULL, created_at";

const TABLE_OF_VERSION_0 = {
  postgres: [`CREATE TABLE {table} (${COLUMNS} bigint)`],
  mysql: [`CREATE TABLE {table} (${COLUMNS} bigint)`],
  sqlite: [`CREATE TABLE {table} (${COLUMNS} numeric)`],
};

const TABLE_OF_VERSION_1 = {
  postgres: [`CREATE TABLE {table} (${COLUMNS} bigint, name text, applied_at timestamp with time zone DEFAULT now())`],
  mysql: [`CREATE TABLE {table} (${COLUMNS} bigint, name text, applied_at TIMESTAMP DEFAULT CURRENT_TIMESTAMP)`],
  sqlite: [
    "CREATE TABLE {table} (id INTEGER PRIMARY KEY, hash text NOT NULL, created_at numeric, name text, applied_at TEXT)",
  ],
};

/**
 * Rows take the shape of the table that is there: Drizzle 1 upgrades an old one by itself, with the rows in it.
 *
 * @param times Each migration's `when`, in a project of Drizzle 0.x.
 */
export function history(engine: Engine, migrations: Migrations, times?: ReadonlyMap<string, number>): HistoryFormat {
  // Both versions accept the old table, and an empty project does not show which it has.
  const isVersion1 = !times && migrations.size > 0;
  let hasNames = isVersion1;
  let rowsById = new Map<string, TextRow[]>();

  const timeOf = (id: string): number | undefined => times?.get(id) ?? timeInName(id);
  const cellsFor = (id: string, hash: string): Cells => ({
    ...(hasNames && { name: id }),
    created_at: timeOf(id) ?? null,
    hash,
  });
  /** On SQLite, the ids of version 0 are all null. */
  const matching = ({ id, hash, created_at }: TextRow): Cells =>
    id ? { id: BigInt(id) } : { hash: hash ?? "", ...(created_at && { created_at }) };

  return {
    shape: {
      columns: [{ name: "hash", type: "text" }],
      key: [],
      exact: isVersion1 ? TABLE_OF_VERSION_1 : TABLE_OF_VERSION_0,
    },
    rejects: (id) =>
      timeOf(id) === undefined && !hasNames && !times
        ? "has no names, and needs an id that starts with a time of 14 digits"
        : undefined,
    read(rows, { columns }) {
      hasNames = !times && (columns?.includes("name") ?? isVersion1);
      const inOrder = rows.toSorted((a, b) => compareNumbers(a.id ?? "", b.id ?? ""));
      rowsById = matchRows(inOrder, migrations, times);
      const entries = [...rowsById].map(([id, [row]]): HistoryEntry => {
        const appliedAt = row?.applied_at?.replace("T", " ").replace(/Z$/, "");
        const isKnown = migrations.has(id) || row?.name === id;
        return { id, appliedAt, ...(isKnown && compareWithFiles(id, row?.hash ?? "", migrations)) };
      });
      const stored = [...rowsById].map(([id, own]) => [id, Number(own.at(-1)?.created_at)] as const);
      return { entries, doubts: times && skippedByDrizzle(times, new Map(stored)) };
    },
    record({ id, appliedAt }) {
      const migration = migrations.get(id);
      const time = hasNames && engine.name === "sqlite" && { applied_at: `${appliedAt.replace(" ", "T")}Z` };
      return [{ action: "insert", cells: { ...cellsFor(id, migration ? checksumOf(migration) : ""), ...time } }];
    },
    unrecord: (id) => (rowsById.get(id) ?? []).map((row) => ({ action: "delete", cells: matching(row) })),
    accept(id) {
      const migration = migrations.get(id);
      if (!migration) return [];
      const cells = { hash: checksumOf(migration) };
      return (rowsById.get(id) ?? []).map((row) => ({ action: "update", cells, where: matching(row) }));
    },
    portableRows: (ids) =>
      ids.map((id) => {
        const [migration, row] = [migrations.get(id), rowsById.get(id)?.[0]];
        if (migration) return cellsFor(id, portableChecksumOf(migration));
        const time = row?.created_at ? Number(row.created_at) : null;
        return { ...(hasNames && { name: row?.name ?? null }), created_at: time, hash: row?.hash ?? "" };
      }),
    idOf: (value) => [...migrations.keys()].find((id) => String(timeOf(id)) === value) ?? value,
  };
}

/**
 * Groups the rows by migration, in their order. A row without a name is matched by its time and hash, or else by one of
 * the two. One that matches no file has its time for an id. Two runners at once leave two rows for one migration.
 */
function matchRows(
  rows: readonly TextRow[],
  migrations: Migrations,
  times?: ReadonlyMap<string, number>,
): Map<string, TextRow[]> {
  // A folder's name has the time only to the second.
  const keyOf = (time: number | undefined): number => (times ? Number(time) : Math.floor(Number(time) / 1000));
  const all = [...migrations.values()];
  const byTime = groupBy(all, ({ id }) => keyOf(times?.get(id) ?? timeInName(id)));
  const atTimeOf = (row: TextRow): KnownMigration[] =>
    (row.created_at && byTime.get(keyOf(Number(row.created_at)))) || [];
  const ids = new Map<TextRow, string>();
  const taken = new Set<string>();
  const isFree = ({ id }: KnownMigration): boolean => !taken.has(id);
  const withHashOf = (row: TextRow, files: KnownMigration[]): KnownMigration[] =>
    files.filter((file) => hasChecksum(file, row.hash ?? ""));
  const firstFree = (files: KnownMigration[]): KnownMigration | undefined => files.find(isFree) ?? files[0];

  const tests: ((row: TextRow) => string | null | undefined)[] = [
    (row) => (times ? undefined : row.name),
    (row) => firstFree(withHashOf(row, atTimeOf(row)))?.id,
    (row) => firstFree(atTimeOf(row))?.id,
    (row) => firstFree(withHashOf(row, all))?.id,
    (row) => row.created_at ?? row.hash,
  ];
  for (const test of tests) {
    for (const row of rows) {
      const id = ids.has(row) ? undefined : test(row);
      if (!id) continue;
      ids.set(row, id);
      taken.add(id);
    }
  }
  return groupBy(rows, (row) => ids.get(row) ?? "");
}

/** Drizzle 0.x runs only the entries that are newer than the newest row. */
export function skippedByDrizzle(
  times: ReadonlyMap<string, number>,
  applied: ReadonlyMap<string, number | undefined>,
): Doubt[] {
  const newest = [...applied.values()].reduce(
    (latest: number, time) => Math.max(latest, time ?? 0),
    Number.NEGATIVE_INFINITY,
  );
  return [...times]
    .filter(([id, when]) => when <= newest && !applied.has(id))
    .map(([id]) => ({
      id,
      message: `Drizzle would skip ${id}.sql without a warning, because its "when" is no later than that of an applied migration.`,
      hint: `If the database has its work already, run "drift mark applied ${id}".`,
    }));
}
