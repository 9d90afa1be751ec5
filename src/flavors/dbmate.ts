import type { Engine } from "../database/engine.ts";
import { compareText } from "../text.ts";
import { GO_MYSQL_COLLATION, longerThan, splitStem, USUAL } from "./conventions.ts";
import type { Flavor, HistoryChange, HistoryFormat } from "./flavor.ts";
import { independentRows } from "./unordered-rows.ts";

function history({ appendOnly }: Engine): HistoryFormat {
  return {
    shape: {
      columns: [{ name: "version", type: "key" }],
      key: ["version"],
      exact: {
        sqlite: ["CREATE TABLE {table} (version varchar(128) primary key)"],
        mysql: ["CREATE TABLE {table} (version varchar(128) primary key)"],
        postgres: ["CREATE TABLE {table} (version varchar primary key)"],
        clickhouse: [
          "CREATE TABLE {table} (version String, ts DateTime DEFAULT now(), applied UInt8 DEFAULT 1) ENGINE = ReplacingMergeTree(ts) ORDER BY version",
        ],
      },
    },
    unorderedRows: independentRows,
    rejects: longerThan(128),
    read: (rows) => ({
      entries: rows
        .filter((row) => row.applied !== "0")
        .map((row) => ({ id: String(row.version) }))
        // An id is followed by `_` in its file's name, and the names give the order.
        .sort((a, b) => compareText(`${a.id}_`, `${b.id}_`)),
    }),
    record: ({ id }) => [{ action: "insert", cells: { version: id } }],
    unrecord: (id): HistoryChange[] => [
      appendOnly
        ? { action: "insert", cells: { version: id, applied: 0 } }
        : { action: "delete", cells: { version: id } },
    ],
    portableRows: (ids) => ids.map((id) => ({ version: id })),
  };
}

export const dbmate: Flavor = {
  ...USUAL,
  name: "dbmate",
  folder: "db/migrations",
  ownSettings: /^DBMATE_/,
  identify: (filename) => (filename.endsWith(".sql") ? splitStem(filename.slice(0, -4)) : undefined),
  order: "by-name",
  markers: { "migrate:up": "migrate", "migrate:down": "rollback" },
  rollbackSections: "bottom-up",
  template: (id, name) => ({ [`${id}_${name}.sql`]: "-- migrate:up\n\n\n-- migrate:down\n\n" }),
  historyTable: "schema_migrations",
  ownsTable: (columns) => columns.includes("version") && !columns.includes("dirty"),
  history,
  missingFile: "ignore",
  schemaFile: "always",
  ownSchemaFile: "db/schema.sql",
  urlVariables: ["DATABASE_URL", "DB_URL"],
  squashes: true,
  urlConventions: { tls: "require", searchPath: "first", doubleSlash: "absolute", mysqlCollation: GO_MYSQL_COLLATION },
  wording: {
    created: (path) => `Creating migration: ${path}`,
    started: (direction, { filename }) => `${direction === "migrate" ? "Applying" : "Rolling back"}: ${filename}`,
    finished: (direction, { filename }, duration) =>
      `${direction === "migrate" ? "Applied" : "Rolled back"}: ${filename} in ${duration}`,
    idle: {},
    refusals: {
      noFiles: "no migration files found",
      nothingApplied: "can't rollback: no migrations have been applied",
    },
    status: "checklist",
  },
};
