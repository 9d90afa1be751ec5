import { describe, expect, test } from "bun:test";
import { Context, connect, Migrator } from "../../src/index.ts";
import { sourcesIn } from "../../src/migrations/embed.ts";
import { exec, existing, query, withDatabase } from "../support/database.ts";
import { VECTORS } from "../support/flavors.ts";
import { project } from "../support/project.ts";
import { mysql } from "../support/servers/mysql.ts";
import { postgres } from "../support/servers/postgres.ts";
import { sqlite } from "../support/servers/sqlite.ts";

const FOLDER = "src/main/resources/db/migration";
const VIEW = "create view v as select '${who}' w;";
const table = (name) => `CREATE TABLE ${name} (n int);`;

async function rowsOf(run, name = "flyway_schema_history") {
  const rows = await run(`SELECT * FROM ${name} ORDER BY installed_rank`);
  return rows.map((row) => [
    row.installed_rank,
    row.version,
    row.description,
    row.type,
    row.script,
    row.checksum,
    Boolean(row.success),
  ]);
}
const rowsIn = (url, name) => rowsOf((sql) => query(url, sql), name);

/** A database in memory, and migrators for it. */
async function inMemory(sql = "") {
  const db = await connect("sqlite3::memory:");
  await db.exec(sql);
  const open = (files, toolSettings) =>
    new Migrator(db, Context.fromSources(files, { flavor: "flyway", toolSettings }));
  return { db, open, rows: () => rowsOf((sql) => db.query(sql)) };
}
const applied = async (migrator) => (await migrator.apply()).map(({ migration }) => migration.id);
const states = async (migrator) => (await migrator.status()).map(({ id, state }) => `${id} ${state}`);

for (const server of [sqlite, postgres, mysql]) {
  describe.skipIf(!server.available)(server.name, () => {
    test("rows have the values that Flyway wrote, also after a dump and a load, and an undo deletes one", async () => {
      const [url, copy] = [await server.freshUrl(), await server.freshUrl()];
      const files = {
        "V1.02__first_one.sql": VECTORS.a,
        [`${FOLDER}/sub/V1_10__b.sql`]: VECTORS.b,
        "U1.10__b.sql": "DROP TABLE b;",
        "R__view.sql": VIEW,
      };
      const app = project(files, { folder: FOLDER, env: { FLYWAY_URL: url, FLYWAY_PLACEHOLDERS_WHO: "x" } });
      await app.ok("migrate");
      const rows = [
        [1, "1.02", "first one", "SQL", "V1.02__first_one.sql", -623083431, true],
        [2, "1.10", "b", "SQL", "sub/V1_10__b.sql", 165882068, true],
        [3, null, "view", "SQL", "R__view.sql", 197804769, true],
      ];
      expect(await rowsIn(url)).toEqual(rows);
      const [{ installed_by }] = await query(url, "SELECT installed_by FROM flyway_schema_history");
      expect(installed_by).toBe(server === sqlite ? "" : new URL(url).username);
      expect(await query(url, "SELECT w FROM v")).toEqual([{ w: "x" }]);

      await app.ok("dump");
      app.remove("R__view.sql");
      await app.ok("load", "--db", copy);
      expect(await rowsIn(copy)).toEqual(rows.slice(0, 2));
      await app.ok("rollback", "--db", copy);
      expect(await rowsIn(copy)).toEqual(rows.slice(0, 1));
      expect(await existing(copy, "a", "b")).toEqual(["a"]);
    });

    test("a failure outside a transaction leaves a failed row, which a resumed run replaces", async () => {
      const url = await server.freshUrl();
      const file = (name) => ({ "V1__a.sql": `${table("a")}\nINSERT INTO ${name} VALUES (1);` });
      const conf = { [`${FOLDER}/V1__a.sql.conf`]: "executeInTransaction=false" };
      const app = project({ ...file("absent"), ...conf }, { folder: FOLDER, url });
      expect((await app.drift("migrate")).code).toBe(2);
      expect(await rowsIn(url)).toEqual([[1, "1", "a", "SQL", "V1__a.sql", expect.any(Number), false]]);
      await app.write(file("a")).ok("migrate");
      expect((await rowsIn(url)).map((row) => [row[0], row[6]])).toEqual([[1, true]]);
      expect(await app.states()).toEqual({ 1: "applied" });
    });

    test("baselineOnMigrate starts a database in use at the baseline, and an empty one at the beginning", async () => {
      const [used, empty] = [await server.freshUrl(), await server.freshUrl()];
      await exec(used, table("a"));
      const files = { "V1__a.sql": table("a"), "U1__a.sql": "DROP TABLE a;", "V2__b.sql": table("b") };
      const app = project({ ...files, "flyway.conf": "flyway.baselineOnMigrate=true" }, { folder: "sql", url: used });
      await app.ok("migrate");
      const name = "<< Flyway Baseline >>";
      expect(await rowsIn(used)).toEqual([
        [1, "1", name, "BASELINE", name, null, true],
        [2, "2", "b", "SQL", "V2__b.sql", expect.any(Number), true],
      ]);
      expect((await app.drift("rollback", "--only", "1")).stderr).toContain("baseline covers it");
      await app.ok("migrate", "--db", empty);
      expect(await existing(empty, "a", "b")).toEqual(["a", "b"]);
    });
  });
}

