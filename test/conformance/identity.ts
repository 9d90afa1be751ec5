import { expect, test } from "bun:test";
import { exec, existing, numbersIn, query } from "../support/database.ts";
import { FILES_OF, tableFiles } from "../support/flavors.ts";
import { migration, project } from "../support/project.ts";

/** Runs the `drift mark` commands that a message gives. */
export async function followAdvice(app, text) {
  const commands = [...text.matchAll(/"drift (mark [^"]+)"/g)].map(([, command]) => command.split(" "));
  expect(commands).not.toEqual([]);
  for (const command of commands) await app.ok(...command);
}

export function identity(server) {
  const fresh = async (files) => project(files, { url: await server.freshUrl() });
  const hits = { "1_hits.sql": migration(`${server.createTable("hits")};`, "DROP TABLE hits;") };
  const insert = (n) => migration(`INSERT INTO hits VALUES (${n});`, "DROP TABLE hits;");

  test("a renumbered file does not run again, and the advice records the rename", async () => {
    const app = await fresh({ ...hits, "2_seed.sql": insert(2) });
    await app.ok("migrate");
    app.write({ "3_seed.sql": insert(2) }).remove("2_seed.sql");
    const { code, stderr } = await app.drift("migrate", "--force");
    expect(code).toBe(2);
    expect(stderr).toContain("3_seed.sql looks like the applied migration 2_seed.sql");
    const { migrations } = JSON.parse((await app.ok("status", "--json")).stdout);
    expect(migrations.slice(1)).toMatchObject([{ state: "missing" }, { state: "pending", renamedFrom: "2" }]);

    await followAdvice(app, stderr);
    expect((await app.ok("migrate")).stderr).toBe("");
    expect(await numbersIn(app.url, "hits")).toEqual([2]);
  });

  test("another migration under an applied id is neither skipped nor rolled back", async () => {
    const app = await fresh({ ...hits, "2_mine.sql": insert(2) });
    await app.ok("migrate");
    app.write({ "2_theirs.sql": insert(7) }).remove("2_mine.sql");
    for (const command of ["migrate", "rollback", "redo"]) {
      const { code, stderr } = await app.drift(command);
      expect([command, code]).toEqual([command, 2]);
      expect(stderr).toMatch(/2_theirs\.sql is not the migration.*2_mine\.sql/);
    }
    const { migrations } = JSON.parse((await app.ok("status", "--json")).stdout);
    expect(migrations[1]).toMatchObject({ state: "edited", appliedAs: "2_mine.sql" });
    expect(await numbersIn(app.url, "hits")).toEqual([2]);
  });

  test("a late file that golang-migrate may have applied can be marked", async () => {
    const files = (...stems) => tableFiles("golang-migrate", stems, server.createTable);
    const app = await fresh(files("1_a", "3_c"));
    await app.ok("migrate");
    await exec(app.url, server.createTable("b"));
    const { code, stderr } = await app.write(files("2_b")).drift("migrate");
    expect(code).toBe(2);
    expect(stderr).toContain("cannot tell whether golang-migrate has applied 2_b.up.sql");
    expect((await app.ok("status")).stderr).toContain("cannot tell");
    await followAdvice(app, stderr);
    expect(await app.states()).toEqual({ 1: "applied", 2: "applied", 3: "applied" });
  });

  test("a dirty version below one that Drift applied is blamed on that one's rollback", async () => {
    const app = await fresh(tableFiles("golang-migrate", ["1_a", "2_b", "3_c"], server.createTable));
    await app.ok("migrate");
    const appends = "sequence" in (await query(app.url, "SELECT * FROM schema_migrations"))[0];
    await exec(
      app.url,
      appends
        ? "INSERT INTO schema_migrations VALUES (2, 1, 9000000000000000000)"
        : "UPDATE schema_migrations SET version = 2, dirty = true",
    );
    const { stderr } = await app.drift("migrate");
    expect(stderr).toContain("The likely cause is a failed rollback of 3_c.up.sql");
    expect(stderr).not.toContain("--resume-at");
    await app.ok("mark", "applied", "--to", "3");
    expect(await app.states()).toEqual({ 1: "applied", 2: "applied", 3: "applied" });
  });

  test("statements that create or drop the journal are left out", async () => {
    const up = `DROP TABLE IF EXISTS drift_journal;\n${server.createTable("drift_journal")};\nINSERT INTO drift_journal VALUES (1);\n${server.createTable("drift_journal_entries")};`;
    const app = await fresh(FILES_OF.dbmate("1_dump", up, "DROP TABLE drift_journal, drift_journal_entries;"));
    app.env.DBMATE_NO_DUMP_SCHEMA = "true";
    expect((await app.ok("migrate", "--dry-run")).stdout).not.toMatch(/drift_journal\b/);
    expect((await app.ok("migrate")).stderr).toContain("Drift's own objects. That is left out (line 2, 3 and 4)");
    expect(await existing(app.url, "drift_journal_entries")).toHaveLength(1);
    await app.ok("rollback");
    expect(await existing(app.url, "drift_journal_entries")).toEqual([]);
  });
}
