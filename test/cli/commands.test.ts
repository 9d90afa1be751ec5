import { describe, expect, test } from "bun:test";
import { spawnSync } from "node:child_process";
import { closeSync, existsSync, openSync } from "node:fs";
import { formatDuration } from "../../src/cli/output/duration.ts";
import { exec } from "../support/database.ts";
import { FLAVOR_NAMES, tableFiles } from "../support/flavors.ts";
import { binary, migration, project } from "../support/project.ts";

const url = "sqlite3:app.db";
const FILES = tableFiles("drift", ["1_a", "2_b"]);

describe("output", () => {
  test("new writes a migration that runs, and never reuses an id", async () => {
    const app = project({}, { url });
    expect((await app.ok("new", "CreateUsers")).stdout).toMatch(
      /^Created: database\/migrations\/\d{14}_create_users\.sql\n$/,
    );
    await app.ok("new", "CreateUsers");
    await app.ok("migrate");
    expect(Object.values(await app.states())).toEqual(["applied", "applied"]);
  });

  test("status is a table of every state", async () => {
    const app = project(
      {
        ...tableFiles("drift", ["1_a", "2_b", "3_c"]),
        "4_d.sql": migration("CREATE TABLE d (n); oops;", "", "transaction:false"),
      },
      { url },
    );
    await app.drift("migrate");
    await exec(
      `sqlite:${app.path("app.db")}`,
      ["drift_migrations", "drift_journal"]
        .map((table) => `UPDATE ${table} SET applied_at = '2022-06-01 20:49:13.000', duration_ns = 10310000`)
        .join(";"),
    );
    app.write({ "2_b.sql": migration("SELECT 1;"), "5_日本.sql": migration("") }).remove("3_c.sql");
    const { stdout, stderr } = await app.ok("status");
    expect(stdout).toBe(`+-----------+---------+-------+---------------------+----------+
| Migration | Ran?    | Batch | Applied At          | Duration |
+-----------+---------+-------+---------------------+----------+
| 1_a       | Yes     |     1 | 2022-06-01 20:49:13 |  10.31ms |
| 2_b       | Edited  |     1 | 2022-06-01 20:49:13 |  10.31ms |
| 3_c       | Missing |     1 | 2022-06-01 20:49:13 |  10.31ms |
| 4_d       | Partial |       |                     |          |
| 5_日本    |         |       |                     |          |
+-----------+---------+-------+---------------------+----------+
`);
    expect(stderr).toContain("4_d.sql is partial: 1 of 2 statements is committed.");
  });

  test("reading creates no file, and the exit code answers the question", async () => {
    const app = project(FILES, { url });
    expect(JSON.parse((await app.ok("status", "--json")).stdout).migrations[0]).toEqual({
      id: "1",
      name: "a",
      state: "pending",
      batch: null,
      appliedAt: null,
      durationMs: null,
    });
    expect((await app.ok("migrate", "--dry-run", "--steps", "1")).stdout).toBe(
      "-- Migrating: 1_a\nCREATE TABLE a (n int);\n",
    );
    expect((await app.drift("status", "--exit-code")).code).toBe(1);
    for (const args of [
      ["migrate", "--help"],
      ["mark", "applied", "1", "--dry-run"],
      ["rollback"],
      ["up", "--dry-run"],
    ])
      await app.ok(...args);
    expect(app.list()).toEqual(["database"]);
    await app.ok("migrate");
    expect(await app.drift("status", "--quiet")).toMatchObject({ code: 0, stdout: "" });
    expect(app.list()).toEqual(["app.db", "database"]);
  });

  test("a SQL error shows the line, the state and the next step, and calls nothing done", async () => {
    const app = project({ ...FILES, "2_b.sql": migration("CREATE TABLE b (n);\nSELECT 'é',\tnope FROM b;") }, { url });
    expect(await app.drift("migrate")).toMatchObject({
      code: 2,
      stdout: "Migrating: 1_a\nMigrating: 2_b\n",
      stderr: `Error: database/migrations/2_b.sql:3:13: no such column: nope
  3 | SELECT 'é',    nope FROM b;
    |                ^
2_b.sql is not applied: nothing of this attempt remains. The batch was one transaction, so the work on 1_a.sql was undone too.
Fix the error and run the command again.
`,
    });
    expect(JSON.parse((await app.drift("migrate", "--json")).stdout).error).toMatchObject({
      type: "MigrationFailedError",
      line: 3,
      column: 13,
      undone: ["1"],
    });
  });

  test("of several statements on a line, the caret is under the one that failed", async () => {
    const app = project({ "1_a.sql": migration("CREATE TABLE a (n UNIQUE); INSERT INTO a VALUES (1), (1);") }, { url });
    expect((await app.drift("migrate")).stderr).toContain("1_a.sql:2:28: UNIQUE constraint failed");
  });

  test("--json prints one document, also for a bad flag", async () => {
    const app = project(FILES, { url });
    expect(JSON.parse((await app.ok("migrate", "--json")).stdout).migrations.map(({ id }) => id)).toEqual(["1", "2"]);
    expect(JSON.parse((await app.drift("migrate", "--json", "--nope")).stdout).error.type).toBe("SettingsError");
  });

  test("a 5 MB line runs, and is printed whole through a pipe", async () => {
    const insert = `INSERT INTO a VALUES ('${"x;".repeat(2_500_000)}');`;
    const app = project({ ...FILES, "3_big.sql": migration(insert) }, { url });
    expect((await app.ok("migrate", "--dry-run")).stdout.endsWith(`${insert}\n`)).toBe(true);
    await app.ok("migrate");
  });

  test("colour comes only when it is asked for", async () => {
    const colored = async (env) => (await project(FILES, { url, env }).ok("migrate")).stdout.includes("\x1b[");
    expect([
      await colored({}),
      await colored({ FORCE_COLOR: "1" }),
      await colored({ FORCE_COLOR: "1", NO_COLOR: "1" }),
    ]).toEqual([false, true, false]);
  });

  test("help fits in 80 columns, and loses no word", async () => {
    for (const topic of [[], ["options"], ["settings"], ["migrate"], ["check"], ["apply"]]) {
      const { stdout } = await project().ok("help", ...topic);
      expect(stdout.split("\n").filter((line) => line.length > 80)).toEqual([]);
    }
    expect((await project().ok("help", "options")).stdout.replace(/\s+/g, " ")).toContain(FLAVOR_NAMES.join(", "));
  });

  test.skipIf(!existsSync("/dev/full"))("a dry run that is saved to a full disk is an error", async () => {
    const full = openSync("/dev/full", "w");
    const options = { cwd: project(FILES).root, env: {}, stdio: ["ignore", full, "pipe"], encoding: "utf8" };
    const { status, stderr } = spawnSync(binary(), ["migrate", "--dry-run", "--db", url], options);
    closeSync(full);
    expect([status, stderr]).toEqual([2, expect.stringContaining("the disk is full")]);
  });

  test("durations", () => {
    expect([0.268, 0.9999, 2, 10.314, 1500, 125_000, 3_725_000].map(formatDuration)).toEqual([
      "268μs",
      "1.0ms",
      "2.0ms",
      "10.31ms",
      "1.5s",
      "2m 5s",
      "1h 2m 5s",
    ]);
  });
});

