import { describe, expect, test } from "bun:test";
import { cutAt } from "../../conformance/crashes.ts";
import { postgres } from "../../support/servers/postgres.ts";
import { AT_GATE, outside, scene } from "./support.ts";

const INVALID = "SELECT indexrelid::regclass::text FROM pg_index WHERE NOT indisvalid";

describe.if(postgres.available)("recovery on PostgreSQL", () => {
  test("a dead runner's statement shows as running, and never runs twice", async () => {
    const app = await scene(postgres, {
      "1_a.sql": outside(`CREATE TABLE t (n int);\nINSERT INTO t SELECT 1 FROM (${AT_GATE}) AS gate`),
    });
    const gate = await app.closeGate();
    const run = app.start("migrate");
    const pid = await app.blocked();
    run.kill("SIGKILL");
    expect((await app.ok("status")).stderr).toMatch(
      new RegExp(`process ${pid} .*still running.*1_a.sql is at statement 2 of 2`),
    );
    const next = app.start("migrate", "--resume-at", "2");
    await next.printed(/Waiting/);
    await gate.end();
    expect((await next.done).code).toBe(0);
    expect(await app.column("TABLE t")).toEqual([1]);
  });

  test.each(["IF NOT EXISTS i", "i", ""])(
    "the next run finishes CREATE INDEX CONCURRENTLY %s, whose session was ended",
    async (name) => {
      const app = await scene(postgres, { "1_a.sql": outside(`CREATE INDEX CONCURRENTLY ${name} ON t (n)`) });
      await app.query("CREATE TABLE t (n int)");
      const writer = await app.otherSession("BEGIN; INSERT INTO t VALUES (1)");
      const run = app.start("migrate");
      await app.query("SELECT pg_terminate_backend($1)", [await app.blocked()]);
      expect((await run.done).stderr).toContain('Run "drift migrate": it checks the database');
      await writer.end();
      await app.ok("migrate");
      expect(await app.column("SELECT indisvalid FROM pg_index WHERE indrelid = 't'::regclass")).toEqual([true]);
    },
  );

  test.each(["CREATE INDEX CONCURRENTLY ON t (n)", "DROP INDEX CONCURRENTLY old"])(
    "%s is not repeated once it has run",
    async (sql) => {
      const app = await scene(postgres, { "1_a.sql": outside(sql) });
      await app.query("CREATE TABLE t (n int); CREATE INDEX old ON t (n)");
      await cutAt(app, sql, { arrives: true });
      expect((await app.ok("migrate")).stderr).toContain("which took effect");
    },
  );

  test("a unique index over duplicates is dropped, and an index that a timeout leaves is named", async () => {
    const app = await scene(postgres, { "1_a.sql": outside("CREATE UNIQUE INDEX CONCURRENTLY u ON t (n)") });
    await app.query("CREATE TABLE t (n int); INSERT INTO t VALUES (1), (1)");
    expect((await app.drift("migrate")).stderr).toContain("nothing of this attempt remains");
    expect(await app.column(INVALID)).toEqual([]);

    const writer = await app.otherSession("BEGIN; INSERT INTO t VALUES (2)");
    const { stderr } = await app.drift("migrate", "--lock-timeout", "100ms");
    await writer.end();
    expect(stderr).toContain("The invalid index u remains");
    expect(stderr).not.toContain("nothing of this attempt");
  });

  test("a statement that turns out to refuse a transaction runs outside one", async () => {
    const sql =
      "CREATE TABLE p (n int PRIMARY KEY) PARTITION BY LIST (n); CREATE TABLE p1 PARTITION OF p DEFAULT; REINDEX TABLE p; SET default_transaction_read_only = on; SELECT 1";
    const app = await scene(postgres, { "1_a.sql": outside(sql) });
    await app.ok("migrate");
    expect(await app.states()).toEqual({ 1: "applied" });
  });

  test("a deferred constraint fails the statement that broke it", async () => {
    const app = await scene(postgres, {
      "1_a.sql": outside("CREATE TABLE t (n int UNIQUE INITIALLY DEFERRED);\nINSERT INTO t VALUES (1), (1);\nSELECT 1"),
    });
    expect((await app.drift("migrate")).stderr).toMatch(/1_a.sql:3.*1 of 3 statements is committed\./s);
  });
});
