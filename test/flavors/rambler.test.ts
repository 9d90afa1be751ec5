import { expect, test } from "bun:test";
import { exec, existing, query } from "../support/database.ts";
import { tableFiles } from "../support/flavors.ts";
import { project } from "../support/project.ts";
import { mysql } from "../support/servers/mysql.ts";
import { postgres } from "../support/servers/postgres.ts";
import { uniqueName } from "../support/servers/server.ts";

function ramblerProject(config, env) {
  const app = project(
    { ...tableFiles("rambler", ["1_a", "2_b", "3_c"]), "rambler.json": config },
    { folder: ".", env },
  );
  return {
    ...app,
    tables: async (file = "app.db") => (await existing(`sqlite:${app.path(file)}`, "a", "b", "c")).join(""),
  };
}

const SQLITE = "driver: sqlite\ndatabase: app.db";

test("apply and reverse take one migration, or all", async () => {
  const app = ramblerProject(SQLITE);
  const turns = [
    [["--dry-run", "apply", "-a"], ""],
    [["apply"], "a"],
    [["apply", "--all"], "abc"],
    [["reverse"], "ab"],
    [["reverse", "-a"], ""],
    [["reverse"], ""],
  ];
  for (const [args, tables] of turns) {
    await app.ok(...args);
    expect(await app.tables()).toBe(tables);
  }
});

test("-m runs one file, never twice unless it is not saved", async () => {
  const app = ramblerProject(SQLITE).write({ "seeds/fill.sql": "-- rambler up\nINSERT INTO b VALUES (1)" });
  await app.ok("apply", "-m", "2_b.sql");
  await app.ok("apply", "-a", "-m", "./2_b.sql");
  await app.ok("apply", "--no-save", "-m", "seeds/fill.sql");
  await app.ok("apply", "--no-save", "--migration", "seeds/fill.sql");
  expect(await query(`sqlite:${app.path("app.db")}`, "SELECT * FROM b")).toHaveLength(2);
  expect(await app.states()).toEqual({ "1_a.sql": "pending", "2_b.sql": "applied", "3_c.sql": "pending" });
  for (const command of ["apply", "reverse"])
    expect((await app.drift(command)).stderr).toContain("1_a.sql is out of order");
});

test("--no-save creates no history table", async () => {
  const app = ramblerProject(SQLITE);
  await app.ok("apply", "--no-save");
  expect(await query(`sqlite:${app.path("app.db")}`, "SELECT name FROM sqlite_master")).toEqual([{ name: "a" }]);
});

test("a named environment beats RAMBLER_*, which beats the file, which beats DB_URL", async () => {
  const config = `${SQLITE}\nenvironments: { staging: { database: staging.db } }`;
  const app = ramblerProject(config, { RAMBLER_DATABASE: "variable.db", DB_URL: "sqlite:url.db" });
  expect((await app.ok("-e", "staging", "apply")).stderr).toContain("RAMBLER_DATABASE is ignored");
  await app.ok("apply");
  delete app.env.RAMBLER_DATABASE;
  await app.ok("-e", "default", "apply");
  expect(app.list().filter((name) => name.endsWith(".db"))).toEqual(["app.db", "staging.db", "variable.db"]);
  expect((await app.drift("-e", "stagign", "apply")).stderr).toContain('Did you mean "staging"?');
});

test("variables alone are enough", async () => {
  const app = ramblerProject("", { RAMBLER_DRIVER: "sqlite", RAMBLER_DATABASE: "app.db" });
  app.remove("rambler.json");
  await app.ok("apply");
  expect(await query(`sqlite:${app.path("app.db")}`, "SELECT * FROM migrations")).toEqual([{ migration: "1_a.sql" }]);
});

test.skipIf(!postgres.available)("schema and role apply, and an empty password shifts nothing", async () => {
  const url = await postgres.freshUrl();
  const role = uniqueName("migrator");
  await exec(url, `CREATE ROLE ${role}; CREATE SCHEMA app AUTHORIZATION ${role}`);
  const { port, pathname } = new URL(url);
  const config = { driver: "postgresql", host: "127.0.0.1", port: Number(port), user: "postgres", password: "" };
  await ramblerProject(JSON.stringify({ ...config, database: pathname.slice(1), schema: "app", role })).ok("apply");
  const owned = await query(
    url,
    `SELECT tablename FROM pg_tables WHERE schemaname = 'app' AND tableowner = '${role}' ORDER BY 1`,
  );
  expect(owned.map(({ tablename }) => tablename)).toEqual(["a", "drift_journal", "migrations"]);
});

test.skipIf(!mysql.available)("the driver and the user default to mysql and root", async () => {
  const url = await mysql.freshUrl();
  const { port, pathname } = new URL(url);
  await ramblerProject(`{ host: 127.0.0.1, port: ${port}, database: ${pathname.slice(1)} }`).ok("apply", "-a");
  expect(await query(url, "SELECT * FROM migrations")).toHaveLength(3);
});
