import { Database } from "bun:sqlite";
import { describe, expect, test } from "bun:test";
import { copyFileSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parseSqliteUrl } from "../../../src/engines/sqlite/url.ts";
import { Context, connect, Migrator } from "../../../src/index.ts";
import { query } from "../../support/database.ts";
import { checkout, migration, project } from "../../support/project.ts";
import { installed } from "../../support/servers/server.ts";

const TABLE = { "1_a.sql": migration("CREATE TABLE a (n int);", "DROP TABLE a;") };
const rows = (app, sql) => query(`sqlite3:${app.path("app.db")}`, sql);

describe("URL parameters", () => {
  test.each([
    ["_pragma=foreign_keys(1)&_pragma=busy_timeout%285%29", { busy_timeout: "5", foreign_keys: "1" }, "rwc", []],
    [
      "_pragma=JOURNAL_MODE=wal&_pragma=temp_store+%3D+'memory'",
      { journal_mode: "wal", temp_store: "memory" },
      "rwc",
      [],
    ],
    ["mode=rw&cache=shared&_txlock=immediate&connection_limit=1&x-no-tx-wrap=true", {}, "rw", []],
    ["immutable=1", {}, "ro", []],
    ["_pragma=query_only(true)", {}, "ro", []],
    ["foreign_key=1&_pragma=key(secret)", {}, "rwc", ["the unknown parameter foreign_key", "the unknown pragma key"]],
  ])("?%s is read", (parameters, pragmas, mode, unknown) => {
    const target = parseSqliteUrl(`sqlite3:app.db?${parameters}`, {});
    expect({ ...target, pragmas: Object.fromEntries(target.pragmas) }).toEqual({
      path: "app.db",
      pragmas,
      mode,
      unknown,
    });
  });

  test.each([
    ["mode=write", 'mode cannot be "write"'],
    ["_pragma=foreign_keys(1);DROP+TABLE+a", "foreign_keys cannot be"],
    ["_pragma=foreign_keys", 'foreign_keys cannot be ""'],
    ["_pragma=", "_pragma must be written like"],
  ])("?%s is refused", (parameters, message) => {
    expect(() => parseSqliteUrl(`sqlite3:app.db?${parameters}`, {})).toThrow(message);
  });

  test("_pragma makes a delete cascade, and an unknown parameter is named once", async () => {
    const sql = `CREATE TABLE p (n integer PRIMARY KEY); CREATE TABLE c (n REFERENCES p ON DELETE CASCADE);
      INSERT INTO p VALUES (1); INSERT INTO c VALUES (1); DELETE FROM p;`;
    const app = project({ "1_a.sql": migration(sql) }, { url: "sqlite3:app.db?_pragma=foreign_keys(1)&vfs=x" });
    expect((await app.ok("migrate", "--wait")).stderr.match(/unknown parameter vfs/g)).toHaveLength(1);
    expect(await rows(app, "SELECT * FROM c")).toEqual([]);
  });

  test("mode=ro reads and rehearses, and changes nothing", async () => {
    const app = project(TABLE, { url: "sqlite3:app.db?mode=ro&journal_mode=wal" });
    for (const command of ["migrate", "create"]) expect((await app.drift(command)).stderr).toContain("mode=ro");
    expect(app.has("app.db")).toBe(false);

    await app.ok("migrate", "--db", "sqlite3:app.db");
    const before = readFileSync(app.path("app.db"));
    app.write({ "2_b.sql": migration("PRAGMA query_only = OFF; CREATE TABLE b (n int);", "DROP TABLE b;") });
    expect(await app.states()).toEqual({ 1: "applied", 2: "pending" });
    await app.ok("check");
    for (const command of ["migrate", "rollback", "drop"]) {
      expect(await app.drift(command)).toMatchObject({ code: 2, stderr: expect.stringContaining("mode=ro") });
    }
    expect(readFileSync(app.path("app.db"))).toEqual(before);
  });

  test("mode=memory makes no file", async () => {
    const app = project(TABLE, { url: "sqlite3:app.db?mode=memory" });
    expect((await app.ok("migrate")).stdout).toContain("1_a");
    expect(app.has("app.db")).toBe(false);
  });

  test("Prisma's file is found beside its schema", async () => {
    const app = project({ ...TABLE, "prisma/schema.prisma": "", "prisma/dev.db": "" }, { url: "file:./dev.db" });
    await app.ok("migrate");
    expect([app.has("dev.db"), await query(`sqlite3:${app.path("prisma/dev.db")}`, "SELECT * FROM a")]).toEqual([
      false,
      [],
    ]);
  });
});