test.each(
  [
    [postgres, "SELECT pg_advisory_lock(77433833903597)"],
    [mysql, "SELECT GET_LOCK('Flyway-1306733384', 0)"],
  ].filter(([server]) => server.available),
)("Drift waits for Flyway's lock %#", async (server, lock) => {
  await exec(await server.freshUrl(), "CREATE DATABASE fw");
  const url = await server.url("fw");
  await withDatabase(url, async (db) => {
    await db.query(lock);
    const app = project({ "V1__a.sql": table("a") }, { folder: FOLDER, url });
    expect((await app.drift("migrate", "--queue-timeout", "100ms")).stderr).toContain("migration lock");
  });
});

test.skipIf(!postgres.available)(
  "flyway.toml gives the URL, schemas and placeholders, in a run and a rehearsal",
  async () => {
    const url = await postgres.freshUrl();
    const { host, pathname, username, password } = new URL(url);
    const files = {
      "flyway.toml": `[flyway]\nenvironment = "dev"\nlocations = ["filesystem:db"]\ntable = "history"\nmixed = true
[flyway.placeholders]\nName = "a"\n[environments.dev]\nurl = "jdbc:postgresql://${host}${pathname}"
user = "\${env.WHO}"\npassword = "${password}"\nschemas = ["app", "other"]`,
      "V1__a.sql": `CREATE TABLE \${name} AS SELECT '\${flyway:defaultSchema} \${flyway:user}' AS s, current_setting('lock_timeout') AS t;
      CREATE INDEX CONCURRENTLY ON a (s); CREATE TABLE other.b ();`,
      "beforeMigrate.sql": "SET lock_timeout = '7s';",
      "afterMigrate.sql": "CREATE OR REPLACE VIEW v AS SELECT s FROM a;",
    };
    const app = project(files, { folder: "db", env: { WHO: username } });
    await app.ok("migrate");
    expect(await query(url, "SELECT * FROM app.a JOIN app.v USING (s)")).toEqual([{ s: `app ${username}`, t: "7s" }]);
    const indexes = await query(url, "SELECT indexname FROM pg_indexes WHERE tablename = 'history' ORDER BY 1");
    expect(indexes.map(({ indexname }) => indexname)).toEqual(["history_pk", "history_s_idx"]);
    await app.ok("diff", "--scratch", "same");
  },
);

