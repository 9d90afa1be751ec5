import { describe, expect, test } from "bun:test";
import { chmodSync, existsSync, lstatSync, statSync, symlinkSync } from "node:fs";
import { Migrator } from "../../src/index.ts";
import { exec, existing, query, withDatabase } from "../support/database.ts";
import { migration, project } from "../support/project.ts";
import { clickhouse } from "../support/servers/clickhouse.ts";
import { mysql } from "../support/servers/mysql.ts";
import { postgres } from "../support/servers/postgres.ts";
import { eventually } from "../support/servers/server.ts";
import { sqlite } from "../support/servers/sqlite.ts";

const SCHEMA = "database/schema.sql";
const APPLIED = { 1: "applied", 2: "applied" };

/** With this PATH, none of the tests can use another program. */
async function twoTables(server, url) {
  const files = {
    "1_a.sql": migration(server.createTable("a"), "DROP TABLE a"),
    "2_b.sql": migration(server.createTable("b"), "DROP TABLE b"),
  };
  return project(files, { url: url ?? (await server.freshUrl()), env: { PATH: "/nonexistent" } });
}

for (const server of [sqlite, postgres, mysql, clickhouse]) {
  describe.if(server.available)(server.name, () => {
    test("dump, drop, create and load leave nothing pending, and the same file", async () => {
      const app = await twoTables(server);
      await app.ok("migrate");
      expect(app.has(SCHEMA)).toBe(false);
      expect((await app.ok("dump")).stdout).toBe(`Writing: ${SCHEMA}\n`);
      expect(app.read(SCHEMA)).not.toContain("drift_journal");

      await app.ok("drop");
      await app.ok("create");
      expect((await app.ok("load")).stdout).toBe(`Reading: ${SCHEMA}\n`);
      expect(await app.states()).toEqual(APPLIED);
      await app.ok("dump", "--check");
      await app.ok("rollback");
      expect(await existing(app.url, "a", "b")).toEqual(["a"]);
    });

    test("load takes an empty history, drops its stale journal rows, and refuses a history in use", async () => {
      const app = await twoTables(server);
      await app.ok("migrate");
      await app.ok("dump");
      const refused = await app.drift("load");
      expect(refused.code).toBe(2);
      expect(refused.stderr).toContain("already records 2 migrations");

      for (const table of ["a", "b", "drift_migrations"]) await exec(app.url, `DROP TABLE ${table}`);
      app.write({ "1_a.sql": migration(server.createTable("renamed"), "") });
      await app.ok("load");
      expect(await app.states()).toEqual(APPLIED);

      const url = await server.freshUrl();
      await project({ "database/migrations/.keep": "" }, { url }).ok("migrate");
      expect(await existing(url, "drift_migrations")).toHaveLength(1);
      await app.ok("load", "--db", url);
      expect(await app.states("--db", url)).toEqual(APPLIED);
    });

    test("dump creates nothing", async () => {
      const app = await twoTables(server);
      await app.ok("dump");
      expect(await existing(app.url, "drift_migrations", "drift_journal", "drift_journal_lock")).toEqual([]);
    });

    test("a failed load names the line, and says truly what remains", async () => {
      const app = await twoTables(server);
      app.write({ [SCHEMA]: `${server.createTable("a")};\n\nINSERT INTO absent VALUES (1);\n` });
      const { code, stderr } = await app.drift("load");
      const atomic = server === sqlite || server === postgres;
      expect(code).toBe(2);
      expect(stderr).toContain(`${SCHEMA}:3`);
      expect(stderr).toContain(atomic ? "Nothing was loaded" : "1 statement before it could not be undone");
      expect(await existing(app.url, "a")).toEqual(atomic ? [] : ["a"]);
    });

    test.each([
      ["goose", (sql) => ({ "00001_a.sql": `-- +goose Up\n${sql};\n` })],
      ["golang-migrate", (sql) => ({ "1_a.up.sql": sql })],
      ["rambler", (sql) => ({ "it's.sql": `-- rambler up\n${sql};\n` })],
    ])("the history of a %s project is restored", async (_, files) => {
      const app = project(files(server.createTable("a")), { env: { DRIFT_PATH: "database/migrations" } });
      const [original, copy] = [await server.freshUrl(), await server.freshUrl()];
      await app.ok("migrate", "--db", original);
      await app.ok("dump", "--db", original);
      await app.ok("load", "--db", copy);
      expect(Object.values(await app.states("--db", copy))).toEqual(["applied"]);
      await app.ok("dump", "--check", "--db", copy);
    });

    if (server === sqlite) return;
    test("a history in another schema or database is restored", async () => {
      const app = await twoTables(server);
      app.env.DRIFT_MIGRATIONS_TABLE = "books.history";
      await app.ok("migrate");
      await app.ok("dump");
      await exec(app.url, server === postgres ? "DROP SCHEMA books CASCADE" : "DROP DATABASE books");
      const url = await server.freshUrl();
      await app.ok("load", "--db", url);
      expect(await app.states("--db", url)).toEqual(APPLIED);
      expect(await existing(url, "a", "b", "history")).toEqual(["a", "b"]);
    });
  });
}