describe("writable_schema", () => {
  const edit = `PRAGMA writable_schema = ON;
    UPDATE sqlite_master SET sql = replace(sql, ' NOT NULL', '') WHERE name = 'a';
    PRAGMA writable_schema = OFF;`;
  const files = (sql, options) => ({
    "1_a.sql": migration("CREATE TABLE a (n int NOT NULL); INSERT INTO a VALUES (1);", "DROP TABLE a;"),
    "2_b.sql": migration(sql, "", options),
    "3_c.sql": migration("INSERT INTO a VALUES (NULL), ((SELECT * FROM pragma_recursive_triggers));", ""),
  });

  test.each([
    ["in a transaction", edit, ""],
    ["outside one", edit, "transaction:false"],
    ["in its own", `BEGIN; ${edit} COMMIT;`, "transaction:false"],
  ])("drops a constraint %s, and the connection keeps its settings", async (_where, sql, options) => {
    const app = project(files(sql, options), { url: "sqlite3:app.db?recursive_triggers=1" });
    await app.ok("migrate", "--transaction", "each");
    expect(await rows(app, "SELECT n FROM a")).toEqual([{ n: 1 }, { n: null }, { n: 1 }]);
  });

  test("it can be rehearsed, and holds for its own migration only", async () => {
    const app = project(files(edit), { url: "sqlite3:app.db" });
    expect((await app.drift("check")).stdout).toContain("Checked 3 migrations");
    expect((await app.drift("check")).stdout).not.toMatch(/may not be modified|NOT NULL constraint/);
    app.write({
      "2_b.sql": migration("PRAGMA writable_schema = ON;"),
      "3_c.sql": migration("DELETE FROM sqlite_master;"),
    });
    expect((await app.drift("migrate")).stderr).toContain("may not be modified");
  });

  test("an application's bun:sqlite cannot do it, and is told why", async () => {
    await using db = await connect(new Database(":memory:"));
    const error = await new Migrator(db, Context.fromSources(files(edit))).apply().catch((error) => error);
    expect(error.cause.hint).toMatch(/defensive mode.*rebuild the table/);
  });
});

test("a rename reaches views though the application has legacy_alter_table on, as it is on macOS", async () => {
  const own = new Database(":memory:");
  own.run("PRAGMA legacy_alter_table = ON; CREATE TABLE a (n int); CREATE VIEW v AS SELECT n FROM a");
  {
    await using db = await connect(own);
    await new Migrator(db, Context.fromSources({ "1_a.sql": migration("ALTER TABLE a RENAME TO b;") })).apply();
  }
  expect(own.query("SELECT * FROM v").all()).toEqual([]);
  expect(own.query("PRAGMA legacy_alter_table").values()).toEqual([[1]]);
});

test("a SQLite that is too old is refused", async () => {
  const own = new Database(":memory:");
  own.function("sqlite_version", () => "3.36.0");
  await expect(connect(own)).rejects.toThrow("This is SQLite 3.36.0, and Drift needs 3.37 or later.");
});

const VEC = join(checkout, `test/tools/node_modules/sqlite-vec-${process.platform}-${process.arch}/vec0.so`);

describe.if(installed("sqlite-vec", existsSync(VEC)))("extensions", () => {
  const VECTORS = {
    "1_a.sql": migration(
      "CREATE VIRTUAL TABLE v USING vec0(e float[2], kind text, +note text); INSERT INTO v (rowid, e, kind, note) VALUES (1, '[1,2]', 'a', 'b');",
      "DROP TABLE v;",
    ),
  };

  test("every command has them, rehearsals too", async () => {
    const app = project(VECTORS, { url: "sqlite3:app.db" });
    expect((await app.drift("migrate")).stderr).toContain("--sqlite-extension PATH");
    copyFileSync(VEC, app.path("vec0.so"));
    const flags = ["--sqlite-extension", "vec0.so", "--sqlite-extension", VEC.replace(/\.so$/, "")];
    for (const command of ["check", "migrate", "diff", "dump"]) await app.ok(command, ...flags);
    await app.ok("load", "--db", "sqlite3:copy.db", ...flags);
    await app.ok("diff", "--db", "sqlite3:copy.db", ...flags);
    await app.ok("rollback", ...flags);
    await project({ ...VECTORS, "drift.json": JSON.stringify({ sqliteExtension: [VEC] }) }).ok("check");
  });

  test("the library takes them as an option", async () => {
    await using db = await connect("sqlite3::memory:", { sqliteExtensions: [VEC] });
    await new Migrator(db, Context.fromSources(VECTORS)).apply();
    expect(await db.scalar("SELECT vec_to_json(e) FROM v")).toBe("[1.000000,2.000000]");
  });

  test.each([
    ["absent.so", "there is no such file"],
    ["notes.txt", "it is not a library for this system"],
  ])("%s is refused before the database is created", async (name, reason) => {
    const app = project({ ...TABLE, "notes.txt": "text" }, { url: "sqlite3:app.db" });
    expect((await app.drift("migrate", "--sqlite-extension", name)).stderr).toContain(`cannot be loaded: ${reason}`);
    expect(app.has("app.db")).toBe(false);
  });
});
