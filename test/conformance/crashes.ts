import { expect, test } from "bun:test";
import { existing, numbersIn, withDatabase } from "../support/database.ts";
import { migration, project } from "../support/project.ts";
import { startProxy } from "../support/servers/proxy.ts";
import { eventually } from "../support/servers/server.ts";
import { testIf } from "./test-if.ts";

export function crashes(server, { undoes, embedded }) {
  const IDS = Array.from({ length: 24 }, (_, index) => index + 2);

  /** Each makes a table and adds its id to `hits`, so that a lost or repeated statement shows. */
  async function manyMigrations(optionsOf) {
    const files = IDS.map((id) => [
      `${id}_m.sql`,
      migration(`${server.createTable(`t${id}`)};\nINSERT INTO hits VALUES (${id});`, "", optionsOf(id)),
    ]);
    const first = { "1_hits.sql": migration(`${server.createTable("hits")};`, "") };
    const app = project({ ...first, ...Object.fromEntries(files) }, { url: await server.freshUrl() });
    await app.ok("migrate", "--to", "1");
    return app;
  }

  /** Waits until the lock shows that nothing of a dead runner is still at work. */
  function quiet(url) {
    return withDatabase(url, async ({ session }) => {
      await session.tables.describe(["drift_migrations", "drift_journal"]);
      const lock = await eventually(async () => {
        const attempt = await session.tryLock("drift_journal");
        return attempt.acquired && attempt;
      });
      await lock.release();
    });
  }

  /** Checks the history against the schema. Returns the flags with which a careful operator would carry on. */
  async function inspect(app) {
    await quiet(app.url);
    const { migrations } = JSON.parse((await app.ok("status", "--json")).stdout);
    const tables = await existing(app.url, ...IDS.map((id) => `t${id}`));
    const hits = await numbersIn(app.url, "hits");
    let flags = [];
    for (const { id, state, progress } of migrations.slice(1)) {
      const ran = Number(tables.includes(`t${id}`)) + hits.filter((hit) => hit === Number(id)).length;
      if (progress?.outcomeUnknown) {
        expect([progress.done, progress.done + 1]).toContain(ran);
        expect((await app.drift("migrate")).stderr).toContain(
          `whether statement ${progress.done + 1} took effect is unknown`,
        );
        flags = ["--resume-at", `${ran + 1}`];
      } else expect(`${id} ran ${ran}`).toBe(`${id} ran ${progress?.done ?? (state === "applied" ? 2 : 0)}`);
    }
    return flags;
  }

  async function killRepeatedly(app, rounds, ...flags) {
    let settle = [];
    for (let round = 0; round < rounds; round++) {
      const run = app.start("migrate", ...flags, ...settle);
      await run.printed(/Migrating|Nothing/);
      await Bun.sleep((round * 7) % 11);
      run.kill("SIGKILL");
      await run.done;
      settle = await inspect(app);
    }
    await app.ok("migrate", ...settle);
    expect(await numbersIn(app.url, "hits")).toEqual(IDS);
  }

  // A dead runner's lease has to run out on an engine with no sessions to tie a lock to.
  const rounds = undoes === "nothing" ? 4 : 10;

  test("after SIGKILL at any point the history is true, and the next run finishes the job", async () => {
    await killRepeatedly(await manyMigrations((id) => (id % 2 ? "transaction:false" : "")), rounds);
  });

  testIf(undoes === "everything").each(["batch", "each"])(
    "with a transaction for %s, no kill leaves anything to settle",
    async (mode) => {
      const app = await manyMigrations(() => "");
      await killRepeatedly(app, rounds, "--transaction", mode);
      expect(Object.values(await app.states())).not.toContain("partial");
    },
  );

  testIf(!embedded).each(["CREATE TABLE t5 ", "INSERT INTO hits VALUES (5)", "INSERT INTO hits VALUES (6)"])(
    "a connection cut at %s is reported, and loses nothing",
    async (text) => {
      const app = await manyMigrations((id) => (id % 2 ? "transaction:false" : ""));
      const direct = new URL(app.url);
      const proxy = await startProxy(Number(direct.port), { onRequest: (bytes, cut) => bytes.includes(text) && cut() });
      const { code, stderr } = await app.drift(
        "migrate",
        "--db",
        app.url.replace(`:${direct.port}/`, `:${proxy.port}/`),
      );
      proxy.stop();
      expect(code).toBe(2);
      expect(stderr).toMatch(/connection/i);
      await app.ok("migrate", ...(await inspect(app)));
      expect(await numbersIn(app.url, "hits")).toEqual(IDS);
    },
  );

  testIf(!embedded).each(["SIGINT", "SIGTERM"])(
    "%s cancels the statement and leaves a true history",
    async (signal) => {
      const slow = (seconds) =>
        migration(`INSERT INTO hits VALUES (1);\n${server.sleep(seconds)};`, "", "transaction:false");
      const files = { "1_hits.sql": migration(`${server.createTable("hits")};`, ""), "2_slow.sql": slow(600) };
      const app = project(files, { url: await server.freshUrl() });
      const run = app.start("migrate");
      await eventually(async () => (await app.ok("status")).stderr.includes("statement 2 took effect"));
      run.kill(signal);
      const { code, stderr } = await run.done;
      expect(code).toBe(2);
      expect(stderr).toContain("Interrupted");

      // The lock is free again, which it would not be if the statement were still running.
      await app.write({ "2_slow.sql": slow(0.1) }).ok("migrate", ...(undoes === "nothing" ? ["--resume-at", "2"] : []));
      expect(await numbersIn(app.url, "hits")).toEqual([1]);
    },
  );
}
