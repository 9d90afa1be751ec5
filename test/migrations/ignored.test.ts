import { describe, expect, test } from "bun:test";
import { pathToFileURL } from "node:url";
import { embed } from "../../src/embed.ts";
import { Context, ContextError, connect, Migration, Migrator } from "../../src/index.ts";
import { tableFiles } from "../support/flavors.ts";
import { migration, project } from "../support/project.ts";

const SQL = migration("SELECT 1;");
const FILES = tableFiles("drift", ["10_a", "30_c"]);
const inFolder = (names, text = "SELECT 1;") =>
  Object.fromEntries(names.map((name) => [`database/migrations/${name}`, text]));
const warningsFor = (files) => Context.fromPath(project({ ...FILES, ...files }).folder).warnings;

describe("what looks like a migration and will not run is named", () => {
  // biome-ignore format: a list of names
  test.each([
    "v1/1_a.sql", "20260101_init/migration.sql", "20260101_init/up.ts", "2026/01/05/1_a.up.sql", "old/V1__a.sql",
    "database/migrations/2_b.sql", "20_backfill.ts", "20-backfill.py", "20_b.go", "m20260105_b.rs", "V2__b.sql",
    "20_b.SQL", "20_b.sql.txt", "20_b.sql ", "20_b.pgsql", "20_b._sql", "20_b.slq", "20_b", "20_b.sql.bak",
  ])("%j", (name) => {
    expect(warningsFor(inFolder([name]))).toEqual([expect.stringContaining(`${name} is ignored, because`)]);
  });

  test("a marker gives away a file whose name does not", () => {
    expect(warningsFor(inFolder(["old/2.sql"], SQL))).toHaveLength(1);
    expect(Context.fromSources({ "1_a.sql": SQL, "2_b.ts": "" }).warnings).toHaveLength(1);
  });

  test("many of a kind make one warning", () => {
    const names = [1, 2, 3, 4, 5, 6].map((id) => `${id}_a/migration.sql`);
    expect(warningsFor(inFolder(names))).toEqual([expect.stringContaining("and 3 more are ignored")]);
  });
});

describe("there is no false alarm", () => {
  // biome-ignore format: a list of names
  test.each([
    "README.md", "20_notes.md", "embed.go", "20_b_test.go", "init.sh", "schema.sql", ".gitkeep", "10_a.sql~",
    "10_a.sql.orig", "meta/0001_snapshot.json", "stats/stats.sql", "rdm/2.sql", "seeds/1_users.sql", ".git/1_a.sql",
  ])("%j", (name) => {
    expect(warningsFor(inFolder([name]))).toEqual([]);
  });

  test("a subfolder that is one of the project's folders runs", () => {
    const { folder } = project({ ...FILES, ...inFolder(["v1/1_a.sql"], SQL) });
    expect(Context.fromPath([folder, `${folder}/v1`]).warnings).toEqual([]);
  });

  test(".driftignore lists what is meant not to run", () => {
    const files = inFolder(["old/1_a.sql", "20_b.ts", "21_b.py", "older/1_a.sql"]);
    expect(warningsFor({ ...files, ...inFolder([".driftignore"], "# Notes\r\nold/\r\n*.ts\r\n21_b.py") })).toEqual([
      expect.stringContaining("older/1_a.sql is ignored"),
    ]);
  });

  test("where migrations lie at the top of a project, its other folders need a marker", () => {
    const files = { ...tableFiles("rambler", ["1_a"]), "src/404_page.ts": "", "reports/2026_q1.sql": "SELECT 1;" };
    const app = project({ ...files, "old/2_b.sql": "-- rambler up\n" }, { folder: "." });
    expect(Context.fromPath(app.root).warnings).toEqual([expect.stringContaining("old/2_b.sql")]);
  });
});

describe.concurrent("it is an error under --strict, or when nothing else is there", () => {
  const url = "sqlite:app.db";

  test("the command", async () => {
    const app = project({ ...FILES, ...inFolder(["20_backfill.ts"]) }, { url });
    expect(await app.drift("migrate", "--strict")).toMatchObject({ code: 2, stdout: "" });
    expect((await app.ok("migrate")).stderr).toMatch(/^Warning: .*20_backfill\.ts/);

    const nested = project(inFolder(["v1/1_a.sql"], SQL), { url });
    for (const args of [
      ["migrate"],
      ["up"],
      ["check"],
      ["embed", "--out", "m.ts"],
      ["up", "--flavor", "dbmate", "-d", nested.folder],
    ]) {
      expect(await nested.drift(...args)).toMatchObject({ code: 2, stderr: expect.stringContaining("v1/1_a.sql") });
    }
  });

  test("a helper script with no id and no marker stays a warning under --strict", async () => {
    const app = project({ ...FILES, "helpers.sql": "SELECT 1;" }, { url });
    expect((await app.ok("migrate", "--strict")).stderr).toContain("helpers.sql is ignored");
  });

  test("the library", async () => {
    await using db = await connect("sqlite::memory:");
    const [mixed, nested] = [project({ ...FILES, ...inFolder(["20_b.ts"]) }), project(inFolder(["v1/1_a.sql"]))];
    await expect(Migrator.fromPath(db, mixed.folder, { strict: true }).apply()).rejects.toThrow(ContextError);
    await expect(Migrator.fromPath(db, nested.folder).apply()).rejects.toThrow("There is no other migration");
    expect(() => embed(nested.folder)).toThrow(ContextError);
    const events = [];
    await Migrator.fromPath(db, mixed.folder, { onEvent: (event) => events.push(event) }).apply();
    expect(events[0]).toEqual({ type: "warning", message: expect.stringContaining("20_b.ts") });
  });
});

test("a folder or a file may be given as a URL", () => {
  const app = project(FILES, { folder: "my migrations" });
  expect(Context.fromPath(pathToFileURL(app.folder)).ids).toEqual(["10", "30"]);
  expect(Migration.fromFile(pathToFileURL(app.path("10_a.sql"))).id).toBe("10");
});
