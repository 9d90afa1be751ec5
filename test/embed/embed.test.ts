import { describe, expect, test } from "bun:test";
import { statSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { Context } from "../../src/index.ts";
import { moduleOf } from "../../src/migrations/embed.ts";
import { link, succeed } from "../package/support.ts";
import { query } from "../support/database.ts";
import { checkout, migration, project } from "../support/project.ts";

const AWKWARD = 'ż😀 `${x}` \\n \\ "q" */ </script> \u2028\u2029';
const FILES = {
  "1_notes.sql": migration("CREATE TABLE notes (body text);", "DROP TABLE notes;"),
  "more/2_note.sql": Buffer.from(
    `\uFEFF${migration(`INSERT INTO notes VALUES ('${AWKWARD}');`).replaceAll("\n", "\r\n")}`,
    "utf16le",
  ),
};
const BOTH = ["--path", "database/migrations", "--path", "more"];

/** Compiles an application that migrates app.db, deletes everything that it was made from, and runs it. */
async function compileAndRun(app, imports, context) {
  link(checkout, app.path("node_modules/drift-migrate"));
  app.write({
    "main.ts": `import { connect, Context, Migrator } from "drift-migrate";
      ${imports}
      await using db = await connect("sqlite3:app.db");
      await new Migrator(db, ${context}).apply();`,
  });
  await succeed([process.execPath, "build", "--compile", "main.ts", "--outfile", "app"], { cwd: app.root });
  for (const name of ["database", "more", "node_modules", "main.ts"]) app.remove(name);
  await succeed([app.path("app")], { cwd: app.root, env: {} });

  expect(await query(`sqlite3:${app.path("app.db")}`, "SELECT body FROM notes")).toEqual([{ body: AWKWARD }]);
  // The checksums are those of the files.
  expect(await app.write(FILES).states("--db", "sqlite3:app.db", ...BOTH)).toEqual({ 1: "applied", 2: "applied" });
}

describe("a compiled application needs no migrations folder", () => {
  test("with the macro", () =>
    compileAndRun(
      project(FILES),
      'import { embed } from "drift-migrate/embed" with { type: "macro" };',
      'Context.fromSources(embed(["database/migrations", "more"]))',
    ));

  test("with the module of drift embed", async () => {
    const app = project(FILES);
    await app.ok("embed", "--out", "database/embedded.ts", ...BOTH);
    const imports = 'import { flavor, sources } from "./database/embedded.ts";';
    await compileAndRun(app, imports, "Context.fromSources(sources, { flavor })");
  });
});

describe("the macro", () => {
  const build = (app, folder) => {
    const entry = `import { embed } from ${JSON.stringify(join(checkout, "src/embed.ts"))} with { type: "macro" };`;
    app.write({ "main.ts": `${entry}\nconsole.log(embed("${folder}"));` });
    return Bun.spawnSync([process.execPath, "build", "main.ts"], { cwd: app.root });
  };

  test("fails the build if the folder is not there", () => {
    const { exitCode, stderr } = build(project(), "absent");
    expect(exitCode).not.toBe(0);
    expect(String(stderr)).toContain("The migrations folder absent does not exist");
  });

  test("names a file that it leaves out", () => {
    const { stdout, stderr } = build(project({ ...FILES, "seeds.sql": "secret" }), "database/migrations");
    expect(String(stderr)).toContain("seeds.sql is ignored");
    expect(String(stdout)).toContain("CREATE TABLE notes");
    expect(String(stdout)).not.toContain("secret");
  });
});

describe("drift embed", () => {
  test.each([
    ["dbmate", { "001_a.sql": "-- migrate:up\nSELECT 1;\n-- migrate:down\n" }],
    ["rambler", { "a.sql": "-- rambler up\nSELECT 1;\n" }],
    ["goose", { "1_a.sql": "-- +goose Up\nSELECT 1;\n", "database/migrations/2_b.go": "package migrations\n" }],
    ["golang-migrate", { "1_a.up.sql": "SELECT 1;", "1_a.down.sql": "SELECT 2;" }],
  ])("keeps a %s project as it is", async (name, files) => {
    const app = project(files);
    await app.ok("embed", "--out", "out.js");
    const { flavor, sources } = await import(app.path("out.js"));
    expect(flavor).toBe(name);
    expect(Object.keys(sources).sort()).toEqual(app.list("database/migrations"));
    expect(Context.fromSources(sources, { flavor }).ids).toEqual(Context.fromPath(app.folder).ids);
  });

  test("writes the same module wherever the files are, and leaves a current one untouched", async () => {
    const [one, other] = [project(FILES), project(FILES)];
    await one.ok("embed", "--out", "out.ts", ...BOTH);
    await other.ok("embed", "--out", "out.ts", "--path", other.path("more"), "--path", other.folder);
    expect(other.read("out.ts")).toBe(one.read("out.ts"));

    const written = statSync(one.path("out.ts")).mtimeMs;
    const { stdout } = await one.ok("embed", "--out", "out.ts", "--json", ...BOTH);
    expect(JSON.parse(stdout)).toEqual({ file: "out.ts", changed: false, migrations: ["1", "2"] });
    expect(statSync(one.path("out.ts")).mtimeMs).toBe(written);

    await one.ok("embed", "--out", "out.ts");
    expect(one.read("out.ts")).not.toContain("2_note.sql");
  });

  test("replaces a file of the user's only with --force", async () => {
    const app = project({ ...FILES, "index.ts": "mine" });
    expect(await app.drift("embed", "--out", "index.ts")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("did not write it"),
    });
    expect(app.read("index.ts")).toBe("mine");
    await app.ok("embed", "--out", "index.ts", "--force");
    expect(app.read("index.ts")).toContain("1_notes.sql");
  });

  test.each([
    [[], "needs --out"],
    [["--out", "more"], "more cannot be written"],
    [["--out", "out.ts", "--path", "absent"], "does not exist"],
    [["--out", "out.ts", "--path", "latin"], "not valid UTF-8"],
  ])("refuses %j", async (args, message) => {
    const app = project({ ...FILES, "latin/1_a.sql": Buffer.from(migration("SELECT 'é';"), "latin1") });
    const { code, stderr } = await app.drift("embed", ...args);
    expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
    expect(app.has("out.ts")).toBe(false);
  });

  test("any text survives", () => {
    const piece = fc.oneof(fc.string({ unit: "binary" }), fc.constantFrom(...AWKWARD, "${", "\n", "\ud800"));
    const text = fc.array(piece).map((pieces) => `-- ${pieces.join("").replace(/[\0\r]/g, "")}`);
    const property = fc.property(text, (sql) => {
      const module = moduleOf(Context.fromSources({ "1_a.sql": sql }, { flavor: "drift" }));
      const saved = Buffer.from(module).toString();
      expect(new Function(`${saved.replace(/^export /gm, "")}; return sources;`)()).toEqual({ "1_a.sql": sql });
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });
});
