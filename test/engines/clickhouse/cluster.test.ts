import { afterAll, describe, expect, test } from "bun:test";
import { project } from "../../support/project.ts";
import { clickhouse } from "../../support/servers/clickhouse.ts";
import { clickhouseCluster } from "../../support/servers/clickhouse-cluster.ts";
import { startProxy } from "../../support/servers/proxy.ts";
import { eventually, uniqueName } from "../../support/servers/server.ts";
import { changed, closeSessions, FLAVORS, failure, flavoredProject, mostHolders, open, run } from "./support.ts";

afterAll(closeSessions);

const replicated = (database) =>
  `CREATE TABLE ${database}.ev ON CLUSTER duo (n UInt8) ENGINE = ReplicatedMergeTree('/${database}/ev', '{replica}') ORDER BY n`;

describe.skipIf(!clickhouseCluster.available)("on two nodes", () => {
  test.each(FLAVORS)("the history of a %s project is the same through either", async (flavor) => {
    const { database, a, b } = await clickhouseCluster.freshDatabase();
    const app = flavoredProject(flavor, [
      [replicated(database), `DROP TABLE ${database}.ev ON CLUSTER duo`],
      ["INSERT INTO ev VALUES (1)", "ALTER TABLE ev DELETE WHERE n = 1"],
    ]);
    const states = async ({ url }) => Object.values(await app.states("--db", url));
    await app.ok("migrate", "--db", a.url);
    expect(await states(b)).toEqual(["applied", "applied"]);
    await app.ok("down", "--db", b.url);
    expect(await states(a)).toEqual(["applied", "pending"]);

    // The server would take both the history's row and the migration's for repeats, and drop them.
    await app.ok("migrate", "--db", a.url);
    expect(await states(b)).toEqual(["applied", "applied"]);
    await b.sql(`SYSTEM SYNC REPLICA ${database}.ev`);
    expect(await b.sql(`SELECT n FROM ${database}.ev`)).toBe("1");
  });

  test("two databases keep their histories apart, though dbmate's path names neither", async () => {
    const app = flavoredProject("dbmate", [["SELECT 1", ""]]);
    for (const { a, b } of [await clickhouseCluster.freshDatabase(), await clickhouseCluster.freshDatabase()]) {
      expect((await app.ok("migrate", "--db", a.url)).stdout).toContain("Applied");
      expect(await app.states("--db", b.url)).toEqual({ 1: "applied" });
    }
  });

  test("create and drop reach both", async () => {
    const { database, a, b } = await clickhouseCluster.freshDatabase();
    const name = uniqueName();
    const app = project({}, { url: a.url.replace(database, name) });
    const onB = () => b.sql(`SELECT count() FROM system.databases WHERE name = '${name}'`);
    await app.ok("create");
    expect(await onB()).toBe("1");
    await app.ok("drop");
    expect(await onB()).toBe("0");
  });

  test("a history that only one has is refused", async () => {
    const { a } = await clickhouseCluster.freshDatabase();
    const app = flavoredProject("drift", [["SELECT 1", ""]]);
    await app.ok("migrate", "--db", changed(a.url, { on_cluster: false }));
    expect(await app.drift("migrate", "--db", a.url)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("drift_migrations is not replicated"),
    });
  });

  test("a statement that fails on one leaves the migration partial", async () => {
    const { database, a, b } = await clickhouseCluster.freshDatabase();
    await b.sql(clickhouse.createTable(`${database}.ev`));
    const app = flavoredProject("drift", [[replicated(database), ""]]);
    const { code, stderr } = await app.drift("migrate", "--db", a.url);
    expect([code, stderr]).toEqual([2, expect.stringMatching(/already exists.*Other nodes may have/s)]);
    expect(await app.states("--db", b.url)).toEqual({ 1: "partial" });
  });

  test("a statement that a node has yet to carry out is not success", async () => {
    const { database, a } = await clickhouseCluster.freshDatabase();
    const slow = (table) => `CREATE TABLE ${database}.${table} ON CLUSTER duo ENGINE = Log AS SELECT sleep(1.5) AS n`;
    const impatient = await open(changed(a.url, { distributed_ddl_task_timeout: 1 }));
    expect(await failure(run(impatient, slow("late")))).toMatchObject({ code: "159", leftWork: true });

    const session = await open(a.url);
    const cancelled = failure(run(session, slow("cancelled")));
    await eventually(() => a.sql("SELECT 1 FROM system.processes WHERE query LIKE 'CREATE%cancelled ON CLUSTER%'"));
    await session.cancel();
    expect(await cancelled).toMatchObject({ leftWork: true });
  });

  test("the lock has one holder among 16", async () => {
    const { a, b } = await clickhouseCluster.freshDatabase();
    const sessions = await Promise.all(Array.from({ length: 16 }, (_, index) => open(index % 2 ? a.url : b.url)));
    expect(await mostHolders(sessions)).toBe(1);
  });

  test("the lock waits for a statement that still runs on the other", async () => {
    const { a, b } = await clickhouseCluster.freshDatabase();
    const proxy = await startProxy(a.port);
    const [gone, next] = [await open(changed(a.url, { port: proxy.port, lock_lease: 1 })), await open(b.url)];
    await gone.tryLock("drift_journal");
    const statement = failure(run(gone, clickhouse.sleep(60)));
    const slow = "query LIKE 'SELECT sleep%'";
    await eventually(() => a.sql(`SELECT 1 FROM system.processes WHERE ${slow}`));
    proxy.stop();
    await statement;

    await eventually(async () => (await next.tryLock("drift_journal")).holder.includes("still running"));
    await a.sql(`KILL QUERY WHERE ${slow} SYNC`);
    expect((await next.tryLock("drift_journal")).acquired).toBe(true);
  });
});
