import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { Context, connect, HistoryError, Migrator } from "../../src/index.ts";
import { FILES_OF, FLAVOR_NAMES } from "../support/flavors.ts";

const id = fc.integer({ min: 1, max: 7 });
const operation = fc.oneof(
  { weight: 3, arbitrary: fc.record({ kind: fc.constantFrom("migrate", "rollback", "redo"), force: fc.boolean() }) },
  { weight: 1, arbitrary: fc.record({ kind: fc.constantFrom("write", "delete"), id }) },
  { weight: 2, arbitrary: fc.record({ kind: fc.constantFrom("renumber", "swap"), id, other: id }) },
  { weight: 2, arbitrary: fc.record({ kind: fc.constant("follow advice") }) },
);

test.each(FLAVOR_NAMES)(
  "whatever happens to the files, nothing runs twice or is skipped in silence: %s",
  async (flavor) => {
    const holds = fc.asyncProperty(fc.array(operation, { maxLength: 25, size: "max" }), async (operations) => {
      await using db = await connect("sqlite3::memory:");
      await db.exec("CREATE TABLE log (n, change)");
      /** The migration that each id's file holds. It logs 1 on the way up and -1 on the way down. */
      const files = new Map([1, 2, 3].map((n) => [n, n]));
      let written = files.size;
      const migrator = () => {
        const log = (n, change) => `INSERT INTO log VALUES (${n}, ${change});`;
        const sources = [...files].map(([id, n]) => FILES_OF[flavor](`${id}_m${n}`, log(n, 1), log(n, -1)));
        return new Migrator(db, Context.fromSources(Object.assign({}, ...sources), { flavor }));
      };
      const attempt = (running) =>
        running.then(
          () => undefined,
          (error) => (error instanceof HistoryError ? error : Promise.reject(error)),
        );
      const move = (id, n) => (n === undefined ? files.delete(id) : files.set(id, n));

      for (const { kind, id, other, force } of operations) {
        let isUpToDate = false;
        if (kind === "write") files.set(id, ++written);
        else if (kind === "delete") files.delete(id);
        else if (kind === "swap" || (kind === "renumber" && !files.has(other))) {
          const [first, second] = [files.get(id), files.get(other)];
          move(id, second);
          move(other, first);
        } else if (kind === "follow advice") {
          const { message = "", hint } = (await attempt(migrator().apply({ dryRun: true, force: true }))) ?? {};
          for (const [, state, ids] of message.includes("looks like")
            ? hint.matchAll(/"drift mark (\w+) ([^"]+)"/g)
            : []) {
            if (await attempt(migrator()[state === "applied" ? "markApplied" : "markPending"](ids.split(" ")))) break;
          }
        } else if (kind === "migrate") isUpToDate = !(await attempt(migrator().apply({ force })));
        else if (kind !== "renumber") await attempt(migrator()[kind]({ force }));

        const runs = new Map(
          (await db.query("SELECT n, sum(change) AS runs FROM log GROUP BY n")).map(({ n, runs }) => [n, runs]),
        );
        expect([...runs].filter(([, times]) => times !== 0 && times !== 1)).toEqual([]);
        if (isUpToDate) expect([...files.values()].filter((n) => runs.get(n) !== 1)).toEqual([]);
      }
    });
    await fc.assert(holds, { seed: 20260105, numRuns: Number(process.env.DRIFT_TEST_RUNS ?? 150) });
  },
);