describe("following the advice after a failure undoes no more than was asked", () => {
  const THREE = tableFiles("drift", ["1_a", "2_b", "3_c"]);
  /** Runs the commands that the last line of an error names, up to the alternatives by hand. */
  async function follow(app, { stderr }) {
    const advice = stderr.trim().split("\n").at(-1).split(" Or ")[0];
    for (const [, command] of advice.matchAll(/"drift ([^"]+)"/g)) await app.ok(...command.split(" "));
    return Object.values(await app.states()).join(" ");
  }

  test.each([
    ["redo", "3_c", migration("oops;", "DROP TABLE c;"), "The rollback before it is", "applied applied applied"],
    [
      "redo --steps 2",
      "3_c",
      migration("oops;", "DROP TABLE c;"),
      "The 2 rollbacks and the migration before it are",
      "applied applied applied",
    ],
    [
      "redo --steps 2",
      "2_b",
      migration("CREATE TABLE b (n int);", "oops;"),
      "The rollback before it is",
      "applied applied applied",
    ],
    [
      "rollback --steps 2",
      "2_b",
      migration("CREATE TABLE b (n int);", "oops;"),
      "The rollback before it is",
      "applied pending pending",
    ],
    [
      "down",
      "3_c",
      migration("CREATE TABLE c (n int);", "DROP TABLE c; oops;", "transaction:false"),
      "1 of 2 statements is",
      "applied applied pending",
    ],
  ])("%s, failing in %s", async (command, stem, broken, state, states) => {
    const app = project(THREE, { url });
    await app.ok("migrate");
    const failure = await app.write({ [`${stem}.sql`]: broken }).drift(...command.split(" "), "--transaction", "each");
    expect(failure.stderr).toContain(`${state} committed.`);
    expect(await follow(app.write(THREE), failure)).toBe(states);
  });
});

