// The definition of Flyway's history table, and the lock that goes with it.

import type { Flavor, HistoryFormat } from "../flavor.ts";

function columns(quote: string, types: { key?: string; time: string; boolean: string }): string {
  return [
    ["installed_rank", `INT NOT NULL${types.key ?? ""}`],
    ["version", "VARCHAR(50)"],
    ["description", "VARCHAR(200) NOT NULL"],
    ["type", "VARCHAR(20) NOT NULL"],
    ["script", "VARCHAR(1000) NOT NULL"],
    ["checksum", "INT"],
    ["installed_by", "VARCHAR(100) NOT NULL"],
    ["installed_on", types.time],
    ["execution_time", "INT NOT NULL"],
    ["success", `${types.boolean} NOT NULL`],
  ]
    .map(([name, type]) => `\n    ${quote}${name}${quote} ${type}`)
    .join(",");
}

const KEY = "CONSTRAINT {table_pk} PRIMARY KEY (installed_rank)";
const INDEX = "CREATE INDEX {table_s_idx} ON {table} (success)";
const SQLITE_TIME = "TEXT NOT NULL DEFAULT (strftime('%Y-%m-%d %H:%M:%f','now'))";

export const shape: HistoryFormat["shape"] = {
  columns: [
    { name: "installed_rank", type: "bigint" },
    { name: "version", type: "text", nullable: true },
    { name: "description", type: "text" },
    { name: "type", type: "text" },
    { name: "script", type: "text" },
    { name: "checksum", type: "bigint", nullable: true },
    { name: "installed_by", type: "text" },
    { name: "installed_on", type: "now" },
    { name: "execution_time", type: "bigint" },
    { name: "success", type: "boolean" },
  ],
  key: ["installed_rank"],
  exact: {
    postgres: [
      `CREATE TABLE {table} (${columns('"', { time: "TIMESTAMP NOT NULL DEFAULT now()", boolean: "BOOLEAN" })}, ${KEY})`,
      INDEX,
    ],
    mysql: [
      `CREATE TABLE {table} (${columns("`", { time: "TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP", boolean: "BOOL" })}, ${KEY}) ENGINE=InnoDB`,
      INDEX,
    ],
    sqlite: [
      `CREATE TABLE {table} (${columns('"', { key: " PRIMARY KEY", time: SQLITE_TIME, boolean: "BOOLEAN" })}\n)`,
      INDEX,
    ],
  },
};

/** Java's `String.hashCode`. */
function hashCode(text: string): number {
  return text.split("").reduce((hash, unit) => (Math.imul(hash, 31) + unit.charCodeAt(0)) | 0, 0);
}

/** The letters of "Flyway", as a number. */
const POSTGRES_BASE = 0x466c79776179;

export const locks: NonNullable<Flavor["locks"]> = {
  postgres: ({ schema, table }) => [String(POSTGRES_BASE + hashCode(`"${schema}"."${table}"`))],
  mysql: ({ database, table }) => [`Flyway-${hashCode(`\`${database}\`.\`${table}\``)}`],
};
