import { Database } from "bun:sqlite";
import { describe, expect, test } from "bun:test";
import { Context, check, connect, Migrator } from "../../src/index.ts";
import { migration } from "../support/project.ts";
import { checkAfter, contextOf, databaseOf, engines, exec, on, query, upOnly } from "./support.ts";

const { sqlite, postgres, mysql, clickhouse } = engines;
const add = (column) => `ALTER TABLE users ADD COLUMN ${column} TEXT`;
const drop = (column) => `ALTER TABLE users DROP COLUMN ${column}`;

for (const engine of [sqlite, postgres, mysql, clickhouse]) {
  describe.skipIf(!engine.available)(engine.name, () => {
    test("the check goes on after each kind of broken rollback, from the state that a deployment would have", async () => {
      const { findings, rehearsed } = await checkAfter(engine, [
        migration(`${add("a")}; ${add("b")}`, `${drop("a")};\n${drop("absent")}`),
        migration(`${add("c")}; ${add("d")}`, drop("c")),
        migration(add("e"), `${drop("e")}; ${drop("a")}`),
        migration("SELECT a, b, c, d, e FROM users", ""),
      ]);
      expect(findings.map(({ file, line, rule }) => `${file}:${line} ${rule}`)).toEqual([
        "2_step.sql:5 rollback-fails",
        "3_step.sql:3 rollback-incomplete",
        "3_step.sql:2 migrate-fails",
        "4_step.sql:3 rollback-incomplete",
      ]);
      expect(findings[1].message).toMatch(/^\+ +`?d`? (text|string)/im);
      expect(rehearsed).toHaveLength(4);
      expect(await engine.leftovers()).toEqual([]);
    });

    test("diff is quiet after migrating, passes over what is pending, and finds work by hand", async () => {
      const url = await engine.freshUrl();
      const context = contextOf(
        migration(engine.users),
        migration("CREATE VIEW names AS SELECT name FROM users"),
        migration(add("a")),
      );
      await on(engine, url, context, "apply", { to: "2" });
      expect(await on(engine, url, context, "diff")).toEqual([]);

      await exec(
        url,
        `${add("by_hand")}; DROP ${engine === clickhouse ? "TABLE" : "VIEW"} names; ${engine.users.replace("users", "more")}`,
      );
      const differences = await on(engine, url, context, "diff");
      expect(differences.map(({ change, name }) => `${change} ${name.replace("public.", "")}`)).toEqual([
        "extra more",
        "changed users",
        "missing names",
      ]);
    });
  });
}

test("rows that a second up has doubled are not held against a later migration", async () => {
  const seed = migration("INSERT INTO users (name) VALUES ('root')", "");
  const unique = migration("CREATE UNIQUE INDEX one ON users (name)", "DROP INDEX one");
  expect((await checkAfter(sqlite, [seed, unique])).findings).toEqual([]);
});

test("a migration that cannot be applied ends the check, and says what is left", async () => {
  const { rules, rehearsed, warnings } = await checkAfter(sqlite, [
    migration("VACUUM; SELECT 1", ""),
    upOnly(add("a")),
  ]);
  expect([rules, rehearsed]).toEqual([["migrate-fails"], ["2"]]);
  expect(warnings).toEqual([
    expect.stringContaining("leaves 1 migration unchecked"),
    expect.stringContaining("for SQLite"),
  ]);
});

test("an unknown rule is reported, and accepts nothing", async () => {
  const { rules, warnings } = await checkAfter(sqlite, upOnly("-- drift:allow dataloss\nDROP TABLE users"));
  expect(rules).toEqual(["data-loss"]);
  expect(warnings).toEqual([
    '2_step.sql: drift:allow names "dataloss", and there is no such rule. Did you mean "data-loss"?',
  ]);
});

test("variables are substituted, and their values never shown", async () => {
  const text = `-- drift:migrate env:KEY\nCREATE VIEW v AS SELECT '\${KEY}';\n-- drift:rollback\nSELECT 1;`;
  const { findings } = await checkAfter(sqlite, text, { env: { KEY: "s3cret" } });
  expect(findings[0].message).toContain("+ CREATE VIEW v AS SELECT '${KEY}'");
  await expect(checkAfter(sqlite, text, { env: {} })).rejects.toThrow("The variable KEY is not set");
});

test.each([
  ["dbmate", { "1_a.sql": "-- migrate:up\nSELECT * FROM schema_migrations;\n-- migrate:down\nSELEKT;" }, "1_a.sql:4"],
  [
    "goose",
    { "1_a.sql": "-- +goose Up\nSELECT * FROM goose_db_version;\n-- +goose Down\nSELEKT;", "2_b.go": "" },
    "1_a.sql:4",
  ],
  ["rambler", { "a.sql": "-- rambler up\nSELECT * FROM migrations;\n-- rambler down\nSELEKT;" }, "a.sql:4"],
  ["golang-migrate", { "1_a.up.sql": "SELECT * FROM schema_migrations", "1_a.down.sql": "SELEKT" }, "1_a.down.sql:1"],
])("a %s project is rehearsed with its own history table", async (flavor, sources, place) => {
  const { findings } = await check(Context.fromSources(sources, { flavor }));
  expect(findings.map(({ file, line, rule }) => `${file}:${line} ${rule}`)).toEqual([`${place} rollback-fails`]);
});

