import { expect, test } from "bun:test";
import { Migrator } from "../../src/index.ts";
import { withDatabase } from "../support/database.ts";
import { migration, project } from "../support/project.ts";
import { startProxy } from "../support/servers/proxy.ts";
import { eventually } from "../support/servers/server.ts";

/** Waits until the lock shows that nothing of a dead runner is still at work. */
export async function untilQuiet({ session }) {
  const lock = await eventually(async () => {
    const attempt = await session.tryLock("drift_journal");
    return attempt.acquired && attempt;
  });
  await lock.release();
}

function seeded(seed) {
  let state = seed;
  return (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}

const INDEXES = {
  sqlite: "SELECT name FROM sqlite_master WHERE type = 'index'",
  postgres: "SELECT indexrelid::regclass::text AS name FROM pg_index WHERE indisvalid",
  mysql: "SELECT index_name AS name FROM information_schema.statistics WHERE table_schema = DATABASE()",
};

/** DRIFT_TEST_FAULTS sets how many faults are injected. */
export function faults(server, { undoes, embedded }) {
  const wanted = Number(process.env.DRIFT_TEST_FAULTS ?? (undoes === "nothing" ? 4 : 15));
  const IDS = Array.from({ length: embedded ? 40 : 8 }, (_, index) => index + 2);
  const random = seeded(20260105);

  /** Each statement, and how many times the database shows it to have run. None of them may be repeated. */
  function statementsOf(id, engine) {
    const [table, outside] = [`t${id}`, id % 2 === 1];
    const insert = (n) => [`INSERT INTO hits VALUES (${n})`, ({ hits }) => hits.filter((hit) => hit === n).length];
    const column = (name) => [
      `ALTER TABLE ${table} ADD COLUMN ${name} ${undoes === "nothing" ? "Int32" : "int"}`,
      ({ tables }) => Number(tables.get(table)?.includes(name) ?? false),
    ];
    const concurrently = engine === "postgres" && outside ? "CONCURRENTLY " : "";
    const index = [
      `CREATE INDEX ${concurrently}i${id} ON ${table} (m)`,
      ({ indexes }) => Number(indexes.includes(`i${id}`)),
    ];
    const create = [server.createTable(table), ({ tables }) => Number(tables.has(table))];
    return [create, insert(id), column("m"), INDEXES[engine] ? index : column("k"), insert(100 + id)];
  }

  /** Checks the history against the database, statement by statement. Returns what a person would find. */
  async function inspect(db, app) {
    await untilQuiet(db);
    const seen = {
      hits: (await db.query("SELECT n FROM hits")).map(({ n }) => Number(n)),
      tables: await db.session.tables.describe(IDS.map((id) => `t${id}`)),
      indexes: INDEXES[db.engineName] ? (await db.query(INDEXES[db.engineName])).map(({ name }) => name) : [],
    };
    let [doubt, isDone] = [undefined, true];
    for (const { id, state, progress } of (await Migrator.fromPath(db, app.folder).status()).slice(1)) {
      const statements = statementsOf(Number(id), db.engineName);
      const runs = statements.map(([, timesRun]) => timesRun(seen));
      let done = progress?.done ?? (state === "applied" ? statements.length : 0);
      if (progress?.outcomeUnknown) {
        const sql = statements[done][0];
        done += runs[done];
        doubt = { sql, flag: `${id}:${done + 1}` };
      }
      expect([id, runs]).toEqual([id, statements.map((_, index) => Number(index < done))]);
      isDone &&= state === "applied";
    }
    return { doubt, isDone };
  }

  /** Kills the runner or cuts its connections, just before or after a request. Most points are in the midst of work. */
  async function runWithFault(app, flags) {
    if (embedded) {
      const run = app.start("migrate", "--transaction", "each", ...flags);
      await run.printed(/Migrating/);
      await Bun.sleep(random(12));
      run.kill("SIGKILL");
      const result = await run.done;
      return { ...result, struck: result.signal === "SIGKILL" };
    }
    const [kills, isBefore, fromStart] = [random(2), random(2), random(5) === 0];
    let [left, counting, struck] = [random(undoes === "nothing" ? 40 : 20), fromStart, false];
    const intercept = (bytes, cut) => {
      if (struck) cut();
      if (struck) return true;
      counting ||= /(TABLE|ON) t\d|INTO hits/.test(bytes);
      if (!counting || left-- > 0) return false;
      struck = true;
      setImmediate(() => (kills ? run.kill("SIGKILL") : cut()));
      return isBefore === 1;
    };
    const { port } = new URL(app.url);
    const proxy = await startProxy(Number(port), { intercept });
    const run = app.start("migrate", "--db", app.url.replace(`:${port}/`, `:${proxy.port}/`), ...flags);
    const result = await run.done;
    proxy.stop();
    return { ...result, struck };
  }

  async function round(tally) {
    const url = (await server.freshUrl()).replace(/lock_lease=\d+/, "lock_lease=1");
    await withDatabase(url, async (db) => {
      const textOf = (id) =>
        statementsOf(id, db.engineName)
          .map(([sql]) => `${sql};`)
          .join("\n");
      const files = IDS.map((id) => [`${id}_m.sql`, migration(textOf(id), "", id % 2 ? "transaction:false" : "")]);
      const app = project(
        { "1_hits.sql": migration(`${server.createTable("hits")};`, ""), ...Object.fromEntries(files) },
        { url },
      );
      await app.ok("migrate", "--to", "1");

      for (let state = { isDone: false }, flags = []; !state.isDone; ) {
        const { struck, code, stderr } =
          tally.faults < wanted ? await runWithFault(app, flags) : await app.drift("migrate", ...flags);
        tally.faults += Number(struck ?? false);
        const stopped = state.doubt && /Error: .*is unknown\. It is at/.test(stderr);
        if (!struck && !stopped) expect([code, code === 0 ? "" : stderr]).toEqual([0, ""]);
        if (stopped) tally[undoes === "nothing" && state.doubt.sql.startsWith("INSERT") ? "inserts" : "people"]++;
        // The flag stays in the job, as it would in life, unless the advice is to force it.
        if (stopped)
          flags = [
            "--resume-at",
            state.doubt.flag,
            ...(stderr.includes(`${state.doubt.flag} --force`) ? ["--force"] : []),
          ];
        else if (flags.includes("--force")) flags = [];
        tally.settled += Number(stderr.includes("was interrupted in statement"));
        state = await inspect(db, app);
      }
    });
  }

  test(
    "after kills and cuts at random points, the next run finishes by itself and repeats nothing",
    async () => {
      const tally = { faults: 0, settled: 0, people: 0, inserts: 0 };
      while (tally.faults < wanted) await round(tally);
      if (process.env.DRIFT_TEST_FAULTS) console.log(server.name, JSON.stringify(tally));
      expect(tally.people).toBeLessThanOrEqual(tally.faults / 50);
    },
    120_000 + wanted * 10_000,
  );
}
