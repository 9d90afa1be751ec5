import { expect, test } from "bun:test";
import { Context, Migrator } from "../../src/index.ts";
import { exec, existing, numbersIn, query, withDatabase } from "../support/database.ts";
import { tableFiles } from "../support/flavors.ts";
import { migration, project } from "../support/project.ts";

export function emptyHistory(server) {
  const fresh = async (files) => project(files, { url: await server.freshUrl() });
  const counted = {
    "1_a.sql": migration(
      `${server.createTable("hits").replace("TABLE", "TABLE IF NOT EXISTS")};\nINSERT INTO hits VALUES (1);`,
      "",
    ),
  };

  /** Another tool's table with one row. */
  const record = (url, name, cells) =>
    withDatabase(url, async ({ session: { tables } }) => {
      const table = { name, columns: Object.keys(cells).map((name) => ({ name, type: "key" })), key: [] };
      await tables.create(table);
      await tables.write([{ table, action: "insert", cells }]);
    });

  test("a project that sqlx has migrated is not run again", async () => {
    const app = await fresh(tableFiles("golang-migrate", ["1_first"], server.createTable));
    await record(app.url, "_sqlx_migrations", { version: "1", description: "first" });
    const { code, stderr } = await app.drift("migrate");
    expect(code).toBe(2);
    expect(stderr).toContain("a history of sqlx in _sqlx_migrations, which records 1_first.up.sql");
    expect((await app.ok("status")).stderr).toContain("_sqlx_migrations");
    expect(await existing(app.url, "first", "schema_migrations")).toEqual([]);
  });

  test("another application's tool is only named", async () => {
    const app = await fresh(tableFiles("drift", ["1_first"], server.createTable));
    await record(app.url, "_sqlx_migrations", { version: "1", description: "something else" });
    expect((await app.ok("migrate")).stderr).toContain("does not seem to record these migrations");
  });

  test("the same files do not run again under another history table, but other files do", async () => {
    const app = await fresh(counted);
    await app.ok("migrate");
    const { code, stderr } = await app.drift("migrate", "--migrations-table", "second");
    expect(code).toBe(2);
    expect(stderr).toMatch(/drift_migrations records the same migrations, and 1_a.sql would act on hits again/);

    app.write({ "seeds/1_more.sql": migration("INSERT INTO hits VALUES (2);") });
    expect((await app.ok("migrate", "--path", "seeds", "--migrations-table", "seeds")).stderr).toBe("");
    await app.ok("migrate", "--migrations-table", "second", "--force");
    expect(await numbersIn(app.url, "hits")).toEqual([1, 1, 2]);
  });

  test("a history that is gone while its tables stay stops the run, and no failure deletes the journal", async () => {
    const app = await fresh({ ...counted, "2_b.sql": migration(`${server.createTable("b")};`, "") });
    await app.ok("migrate");
    await exec(app.url, "DROP TABLE drift_migrations");
    const journaled = () => withDatabase(app.url, async (db) => (await db.session.tables.read("drift_journal")).length);
    const before = await journaled();
    expect((await app.drift("migrate")).stderr).toContain("The history table drift_migrations is gone");
    expect((await app.drift("migrate", "--force", "--transaction", "each")).stderr).toContain("2_b.sql:2");
    expect([before, await journaled()]).toEqual([4, 4]);
  });

  test("goose's table gets its version 0 whenever it is empty", async () => {
    const url = await server.freshUrl();
    await withDatabase(url, async (db) => {
      const migrator = new Migrator(db, new Context({ flavor: "goose" }));
      await db.session.tables.create({
        ...migrator.context.flavor.history(db.session.engine).shape,
        name: "goose_db_version",
      });
      await migrator.apply();
    });
    expect(
      (await query(url, "SELECT version_id FROM goose_db_version")).map(({ version_id }) => Number(version_id)),
    ).toEqual([0]);
  });
}
