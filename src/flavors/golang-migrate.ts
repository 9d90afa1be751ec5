import type { Engine } from "../database/engine.ts";
import type { TextRow } from "../database/tables.ts";
import { beyondInt64, compareNumbers, crc32, GO_MYSQL_COLLATION, splitNumberedStem, USUAL } from "./conventions.ts";
import type { FileIdentity, Flavor, HistoryChange, HistoryContent, HistoryFormat, KnownIds } from "./flavor.ts";
import { newestVersion } from "./unordered-rows.ts";

const NO_VERSION = "-1";

function identify(filename: string): FileIdentity | undefined {
  const [, stem = "", word] = /^(.*)\.(up|down)\.+sql$/s.exec(filename) ?? [];
  const identity = splitNumberedStem(stem);
  return identity && { ...identity, direction: word === "up" ? "migrate" : "rollback" };
}

/**
 * The table's one row implies that every lower version is applied, except for a late file. Drift journals everything
 * that is applied whenever it writes, so a file below a journaled one that is not in the journal has never run.
 */
function interpret(current: TextRow | undefined, { files, journaled }: KnownIds): HistoryContent {
  const version = current?.version ?? NO_VERSION;
  const dirty = current?.dirty === "1";
  if (version === NO_VERSION) return { entries: [], dirty: dirty ? files[0] : undefined };

  const reached = (id: string): boolean => compareNumbers(id, version) <= 0;
  const recorded = journaled.filter(reached).sort(compareNumbers);
  const lastRecorded = recorded.at(-1);
  const implied = files.filter((id) => reached(id) && (!lastRecorded || compareNumbers(id, lastRecorded) > 0));
  return {
    entries: [...new Set([...recorded, ...implied, version])].map((id) => ({ id })),
    dirty: dirty ? version : undefined,
  };
}

/** On an append-only engine the row with the highest `sequence`, a time in nanoseconds, is the one that counts. */
function history({ appendOnly }: Engine): HistoryFormat {
  let sequence = 0n;

  function setVersion(dirty: boolean, newest: string | undefined): HistoryChange[] {
    const cells = { version: BigInt(newest ?? NO_VERSION), dirty };
    if (appendOnly) {
      const now = BigInt(Date.now()) * 1_000_000n;
      sequence = now > sequence ? now : sequence + 1n;
      return [{ action: "insert", cells: { ...cells, sequence } }];
    }
    const clear: HistoryChange = { action: "delete", cells: {} };
    return newest === undefined ? [clear] : [clear, { action: "insert", cells }];
  }

  return {
    shape: {
      columns: [
        { name: "version", type: "bigint" },
        { name: "dirty", type: "boolean" },
      ],
      key: ["version"],
      exact: {
        sqlite: [
          "CREATE TABLE {table} (version uint64, dirty bool)",
          "CREATE UNIQUE INDEX IF NOT EXISTS version_unique ON {table} (version)",
        ],
        postgres: ["CREATE TABLE {table} (version bigint not null primary key, dirty boolean not null)"],
        mysql: ["CREATE TABLE {table} (version bigint not null primary key, dirty boolean not null)"],
        clickhouse: ["CREATE TABLE {table} (version Int64, dirty UInt8, sequence UInt64) ENGINE = TinyLog"],
      },
    },
    unorderedRows: newestVersion,
    rejects: beyondInt64,
    read(rows, known) {
      const current = rows.toSorted((a, b) => compareNumbers(a.sequence ?? "0", b.sequence ?? "0")).at(-1);
      sequence = BigInt(current?.sequence ?? 0);
      return interpret(current, known);
    },
    record: (_entry, newest) => setVersion(false, newest),
    unrecord: (_id, newest) => setVersion(false, newest),
    setDirty: setVersion,
    portableRows: (ids) =>
      ids
        .toSorted(compareNumbers)
        .slice(-1)
        .map((id) => ({ version: BigInt(id), dirty: false, ...(appendOnly && { sequence: 1 }) })),
  };
}

/** The CRC-32 of the names times a constant, as golang-migrate makes it. */
function lockId(...names: string[]): string {
  return String(Math.imul(crc32(Buffer.from(names.join("\0"))), 1486364155) >>> 0);
}

export const golangMigrate: Flavor = {
  ...USUAL,
  name: "golang-migrate",
  identify,
  markers: {},
  transactionOptOut: "run with --transaction none (these files have no marker to carry transaction:false)",
  template: (id, name) => ({ [`${id}_${name}.up.sql`]: "", [`${id}_${name}.down.sql`]: "" }),
  historyTable: "schema_migrations",
  ownsTable: (columns) => columns.includes("version") && columns.includes("dirty"),
  history,
  holdsOneVersion: true,
  locks: {
    // Given a URL, it names the database with the slash before it. Given a connection, it does not.
    postgres: ({ database, schema, table }) => [database, `/${database}`].map((name) => lockId(schema, table, name)),
    mysql: ({ database, table }) => [lockId(`${database}:${table}`)],
  },
  lateFile: "refuse-migrate",
  squashes: true,
  urlConventions: { tls: "require", searchPath: "first", doubleSlash: "relative", mysqlCollation: GO_MYSQL_COLLATION },
  urlSettings: (parameters) => ({
    table: parameters.get("x-migrations-table"),
    ...(parameters.get("x-no-tx-wrap") === "true" && { transaction: "none" }),
    ...(/^(1|t|true)$/i.test(parameters.get("x-no-lock") ?? "") && { lock: false }),
  }),
};
