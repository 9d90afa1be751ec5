// What the package exported in 1.0.0. A later release may add to it.

import { expect, test } from "bun:test";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import manifest from "../../package.json";
import { embed } from "../../src/embed.ts";
import * as library from "../../src/index.ts";
import { checkout, launch, migration, project } from "../support/project.ts";

const drift = { ...library };
const words = (text) => text.trim().split(/\s+/);
/** Those of the names that are not methods of the object. */
const missing = (object, names) => words(names).filter((name) => typeof object[name] !== "function");

const USERS = { "1_users.sql": migration("CREATE TABLE users (n int);", "DROP TABLE users;") };

test("the published declarations accept code that was written for 1.0.0", async () => {
  const compilerOptions = {
    strict: true,
    exactOptionalPropertyTypes: true,
    noEmit: true,
    skipLibCheck: true,
    allowImportingTsExtensions: true,
    target: "ESNext",
    module: "Preserve",
    types: ["bun"],
    paths: { "drift-migrate": ["./lib/index.d.ts"], "drift-migrate/embed": ["./lib/embed.d.ts"] },
  };
  const include = [join(import.meta.dir, "typed")];
  const app = project({ "tsconfig.json": JSON.stringify({ compilerOptions, include }) });
  symlinkSync(join(checkout, "node_modules"), app.path("node_modules"));
  const tsc = (...args) =>
    launch(process.execPath, [app.path("node_modules/.bin/tsc"), ...args], { cwd: app.root }).done;

  const built = await tsc("-p", join(checkout, "tsconfig.lib.json"), "--emitDeclarationOnly", "--outDir", "lib");
  expect(built).toMatchObject({ code: 0, stdout: "" });
  expect(await tsc()).toMatchObject({ code: 0, stdout: "" });
});

test("the entry points and their functions", () => {
  expect(Object.keys(manifest.exports)).toEqual(expect.arrayContaining([".", "./embed", "./package.json"]));
  const functions = "check connect createDatabase dropDatabase waitForDatabase registerEngine changeSql createTableSql";
  expect(missing(drift, functions)).toEqual([]);
  expect(drift.VERSION).toBe(manifest.version);
  expect(embed(project(USERS).folder)).toEqual(USERS);
});

test.each(words("sqliteDialect postgresDialect mysqlDialect clickhouseDialect"))("%s", (name) => {
  const dialect = drift[name];
  expect(missing(dialect, "split tokens normalize normalizeTo replay print quoteIdentifier quoteString")).toEqual([]);
  expect(dialect.split("SELECT 1;\nSET a = 1;")[0]).toMatchObject({ sql: "SELECT 1", role: "ordinary", line: 1 });
  expect([...dialect.tokens("SELECT 'a'")][1]).toMatchObject({ kind: "string", text: "'a'", value: "a", offset: 7 });
  expect(() => dialect.split("SELECT 'a")).toThrow(drift.SqlSyntaxError);
});

test("Migration", () => {
  expect(missing(drift.Migration, "fromText fromFile")).toEqual([]);
  const users = drift.Migration.fromText(USERS["1_users.sql"], "1", "1_users.sql");
  expect(missing(users, "add statementsFor run")).toEqual([]);
  expect([users.id, users.name, users.label, users.filename]).toEqual(["1", "users", "1_users", "1_users.sql"]);
  expect(new drift.Migration("2").add("migrate", "SELECT 1;").statementsFor("migrate")).toEqual(["SELECT 1"]);
});

test("Context", () => {
  expect(missing(drift.Context, "fromPath fromSources")).toEqual([]);
  const context = drift.Context.fromSources(USERS);
  expect(missing(context, "loadPath add find get")).toEqual([]);
  expect([context.flavorName, context.ids, context.isEmpty]).toEqual(["drift", ["1"], false]);
  expect(context.migrations).toEqual([expect.any(drift.Migration)]);
  expect(context.warnings).toBeArray();
});

test("Connection and Migrator", async () => {
  await using db = await drift.connect("sqlite3::memory:");
  expect(missing(db, "exec query queryOne scalar transaction close")).toEqual([]);
  expect(db.engineName).toBe("sqlite");

  const migrator = drift.Migrator.fromPath(db, project(USERS).folder);
  const methods = `apply rollback reset redo markApplied markPending prepare isPrepared status hasPending isApplied
    applied appliedIds applyPlan rollbackPlan resetPlan dump checkDump load check diff
    beforeApply afterApply beforeRollback afterRollback`;
  expect(missing(migrator, methods)).toEqual([]);
  expect(migrator.db).toBe(db);
  expect(migrator.context).toBeInstanceOf(drift.Context);
});

const PARENTS = {
  DriftError: "Error",
  SettingsError: "DriftError",
  ContextError: "DriftError",
  HistoryError: "DriftError",
  QueueTimeoutError: "DriftError",
  InterruptedError: "DriftError",
  ConnectionError: "DriftError",
  NoSuchDatabaseError: "ConnectionError",
  ConnectionLostError: "ConnectionError",
  DatabaseError: "DriftError",
  MigrationError: "DriftError",
  MigrationFailedError: "DriftError",
  SchemaLoadError: "DriftError",
  SqlSyntaxError: "Error",
};

test.each(Object.keys(PARENTS))("%s is caught by the same classes", (name) => {
  const ancestors = (child) => (child === "Error" ? [] : [PARENTS[child], ...ancestors(PARENTS[child])]);
  const catchers = ["Error", ...Object.keys(PARENTS)].filter(
    (other) => drift[name].prototype instanceof (drift[other] ?? Error),
  );
  expect(catchers.sort()).toEqual(ancestors(name).sort());
});

test("errors keep their names and properties", async () => {
  const [details, location] = [
    { hint: "Try again.", cause: "the cause" },
    { file: "a.sql", line: 1 },
  ];
  const special = words("MigrationError MigrationFailedError SchemaLoadError SqlSyntaxError");
  for (const name of Object.keys(PARENTS).filter((each) => !special.includes(each))) {
    expect(new drift[name]("No.", details)).toMatchObject({ name, message: "No.", ...details });
  }
  const fromEngine = { code: "1", detail: "More.", offset: 2, lockTimedOut: true, leftWork: true };
  expect(new drift.DatabaseError("No.", fromEngine)).toMatchObject(fromEngine);
  expect(new drift.MigrationError("No.", location, details)).toMatchObject({
    name: "MigrationError",
    location,
    ...details,
  });
  expect(new drift.SchemaLoadError("No.", location, 0)).toMatchObject({ name: "SchemaLoadError", location });
  const position = { line: 1, column: 2 };
  expect(new drift.SqlSyntaxError("No.", position, "Fix it.")).toMatchObject({ position, hint: "Fix it." });

  await using db = await drift.connect("sqlite3::memory:");
  const context = drift.Context.fromSources({ ...USERS, "2_bad.sql": migration("NONSENSE;") });
  const error = await new drift.Migrator(db, context).apply().catch((thrown) => thrown);
  expect(error).toBeInstanceOf(drift.MigrationFailedError);
  expect(error.cause).toBeInstanceOf(drift.DatabaseError);
  expect(error).toMatchObject({
    name: "MigrationFailedError",
    direction: "migrate",
    location: { file: "2_bad.sql", line: 2 },
    outcome: "undone",
    state: expect.any(String),
    completed: [],
  });
  expect([error.migration.id, error.undone.map(({ id }) => id)]).toEqual(["2", ["1"]]);
});