describe("bad input gets a cause and a next step, and changes nothing", () => {
  test.each([
    [["migrate"], {}, "No database was given"],
    [["migrate", "--db", "app.db"], {}, "has no scheme"],
    [["migrate", "--db", "sqlit:app.db"], {}, 'Did you mean "sqlite"?'],
    [["migrate", "--db", url, "--path", "nowhere"], {}, "nowhere does not exist"],
    [["migrate", "--db", "sqlite3:no/app.db"], {}, "The folder of no/app.db does not exist"],
    [["migrate", "--db", "sqlite3:database"], {}, "is a folder"],
    [
      ["migrate", "--db", "sqlite3:notes.txt"],
      { "notes.txt": "not a database\n".repeat(20) },
      "notes.txt is not a SQLite database",
    ],
    [
      ["drop", "--db", "sqlite3:notes.txt"],
      { "notes.txt": "not a database\n".repeat(20) },
      "notes.txt is not a SQLite database",
    ],
    [["migrate", "--db", `${url}?foreign_keys=maybe`], {}, 'foreign_keys cannot be "maybe"'],
    [["migrate", "--db", url], { "02_again.sql": migration("") }, "share the id 2"],
    [["migrate", "--db", url], { "3_c.sql": "-- drift:migrat\n" }, "3_c.sql:1: This comment is almost a marker"],
    [["up", "--db", url], { "3_c.sql": "SELECT 1;" }, "3_c.sql:1: The file has no marker"],
    [["migrate", "--db", url, "--to", "7"], {}, 'no migration with the id "7"'],
    [["migrate", "--db", url, "--to", "1", "--steps", "1"], {}, "only in one way"],
    [["migrate", "--db", url, "--steps", "0"], {}, "cannot be 0"],
    [["migrate", "--db", url, "--resume-at", "2"], {}, "no partial migration"],
    [["mark", "applied", "--db", url], {}, "No migration was chosen"],
    [
      ["migrate", "--db", url],
      { "db/migrations/1_x.sql": "-- migrate:up" },
      "Both database/migrations and db/migrations",
    ],
  ])("%j (%#)", async (args, more, cause) => {
    const app = project({ ...FILES, ...more });
    const before = app.list();
    const { code, stdout, stderr } = await app.drift(...args);
    expect({ code, stdout, files: app.list() }).toEqual({ code: 2, stdout: "", files: before });
    expect(stderr).toContain(cause);
    expect(stderr).toMatch(/^Error: .+\n(.+\|.+\n)*.+\n$/);
  });
});
