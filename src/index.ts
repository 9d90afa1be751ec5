/// <reference lib="esnext.disposable" preserve="true" />

export type { CheckResult } from "./check/check.ts";
export type { Finding, Warning } from "./check/findings.ts";
export {
  type ConnectOptions,
  connect,
  createDatabase,
  dropDatabase,
  type WaitOptions,
  waitForDatabase,
} from "./connect.ts";
export type { Connection } from "./database/connection.ts";
export type { Engine, ExecResult, LockAttempt, OpenOptions, Row, Session, Value } from "./database/engine.ts";
export type { SchemaTools } from "./database/schema-tools.ts";
export type { RowChange, TableSpec, Tables, TextRow } from "./database/tables.ts";
export { changeSql, createTableSql, type TableSyntax } from "./database/tables.ts";
export { registerEngine } from "./engines/registry.ts";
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
export { GenerateError } from "./generate/error.ts";
export type { GenerateOptions, GenerateResult } from "./generate/options.ts";
export type { MigrationState, MigrationStatus } from "./history/status.ts";
export { Context, type ContextOptions } from "./migrations/context.ts";
export { Migration } from "./migrations/migration.ts";
export { check, generate, Migrator } from "./migrator.ts";
export type { Selection } from "./plan/selection.ts";
export type { MigrationResult, MigratorEvent } from "./run/events.ts";
export type { RunOptions } from "./run/execute.ts";
export { MigrationFailedError } from "./run/failure.ts";
export type { MarkOptions } from "./run/mark.ts";
export type { MigratorOptions } from "./run/workspace.ts";
export type { Difference } from "./schema/compare.ts";
export type { DumpOptions } from "./schema-file/dump.ts";
export type { LoadOptions } from "./schema-file/load.ts";
export { SchemaLoadError } from "./schema-file/load-error.ts";
export type { CheckOptions, DiffOptions } from "./scratch/replay-plan.ts";
export { clickhouse as clickhouseDialect } from "./sql/clickhouse.ts";
export { type Dialect, SqlSyntaxError, type Statement } from "./sql/dialect.ts";
export { mysql as mysqlDialect } from "./sql/mysql.ts";
export { postgres as postgresDialect } from "./sql/postgres.ts";
export { sqlite as sqliteDialect } from "./sql/sqlite.ts";
export type { SquashOptions, SquashResult } from "./squash/squash.ts";
export type { TenantSource } from "./tenants/find.ts";
export { type TenantResult, Tenants, type TenantsOptions } from "./tenants/tenants.ts";
export { VERSION } from "./version.ts";
