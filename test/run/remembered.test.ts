import { describe, expect, test } from "bun:test";
import { Context, connect, Migrator } from "../../src/index.ts";
import { exec, existing, numbersIn, query } from "../support/database.ts";
import { FILES_OF, FLAVOR_NAMES, tableFiles } from "../support/flavors.ts";
import { migration, project } from "../support/project.ts";
import { clickhouse } from "../support/servers/clickhouse.ts";
import { mysql, mysql57 } from "../support/servers/mysql.ts";
import { postgres } from "../support/servers/postgres.ts";
import { sqlite } from "../support/servers/sqlite.ts";

const env = { DRIFT_PATH: "database/migrations", DRIFT_NO_DUMP_SCHEMA: "true" };
const start = async (files, server = sqlite) => project(files, { url: await server.freshUrl(), env: { ...env } });
const commandIn = (text) => /"drift (rollback --as-applied.*?)"/.exec(text)[1].split(" ");
const making = (server, flavor, ...tables) =>
  FILES_OF[flavor](
    "1_a",
    tables.map((table) => `${server.createTable(table)};`).join("\n"),
    tables.map((table) => `DROP TABLE ${table};`).join("\n"),
  );

async function editAndRedo(server, flavor) {
  const app = await start(making(server, flavor, "a"), server);
  await app.ok("migrate");
  app.write(making(server, flavor, "a", "b"));
  expect((await app.ok("migrate")).stderr).toContain('"drift redo"');
  expect((await app.ok("redo")).stderr).toMatch(/^Warning: .*undone with the rollback that it had then.*\n$/);
  expect(await existing(app.url, "a", "b")).toEqual(["a", "b"]);
  expect(Object.values(await app.states())).toEqual(["applied"]);
  return app;
}

for (const server of [sqlite, postgres, mysql, mysql57, clickhouse]) {
  test.skipIf(!server.available)(
    `${server.name}: redo after an edit, and a large rollback without its file`,
    async () => {
      const app = await editAndRedo(server, "drift");
      const comment = `-- ${'it\'s \\ "é" 😀 '.repeat(50_000)}`;
      app.write({ "2_c.sql": migration(`${server.createTable("c")};`, `DROP TABLE c;\n${comment}`) });
      await app.ok("migrate");
      app.remove("2_c.sql");
      await app.ok("reset", "--as-applied");
      expect(await existing(app.url, "a", "b", "c")).toEqual([]);
    },
  );
}

