export {
  type ConnectOptions,
  connect,
  createDatabase,
  dropDatabase,
  type WaitOptions,
  waitForDatabase,
} from "./engines/connect.ts";
export type { Connection } from "./engines/connection.ts";
export type { Engine, ExecResult, Row, Session, Value } from "./engines/engine.ts";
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
export { VERSION } from "./version.ts";
