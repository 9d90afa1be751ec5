import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { checkout, migration, project } from "../support/project.ts";
import { eventually } from "../support/servers/server.ts";
import { engines, exec } from "./support.ts";

const { sqlite, postgres, mysql, clickhouse } = engines;
const FILES = {
  "1_users.sql": migration(sqlite.users, "DROP TABLE users"),
  "2_add_age.sql": migration("ALTER TABLE users ADD age INTEGER NOT NULL", "ALTER TABLE users DROP age"),
};

test("the manual's first example, which leaves the target as it was", async () => {
  const app = project(FILES, { url: "sqlite3:app.db" });
  await app.ok("migrate", "--to", "1");
  await exec(`sqlite:${app.path("app.db")}`, "CREATE INDEX by_hand ON users (name)");
  const before = [app.list(), app.read("app.db")];
  const page = readFileSync(join(checkout, "docs/check.md"), "utf8");
  for (const command of ["check", "diff"]) {
    const { code, stdout, stderr } = await app.drift(command);
    expect([code, stderr]).toEqual([1, ""]);
    expect(page).toContain(`$ drift ${command} --db sqlite3:app.db\n${stdout}`);
  }
  expect([app.list(), app.read("app.db")]).toEqual(before);
  expect(JSON.parse((await app.drift("diff", "--json")).stdout).differences).toEqual([
    { change: "extra", kind: "index", name: "by_hand", diff: "+ CREATE INDEX by_hand ON users (name)" },
  ]);
});

test("with no database, or one that does not exist, everything is checked and nothing created", async () => {
  const app = project(FILES);
  const summary =
    /^Rehearsed on SQLite 3.*\n.* rules were off: data-loss, .*\nTurn them on with --base .*\nChecked 2 migrations: no findings\n$/;
  expect((await app.ok("check")).stdout).toMatch(summary);
  expect((await app.ok("check", "--db", "sqlite3:app.db")).stdout).toMatch(summary);
  expect((await app.ok("diff", "--db", "sqlite3:app.db")).stderr).toContain("does not exist yet");
  expect((await app.ok("check", "--since", "2")).stdout).toBe("Nothing to check\n");
  expect((await app.drift("check", "--since", "7")).stderr).toContain('no migration with the id "7"');
  expect((await app.drift("diff")).stderr).toContain("No database was given");
  expect(app.list()).toEqual(["database"]);
});

test("annotations are escaped, and keep out of the JSON document", async () => {
  const app = project(
    { "1_a,b.sql": migration('CREATE TABLE "100%" (n)', "SELECT 1") },
    { env: { GITHUB_ACTIONS: "true" } },
  );
  const annotation =
    /^::error file=database\/migrations\/1_a%2Cb\.sql,line=3,title=rollback-incomplete::After.*%0Atable 100%25 is/m;
  expect((await app.drift("check")).stdout).toMatch(annotation);

  const { code, stdout, stderr } = await app.drift("check", "--json");
  expect(code).toBe(1);
  expect(Object.keys(JSON.parse(stdout).findings[0])).toEqual(["rule", "file", "line", "message", "fix"]);
  expect(stderr).toMatch(annotation);
});

test.skipIf(!postgres.available)("a scratch server must be of the same engine, and let Drift in", async () => {
  const app = project(FILES, { url: await postgres.freshUrl() });
  expect(await project(FILES).drift("check", "--driver", "mysql")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("--scratch URL"),
  });
  expect((await project(FILES).drift("check", "--scratch", "same")).stderr).toContain("no URL was given");
  expect((await app.ok("check", "--scratch", "same")).stdout).toStartWith("Rehearsed on PostgreSQL 1");
  expect((await app.drift("check", "--scratch", "sqlite3:other.db")).stderr).toContain(
    "for sqlite, but the database is postgres",
  );

  await exec(await postgres.scratch(), "CREATE ROLE visitor LOGIN PASSWORD 'hunter2'");
  const scratch = (await postgres.scratch()).replace("postgres@", "visitor:hunter2@");
  const { code, stderr } = await app.drift("check", "--debug", "--scratch", scratch);
  expect([code, stderr.includes("does not let Drift create"), stderr.includes("hunter2")]).toEqual([2, true, false]);
});

for (const [engine, signal] of [
  [postgres, "SIGINT"],
  [mysql, "SIGTERM"],
  [clickhouse, "SIGINT"],
]) {
  describe.skipIf(!engine.available)(engine.name, () => {
    test(`the scratch database is dropped on ${signal}`, async () => {
      // The warning about the first statement tells that the second is near.
      const files = { "1_slow.sql": migration(`DROP USER IF EXISTS pg_monitor; ${engine.sleep(60)}`) };
      const running = project(files, { env: { DRIFT_SCRATCH: await engine.scratch() } }).start("check");
      await eventually(() => running.output.stderr.includes("not rehearsed"));
      expect(await engine.leftovers()).toHaveLength(1);
      running.kill(signal);
      expect(await running.done).toMatchObject({ code: 2, stderr: expect.stringContaining("Interrupted") });
      expect(await engine.leftovers()).toEqual([]);
    });
  });
}
