import { describe, expect, test } from "bun:test";
import { connect, Migrator } from "../../../src/index.ts";
import { migration } from "../../support/project.ts";
import { pgbouncer, startPgBouncer } from "../../support/servers/pgbouncer.ts";
import { postgres, queryPostgres } from "../../support/servers/postgres.ts";
import { eventually } from "../../support/servers/server.ts";
import { AT_GATE, failure, outside, routes, scene } from "./support.ts";

const HIT = "CREATE TABLE IF NOT EXISTS hit (n int); INSERT INTO hit VALUES (1);";
const tryBriefly = async (app, url = app.direct) =>
  (await app.drift("migrate", "--db", url, "--queue-timeout", "1ms")).stderr;

describe.each(routes)("the migration lock through $name", (route) => {
  test("lets four runners through one at a time, past a concurrent index build", async () => {
    const app = await scene(route, {
      "1_a.sql": migration(`${HIT} ${AT_GATE};`),
      "2_b.sql": outside("CREATE INDEX CONCURRENTLY ON hit (n); INSERT INTO hit VALUES (2);"),
    });
    const gate = await app.closeGate();
    const runs = [1, 2, 3, 4].map(() => app.start("migrate"));
    const pid = await app.blocked();
    const holder = new RegExp(`process ${pid} \\(drift, user postgres, from 127.0.0.1, connected since \\d{4}-`);
    await eventually(() => runs.filter(({ output }) => holder.test(output.stderr)).length === 3);
    await gate.end();

    expect((await Promise.all(runs.map(({ done }) => done))).map(({ code }) => code)).toEqual([0, 0, 0, 0]);
    expect(await app.column("TABLE hit")).toEqual([1, 2]);
    expect(await app.advisoryLocks()).toEqual([]);
  });

  test("holds while a migration discards all locks", async () => {
    const app = await scene(route, { "1_a.sql": outside(`DISCARD ALL; ${AT_GATE}; ${HIT}`) });
    const gate = await app.closeGate();
    const run = app.start("migrate");
    await app.blocked();
    expect(await tryBriefly(app)).toContain("still has the migration lock");
    await gate.end();
    expect((await run.done).code).toBe(0);
    expect(await app.advisoryLocks()).toEqual([]);
  });

  test("lasts as long as a killed runner's statement, and no longer", async () => {
    const app = await scene(route, { "1_a.sql": migration(`${HIT} ${AT_GATE};`) });
    const gate = await app.closeGate();
    const run = app.start("migrate");
    await app.blocked();
    run.kill("SIGKILL");
    await run.done;
    expect(await tryBriefly(app, app.url)).toContain("still has the migration lock");
    await gate.end();
    await app.ok("migrate");
    expect(await app.column("TABLE hit")).toEqual([1]);
  });

  test("outlasts idle_in_transaction_session_timeout", async () => {
    const app = await scene(route);
    await app.query(`ALTER DATABASE ${app.database} SET idle_in_transaction_session_timeout = '500ms'`);
    await using db = await connect(app.url);
    await db.session.tryLock("drift_journal");
    await app.query("SELECT pg_sleep(0.7)");
    expect(
      await db.scalar("SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()"),
    ).toBe(1);
  });

  test("is free after Ctrl-C, which cancels the statement", async () => {
    const app = await scene(route, { "1_a.sql": migration(`${HIT} ${AT_GATE};`) });
    const gate = await app.closeGate();
    const run = app.start("migrate");
    await app.blocked();
    run.kill("SIGINT");
    expect((await run.done).stderr).toContain("canceling statement");
    expect(await app.advisoryLocks()).toEqual([{ pid: gate.processID }]);
    await gate.end();
    expect(await app.states()).toEqual({ 1: "pending" });
  });

  test("ends with its session, and so does the run", async () => {
    const app = await scene(route, { "1_a.sql": migration(AT_GATE), "2_b.sql": migration(HIT) });
    const gate = await app.closeGate();
    const run = app.start("migrate");
    await app.query("SELECT pg_terminate_backend($1)", [await app.blocked()]);
    const { code, stderr } = await run.done;
    await gate.end();
    expect([code, stderr]).toEqual([2, expect.stringMatching(/was lost: terminating connection/)]);
    expect(await app.states()).toEqual({ 1: "pending", 2: "pending" });
  });

  test("a table lock is waited for in turns, and its holder is named", async () => {
    const app = await scene(route, { "1_a.sql": migration("INSERT INTO hit VALUES (2); ALTER TABLE hit ADD m int") });
    await app.query(HIT);
    const reader = await app.otherSession("BEGIN; TABLE hit");
    await using db = await connect(app.url);
    const apply = (options) => Migrator.fromPath(db, app.folder, options).apply();
    expect((await failure(apply({ lockTimeout: 20 }))).cause).toMatchObject({ lockTimedOut: true });

    const events = [];
    const applied = apply({ lockTimeout: 1500, lockRetries: 50, onEvent: (event) => events.push(event) });
    const { blocker } = await eventually(() => events.find((event) => event.blocker));
    await eventually(() => events.some(({ type }) => type === "retrying"));
    await reader.end();
    await applied;
    expect(blocker).toMatch(new RegExp(`^process ${reader.processID} .*idle in transaction$`));
    expect(await app.column("SELECT n FROM hit ORDER BY n")).toEqual([1, 2]);
    expect(await db.scalar("SHOW lock_timeout")).toBe("0");
  });
});

