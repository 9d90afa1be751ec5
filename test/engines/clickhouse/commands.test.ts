import { describe, expect, test } from "bun:test";
import { connect, createServer } from "node:net";
import { dbmateProgram, hasDbmate } from "../../support/dbmate.ts";
import { launch } from "../../support/project.ts";
import { clickhouse } from "../../support/servers/clickhouse.ts";
import { eventually } from "../../support/servers/server.ts";
import { changed, FLAVORS, flavoredProject, listen, servers } from "./support.ts";

const EVENTS = [
  ["CREATE TABLE ev (n UInt8) ENGINE = MergeTree ORDER BY n", "DROP TABLE ev"],
  ["INSERT INTO ev VALUES (1); INSERT INTO ev VALUES (2)", "ALTER TABLE ev DELETE WHERE 1"],
  ["ALTER TABLE ev ADD COLUMN tag String", "ALTER TABLE ev DROP COLUMN tag"],
];

/**
 * On the native port the old server ignores the rows in an INSERT's text and waits for others, so dbmate hangs. This
 * proxy turns VALUES into a SELECT of the same length.
 */
function adaptInserts(nativePort) {
  const adapted = (bytes) => bytes.toString("latin1").replace(/values \(([^)]*)\)/, "select  $1 ");
  return listen(
    createServer((client) => {
      const upstream = connect(nativePort, "127.0.0.1");
      upstream.on("error", () => {}).pipe(client);
      client.on("data", (bytes) => upstream.write(adapted(bytes), "latin1"));
      client.on("error", () => {}).on("close", () => upstream.end());
    }),
  );
}

describe.each(servers)("commands on %s", (_name, server) => {
  test.each(FLAVORS)("in a %s project each rollback runs once", async (flavor) => {
    const database = await server.freshDatabase();
    const app = flavoredProject(flavor, EVENTS, await server.url(database));
    await app.ok("migrate");
    await app.ok("rollback", "--steps", "2");
    expect(Object.values(await app.states())).toEqual(["applied", "pending", "pending"]);
    await app.ok("migrate");
    expect(await server.sql(`SELECT n, tag = '' FROM ${database}.ev ORDER BY n`)).toBe("1\t1\n2\t1");
  });

  test("a fixed file resumes with the settings that it had made", async () => {
    const database = await server.freshDatabase();
    const steps = (table) => `SET max_block_size = 7; ${server.createTable("t")}; INSERT INTO t VALUES (1);
      INSERT INTO ${table} SELECT toInt32(value) FROM system.settings WHERE name = 'max_block_size'`;
    const url = await server.url(database);
    expect((await flavoredProject("drift", [[steps("absent"), ""]], url).drift("migrate")).code).toBe(2);
    await flavoredProject("drift", [[steps("t"), ""]], url).ok("migrate");
    expect(await server.sql(`SELECT n FROM ${database}.t ORDER BY n`)).toBe("1\n7");
  });
});

describe.skipIf(!clickhouse.available)("commands", () => {
  test.concurrent.each([
    ["SIGKILL", "is replaced when its lease ends"],
    ["SIGSTOP", "does nothing more once it is replaced"],
  ])("a runner that gets %s %s", async (signal) => {
    const database = await clickhouse.freshDatabase();
    const url = changed(await clickhouse.url(database), { lock_lease: 1 });
    const slow = `${clickhouse.sleep(1)} FORMAT Null`.replace("SELECT", `SELECT '${database}',`);
    const app = flavoredProject(
      "drift",
      [[`${slow}; ${clickhouse.createTable("t")}; INSERT INTO t VALUES (1)`, ""]],
      url,
    );
    const first = app.start("migrate");
    await eventually(() =>
      clickhouse.sql(`SELECT 1 FROM system.processes WHERE query LIKE 'SELECT \\'${database}\\',%'`),
    );
    first.kill(signal);

    await app.ok("migrate", "--resume-at", "2").finally(() => first.kill("SIGCONT"));
    if (signal === "SIGSTOP") expect((await first.done).stderr).toContain("lost the migration lock");
    expect(await app.states()).toEqual({ 1: "applied" });
    expect(await clickhouse.sql(`SELECT n FROM ${database}.t`)).toBe("1");
    expect(await clickhouse.sql(`SHOW TABLES FROM ${database}`)).toBe("drift_journal\ndrift_migrations\nt");
  });

  test.skipIf(!hasDbmate)("dbmate and Drift take turns on one history", async () => {
    const { port, nativePort } = await clickhouse.server();
    const native = `clickhouse://127.0.0.1:${nativePort}/${await clickhouse.freshDatabase()}`;
    const tables = ["a", "b", "c"].map((name) => [clickhouse.createTable(name), `DROP TABLE ${name}`]);
    const app = flavoredProject("dbmate", tables, `${native}?http_port=${port}`);
    const adapter = await adaptInserts(nativePort);
    const other = async (command) => {
      const result = await launch(
        dbmateProgram,
        ["-u", changed(native, { port: adapter }), "--no-dump-schema", command],
        {
          cwd: app.root,
        },
      ).done;
      expect(result).toMatchObject({ code: 0 });
      return result.stdout;
    };

    await app.ok("migrate", "--to", "2");
    expect(await other("migrate")).toMatch(/^Applying: 3_\S+\nApplied: .*\n$/);
    await app.ok("rollback");
    expect(await other("status")).toContain("Applied: 2\nPending: 1");
    await other("rollback");
    expect(await app.states()).toEqual({ 1: "applied", 2: "pending", 3: "pending" });
    await app.ok("migrate");
    expect(await other("status")).toContain("Applied: 3\nPending: 0");
  });
});
