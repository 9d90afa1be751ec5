import { describe, expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { parseArguments } from "../../src/cli/arguments.ts";
import { COMMANDS } from "../../src/cli/commands.ts";
import { tableFiles } from "../support/flavors.ts";
import { migration, project } from "../support/project.ts";
import { onTerminal } from "../support/terminal.ts";

const url = "sqlite:app.db";
const FILES = tableFiles("drift", ["1_a", "3_c"]);

describe.concurrent("on a terminal", () => {
  test("a change names its database first, and status has Pending and the counts", async () => {
    const app = project(FILES, { url });
    expect((await onTerminal(app, ["migrate", "--steps", "1"])).screen).toStartWith("Database: app.db (sqlite)\nMigr");
    expect((await onTerminal(app, ["status"])).screen).toMatch(/^\+-.*3_c +\| Pending .*\+\n1 applied, 1 pending\n$/s);
    expect((await app.ok("status")).stdout).not.toMatch(/pending/i);
    expect((await app.ok("migrate")).stderr).toBe("");
  });
});

describe.concurrent("status --strict", () => {
  test.each([
    ["edited", (app) => app.write({ "1_a.sql": migration("SELECT 1;") })],
    ["missing", (app) => app.remove("1_a.sql")],
    ["late", (app) => app.write(tableFiles("drift", ["2_b"]))],
    ["ignored", (app) => app.write({ "database/migrations/2_b.ts": "" })],
  ])("exits with 1 for a migration that is %s", async (word, spoil) => {
    const app = project(FILES, { url, env: { DBMATE_STRICT: "true" } });
    await app.ok("migrate");
    await app.write(tableFiles("drift", ["4_d"])).ok("status", "--strict");
    spoil(app);
    expect(await app.drift("status", "--strict")).toMatchObject({ code: 1, stderr: expect.stringContaining(word) });
    await app.ok("status");
  });
});

describe.concurrent("names are shown as text", () => {
  const NAMES = ["1_a\x1b[8m\x1b]0;x\x07\x9b2J\r.sql", "2_b\n::warning::x\nDROP TABLE t; ##[error]x\u202e.sql"];
  // biome-ignore lint/suspicious/noControlCharactersInRegex: these are what must not be printed
  const HARMFUL = /\x1b\[8m|\x1b\]|[\x07\x9b\r\u202e]|^\s*::warning|^DROP|##\[/m;

  test.each([{}, { FORCE_COLOR: "1", GITHUB_ACTIONS: "true" }])("%j", async (env) => {
    const app = project(Object.fromEntries(NAMES.map((name) => [name, migration("SELECT 1;")])), { url, env });
    const lines = ["status", "status --json", "migrate --dry-run", "check", "migrate", "rollback", "mark pending 2"];
    let all = "";
    const run = async (line) => {
      const { stdout, stderr } = await app.drift(...line.split(" "));
      expect(stdout + stderr).not.toMatch(HARMFUL);
      all += stdout + stderr;
      return stdout;
    };
    for (const line of [...lines, "migrate"]) await run(line);
    expect(JSON.parse(await run("status --json")).migrations.map(({ name }) => name)).toEqual(
      NAMES.map((name) => name.slice(2, -4)),
    );
    app.remove(NAMES[1]);
    for (const line of ["status", "migrate", "rollback"]) await run(line);
    expect(all).toContain("2_b\\n::warning::x");
  });

  test("the SQL of a dry run is not touched", async () => {
    const sql = "SELECT '\x1b\n::a::b';";
    expect((await project({ "1_a.sql": migration(sql) }, { url }).ok("migrate", "--dry-run")).stdout).toContain(sql);
  });
});

describe.concurrent("errors say what to do", () => {
  test.each([
    ["CREATE\u00a0TABLE a (n);", "Column 7 holds a no-break space (U+00A0)"],
    ["CREATE TABLE a (n);\n\u200bDROP TABLE a;", "an invisible character (U+200B)"],
    ["SELECT \u2018a\u2019;", "a curly quote (U+2018)"],
  ])("%j", async (sql, note) => {
    expect((await project({ "1_a.sql": migration(sql) }, { url }).drift("migrate")).stderr).toContain(note);
  });

  test("such a character in a string is not blamed", async () => {
    const app = project({ "1_a.sql": migration("SELECT '\u00a0', nope;") }, { url });
    expect((await app.drift("migrate")).stderr).not.toContain("U+");
  });

  test("an id after rollback leads to a command that undoes only that migration", async () => {
    const app = project(tableFiles("drift", ["40_a", "50_b", "60_c"]), { url });
    await app.ok("migrate");
    const { stderr } = await app.drift("rollback", "50");
    expect(stderr).not.toContain("--steps 50");
    await app.ok(.../run "drift (.*?)"/.exec(stderr)[1].split(" "));
    expect(await app.states()).toEqual({ 40: "applied", 50: "pending", 60: "applied" });
  });

  test("--to 0 points to reset where 0 is an id", async () => {
    const app = project(tableFiles("drift", ["0000_init"]), { url });
    await app.ok("migrate");
    expect((await app.ok("rollback", "--to", "0")).stderr).toContain('"drift reset"');
  });

  test.skipIf(process.platform !== "linux")("a file name in Latin-1 is called that", async () => {
    const app = project(FILES, { url });
    writeFileSync(Buffer.from(`${app.folder}/4_caf\xe9.sql`, "latin1"), migration("SELECT 1;"));
    expect((await app.drift("migrate")).stderr).toContain("name is not valid UTF-8; it may be Latin-1");
  });
});

describe.concurrent("help", () => {
  test("fits one screen, and names every command", async () => {
    const { stdout } = await project().ok("help");
    expect(stdout.split("\n").length).toBeLessThanOrEqual(30);
    expect([...COMMANDS.keys()].filter((name) => !new RegExp(` ${name}\\b`).test(stdout))).toEqual([]);
  });

  test("a command has its own options and an example", async () => {
    const { stdout } = await project().ok("help", "wait");
    expect(stdout).toMatch(/--wait-timeout.*Example:\n {2}drift wait /s);
    expect(stdout).not.toContain("--steps");
  });

  test("an option is described as it acts in that command", async () => {
    expect((await project().ok("help", "generate")).stdout).toMatch(/--force +Drop and add/);
    expect((await project().ok("help", "migrate")).stdout).toMatch(/--force +Continue despite a late/);
  });

  test.each([...COMMANDS])("the example for %s is a valid command", (name, { example }) => {
    const words = example.replace(/>.*/, "").split(" ").filter(Boolean);
    expect(parseArguments([name, ...words]).command).toBe(name);
  });
});