test("dump --check prints what differs, exits 1, and writes nothing", async () => {
  const app = await twoTables(sqlite);
  await app.ok("migrate");
  expect((await app.drift("dump", "--check")).stderr).toContain("does not exist");
  await app.ok("dump");
  const written = app.read(SCHEMA).replaceAll("\n", "\r\n");
  await app.write({ [SCHEMA]: written }).ok("dump", "--check");

  await exec(app.url, "CREATE INDEX by_hand ON a (n); DROP TABLE b");
  const { code, stdout } = await app.drift("dump", "--check");
  expect(code).toBe(1);
  expect(stdout).toContain("\n+ CREATE INDEX by_hand ON a (n);\n");
  expect(stdout).toContain("\n- CREATE TABLE b (n int);\n");
  expect(JSON.parse((await app.drift("dump", "--check", "--json")).stdout)).toMatchObject({ current: false });
  expect(app.read(SCHEMA)).toBe(written);
});

test("a file that Drift wrote is kept current, and no other", async () => {
  const app = await twoTables(sqlite);
  await app.write({ [SCHEMA]: "-- mine\n" }).ok("migrate", "--steps", "1");
  expect(app.read(SCHEMA)).toBe("-- mine\n");

  await app.ok("dump");
  for (const command of [["migrate"], ["rollback"], ["mark", "applied", "2"]]) {
    expect((await app.ok(...command)).stdout).toEndWith(`Writing: ${SCHEMA}\n`);
    await app.ok("dump", "--check");
  }
  await app.ok("mark", "pending", "2", "--no-dump-schema");
  await app.ok("migrate", "--dry-run");
  expect((await app.drift("dump", "--check")).code).toBe(1);
});

test("a dbmate project always gets the file, and a dump that fails only warns", async () => {
  const files = { "1_a.sql": "-- migrate:up\nCREATE TABLE a (n int);\n-- migrate:down\n", taken: "" };
  const app = project(files, { url: await sqlite.freshUrl(), folder: "db/migrations" });
  const { stderr } = await app.ok("migrate", "--schema-file", "taken/schema.sql");
  expect(stderr).toContain("Warning: taken/schema.sql was not updated.");
  expect(await app.states()).toEqual({ 1: "applied" });
  expect((await app.drift("dump", "--schema-file", "taken/schema.sql")).code).toBe(2);

  await app.ok("migrate");
  expect(app.read("db/schema.sql")).toContain(`INSERT INTO "schema_migrations" ("version") VALUES ('1');\n`);
});

test("the file is the same whatever the order of application", async () => {
  const [inOrder, late] = [await twoTables(sqlite), await twoTables(sqlite)];
  await late.ok("apply", "--migration", late.path("2_b.sql"));
  for (const app of [inOrder, late]) await app.ok("migrate").then(() => app.ok("dump"));
  expect(late.read(SCHEMA)).toBe(inOrder.read(SCHEMA));
});

test("the file is replaced whole, keeping its mode and a link to it", async () => {
  const app = (await twoTables(sqlite)).write({ "shared/real.sql": "old" });
  chmodSync(app.path("shared/real.sql"), 0o600);
  symlinkSync(app.path("shared/real.sql"), app.path(SCHEMA));
  const before = statSync(app.path(SCHEMA));
  await app.ok("dump");
  const after = statSync(app.path(SCHEMA));
  expect(after.ino).not.toBe(before.ino);
  expect(after.mode).toBe(before.mode);
  expect(lstatSync(app.path(SCHEMA)).isSymbolicLink()).toBe(true);
  expect(app.list("shared")).toEqual(["real.sql"]);
});

