import { describe, expect, test } from "bun:test";
import { exec, existing, query } from "../support/database.ts";
import { tableFiles } from "../support/flavors.ts";
import { migration, project } from "../support/project.ts";
import { sqlite } from "../support/servers/sqlite.ts";

const STEMS = ["1_a", "2_b", "3_c", "4_d", "5_e"];
const everything = async (url) => [
  await query(url, "SELECT * FROM drift_journal"),
  await query(url, "SELECT sql FROM sqlite_master"),
];

async function start(flavor, files = tableFiles(flavor, STEMS)) {
  const app = project(files, { url: await sqlite.freshUrl() });
  const database = async (...args) => {
    const url = await sqlite.freshUrl();
    await app.ok("migrate", "--db", url, "--no-dump-schema", ...args);
    return url;
  };
  /** Runs the command that a refusal names. */
  const catchUp = async (url) => {
    const { code, stderr } = await app.drift("migrate", "--db", url, "--force");
    expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringContaining("has only some") });
    await app.ok(.../"drift (.*?)"/.exec(stderr)[1].split(" "), "--db", url);
  };
  return { app, database, catchUp };
}

describe.each(["drift", "dbmate", "goose", "golang-migrate"])("%s", (flavor) => {
  test("old, new and lagging databases all end up the same", async () => {
    const { app, database, catchUp } = await start(flavor);
    const lagging = await database("--to", "2");
    await app.ok("migrate");
    await app.ok("dump");
    const before = await everything(app.url);

    await app.ok("squash", "--to", "3");
    expect(app.list("database/squashed")).toEqual(Object.keys(tableFiles(flavor, STEMS.slice(0, 3))).sort());
    expect((await app.ok("migrate", "--strict")).stderr).toBe("");
    expect((await app.ok("status", "--strict")).stderr).toBe("");
    expect(await everything(app.url)).toEqual(before);

    await catchUp(lagging);
    for (const url of [app.url, lagging, await database()]) {
      expect((await app.ok("migrate", "--db", url, "--strict")).stderr).toBe("");
      expect(await app.states("--db", url)).toEqual({ 3: "applied", 4: "applied", 5: "applied" });
      await app.ok("dump", "--check", "--db", url);
    }
    await app.ok("diff");
    await app.ok("check", "--since", "0");

    await app.ok("rollback", "--to", "3");
    expect((await app.drift("rollback", "--force")).stderr).toContain("cannot be rolled back");
    expect(await existing(app.url, "a", "c", "d")).toEqual(["a", "c"]);
    await app.ok("mark", "pending", "3");
    expect(await app.states()).toEqual({ 3: "pending", 4: "pending", 5: "pending" });
  });

  test("a history that only the other tool has written counts too", async () => {
    const { app, database, catchUp } = await start(flavor);
    const [whole, lagging] = [await database("--to", "4"), await database("--to", "2")];
    await exec(whole, "DELETE FROM drift_journal WHERE id > '1'");
    await exec(lagging, "DROP TABLE drift_journal");
    await app.ok("squash", "--to", "3");
    await catchUp(lagging);
    for (const url of [whole, lagging, whole]) {
      expect((await app.ok("migrate", "--db", url, "--strict")).stderr).toBe("");
      expect(await existing(url, "c", "e")).toEqual(["c", "e"]);
    }
  });
});

test("a database that skipped one in the middle is refused, and status says why", async () => {
  const { app, database } = await start("dbmate");
  const url = await database("--only", "1", "--only", "3");
  await app.ok("squash", "--to", "3");
  expect((await app.drift("migrate", "--db", url)).stderr).toContain("It lacks 2.");
  expect(Object.values(await app.ok("status", "--db", url)).join()).toContain("It lacks 2.");
});

test("a second squash takes in the first, and each database finds its way", async () => {
  const { app, database, catchUp } = await start("dbmate");
  const oldest = await database("--to", "1");
  await app.ok("squash", "--to", "2");
  const between = await database("--to", "3");
  await app.ok("squash", "--to", "4");
  expect(app.list("database/squashed/4")).toEqual(["2_squashed.sql", "3_c.sql", "4_d.sql"]);
  for (const url of [oldest, oldest, between]) await catchUp(url);
  for (const url of [oldest, between]) {
    expect((await app.ok("migrate", "--db", url)).stderr).toBe("");
    expect(await app.states("--db", url)).toEqual({ 4: "applied", 5: "applied" });
  }
});

test.each([
  ["rambler", {}, ["--to", "2_b.sql"], "would not accept"],
  ["drift", {}, [], "--to ID"],
  ["drift", {}, ["--to", "1"], "nothing to squash"],
  [
    "drift",
    { "2_b.sql": migration("CREATE TABLE b (n); SELECT '\u0024{HOME}'", "", "env:HOME") },
    ["--to", "3"],
    "variable",
  ],
  ["drift", { "2_b.sql": migration("nonsense") }, ["--to", "3"], "cannot be replayed"],
  ["drift", { "2_b.sql": migration("ALTER TABLE drift_migrations ADD x") }, ["--to", "3"], "table drift_migrations"],
  ["drift", { "2_b.sql": migration("ATTACH ':memory:' AS x") }, ["--to", "3"], "outside the scratch"],
  ["goose", { "database/migrations/6_f.go": "package x" }, ["--to", "6"], "written in Go"],
  ["drift", { "database/migrations/3_squashed.sql/x": "" }, ["--to", "3"], "cannot be moved"],
])("a refusal changes no file: %s %j %j", async (flavor, files, args, message) => {
  const { app } = await start(flavor, { ...tableFiles(flavor, STEMS), ...files });
  const before = app.list("database/migrations");
  expect(await app.drift("squash", ...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
  expect(app.list("database/migrations")).toEqual(before);
  expect(app.list("database")).toEqual(["migrations"]);
});

test("a dry run needs no database, prints the file, and names what depended on the day", async () => {
  const seed = "CREATE TABLE t (day, luck, n); INSERT INTO t VALUES (date(), random(), 1)";
  const app = project({ "001_a.sql": migration(seed), "002_b.sql": migration("CREATE TABLE b (n)") });
  const { stdout, stderr } = await app.ok("squash", "--to", "2", "--dry-run");
  expect(stdout).toContain("CREATE TABLE b (n);");
  expect(stderr).toContain(": t.day and t.luck.");
  expect(app.list("database")).toEqual(["migrations"]);
  expect((await app.ok("squash", "--to", "2")).stdout).toContain("002_squashed.sql");
});