describe.if(postgres.available)("a migration that releases all advisory locks", () => {
  test("through a routine from an earlier run keeps the migration lock", async () => {
    const app = await scene(postgres, { "1_a.sql": migration(`SELECT tidy(); ${AT_GATE}; ${HIT}`) });
    await app.query("CREATE FUNCTION tidy() RETURNS void LANGUAGE sql AS 'SELECT pg_advisory_unlock_all()'");
    const gate = await app.closeGate();
    const run = app.start("migrate");
    await app.blocked();
    expect(await tryBriefly(app)).toContain("still has the migration lock");
    await gate.end();
    expect((await run.done).code).toBe(0);
  });

  test("in a way that cannot be foreseen is stopped before it commits", async () => {
    const hidden = "DO $$ BEGIN EXECUTE 'SELECT pg_advisory_' || 'unlock_all()'; END $$;";
    const app = await scene(postgres, { "1_a.sql": migration(hidden + HIT) });
    expect((await app.drift("migrate")).stderr).toContain("The migration lock was lost");
    expect(await app.tables()).not.toContain("public.hit");
  });
});

describe.if(pgbouncer.available)("PgBouncer", () => {
  test("keeps the session across COPY outside a transaction", async () => {
    const app = await scene(pgbouncer, { "1_a.sql": outside(HIT + "COPY hit TO stdout;".repeat(100)) });
    await app.ok("migrate");
    expect(await app.states()).toEqual({ 1: "applied" });
  });

  test("needs only one server session, and gets it back as it was", async () => {
    const { through } = await startPgBouncer({
      default_pool_size: 1,
      server_idle_timeout: 0,
      ignore_startup_parameters: "search_path",
    });
    const mess =
      "SET work_mem = '9MB'; CREATE TEMP TABLE scratch (n int); SELECT pg_advisory_lock(1); SET ROLE pg_monitor;";
    const app = await scene(postgres, { "1_a.sql": migration(HIT), "2_b.sql": outside(`${mess} SELECT 1 / 0;`) });
    const url = through(app.url);
    const state = () =>
      queryPostgres(
        `${url}&application_name=app`,
        `SELECT pg_backend_pid(), user, to_regclass('scratch'), json_agg((name, setting)) FROM pg_settings`,
      );
    const before = await state();
    const args = ["--db", `${url}&search_path=app`];
    expect((await app.drift("migrate", ...args, "--lock-timeout", "1s")).stderr).toContain("division by zero");
    expect(await app.states(...args)).toEqual({ 1: "applied", 2: "partial" });
    expect(await app.tables()).toContain("app.hit");
    expect(await state()).toEqual(before);
    expect(await app.advisoryLocks()).toEqual([]);
  });
});