test("dump does not create a database that is not there, nor load for want of a file", async () => {
  const app = await twoTables(sqlite, "sqlite3:absent.db");
  expect((await app.drift("dump")).stderr).toContain("absent.db does not exist");
  expect((await app.drift("load")).stderr).toContain(`${SCHEMA}: The file does not exist.\nWrite it with "drift dump"`);
  expect(existsSync(app.path("absent.db")) || app.has(SCHEMA)).toBe(false);
});

test("a partial migration is named in a warning and in the file, and is not recorded", async () => {
  const broken = migration("CREATE TABLE half (n int); SELECT * FROM absent", "", "transaction:false");
  const app = (await twoTables(sqlite)).write({ "3_c.sql": broken });
  expect((await app.drift("migrate")).code).toBe(2);
  expect((await app.ok("dump")).stderr).toContain("Migration 3 is partial");
  expect(app.read(SCHEMA)).toContain("-- Migration 3 is partial");

  const url = await sqlite.freshUrl();
  await app.ok("load", "--db", url);
  expect(await app.states("--db", url)).toEqual({ ...APPLIED, 3: "pending" });
});

test("load leaves the journal rows of another history alone", async () => {
  const app = await twoTables(sqlite);
  await app.ok("migrate");
  await app.ok("dump");
  const other = project({ "7_x.sql": migration("SELECT 1") }, { url: await sqlite.freshUrl() });
  await other.ok("migrate", "--migrations-table", "other");
  await app.ok("load", "--db", other.url);
  expect(await query(other.url, "SELECT history_table, id FROM drift_journal")).toEqual([
    { history_table: "other", id: "7" },
  ]);
});

describe.if(postgres.available)("postgres", () => {
  test("a dump under search_path=public loads", async () => {
    const app = await twoTables(postgres, `${await postgres.freshUrl()}&search_path=public`);
    for (const command of ["migrate", "dump", "drop", "create", "load"]) await app.ok(command);
    expect(await app.states()).toEqual(APPLIED);
  });

  test("under --transaction none a load keeps what ran before a failure", async () => {
    const app = (await twoTables(postgres)).write({ [SCHEMA]: "CREATE TABLE a (n int);\nSELECT n, absent FROM a;" });
    const { stderr } = await app.drift("load", "--transaction", "none");
    expect(stderr).toContain(`${SCHEMA}:2:11: column "absent" does not exist`);
    expect(await existing(app.url, "a")).toEqual(["a"]);
  });

  test("Ctrl-C stops a load, and nothing of it remains", async () => {
    const app = await twoTables(postgres);
    const loading = app.write({ [SCHEMA]: `CREATE TABLE a (n int);\n${postgres.sleep(60)};` }).start("load");
    const sleepers = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'";
    await eventually(async () => (await query(app.url, sleepers)).length > 0);
    loading.kill("SIGINT");
    expect((await loading.done).stderr).toContain("Nothing was loaded");
    expect(await existing(app.url, "a")).toEqual([]);
  });

  test("a migration that commits during a dump is in both the schema and the history", async () => {
    const app = await twoTables(postgres);
    await app.ok("migrate", "--steps", "1");
    await withDatabase(app.url, async (db) => {
      const send = db.session.queryAll.bind(db.session);
      let overtaken;
      db.session.queryAll = async (queries, ...rest) => {
        if (queries.some((sql) => sql.includes("pg_attribute"))) overtaken ??= app.ok("migrate");
        await overtaken;
        return send(queries, ...rest);
      };
      await Migrator.fromPath(db, app.folder).dump(app.path(SCHEMA));
    });
    expect(app.read(SCHEMA)).toContain("CREATE TABLE public.b");
    await app.ok("dump", "--check");
  });

  test("load waits for the migration lock", async () => {
    const app = project(
      { "1_slow.sql": migration(postgres.sleep(60)), [SCHEMA]: "" },
      { url: await postgres.freshUrl() },
    );
    const runner = app.start("migrate");
    await runner.printed(/Migrating/);
    const { stderr } = await app.drift("load", "--queue-timeout", "200ms");
    runner.kill("SIGINT");
    await runner.done;
    expect(stderr).toContain("still has the migration lock");
  });
});
