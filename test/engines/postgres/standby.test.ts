import { describe, expect, test } from "bun:test";
import { connect, NoSuchDatabaseError } from "../../../src/index.ts";
import { migration, project } from "../../support/project.ts";
import { pgpoolAvailable, replicatedPair, startPgpool } from "../../support/servers/pgpool.ts";
import { postgres, postgresPrograms, queryPostgres } from "../../support/servers/postgres.ts";
import { eventually, freePort, shared } from "../../support/servers/server.ts";
import { failure, outside } from "./support.ts";

describe.if(postgres.available)("a list of hosts", () => {
  async function urlOf(hosts, rest = "postgres") {
    const servers = { ...(await replicatedPair()), down: { port: await freePort() } };
    const list = hosts.split(" ").map((name) => `127.0.0.1:${servers[name].port}`);
    return `postgres://postgres@${list}/${rest}`;
  }

  test.each([
    ["down standby primary", "read-write", "primary"],
    ["standby primary", "primary", "primary"],
    ["standby primary", "", "primary"],
    ["down standby", "any", "standby"],
    ["primary standby", "standby", "standby"],
    ["primary standby", "read-only", "standby"],
    ["primary standby", "prefer-standby", "standby"],
    ["primary down", "prefer-standby", "primary"],
    ["standby", "read-write", "standby"],
  ])("of %s with target_session_attrs=%s gives the %s", async (hosts, wanted, expected) => {
    await using db = await connect(await urlOf(hosts, `postgres?target_session_attrs=${wanted}`), { readOnly: true });
    expect(await db.scalar("SELECT pg_is_in_recovery()")).toBe(expected === "standby");
  });

  test("says what is wrong with each host, and tells a missing database only from a host that fits", async () => {
    const error = await failure(connect(await urlOf("standby down", "absent?target_session_attrs=primary")));
    expect(error.name).toBe("ConnectionError");
    expect(error.message).toMatch(
      /^None of the 2 hosts fits target_session_attrs=primary.* is a standby.*ECONNREFUSED/,
    );
    expect(await failure(connect(await urlOf("down primary", "absent")))).toBeInstanceOf(NoSuchDatabaseError);
  });

  test("creates, migrates, dumps and drops on the primary while the standby lags", async () => {
    const url = await urlOf("standby primary", "made");
    const app = project({ "1_a.sql": migration("CREATE TABLE a (n int)") }, { url, env: { PATH: postgresPrograms } });
    const { standby, whileLagging } = await replicatedPair();
    await whileLagging(async () => {
      await app.ok("up");
      expect(await app.states()).toEqual({ 1: "applied" });
    });
    await eventually(() => queryPostgres(standby.url("made"), "SELECT FROM a"));
    await whileLagging(async () => {
      await app.write({ "2_b.sql": migration("CREATE TABLE b (n int)") }).ok("migrate");
      await app.ok("dump", "--external-dump");
      await app.ok("drop");
    });
    expect(app.read("database/schema.sql")).toContain("CREATE TABLE public.b");
  });

  test("asks the chosen host who blocks a statement, and cancels it there", async () => {
    const { primary, freshDatabase } = await replicatedPair();
    const database = await freshDatabase();
    await using holder = await connect(primary.url(database));
    await holder.query("SELECT pg_advisory_lock(7)");
    const url = await urlOf("standby primary", database);
    const run = project({ "1_a.sql": migration("SELECT pg_advisory_lock(7)") }, { url }).start("migrate");
    await run.printed(/Blocked by process/);
    run.kill("SIGINT");
    expect((await run.done).stderr).toContain("canceling statement");
  });
});

describe.if(pgpoolAvailable)("Pgpool-II with a standby", () => {
  // With this setting, even a read that follows a write in its transaction goes to the standby.
  const toStandby = shared(() => startPgpool({ disable_load_balance_on_write: "off" }));
  const toPrimary = shared(() => startPgpool({ backend_weight0: 1, backend_weight1: 0 }));

  test.each([
    ["standby", toStandby],
    ["primary", toPrimary],
  ])("that reads from the %s runs each migration once", async (_, pool) => {
    const { primary, freshDatabase, whileLagging } = await replicatedPair();
    const database = await freshDatabase();
    const files = {
      "1_a.sql": migration("CREATE TABLE a (n int); SELECT n FROM a", "DROP TABLE a"),
      "2_b.sql": outside("INSERT INTO a VALUES (1); SELECT n FROM a; CREATE INDEX CONCURRENTLY i ON a (n)", ""),
    };
    const app = project(files, { url: (await pool()).url(database) });
    await whileLagging(async () => {
      await Promise.all([app.ok("migrate"), app.ok("migrate")]);
      expect(await app.states()).toEqual({ 1: "applied", 2: "applied" });
      await app.ok("dump");
      expect(app.read("database/schema.sql")).toContain("CREATE INDEX i ON");
      app.write({ "3_c.sql": migration("SELECT n, absent FROM a") });
      expect((await app.drift("migrate")).stderr).toContain('3_c.sql:2:11: column "absent"');
    });
    expect(await queryPostgres(primary.url(database), "SELECT n FROM a")).toEqual([{ n: 1 }]);
    await eventually(
      async () => !(await queryPostgres(primary.url(database), "SELECT FROM pg_locks WHERE locktype = 'advisory'"))[0],
    );
  });
});
