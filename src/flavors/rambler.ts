import { compareText } from "../text.ts";
import { GO_MYSQL_COLLATION, longerThan, USUAL } from "./conventions.ts";
import type { Flavor, HistoryFormat } from "./flavor.ts";
import { independentRows } from "./unordered-rows.ts";

const history: HistoryFormat = {
  shape: {
    columns: [{ name: "migration", type: "key" }],
    key: ["migration"],
    exact: {
      sqlite: ["CREATE TABLE {table} (migration VARCHAR(255) NOT NULL)"],
      postgres: ["CREATE TABLE {table} (migration VARCHAR(255) NOT NULL)"],
      mysql: ["CREATE TABLE {table} (migration VARCHAR(255) NOT NULL, PRIMARY KEY (migration)) DEFAULT CHARSET=utf8"],
    },
  },
  unorderedRows: independentRows,
  rejects: longerThan(255),
  // Rambler takes no lock, so runners that raced have left the same name more than once.
  read: (rows) => ({
    entries: [...new Set(rows.map((row) => String(row.migration)))].sort(compareText).map((id) => ({ id })),
  }),
  record: ({ id }) => [{ action: "insert", cells: { migration: id } }],
  unrecord: (id) => [{ action: "delete", cells: { migration: id } }],
  portableRows: (ids) => ids.map((id) => ({ migration: id })),
};

export const rambler: Flavor = {
  ...USUAL,
  name: "rambler",
  folder: ".",
  ownSettings: /^RAMBLER_|rambler/,
  // The port is left to the engine, which for MySQL makes it the 3306 that rambler documents.
  configDefaults: { driver: "mysql", host: "localhost", user: "root", schema: "public" },
  identify: (filename) => (filename.endsWith(".sql") ? { id: filename, name: filename.slice(0, -4) } : undefined),
  order: "by-name",
  markers: { "rambler up": "migrate", "rambler down": "rollback" },
  rollbackSections: "bottom-up",
  transactionOptOut: "give the statement a section of its own",
  template: (id, name) => ({ [`${id}_${name}.sql`]: "-- rambler up\n\n-- rambler down\n" }),
  historyTable: "migrations",
  // Laravel's table has the same name and column, but also a batch column.
  ownsTable: (columns) => columns.includes("migration") && !columns.includes("batch"),
  history: () => history,
  transaction: "section",
  lateFile: "refuse-both",
  missingFile: "refuse",
  urlConventions: { tls: "disable", searchPath: "whole", doubleSlash: "relative", mysqlCollation: GO_MYSQL_COLLATION },
};
