// Uses every type and signature of 1.0.0. It is only type-checked, and never run.
//
// What Drift takes is written out in full, so that a member which goes, narrows or becomes required is an error. What
// Drift gives is checked only for the members that it had, and a union only for the values that it had.

import type * as Drift from "drift-migrate";
import * as drift from "drift-migrate";
import { embed } from "drift-migrate/embed";

declare function some<T>(): T;
/** `gives<T>()(value)` fails unless the value is a `T`, and `any` does not count. */
declare function gives<T>(): <Actual extends T>(
  value: Actual,
  ...ifAny: 0 extends 1 & Awaited<Actual> ? [never] : []
) => void;
type Maybe<T> = T | undefined;

const signal = some<Maybe<AbortSignal>>();
const [text, count, flag] = [some<Maybe<string>>(), some<Maybe<number>>(), some<Maybe<boolean>>()];
const env = some<Maybe<Readonly<Record<string, Maybe<string>>>>>();
const strings = some<readonly string[]>();
const oneOrMore = some<string | readonly string[]>();

const direction: Drift.Direction = some<"migrate" | "rollback">();
const flavor: Drift.FlavorName = some<"drift" | "dbmate" | "rambler" | "goose" | "golang-migrate">();
some<"applied" | "pending" | "edited" | "missing" | "partial">() satisfies Drift.MigrationState;
some<"undone" | "partial" | "unknown">() satisfies Drift.MigrationFailedError["outcome"];
some<"extra" | "missing" | "changed">() satisfies Drift.Difference["change"];
some<"migrate-fails" | "rollback-fails" | "rollback-missing" | "rollback-incomplete">() satisfies Drift.Finding["rule"];
some<"data-loss" | "fails-on-rows" | "table-rewrite" | "blocking-lock">() satisfies Drift.Finding["rule"];

// Options

const connectOptions = {
  flavor,
  driver: text,
  readOnly: flag,
  env,
  signal,
  onAbsent: (error) => gives<Drift.NoSuchDatabaseError>()(error),
} satisfies Drift.ConnectOptions;
const waitOptions = {
  ...connectOptions,
  timeout: count,
  interval: count,
  onRetry: (error) => gives<Drift.ConnectionError>()(error),
} satisfies Drift.WaitOptions;
const contextOptions = { flavor, defaultFlavor: flavor } satisfies Drift.ContextOptions;
const transaction = some<Maybe<"batch" | "each" | "none">>();
const migratorOptions = {
  table: text,
  strict: flag,
  transaction,
  queueTimeout: count,
  lockTimeout: count,
  lockRetries: count,
  env,
  onEvent,
} satisfies Drift.MigratorOptions;
const selection = { ids: strings, to: text, steps: count } satisfies Drift.Selection;
const runOptions = {
  ids: strings,
  to: text,
  steps: count,
  dryRun: flag,
  force: flag,
  resumeAt: count,
  record: flag,
  signal,
} satisfies Drift.RunOptions;
const markOptions = { ids: strings, to: text, dryRun: flag, signal } satisfies Drift.MarkOptions;
const dumpOptions = { external: flag, args: strings, signal } satisfies Drift.DumpOptions;
const loadOptions = { signal } satisfies Drift.LoadOptions;
const diffOptions = { scratch: text, force: flag, signal } satisfies Drift.DiffOptions;
const checkOptions = {
  scratch: text,
  force: flag,
  signal,
  since: text,
  onProgress: (_migration: Drift.Migration, _number: number, _total: number) => {},
} satisfies Drift.CheckOptions;

const none = {};
none satisfies Drift.ConnectOptions & Drift.WaitOptions & Drift.ContextOptions & Drift.MigratorOptions;
none satisfies Drift.Selection & Drift.RunOptions & Drift.MarkOptions & Drift.DumpOptions & Drift.LoadOptions;
none satisfies Drift.DiffOptions & Drift.CheckOptions;

// Results

type About = { migration: Drift.Migration; direction: Drift.Direction };
const result = some<Drift.MigrationResult>();
gives<About & { durationMs: number; rowsAffected: number }>()(result);
gives<Maybe<string>[]>()([result.lastInsertId, result.sql]);
gives<{
  id: string;
  name: string;
  filename: string;
  label: string;
  state: Drift.MigrationState;
  batch: Maybe<number>;
  appliedAt: Maybe<Date>;
  durationMs: Maybe<number>;
  progress: Maybe<{ direction: Drift.Direction; done: number; total: number; outcomeUnknown: boolean }>;
}>()(some<Drift.MigrationStatus>());
gives<{ findings: readonly Drift.Finding[]; rehearsed: readonly string[] }>()(some<Drift.CheckResult>());
gives<{ rule: string; file: string; line: number; message: string; fix: string }>()(some<Drift.Finding>());
gives<{ change: string; kind: string; name: string; diff: string }>()(some<Drift.Difference>());
gives<number>()(some<Drift.ExecResult>().rowsAffected);
gives<Maybe<string>>()(some<Drift.ExecResult>().lastInsertId);
gives<Record<string, unknown>>()(some<Drift.Row>());