describe("files", () => {
  test("versions are dotted numbers, and a name that Flyway passes over is reported", () => {
    const names = [
      "V2__d.sql",
      "V1.10__c.sql",
      "V1.02.SQL",
      "V1__a.sql",
      "v9__a.sql",
      "V8_one.sql",
      ".hidden/V7__a.sql",
    ];
    const context = Context.fromSources(names.map((name) => [name, ""]));
    expect([context.flavorName, ...context.ids]).toEqual(["flyway", "1", "1.2", "1.10", "2"]);
    expect(context.warnings.join()).toMatch(/V8_one.*v9__a/);
    expect(() => Context.fromSources({ "V1__a.sql": "", "V01.0__b.sql": "" })).toThrow("share the id 1");
  });

  test("a B file replaces the V files up to its version, but only on an empty database", async () => {
    const old = { "V1__a.sql": table("a"), "V2__b.sql": table("b") };
    const files = { ...old, "B2__all.sql": table("a") + table("b"), "V3__c.sql": table("c") };
    const [fresh, behind] = [await inMemory(), await inMemory()];
    expect(await applied(fresh.open(files))).toEqual(["B2", "3"]);
    expect((await fresh.rows())[0].slice(0, 5)).toEqual([1, "2", "all", "SQL_BASELINE", "B2__all.sql"]);
    expect(await applied(fresh.open({ ...files, "B3__all.sql": "broken" }))).toEqual([]);
    await behind.open(old).apply({ to: "1" });
    expect(await applied(behind.open(files))).toEqual(["2", "3"]);
    for (const { open } of [fresh, behind]) expect(await open(files).diff()).toEqual([]);
  });

  test("squash writes a B file and keeps the old ones, and generate writes a U file", async () => {
    const files = { "V1__a.sql": table("a"), "V1.5__b.sql": `${table("b")} INSERT INTO b VALUES (7);` };
    const app = project(files, { folder: FOLDER });
    await app.ok("squash", "--to", "1.5");
    await app.write({ "V2__c.sql": table("c") }).ok("generate", "--rollback", "--driver", "sqlite");
    expect(app.list(FOLDER)).toEqual(["B1.5__squashed.sql", "U2__c.sql", "V1.5__b.sql", "V1__a.sql", "V2__c.sql"]);
    const url = await sqlite.freshUrl();
    await app.ok("migrate", "--db", url);
    await app.ok("rollback", "--db", url);
    expect(await app.states("--db", url)).toEqual({ "B1.5": "applied", 2: "pending" });
    expect(await query(url, "SELECT n FROM b")).toEqual([{ n: 7 }]);
  });

  test("a repeatable file gets a new row when it or a placeholder changes, and after an undo", async () => {
    const { open, rows } = await inMemory();
    const files = { "V1__a.sql": "", "U1__a.sql": "", "R__b.sql": "SELECT '${x}';", "R__A.sql": "SELECT 1;" };
    const withValue = (x) => open(files, { "placeholders.x": x });
    expect(await applied(withValue("1"))).toEqual(["1", "R__A.sql", "R__b.sql"]);
    expect(await applied(withValue("1"))).toEqual([]);
    expect(await applied(withValue("2"))).toEqual(["R__b.sql"]);
    expect((await rows()).map(([rank, , description]) => rank + description)).toEqual(["1a", "2A", "3b", "4b"]);
    await withValue("2").rollback();
    expect(await applied(withValue("2"))).toEqual(["1", "R__A.sql", "R__b.sql"]);
  });

  test("callbacks run in Flyway's order and get no row", async () => {
    const { db, open, rows } = await inMemory("CREATE TABLE log (event)");
    const events = [
      "beforeMigrate",
      "beforeEachMigrate",
      "V1__a",
      "afterEachMigrate",
      "afterMigrate__1",
      "afterMigrate__2",
    ];
    const files = Object.fromEntries(events.map((name) => [`${name}.sql`, `INSERT INTO log VALUES ('${name}');`]));
    await open(files).apply();
    await open(files).apply();
    const again = [events[0], ...events.slice(-2)];
    expect((await db.query("SELECT event FROM log")).map(({ event }) => event)).toEqual([...events, ...again]);
    expect(await rows()).toHaveLength(1);
    await expect(open({ ...files, "afterEachMigrateStatement.sql": "" }).apply()).rejects.toThrow(
      "does not run callbacks",
    );
  });

  test("a placeholder with no value stops the run, and a value stays out of messages", async () => {
    const { db, open } = await inMemory();
    const files = { "V1__a.sql": table("a"), "V2__b.sql": "-- ${secret}\nSELECT ${secret};" };
    await expect(open(files).apply()).rejects.toThrow("The placeholder ${secret} has no value");
    expect(await db.query("SELECT name FROM sqlite_master")).toEqual([]);
    const error = await open(files, { "placeholders.secret": "hunter2" })
      .apply()
      .catch((error) => error);
    expect(error.message).toContain("no such column");
    expect(JSON.stringify([error.message, error.location])).not.toContain("hunter2");
  });

  test("embedded sources keep subfolders, .conf files, callbacks and settings, but no private placeholder", async () => {
    const files = {
      "sql/sub/V1__a.sql": "CREATE TABLE a AS SELECT '${kept}' AS v;",
      "sql/sub/V1__a.sql.conf": "placeholderReplacement=false",
      "afterMigrate.sql": table("${name}"),
      "flyway.conf": "flyway.table=history\nflyway.placeholders.name=b\nflyway.password=hunter2",
    };
    const app = project(files, { folder: "sql", env: { FLYWAY_PLACEHOLDERS_SECRET: "hunter2" } });
    await app.ok("embed", "--out", "out.js");
    expect(app.read("out.js")).not.toContain("hunter2");
    const { sources, flavor } = await import(app.path("out.js"));
    const { db } = await inMemory();
    const context = Context.fromSources(sources, { flavor });
    await new Migrator(db, context).apply();
    expect(await db.query("SELECT v, script FROM a, history LEFT JOIN b")).toEqual([
      { v: "${kept}", script: "sub/V1__a.sql" },
    ]);
    expect(sourcesIn(context)).toEqual(sources);
  });
});

