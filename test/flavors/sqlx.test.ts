import { describe, expect, test } from "bun:test";
import { Context, connect, Migrator } from "../../src/index.ts";
import { exec, existing, query, withDatabase } from "../support/database.ts";
import { VECTORS } from "../support/flavors.ts";
import { project } from "../support/project.ts";
import { mysql } from "../support/servers/mysql.ts";
import { postgres } from "../support/servers/postgres.ts";
import { sqlite } from "../support/servers/sqlite.ts";

const SUMS = [
  "52dcffb424aeb77cd96de966de88547001ad9656d3d53e03c8907e0f31653840336ff6b02aeb25a48ef7d46e1ce5f7f9",
  "b867fc9278efc0d2f27adacdd481bdfa1f8e7ed83151238840d63bb696e297bb27b6a08ad05e2aa0379b35fb6574be13",
];
const FILES = { "01_first_one.sql": VECTORS.a, "2_b.up.sql": VECTORS.b, "2_b.down.sql": "DROP TABLE b;" };

function crate(url, files = FILES) {
  const manifest = { "Cargo.toml": '[dependencies]\nsqlx = "0.8"\n' };
  return project({ ...manifest, ...files }, { folder: "migrations", env: { DATABASE_URL: url } });
}

async function rowsIn(url, table = "_sqlx_migrations") {
  return (await query(url, `SELECT * FROM ${table} ORDER BY version`)).map((row) => [
    Number(row.version),
    row.description,
    Boolean(row.success),
    Buffer.from(row.checksum).toString("hex"),
  ]);
}

for (const server of [sqlite, postgres, mysql]) {
  describe.skipIf(!server.available)(server.name, () => {
    test("rows have sqlx's values, also after a dump and a load, and a rollback deletes one", async () => {
      const [url, copy] = [await server.freshUrl(), await server.freshUrl()];
      const app = crate(url);
      await app.ok("migrate");
      const rows = [
        [1, "first one", true, SUMS[0]],
        [2, "b", true, SUMS[1]],
      ];
      expect(await rowsIn(url)).toEqual(rows);
      await app.ok("dump");
      await app.ok("load", "--db", copy);
      expect(await rowsIn(copy)).toEqual(rows);
      await app.ok("rollback");
      expect(await rowsIn(url)).toEqual(rows.slice(0, 1));
      expect(await existing(url, "a", "b")).toEqual(["a"]);
    });

    test("a migration that stops halfway has a failed row until it is resumed", async () => {
      const url = await server.freshUrl();
      const file = (second) => ({ "1_a.sql": `-- no-transaction\nCREATE TABLE a (n int);\n${second};` });
      const app = crate(url, file("INSERT INTO absent VALUES (1)"));
      expect((await app.drift("migrate")).code).toBe(2);
      expect(await rowsIn(url)).toEqual([[1, "a", false, expect.any(String)]]);
      expect(await app.states()).toEqual({ 1: "partial" });
      await app.write(file("INSERT INTO a VALUES (1)")).ok("migrate");
      expect(await app.states()).toEqual({ 1: "applied" });
    });

    test("sessions have sqlx's settings, also where only the history table shows the flavor", async () => {
      const url = await server.freshUrl();
      const [sql, value] = {
        sqlite: ["(SELECT foreign_keys || '' FROM pragma_foreign_keys)", "1"],
        postgres: ["current_setting('timezone')", "UTC"],
        mysql: ["'in ' || @@time_zone", "in +00:00"],
      }[server.name];
      const app = crate(url);
      await app.ok("migrate");
      app.write({ "3_c.up.sql": `CREATE TABLE c AS SELECT ${sql} AS v;` }).remove("Cargo.toml");
      await app.ok(
        "migrate",
        "--path",
        "migrations",
        "--db",
        url.replace(/\?.*|$/, server === postgres ? "?sslmode=disable" : "$&"),
      );
      expect(await query(url, "SELECT v FROM c")).toEqual([{ v: value }]);
      expect(await existing(url, "schema_migrations")).toEqual([]);
    });
  });
}

test("sqlx's own checksum shows an edit from before Drift came, and mark applied accepts it", async () => {
  const url = await sqlite.freshUrl();
  const app = crate(url);
  await app.ok("migrate");
  await exec(url, "DROP TABLE drift_journal");
  app.write({ "01_first_one.sql": VECTORS.b });
  expect(await app.states()).toEqual({ 1: "edited", 2: "applied" });
  expect(await app.drift("migrate")).toMatchObject({ code: 2, stderr: expect.stringContaining("was edited") });
  await app.ok("mark", "applied", "1");
  expect((await rowsIn(url))[0][3]).toBe(SUMS[1]);
});

test.skipIf(!postgres.available)("sqlx.toml names the folder, the table, schemas and ignored characters", async () => {
  const url = await postgres.freshUrl();
  const toml = `[common]\ndatabase-url-var = "APP_URL"\n[migrate]\nmigrations-dir = "sql"\ntable-name = "Meta.History"
create-schemas = ["meta", "app"]\nignored-chars = ["\\r"]`;
  const files = { "sqlx.toml": toml, "1_a.sql": VECTORS.a.replace("\n", "\r\n"), "2_b.sql": "CREATE TABLE app.b ();" };
  await project(files, { folder: "sql", env: { APP_URL: url } }).ok("migrate");
  expect((await rowsIn(url, "meta.history"))[0]).toEqual([1, "a", true, SUMS[0]]);
});

test.each(
  [
    [postgres, "SELECT pg_advisory_lock(3469795979745788610)"],
    [mysql, "SELECT GET_LOCK('3027310f4fd382c2', 0)"],
  ].filter(([server]) => server.available),
)("Drift waits for sqlx's lock %#", async (server, lock) => {
  await exec(await server.freshUrl(), "CREATE DATABASE app");
  const url = await server.url("app");
  await withDatabase(url, async (db) => {
    await db.query(lock);
    expect((await crate(url).drift("migrate", "--queue-timeout", "100ms")).stderr).toContain("migration lock");
  });
  await exec(await server.freshUrl(), "DROP DATABASE app");
});

test("new follows the newest file's kind and numbering", async () => {
  const app = crate("");
  await app.ok("new", "c");
  expect(app.list("migrations").filter((name) => name.includes("_c"))).toEqual(["0003_c.down.sql", "0003_c.up.sql"]);
});

test("the library warns about a connection that lacks sqlx's settings", async () => {
  await using db = await connect("sqlite3::memory:");
  const events = [];
  await new Migrator(db, Context.fromSources(FILES, { flavor: "sqlx" }), {
    onEvent: (each) => events.push(each),
  }).apply();
  expect(events).toContainEqual({ type: "warning", message: expect.stringContaining('{ flavor: "sqlx" }') });
});