function onEvent(event: Drift.MigratorEvent): void {
  if (event.type === "started") gives<About & { resumedAt: Maybe<number>; total: number }>()(event);
  if (event.type === "statement") gives<About & { number: number; total: number }>()(event);
  if (event.type === "finished") gives<Drift.MigrationResult>()(event);
  if (event.type === "retrying") gives<About & { attempt: number; retries: number }>()(event);
  if (event.type === "blocked") gives<Maybe<string>>()(event.blocker);
  if (event.type === "waiting") gives<Maybe<string>>()(event.holder);
  if (event.type === "notice") gives<{ file: string; line: Maybe<number>; severity: string; message: string }>()(event);
  if (event.type === "warning") gives<string>()(event.message);
}

// Connections

const url = some<string | URL>();
const db: Drift.Connection = await drift.connect(some<string | URL | object>(), connectOptions);
gives<Promise<Drift.Connection>>()(drift.connect(url));
gives<Promise<boolean>[]>()([drift.createDatabase(url), drift.createDatabase(url, connectOptions)]);
gives<Promise<boolean>[]>()([drift.dropDatabase(url), drift.dropDatabase(url, connectOptions)]);
gives<Promise<void>[]>()([drift.waitForDatabase(url), drift.waitForDatabase(url, waitOptions)]);

const values: readonly Drift.Value[] = ["", 1, 1n, true, new Uint8Array(), null];
gives<string>()(db.engineName);
gives<Promise<Drift.ExecResult>[]>()([db.exec(""), db.exec("", values)]);
gives<Promise<Drift.Row[]>>()(db.query(""));
gives<Promise<{ n: number }[]>>()(db.query<{ n: number }>("", values));
gives<Promise<Maybe<Drift.Row>>>()(db.queryOne(""));
gives<Promise<Maybe<{ n: number }>>>()(db.queryOne<{ n: number }>("", values));
gives<Promise<Maybe<number>>[]>()([db.scalar<number>(""), db.scalar<number>("", values)]);
gives<Promise<string>[]>()([db.transaction((same) => same.engineName), db.transaction(async () => "")]);
gives<Promise<void>>()(db.close());
gives<AsyncDisposable>()(db);

// Migrations and contexts

const migration: Drift.Migration = new drift.Migration("1").add(direction, "");
gives<Drift.Migration[]>()([new drift.Migration("1", "1_a.sql"), drift.Migration.fromFile("1_a.sql")]);
gives<Drift.Migration[]>()([drift.Migration.fromText("", "1"), drift.Migration.fromText("", "1", "1_a.sql")]);
gives<{ id: string; filename: string; name: string; label: string }>()(migration);
gives<string[][]>()([migration.statementsFor(direction), migration.statementsFor(direction, db)]);
gives<Promise<void>>()(migration.run(direction, db));

const context: Drift.Context = new drift.Context().add(migration).loadPath(oneOrMore);
gives<Drift.Context>()(new drift.Context(contextOptions));
gives<Drift.Context[]>()([drift.Context.fromPath(oneOrMore), drift.Context.fromPath(oneOrMore, contextOptions)]);
gives<Drift.Context>()(drift.Context.fromSources(some<Readonly<Record<string, string>>>()));
gives<Drift.Context>()(drift.Context.fromSources(some<Iterable<readonly [string, string]>>(), contextOptions));
gives<{
  flavorName: Drift.FlavorName;
  migrations: readonly Drift.Migration[];
  ids: string[];
  isEmpty: boolean;
  warnings: string[];
}>()(context);
gives<Maybe<Drift.Migration>>()(context.find("1"));
gives<Drift.Migration>()(context.get("1"));
gives<Record<string, string>[]>()([embed(oneOrMore), embed(oneOrMore, contextOptions)]);

// The migrator

const migrator: Drift.Migrator = new drift.Migrator(db, context, migratorOptions);
gives<Drift.Migrator[]>()([new drift.Migrator(db, context), drift.Migrator.fromPath(db, oneOrMore)]);
gives<Drift.Migrator>()(drift.Migrator.fromPath(db, oneOrMore, { table: text, flavor, defaultFlavor: flavor }));
gives<{ db: Drift.Connection; context: Drift.Context }>()(migrator);