describe("a history that Flyway wrote", () => {
  const FILES = { "V1__a.sql": VECTORS.a, "V3__b.sql": VECTORS.b, "V4__c.sql": table("c") };

  async function takeOver(...rows) {
    const memory = await inMemory();
    await memory.open({}).prepare();
    for (const row of rows)
      await memory.db.exec("INSERT INTO flyway_schema_history VALUES (?, ?, ?, ?, '', ?, '', '2020-01-01', 1, ?)", row);
    return memory;
  }
  const FIRST = [1, "1", "a", "SQL", -623083431, 1];

  test("rows of Java migrations, of the schema and of deleted files are no obstacle", async () => {
    const gone = ["2.5", "gone"];
    const { open, rows } = await takeOver(
      [0, null, "<< Flyway Schema Creation >>", "SCHEMA", null, 1],
      FIRST,
      [2, "2", "code", "JDBC", null, 1],
      [3, ...gone, "SQL", 1, 1],
      [4, ...gone, "DELETE", 1, 1],
    );
    expect(await states(open(FILES))).toEqual(["1 applied", "3 pending", "4 pending"]);
    await open(FILES).apply();
    expect((await rows()).slice(-2).map((row) => row.slice(0, 2))).toEqual([
      [5, "3"],
      [6, "4"],
    ]);
  });

  test("a pending Java migration stops the run", async () => {
    const { open } = await takeOver(FIRST);
    await expect(open({ ...FILES, "V2__code.java": "" }).apply()).rejects.toThrow("written in Java");
  });

  test.each([
    ["checksum", [1, "1", "a", "SQL", 5, 1]],
    ["description", [1, "1", "old", "SQL", -623083431, 1]],
  ])("another %s is an edit, until it is accepted", async (_, row) => {
    const { open, rows } = await takeOver(row);
    await expect(open(FILES).apply()).rejects.toThrow("was edited");
    await open(FILES).markApplied({ ids: ["1"] });
    expect(await rows()).toEqual([[1, "1", "a", "SQL", "", -623083431, true]]);
  });

  test("its failed row stops the run, and mark pending deletes it", async () => {
    const { open } = await takeOver(FIRST, [2, "3", "b", "SQL", 165882068, 0]);
    await expect(open(FILES).apply()).rejects.toThrow("partial");
    await open(FILES).markPending({ ids: ["3"] });
    expect(await applied(open(FILES))).toEqual(["3", "4"]);
  });

  test("an applied file under a new version does not run again", async () => {
    const { open } = await takeOver(FIRST);
    await expect(open({ "V2__a.sql": VECTORS.a }).apply()).rejects.toThrow("has the statements of the applied");
  });

  test("a late file needs outOfOrder", async () => {
    const { open } = await takeOver([1, "3", "b", "SQL", 165882068, 1]);
    await expect(open(FILES).apply()).rejects.toThrow("out of order");
    expect(await applied(open(FILES, { outOfOrder: "true" }))).toEqual(["1", "4"]);
  });
});

describe("settings", () => {
  test.each(["flyway.target", "FLYWAY_CHERRY_PICK", "flyway.callbacks", "encoding", "spring.flyway.error-overrides"])(
    "%s is refused",
    (key) => {
      const load = () => Context.fromSources({ "V1__a.sql": "" }, { toolSettings: { [key]: "2" } });
      expect(load).toThrow(`does not support the setting ${key}`);
    },
  );

  test("Spring's file is read, a variable overrides it, and new follows the names", async () => {
    const yaml = `spring:\n  datasource.url: jdbc:sqlite:\${FILE:app.db}\n  flyway:\n    table: old
    sql-migration-suffixes: MYSQL.sql\n    placeholders:\n      table-name: a`;
    const files = { "src/main/resources/application.yml": yaml, "V1_12__init___MYSQL.sql": table("${table-name}") };
    const app = project(files, { folder: FOLDER, env: { FLYWAY_TABLE: "schema_version" } });
    await app.ok("migrate");
    const [row] = await rowsIn(`sqlite3:${app.path("app.db")}`, "schema_version");
    expect(row.slice(1, 3)).toEqual(["1.12", "init   "]);
    expect((await app.ok("new", "next")).stdout).toContain("V1.13__nextMYSQL.sql");
  });

  test("a Gradle build may escape Spring's references, and keep the migrations in a source set of their own", async () => {
    const yaml = [
      'app: { file: "\\${app.name}.db", name: shop }',
      "spring.datasource.url: jdbc:sqlite:\\${app.file}",
      "spring.flyway.locations: classpath:db/migration/{vendor}",
      "spring.flyway.placeholders.first: \\${app.first-table:a}",
      "spring.flyway.placeholders.second: \\${app.second-table:b}",
    ].join("\n");
    const files = {
      "src/main/resources/application.yml": yaml,
      "src/schema/resources/db/migration/sqlite/V1__a.sql": table("${first}") + table("${second}"),
      "src/schema/kotlin/db/migration/sqlite/V2__fill.kt": "",
      "src/test/resources/db/migration/sqlite/V1__sample.sql": "",
    };
    const app = project(files, { env: { APP_SECONDTABLE: "c" } });
    expect((await app.drift("migrate")).stderr).toContain("V2__fill.kt");
    await app.ok("migrate", "--to", "1");
    expect(await query(`sqlite3:${app.path("shop.db")}`, "SELECT * FROM a, c")).toEqual([]);
  });
});
