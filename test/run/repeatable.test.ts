import { describe, expect, test } from "bun:test";
import { embed } from "../../src/embed.ts";
import { Context, connect, Migrator } from "../../src/index.ts";
import { exec, numbersIn, query } from "../support/database.ts";
import { FLAVOR_NAMES, tableFiles } from "../support/flavors.ts";
import { migration, project } from "../support/project.ts";
import { clickhouse } from "../support/servers/clickhouse.ts";
import { mysql } from "../support/servers/mysql.ts";
import { postgres } from "../support/servers/postgres.ts";
import { sqlite } from "../support/servers/sqlite.ts";

const repeatable = (name, sql) => ({ [`database/repeatable/${name}.sql`]: `-- drift:repeatable\n${sql}\n` });
/** Leaves a row each time that it runs. */
const logging = (name, n) => repeatable(name, `INSERT INTO log VALUES (${n});`);
const VIEW = repeatable("view", "DROP VIEW IF EXISTS v;\nCREATE VIEW v AS SELECT n FROM log;");

async function start(files, server = sqlite, flavor = "drift") {
  const url = await server.freshUrl();
  const env = { DRIFT_PATH: "database/migrations", DRIFT_NO_DUMP_SCHEMA: "true" };
  const app = project({ ...tableFiles(flavor, ["1_log"], server.createTable), ...files }, { url, env });
  return Object.assign(app, { log: () => numbersIn(url, "log") });
}

for (const server of [sqlite, postgres, mysql, clickhouse]) {
  describe.skipIf(!server.available)(`repeatable files on ${server.name}`, () => {
    test("run once for each change, also when runners start together", async () => {
      const app = await start({ ...logging("a", 1), ...logging("b", 2) }, server);
      await Promise.all([1, 2, 3].map(() => app.ok("migrate")));
      expect(await app.log()).toEqual([1, 2]);

      app.write({ ...repeatable("a", "-- Only a comment\nINSERT  INTO log VALUES (1)"), ...logging("b", 3) });
      expect(await app.states()).toEqual({
        1: "applied",
        "repeatable/a.sql": "applied",
        "repeatable/b.sql": "pending",
      });
      await Promise.all([1, 2].map(() => app.ok("migrate")));
      expect(await app.log()).toEqual([1, 2, 3]);
    });

    test("one that fails stays pending, and starts again from the top", async () => {
      const making = (sql) => repeatable("v", `DROP TABLE IF EXISTS v;\n${sql};`);
      const app = await start(making(server.createTable("v")), server);
      await app.ok("migrate");
      app.write(making("CREATE TABLEE v"));
      const { code, stderr } = await app.drift("migrate");
      expect([code, stderr]).toEqual([2, expect.stringContaining("database/repeatable/v.sql:3")]);
      expect(stderr).not.toMatch(/resume|mark/);
      await app.write(making(server.createTable("v"))).ok("migrate");
      expect(await query(app.url, "SELECT * FROM v")).toEqual([]);
    });
  });
}

describe.concurrent("repeatable files", () => {
  test.each(FLAVOR_NAMES)("run in a %s project, and leave its history as its own tool has it", async (flavor) => {
    const app = await start(logging("a", 1), sqlite, flavor);
    for (const _ of [1, 2]) await app.ok("migrate");
    expect(await app.log()).toEqual([1]);
    const table = Context.fromPath(app.folder).flavor.historyTable;
    expect(JSON.stringify(await query(app.url, `SELECT * FROM ${table}`))).not.toContain("repeatable");
    // Drift 1.0.0 deletes the journal rows under its history's name that the history does not have.
    expect(await query(app.url, `SELECT id FROM drift_journal WHERE history_table = '${table}'`)).toHaveLength(1);
  });

  test("follow the migrations in order of name, and wait while one is pending", async () => {
    const app = await start({ ...tableFiles("drift", ["2_b"]), ...logging("10_z", 2), ...logging("9_y", 1) });
    expect((await app.ok("migrate", "--dry-run")).stdout.match(/(?<=-- Migrating: ).*/g)).toEqual([
      "1_log",
      "2_b",
      "repeatable/9_y",
      "repeatable/10_z",
    ]);
    await app.ok("migrate", "--steps", "1");
    expect(await app.log()).toEqual([]);
    await app.ok("migrate", "--only", "2");
    expect((await app.drift("status", "--exit-code")).code).toBe(1);
    await app.ok("status", "--strict");
    expect(JSON.parse((await app.ok("migrate", "--json")).stdout).migrations).toMatchObject([
      { id: "repeatable/9_y.sql", name: "9_y", repeatable: true },
      { id: "repeatable/10_z.sql" },
    ]);
    await app.ok("redo", "--only", "repeatable/9_y.sql");
    expect(await app.log()).toEqual([1, 1, 2]);
  });

  test("run again after their table was rolled back, by Drift or without it", async () => {
    const app = await start(logging("a", 1));
    const undoings = [
      () => app.ok("reset"),
      () => app.ok("redo"),
      () => exec(app.url, "DROP TABLE log; DELETE FROM drift_migrations"),
    ];
    await app.ok("migrate");
    for (const undo of undoings) {
      await undo();
      await app.ok("migrate", "--only", "1");
      await app.ok("migrate");
      expect(await app.log()).toEqual([1]);
    }
  });

  test("a file without the marker does not run, and gets a warning", async () => {
    const app = await start({ "database/repeatable/old.sql": "INSERT INTO log VALUES (1);" });
    expect((await app.ok("migrate", "--strict")).stderr).toContain("database/repeatable/old.sql is ignored");
    expect(await app.log()).toEqual([]);
    expect((await app.write({ "database/repeatable/.driftignore": "old.sql" }).ok("migrate")).stderr).toBe("");
  });

  test.each([
    ["SELECT 1;\n-- drift:rollback\nDROP TABLE log;", "a.sql:3: A repeatable file has no sections"],
    ["SELECT '\xe9';", "may be Latin-1"],
  ])("%j is refused before anything runs", async (sql, message) => {
    const app = await start({ "database/repeatable/a.sql": Buffer.from(`-- drift:repeatable\n${sql}`, "latin1") });
    expect(await app.drift("migrate")).toMatchObject({ code: 2, stdout: "", stderr: expect.stringContaining(message) });
  });

  test("the marker takes a section's options", async () => {
    const text = "\uFEFF\r\n--Drift: Repeatable env:N transaction:false\r\nINSERT INTO log VALUES (${N});\r\nVACUUM;";
    const app = await start({ "database/repeatable/a.sql": text });
    app.env.N = "5";
    await app.ok("migrate");
    expect(await app.log()).toEqual([5]);
  });

  test("load runs them, because a schema file holds no rows", async () => {
    const app = await start({ ...VIEW, ...logging("a", 1) });
    const other = await sqlite.freshUrl();
    for (const args of [["migrate"], ["dump"], ["load", "--db", other], ["status", "--exit-code", "--db", other]]) {
      await app.ok(...args);
    }
    expect(await numbersIn(other, "v")).toEqual([1]);
  });

  test("an application that embeds them takes turns with the command", async () => {
    const app = await start(logging("a", 1));
    await app.ok("embed", "--out", "m.ts");
    const { sources } = await import(app.path("m.ts"));
    expect(sources).toEqual(embed(app.folder));
    await using db = await connect(app.url);
    const migrator = new Migrator(db, Context.fromSources(sources));
    await migrator.apply("1");
    expect([await migrator.hasPending(), await migrator.applyPlan()]).toEqual([true, ["repeatable/a.sql"]]);
    expect((await migrator.apply()).map(({ migration }) => migration.isRepeatable)).toEqual([true]);
    expect(await migrator.hasPending()).toBe(false);
    expect((await app.ok("migrate")).stdout).toBe("Nothing to migrate\n");
  });
});

