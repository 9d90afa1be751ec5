import { expect, test } from "bun:test";
import { exec, existing, numbersIn, withDatabase } from "../support/database.ts";
import { migration, project } from "../support/project.ts";
import { startProxy } from "../support/servers/proxy.ts";
import { eventually } from "../support/servers/server.ts";
import { untilQuiet } from "./faults.ts";
import { testIf } from "./test-if.ts";

/**
 * Runs `migrate` until it sends this text, which reaches the server or does not, and cuts its connections there.
 * `skip` lets that many requests with the text pass first.
 */
export async function cutAt(app, text, { arrives, flags = [], skip = 0 }) {
  const { port } = new URL(app.url);
  const hook = () => {
    proxy.stop();
    return true;
  };
  // Where the progress row travels with the statement, the row still arrives.
  const holdBack = (bytes) => {
    if (!bytes.includes("drift_journal")) return hook();
    bytes.fill(" ", bytes.indexOf(text));
    setImmediate(proxy.stop);
    return false;
  };
  let skipped = 0;
  const afterSkipping = (act) => (bytes) => bytes.includes(text) && skipped++ >= skip && act(bytes);
  const hooks = arrives ? { onRequest: afterSkipping(hook) } : { intercept: afterSkipping(holdBack) };
  const proxy = await startProxy(Number(port), hooks);
  const result = await app.drift("migrate", "--db", app.url.replace(`:${port}/`, `:${proxy.port}/`), ...flags);
  expect([result.code, result.stderr]).toEqual([2, expect.stringMatching(/connection/i)]);
  await withDatabase(app.url, untilQuiet);
  return result;
}

export function crashes(server, { undoes, embedded }) {
  const hits = { "1_hits.sql": migration(`${server.createTable("hits")};`, "") };
  const outside = (sql) => migration(sql, "", "transaction:false");
  const fresh = async (files) =>
    project({ ...hits, ...files }, { url: (await server.freshUrl()).replace(/lock_lease=\d+/, "lock_lease=1") });

  testIf(undoes === "everything").each(["batch", "each"])(
    "with a transaction for %s, a kill leaves nothing partial",
    async (mode) => {
      const ids = Array.from({ length: 24 }, (_, index) => index + 2);
      const textOf = (id) => migration(`${server.createTable(`t${id}`)};\nINSERT INTO hits VALUES (${id});`, "");
      const app = await fresh(Object.fromEntries(ids.map((id) => [`${id}_m.sql`, textOf(id)])));
      for (let round = 0; round < 5; round++) {
        const run = app.start("migrate", "--transaction", mode);
        await run.printed(/Migrating|Nothing/);
        await Bun.sleep((round * 7) % 11);
        run.kill("SIGKILL");
        await run.done;
        expect(Object.values(await app.states())).not.toContain("partial");
      }
      await app.ok("migrate");
      expect(await numbersIn(app.url, "hits")).toEqual(ids);
    },
  );

  testIf(!embedded).each([false, true])(
    "the next run finishes after a cut at CREATE TABLE (it arrives: %p)",
    async (arrives) => {
      const app = await fresh({
        "2_a.sql": outside(
          `INSERT INTO hits VALUES (1);\n${server.createTable("made")};\nINSERT INTO hits VALUES (2);`,
        ),
      });
      await cutAt(app, "CREATE TABLE made", { arrives });
      const { stderr } = await app.ok("migrate");
      if (undoes !== "everything") expect(stderr).toContain("2_a.sql was interrupted in statement 2, which");
      expect([await numbersIn(app.url, "hits"), await existing(app.url, "made")]).toEqual([[1, 2], ["made"]]);
    },
  );

  testIf(undoes !== "everything")("a table that was there before is no evidence", async () => {
    const app = await fresh({ "2_a.sql": outside(`${server.createTable("made")};`) });
    await exec(app.url, server.createTable("made"));
    await cutAt(app, "CREATE TABLE made", { arrives: false });
    expect((await app.drift("migrate")).stderr).toMatch(/did not take effect.*already exists/s);
  });

  testIf(undoes !== "everything")("nor is a change to the table that the statement does not make", async () => {
    const add = (name) => `ALTER TABLE hits ADD COLUMN ${name} ${undoes === "nothing" ? "Int32" : "int"}`;
    const app = await fresh({ "2_a.sql": outside(`${add("wanted")};`) });
    await cutAt(app, add("wanted"), { arrives: false });
    await exec(app.url, add("other"));
    expect((await app.ok("migrate")).stderr).toContain("the column wanted of hits is not there");
    await exec(app.url, "SELECT wanted FROM hits");
  });

  testIf(!embedded).each(["SIGINT", "SIGTERM"])(
    "%s cancels the statement and leaves a true history",
    async (signal) => {
      const slow = (seconds) => ({ "2_slow.sql": outside(`INSERT INTO hits VALUES (1);\n${server.sleep(seconds)};`) });
      const app = project({ ...hits, ...slow(600) }, { url: await server.freshUrl() });
      const run = app.start("migrate");
      await eventually(async () =>
        /A run is in progress: .* 2_slow.sql is at statement 2 of 2, in process \d+ on .*, since/.test(
          (await app.ok("status")).stderr,
        ),
      );
      run.kill(signal);
      const { code, stderr } = await run.done;
      expect(code).toBe(2);
      expect(stderr).toContain("Interrupted");

      // The lock is free again, which it would not be if the statement were still running.
      await app.write(slow(0.1)).ok("migrate", ...(undoes === "nothing" ? ["--resume-at", "2:2"] : []));
      expect(await numbersIn(app.url, "hits")).toEqual([1]);
    },
  );

  test("status shows a run in progress, and a runner with nothing to do does not wait for it", async () => {
    const app = await fresh({});
    await app.ok("migrate");
    await withDatabase(app.url, async ({ session }) => {
      const lock = await session.tryLock("drift_journal");
      expect(JSON.parse((await app.ok("status", "--json")).stdout).migrations[0].runner).toMatch(
        /(process|connection) \d+/,
      );
      expect((await app.ok("migrate", "--queue-timeout", "1m")).stdout).toContain("Nothing to migrate");
      await lock.release();
    });
    expect((await app.ok("status")).stderr).toBe("");
  });
}