describe("the history", () => {
  const first = migration(sqlite.users);
  const deployed = async (...texts) => {
    const url = await sqlite.freshUrl();
    await on(sqlite, url, contextOf(...texts), "apply").catch(() => {});
    return url;
  };

  test("is replayed in the order of application", async () => {
    const url = await sqlite.freshUrl();
    const context = contextOf(migration(add("late")), first);
    await on(sqlite, url, context, "apply", { ids: ["2", "1"] });
    expect(await on(sqlite, url, context, "diff")).toEqual([]);
  });

  test("with a missing file stops both commands, unless they are forced", async () => {
    const url = await deployed(first, migration(add("a")));
    for (const method of ["check", "diff"]) {
      await expect(on(sqlite, url, contextOf(first), method)).rejects.toThrow("2_step.sql cannot be replayed");
    }
    expect(await on(sqlite, url, contextOf(first), "diff", { force: true })).toHaveLength(1);
  });

  test("with an edited file gets a warning, and the edit is a difference", async () => {
    const warnings = [];
    const onEvent = ({ message }) => warnings.push(message);
    const url = await deployed(first, migration(add("a")));
    expect(await on(sqlite, url, contextOf(first, migration(add("b"))), "diff", { onEvent })).toHaveLength(1);
    expect(warnings).toEqual([expect.stringContaining("2_step.sql was edited")]);
  });

  test("with a partial migration stops diff, while check tries the fixed file", async () => {
    const url = await deployed(first, upOnly(`${add("a")}; SELEKT`, "transaction:false"));
    const fixed = contextOf(first, upOnly(`${add("a")}; SELECT 1`, "transaction:false"));
    await expect(on(sqlite, url, fixed, "diff")).rejects.toThrow("2_step.sql");
    expect(await on(sqlite, url, fixed, "check")).toMatchObject({ findings: [], rehearsed: ["2"] });
  });

  test("that leans on work by hand is an error and no finding", async () => {
    const url = await sqlite.freshUrl();
    await exec(url, sqlite.users);
    const context = contextOf(migration(add("a")));
    await on(sqlite, url, context, "apply");
    await expect(on(sqlite, url, context, "diff")).rejects.toThrow(
      "1_step.sql:2: This migration cannot be replayed: no such table",
    );
  });
});

test("a borrowed connection lends its pragmas to the rehearsal", async () => {
  const app = new Database(":memory:");
  app.run("PRAGMA foreign_keys = ON");
  await using db = await connect(app);
  const orphan = upOnly(`${sqlite.users}; CREATE TABLE posts (author REFERENCES users); INSERT INTO posts VALUES (1)`);
  const { findings } = await new Migrator(db, contextOf(orphan)).check();
  expect(findings[0].message).toContain("FOREIGN KEY");
  expect(app.query("SELECT * FROM sqlite_master").all()).toEqual([]);
});

describe.skipIf(!postgres.available)("a PostgreSQL scratch database is like its target", () => {
  const quiet = async (url, context, options) => {
    await on(postgres, url, context, "apply", options);
    expect(await on(postgres, url, context, "diff")).toEqual([]);
  };

  test("in its encoding, its settings, and the schemas on its search path", async () => {
    await exec(await postgres.scratch(), "CREATE DATABASE modelled TEMPLATE template0 ENCODING 'LATIN1'");
    const url = await postgres.url("modelled");
    await exec(
      url,
      `CREATE SCHEMA "App"; ALTER DATABASE modelled SET search_path = "App", public; ALTER DATABASE modelled SET app.tier = 'gold'`,
    );
    const view =
      "DO $$ BEGIN EXECUTE format('CREATE VIEW v AS SELECT %L AS e, %L AS t', getdatabaseencoding(), current_setting('app.tier')); END $$";
    await quiet(url, contextOf(migration(postgres.users), migration(view)));
  });

  test("in the search path of its URL, beside other tenants", async () => {
    const url = await postgres.freshUrl();
    await exec(url, "CREATE TABLE unrelated ()");
    await quiet(`${url}&search_path=tenant`, contextOf(migration(postgres.users)));
  });

  test("and in what migrations change, which takes effect from the next file on", async () => {
    const url = await postgres.freshUrl();
    const move =
      "CREATE SCHEMA app; DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET search_path = app', current_database()); END $$";
    const context = contextOf(migration(move), migration("CREATE TABLE early ()"), migration("CREATE TABLE late ()"));
    await quiet(url, context, { to: "2" });
    await quiet(url, context);
    expect(await query(url, "SELECT 'app.early'::regclass, 'app.late'::regclass")).toHaveLength(1);
  });
});

test.skipIf(!mysql.available)(
  "a MySQL scratch database has its target's collation and mode, and its own history",
  async () => {
    const [plain, other] = [await mysql.freshUrl(), await mysql.freshUrl()];
    await exec(plain, "ALTER DATABASE COLLATE latin1_german1_ci");
    const url = `${plain}?sql_mode='ANSI_QUOTES'`;
    const context = contextOf(migration('CREATE TABLE "quoted" (name TEXT)'), migration("SELECT 1", ""));
    const table = `${databaseOf(other)}.history`;
    await on(mysql, url, context, "apply", { table, to: "1" });
    expect(await on(mysql, url, context, "diff", { table })).toEqual([]);
    expect(await on(mysql, url, context, "check", { table })).toMatchObject({ findings: [], rehearsed: ["2"] });
    expect(await query(other, "SELECT * FROM history")).toHaveLength(1);
  },
);