describe.concurrent("rehearsals with repeatable files", () => {
  const findings = async (app) => JSON.parse((await app.drift("check", "--json")).stdout).findings;

  test("check runs a changed file twice", async () => {
    const app = await start(repeatable("v", "CREATE VIEW v AS SELECT n FROM log;"));
    expect(await findings(app)).toMatchObject([
      {
        rule: "migrate-fails",
        file: "database/repeatable/v.sql",
        line: 2,
        message: expect.stringContaining("second time"),
      },
    ]);
    await app.write(repeatable("v", "SELECT 1;")).ok("migrate");
    expect((await app.ok("check")).stdout).toBe("Nothing to check\n");
    expect(await findings(app.write(logging("v", "nope")))).toMatchObject([{ file: "database/repeatable/v.sql" }]);
  });

  test("check sees a migration that a view blocks, and one that drops the view for good", async () => {
    const app = await start({ ...VIEW, "2_m.sql": migration("ALTER TABLE log ADD m;", "ALTER TABLE log DROP m;") });
    await app.ok("migrate");
    const allow = "-- drift:allow data-loss rollback-missing\n";
    app.write({ "3_drop.sql": migration(`${allow}ALTER TABLE log DROP n;`) });
    expect(await findings(app)).toMatchObject([
      { message: expect.stringContaining("where the repeatable files have run") },
    ]);
    app.write({ "3_drop.sql": migration("DROP VIEW IF EXISTS v;", "") });
    expect((await app.ok("check")).stderr).toContain("leaves view v missing");
  });

  test("check keeps a file inside the scratch database, and honours drift:allow", async () => {
    const attach = "ATTACH 'other.db' AS other;";
    const app = await start(repeatable("a", attach));
    expect((await app.drift("check")).code).toBe(2);
    await app.write(repeatable("a", `-- drift:allow outside-database\n${attach}`)).ok("check");
    expect(app.has("other.db")).toBe(false);
  });

  test("diff and dump --from-migrations have what they make", async () => {
    const app = await start(VIEW);
    for (const args of [["migrate"], ["diff"], ["dump"], ["dump", "--check", "--from-migrations"]])
      await app.ok(...args);
    await exec(app.url, "DROP VIEW v");
    expect((await app.drift("diff")).stdout).toContain("missing view v");
    const { stderr } = await app.write(logging("new", 1)).drift("diff");
    expect(stderr).toContain("repeatable/new.sql is pending, so it is left out");
  });
});

test.skipIf(!postgres.available)(
  "their records still count once 1.0.0 has made a journal beside the history",
  async () => {
    const app = await start(logging("a", 1), postgres, "dbmate");
    await app.ok("migrate");
    await exec(
      app.url,
      `CREATE TABLE drift_journal (LIKE drift.drift_journal INCLUDING INDEXES);
     INSERT INTO drift_journal (history_table, id, applied_order) VALUES ('schema_migrations', '1', 1)`,
    );
    await app.ok("migrate");
    expect(await app.log()).toEqual([1]);
    for (const command of ["redo", "migrate"]) await app.ok(command);
    expect(await app.log()).toEqual([1]);
  },
);
