import { describe, expect, test } from "bun:test";
import { countSelfContained } from "../../../src/engines/postgres/quick.ts";
import { Migrator, postgresDialect } from "../../../src/index.ts";
import { withDatabase } from "../../support/database.ts";
import { FLAVOR_NAMES, tableFiles } from "../../support/flavors.ts";
import { migration } from "../../support/project.ts";
import { postgres } from "../../support/servers/postgres.ts";
import { startProxy } from "../../support/servers/proxy.ts";
import { eventually, uniqueName } from "../../support/servers/server.ts";
import { failure, routes, scene } from "./support.ts";

const STEMS = ["1_a", "2_b", "3_c", "4_d"];
const transactions = (app) => app.column("SELECT count(DISTINCT xmin::text)::int FROM drift_journal");
const withoutTimes = (stdout) => stdout.replace(/ \(.*\)/g, "").replace(/:\s+/g, " ");

test.each([
  ["CREATE TABLE b (n int REFERENCES a, m int REFERENCES B (n))", true],
  ['create unique index on "a" (n)', true],
  ["CREATE INDEX i ON A USING btree (n) WHERE n > 0", true],
  ["CREATE TABLE b (n text DEFAULT 'LIKE old REFERENCES old')", true],
  ["CREATE INDEX i ON old (n)", false],
  ['CREATE INDEX i ON "A" (n)', false],
  ["CREATE INDEX i ON a.old (n)", false],
  ["CREATE INDEX IF NOT EXISTS i ON a (n)", false],
  ["CREATE TABLE IF NOT EXISTS b (n int)", false],
  ["CREATE TABLE /**/ IF NOT EXISTS b (n int)", false],
  ["CREATE TABLE b (n int REFERENCES old)", false],
  ["CREATE TABLE b (LIKE old)", false],
  ["CREATE TABLE b () INHERITS (old)", false],
  ["CREATE TABLE b PARTITION OF old FOR VALUES IN (1)", false],
  ["CREATE TABLE b (n) AS (SELECT 1)", false],
  ["CREATE TEMP TABLE b (n int)", false],
  ["CREATE TABLE PG_TEMP.b (n int)", false],
  ["INSERT INTO a VALUES (1)", false],
])("after a new table a, %s is self-contained: %p", (sql, expected) => {
  const migrations = ["CREATE TABLE a (n int)", sql].map((text) => postgresDialect.split(text));
  expect(countSelfContained(migrations)).toBe(expected ? 2 : 1);
});

describe.each(routes.map((route) => [route.name, route]))("migrations that only make tables, on %s", (_, route) => {
  test.each(FLAVOR_NAMES)("share a commit in a %s project, and are undone as if they had not", async (flavor) => {
    const app = await scene(route, tableFiles(flavor, STEMS));
    await app.ok("migrate", "--no-dump-schema");
    expect(await transactions(app)).toEqual([1]);
    await app.ok("rollback", "--steps", "1", "--no-dump-schema");
    expect(Object.values(await app.states())).toEqual(["applied", "applied", "applied", "pending"]);
  });

  test("keep those before one that fails, which is reported at its own line", async () => {
    const files = { ...tableFiles("drift", STEMS), "3_c.sql": migration("CREATE TABLE c ();\nCREATE TABLE a ();") };
    const app = await scene(route, files);
    const { stdout, stderr } = await app.drift("migrate");
    expect(withoutTimes(stdout)).toBe("Migrating 1_a\nMigrated 1_a\nMigrating 2_b\nMigrated 2_b\nMigrating 3_c\n");
    expect(stderr).toContain('3_c.sql:3: relation "a" already exists');
    expect(await app.states()).toEqual({ 1: "applied", 2: "applied", 3: "pending", 4: "pending" });
  });
});

