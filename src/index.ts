/// <reference lib="esnext.disposable" preserve="true" />

export type { CheckOptions, DiffOptions } from "./check/agenda.ts";
export type { CheckResult } from "./check/check.ts";
export type { Finding } from "./check/findings.ts";
export { check } from "./check/index.ts";
export {
  type ConnectOptions,
  connect,
  createDatabase,
  dropDatabase,
  type WaitOptions,
  waitForDatabase,
} from "./engines/connect.ts";
export type { Connection } from "./engines/connection.ts";
export type { Engine, ExecResult, LockAttempt, OpenOptions, Row, Session, Value } from "./engines/engine.ts";
export { registerEngine } from "./engines/registry.ts";
export { changeSql, createTableSql, type TableSyntax } from "./engines/table-sql.ts";
export type { RowChange, TableSpec, Tables, TextRow } from "./engines/tables.ts";
export {
  ConnectionError,
  ConnectionLostError,
  ContextError,
  DatabaseError,
  DriftError,
  HistoryError,
  InterruptedError,
  MigrationError,
  NoSuchDatabaseError,
  QueueTimeoutError,
  SettingsError,
  type SourceLocation,
} from "./errors.ts";
export type { Direction, FlavorName } from "./flavors/flavor.ts";
export { Context, type ContextOptions } from "./migrations/context.ts";
export { Migration } from "./migrations/migration.ts";
export type { MigrationResult, MigratorEvent } from "./migrator/events.ts";
export type { RunOptions } from "./migrator/execute.ts";
export { MigrationFailedError } from "./migrator/failure.ts";
export type { MarkOptions } from "./migrator/mark.ts";
export { Migrator } from "./migrator/migrator.ts";
export type { Selection } from "./migrator/selection.ts";
export type { MigrationState, MigrationStatus } from "./migrator/status.ts";
export type { MigratorOptions } from "./migrator/workspace.ts";
export type { Difference } from "./schema/compare.ts";
export type { DumpOptions } from "./schema/dump.ts";
export type { LoadOptions } from "./schema/load.ts";
export { SchemaLoadError } from "./schema/load-error.ts";
export type { SchemaTools } from "./schema/tools.ts";
export { clickhouse as clickhouseDialect } from "./sql/clickhouse.ts";
export { type Dialect, SqlSyntaxError, type Statement } from "./sql/dialect.ts";
export { mysql as mysqlDialect } from "./sql/mysql.ts";
export { postgres as postgresDialect } from "./sql/postgres.ts";
export { sqlite as sqliteDialect } from "./sql/sqlite.ts";
export { VERSION } from "./version.ts";