type Results = Promise<Drift.MigrationResult[]>[];
type Statuses = Promise<Drift.MigrationStatus[]>[];
type Ids = Promise<string[]>[];
gives<Results>()([migrator.apply(), migrator.apply(oneOrMore), migrator.apply(runOptions)]);
gives<Results>()([migrator.rollback(), migrator.rollback(oneOrMore), migrator.rollback(runOptions)]);
gives<Results>()([migrator.redo(), migrator.redo(oneOrMore), migrator.redo(runOptions)]);
gives<Results>()([
  migrator.reset(),
  migrator.reset({ dryRun: flag, force: flag, resumeAt: count, record: flag, signal }),
]);
gives<Statuses>()([migrator.markApplied(oneOrMore), migrator.markApplied(markOptions)]);
gives<Statuses>()([migrator.markPending(oneOrMore), migrator.markPending(markOptions)]);
gives<Statuses>()([migrator.status(), migrator.status({ force: flag }), migrator.applied()]);
gives<Promise<void>>()(migrator.prepare());
gives<Promise<boolean>[]>()([migrator.isPrepared(), migrator.hasPending(), migrator.isApplied("1")]);
gives<Ids>()([migrator.appliedIds(), migrator.applyPlan(), migrator.applyPlan(selection)]);
gives<Ids>()([migrator.resetPlan(), migrator.rollbackPlan(), migrator.rollbackPlan(selection)]);
gives<Promise<boolean>[]>()([migrator.dump(""), migrator.dump("", dumpOptions)]);
gives<Promise<string>[]>()([migrator.checkDump(""), migrator.checkDump("", dumpOptions)]);
gives<Ids>()([migrator.load(""), migrator.load("", loadOptions)]);
gives<Promise<Drift.Difference[]>[]>()([migrator.diff(), migrator.diff(diffOptions)]);
gives<Promise<Drift.CheckResult>[]>()([
  migrator.check(),
  migrator.check(checkOptions),
  drift.check(context),
  drift.check(context, { scratch: text, since: text, signal, table: text, transaction, env, onEvent }),
  drift.check(context, { onProgress: checkOptions.onProgress }),
]);
gives<Drift.Migrator>()(
  migrator
    .beforeApply((_id: string) => 1)
    .afterApply(async (_id: string, _durationMs: number) => 1)
    .beforeRollback(async (_id: string) => {})
    .afterRollback((_id: string, _durationMs: number) => {}),
);

// Errors

const details = { hint: text, cause: some<unknown>() };
const location: Drift.SourceLocation = { file: "", line: count, column: count, source: text };
gives<Error & { hint: Maybe<string> }>()(new drift.DriftError("", { hint: text, cause: details.cause }));
for (const Class of [
  drift.DriftError,
  drift.SettingsError,
  drift.ContextError,
  drift.HistoryError,
  drift.QueueTimeoutError,
  drift.InterruptedError,
  drift.ConnectionError,
  drift.NoSuchDatabaseError,
  drift.ConnectionLostError,
  drift.DatabaseError,
]) {
  gives<Drift.DriftError[]>()([new Class(""), new Class("", details)]);
}
type Located = Drift.DriftError & { location: Drift.SourceLocation };
gives<Located[]>()([new drift.MigrationError("", { file: "" }), new drift.MigrationError("", location, details)]);
gives<Located>()(new drift.SchemaLoadError(details.cause, location, 0));
gives<{
  code: Maybe<string>;
  detail: Maybe<string>;
  offset: Maybe<number>;
  lockTimedOut: boolean;
  leftWork: boolean;
}>()(new drift.DatabaseError("", { code: text, detail: text, offset: count, lockTimedOut: flag, leftWork: flag }));
gives<Located & About & { state: string; completed: readonly Drift.Migration[]; undone: readonly Drift.Migration[] }>()(
  some<Drift.MigrationFailedError>(),
);
gives<Error & { position: { line: number; column: number }; hint: string }>()(
  new drift.SqlSyntaxError("", { line: 1, column: 1 }, ""),
);

// What an engine is made from. engines.ts implements Engine, Session, Tables, Dialect and SchemaTools.

const table: Drift.TableSpec = {
  name: "",
  columns: [{ name: "", type: some<"key" | "text" | "bigint" | "boolean" | "serial" | "now">(), nullable: true }],
  key: strings,
  exact: { sqlite: strings },
};
const change: Drift.RowChange = { table, action: some<"insert" | "put" | "delete">(), cells: { a: 1, b: { sql: "" } } };
const syntax: Drift.TableSyntax = {
  engine: "",
  types: { key: "", text: "", bigint: "", boolean: "", serial: "", now: "" },
  quoteColumn: (name: string) => name,
  placeholder: (position: number) => `$${position}`,
  upsert: (insert: string, _key: readonly string[], _columns: readonly string[]) => insert,
};
gives<string[]>()(drift.createTableSql(table, "", syntax));
gives<{ sql: string; values: Drift.Value[] }>()(drift.changeSql(change, "", syntax));
export const row: Drift.TextRow = { a: "", b: null };
export const attempts: Drift.LockAttempt[] = [
  { acquired: true, release: async () => {} },
  { acquired: false },
  { acquired: false, holder: "" },
];
export const openOptions: Drift.OpenOptions[] = [
  { tls: "disable", searchPath: "first", doubleSlash: "relative", readOnly: true, env: {} },
  { tls: "prefer", searchPath: "whole", doubleSlash: "absolute", readOnly: false, env: {}, mustExist: true, signal },
];
const role = some<"ordinary" | "begin" | "commit" | "control" | "standalone" | "session">();
export const statement: Drift.Statement = { sql: "", role, line: 1, column: 1, data: "", unsplit: true };
gives<Drift.Dialect[]>()([drift.sqliteDialect, drift.postgresDialect, drift.mysqlDialect, drift.clickhouseDialect]);
drift.registerEngine(some<Drift.Engine>());
gives<string>()(drift.VERSION);