describe.if(postgres.available)("a shared commit", () => {
  test("reports each migration and statement, with the duration that it stores", async () => {
    const app = await scene(postgres, { ...tableFiles("drift", ["1_a", "3_c"]), "2_none.sql": migration("") });
    await withDatabase(app.url, async (db) => {
      const events = [];
      const onEvent = ({ type, migration }) => events.push(`${type} ${migration.id}`);
      const migrator = Migrator.fromPath(db, app.folder, { onEvent });
      const results = await migrator.apply();
      expect(events.join()).toBe(
        "started 1,statement 1,finished 1,started 2,finished 2,started 3,statement 3,finished 3",
      );
      for (const [index, { durationMs }] of (await migrator.status()).entries()) {
        expect(durationMs).toBeCloseTo(results[index].durationMs, 5);
      }
    });
    expect(await transactions(app)).toEqual([1]);
  });

  test("holds no more locks than a few dozen tables need", async () => {
    const stems = Array.from({ length: 140 }, (_, index) => `${index + 1}_t${index}`);
    const app = await scene(postgres, tableFiles("drift", stems));
    await app.ok("migrate");
    expect(await transactions(app)).toEqual([3]);
  });

  test("gives way to a notice, which is shown once and with its file", async () => {
    const long = migration(`CREATE TABLE ${"n".repeat(70)} ();`);
    const app = await scene(postgres, { ...tableFiles("drift", STEMS), "3_c.sql": long });
    const { stderr } = await app.ok("migrate");
    expect(stderr).toMatch(/^\S*3_c.sql:2: NOTICE: identifier .* will be truncated.*\n$/);
  });

  test("gives way to a lock, so that the wait is shown and can be interrupted", async () => {
    const app = await scene(postgres, tableFiles("drift", STEMS));
    const other = await app.otherSession("BEGIN; CREATE TABLE c ()");
    const run = app.start("migrate");
    await run.printed(/Blocked by/);
    run.kill("SIGINT");
    expect((await run.done).stderr).toContain("3_c.sql:2: Interrupted");
    await other.end();
    expect(await app.states()).toEqual({ 1: "applied", 2: "applied", 3: "pending", 4: "pending" });
  });

  test("is cancelled by Ctrl-C", async () => {
    const slow = migration("CREATE TABLE b (n int); CREATE INDEX ON b ((n + slow()));");
    const app = await scene(postgres, { ...tableFiles("drift", STEMS), "2_b.sql": slow });
    await app.query("CREATE FUNCTION slow() RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT 1 FROM pg_sleep(600)'");
    const run = app.start("migrate");
    const sleepers = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'";
    await eventually(async () => (await app.column(sleepers))[0]);
    run.kill("SIGINT");
    expect(await run.done).toMatchObject({ code: 2, stdout: "", stderr: expect.stringContaining("Interrupted") });
    expect(await app.states()).toEqual({ 1: "pending", 2: "pending", 3: "pending", 4: "pending" });
  });

  test("is not used where a listener could stop the run between two migrations", async () => {
    const app = await scene(postgres, tableFiles("drift", STEMS));
    const controller = new AbortController();
    const onEvent = ({ type }) => type === "finished" && controller.abort();
    await withDatabase(app.url, (db) =>
      failure(Migrator.fromPath(db, app.folder, { onEvent }).apply({ signal: controller.signal })),
    );
    expect(await app.states()).toEqual({ 1: "applied", 2: "pending", 3: "pending", 4: "pending" });
  });

  test("is not used once there is an event trigger, however it came about", async () => {
    const trigger = migration(`CREATE FUNCTION f() RETURNS event_trigger LANGUAGE plpgsql AS 'BEGIN END';
      CREATE EVENT/**/TRIGGER e ON ddl_command_end EXECUTE FUNCTION f();`);
    const app = await scene(postgres, { ...tableFiles("drift", [...STEMS, "6_f", "7_g", "8_h"]), "5_e.sql": trigger });
    await app.ok("migrate");
    expect(await transactions(app)).toEqual([5]);
  });

  test("is not used by a role that may not look for event triggers", async () => {
    const [app, role] = [await scene(postgres, tableFiles("drift", STEMS)), uniqueName("limited")];
    await app.query(`CREATE ROLE ${role} LOGIN PASSWORD 'secret'; GRANT ALL ON SCHEMA public TO ${role};
      REVOKE SELECT ON pg_event_trigger FROM public`);
    await app.ok("migrate", "--db", app.url.replace("postgres@", `${role}:secret@`));
    expect(await transactions(app)).toEqual([4]);
  });

  test.each(["CREATE TABLE a", "INSERT INTO"])(
    "that is cut off at %s is in doubt, and nothing runs twice",
    async (text) => {
      const app = await scene(postgres, tableFiles("drift", STEMS));
      const { port } = new URL(app.url);
      const proxy = await startProxy(Number(port), { onRequest: (bytes, cut) => bytes.includes(text) && cut() });
      await withDatabase(app.url.replace(port, proxy.port), async (db) => {
        const error = await failure(Migrator.fromPath(db, app.folder).apply());
        expect([error.outcome, error.completed]).toEqual(["unknown", []]);
        expect(error.state).toContain("may have recorded later migrations too");
      });
      await app.ok("migrate");
      expect(await app.states()).toEqual({ 1: "applied", 2: "applied", 3: "applied", 4: "applied" });
    },
  );
});