describe.concurrent("the remembered rollback", () => {
  test.each(FLAVOR_NAMES.slice(1))("works in a %s project", async (flavor) => {
    await editAndRedo(sqlite, flavor);
  });

  test("lets redo apply a migration that was applied while it was empty", async () => {
    const app = await start({});
    const [file] = JSON.parse((await app.ok("new", "a", "--json")).stdout).files;
    await app.ok("migrate");
    await app.write({ [file]: migration("CREATE TABLE a (n);", "DROP TABLE a;") }).ok("redo");
    expect(await existing(app.url, "a")).toEqual(["a"]);
  });

  test("gives way to a corrected rollback, and to mark applied", async () => {
    const app = await start({ "1_a.sql": migration("CREATE TABLE a (n int);", "DROP TABLE typo;") });
    await app.ok("migrate");
    expect((await app.write(making(sqlite, "drift", "a")).ok("redo")).stderr).toBe("");

    app.write({ "1_a.sql": migration("CREATE TABLE a (n, m);", "ALTER TABLE a RENAME TO kept;") });
    await app.ok("mark", "applied", "1");
    app.remove("1_a.sql");
    await app.ok("rollback", "--as-applied");
    expect(await existing(app.url, "a", "kept")).toEqual(["kept"]);
    expect(await query(app.url, "SELECT * FROM drift_journal")).toEqual([]);
  });

  test("a redo that fails in one transaction says that the old version still stands", async () => {
    const app = await start(making(sqlite, "drift", "a"));
    await app.ok("migrate");
    app.write({ "1_a.sql": migration("CREATE TABLEE a (n);", "") });
    expect((await app.drift("redo")).stderr).toContain("1_a.sql is still applied as it was");
  });

  test("keeps options and placeholders, and never a variable's value", async () => {
    const goose = `-- +goose NO TRANSACTION\n-- +goose Up\n-- +goose ENVSUB ON\nCREATE TABLE a (n);
-- +goose Down\nINSERT INTO a VALUES (\${N});\nVACUUM;\n`;
    const drift = `-- drift:rollback env:N transaction:false\nINSERT INTO a VALUES (\${N});\nVACUUM;
-- drift:migrate\nCREATE TABLE a (n);`;
    for (const text of [goose, drift]) {
      const app = await start({ "1_a.sql": text });
      app.env.N = "987654";
      await app.ok("migrate");
      expect(JSON.stringify(await query(app.url, "SELECT progress FROM drift_journal"))).not.toMatch(/987654|CREATE/);
      app.write({ "1_a.sql": text.replace("(n)", "(m)") });
      app.env.N = "7";
      await app.ok("rollback");
      expect(await numbersIn(app.url, "a")).toEqual([7]);
    }
  });

  test("is not kept above 1 MB, nor used after another program has applied the file again", async () => {
    const app = await start({ "1_a.sql": migration("SELECT 1;", `-- ${"x".repeat(1_100_000)}`) });
    await app.ok("migrate");
    app.remove("1_a.sql");
    expect((await app.drift("rollback", "--as-applied")).stderr).toContain("no rollback for 1_a.sql");

    const again = await start(making(sqlite, "drift", "a"));
    await again.ok("migrate");
    await exec(again.url, "UPDATE drift_migrations SET applied_at = '2020-01-01 00:00:00.000'");
    await exec(again.url, "UPDATE drift_journal SET applied_at = '2020-01-01 00:00:00.000' WHERE progress IS NULL");
    expect((await again.write(making(sqlite, "drift", "a", "b")).drift("redo")).stderr).toContain("no such table: b");
  });

  test("a rollback that stops halfway resumes without its file", async () => {
    const text = migration("CREATE TABLE a (n);", "DROP TABLE a;\nDROP TABLE b;", "transaction:false");
    const app = await start({ "1_a.sql": text });
    await app.ok("migrate");
    app.remove("1_a.sql");
    expect((await app.drift("rollback", "--as-applied")).stderr).toContain("1_a.sql (as applied):3");
    await exec(app.url, "CREATE TABLE b (n)");
    await app.ok("rollback", "--steps", "1");
    expect(await app.states()).toEqual({});
  });

  test("the library takes asApplied", async () => {
    await using db = await connect("sqlite::memory:");
    await new Migrator(db, Context.fromSources(making(sqlite, "drift", "a"))).apply();
    const [{ sql }] = await new Migrator(db, new Context()).rollback({ asApplied: true, dryRun: true });
    expect(sql).toBe("DROP TABLE a;");
  });
});

describe.concurrent("after a branch switch", () => {
  test("the hint undoes every migration whose file is gone, and shows the SQL", async () => {
    const app = await start(tableFiles("drift", ["10_a", "20_b", "21_c"]));
    await app.ok("migrate");
    for (const name of ["20_b.sql", "21_c.sql"]) app.remove(name);
    const { stderr } = await app.write(tableFiles("drift", ["30_d"])).ok("migrate");
    expect(stderr).toContain("drift mark pending 21 20");
    expect((await app.ok(...commandIn(stderr))).stderr).toMatch(/DROP TABLE c;.*DROP TABLE b;/s);
    expect(await existing(app.url, "a", "b", "c", "d")).toEqual(["a", "d"]);
  });

  test("another branch's file under the same id is not the one that is undone", async () => {
    const app = await start(tableFiles("drift", ["2_mine"]));
    await app.ok("migrate");
    app.write(tableFiles("drift", ["2_theirs"])).remove("2_mine.sql");
    const refusal = await app.drift("rollback");
    expect(refusal.code).toBe(2);
    await app.ok(...commandIn(refusal.stderr));
    await app.ok("migrate");
    expect(await existing(app.url, "mine", "theirs")).toEqual(["theirs"]);
  });

  test.each(["drift", "rambler", "goose"])(
    "an old replica of a %s project is told to leave the history alone",
    async (flavor) => {
      const app = await start(tableFiles(flavor, ["1_a", "2_b"]));
      await app.ok("migrate");
      app.remove("2_b.sql");
      const { stderr } = await app.drift("migrate");
      expect(stderr).toContain("leave the history as it is");
      expect(stderr).not.toContain("mark pending");
    },
  );
});
