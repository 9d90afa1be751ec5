import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { connect, Migrator } from "../../src/index.ts";
import { contextIn, layoutsOn } from "../support/flavors.ts";
import { postgres } from "../support/servers/postgres.ts";

const NUMBERS = [1, 2, 3, 4, 5];
const number = fc.constantFrom(...NUMBERS);
const steps = fc.option(fc.integer({ min: 1, max: 3 }), { nil: undefined });
const operation = fc.oneof(
  fc.record({ kind: fc.constantFrom("migrate", "rollback", "redo"), steps }),
  fc.record({ kind: fc.constantFrom("migrateTo", "rollbackTo", "markApplied", "markPending"), number }),
  fc.record({ kind: fc.constant("reset") }),
);

/** What should happen, with no database: a stack of applied migrations, and a log of the sections that ran. */
class Model {
  applied = [];
  log = [];

  constructor(flavor) {
    this.undoesBatch = flavor === "drift";
    this.holdsOneVersion = flavor === "golang-migrate";
  }

  has = (n) => this.applied.some((entry) => entry.n === n);
  pending = () => NUMBERS.filter((n) => !this.has(n));

  push(numbers, runs = true) {
    const batch = Math.max(0, ...this.applied.map((entry) => entry.batch)) + 1;
    this.applied.push(...numbers.map((n) => ({ n, batch })));
    if (runs) this.log.push(...numbers);
  }

  pop(amount) {
    const undone = this.applied.splice(Math.max(this.applied.length - amount, 0)).map(({ n }) => n);
    this.log.push(...undone.map((n) => -n).reverse());
    return undone;
  }

  lastUnit() {
    return this.undoesBatch ? this.applied.filter(({ batch }) => batch === this.applied.at(-1).batch).length : 1;
  }
}

async function perform({ kind, steps, number }, model, migrator) {
  const id = migrator.context.ids[number - 1];
  const force = true;
  switch (kind) {
    case "migrate":
      model.push(model.pending().slice(0, steps));
      return migrator.apply({ steps, force });
    case "migrateTo":
      model.push(model.pending().filter((n) => n <= number));
      return migrator.apply({ to: id, force });
    case "rollback":
      model.pop(steps ?? model.lastUnit());
      return migrator.rollback({ steps, force });
    case "rollbackTo":
      if (!model.has(number)) return expect(migrator.rollback({ to: id, force })).rejects.toThrow("is not applied");
      model.pop(model.applied.length - 1 - model.applied.findIndex(({ n }) => n === number));
      return migrator.rollback({ to: id, force });
    case "redo":
      model.push(model.pop(steps ?? 1));
      return migrator.redo({ steps, force });
    case "reset":
      model.pop(NUMBERS.length);
      return migrator.reset({ force });
    case "markApplied":
      if (model.holdsOneVersion && model.pending()[0] < number)
        return expect(migrator.markApplied(id)).rejects.toThrow("only the newest version");
      if (!model.has(number)) model.push([number], false);
      return migrator.markApplied(id);
    case "markPending":
      if (model.holdsOneVersion && model.has(number + 1))
        return expect(migrator.markPending(id)).rejects.toThrow("only the newest version");
      model.applied = model.applied.filter(({ n }) => n !== number);
      return migrator.markPending(id);
  }
}

/** Each layout runs on SQLite if it can, and otherwise on PostgreSQL, which takes longer. */
const IN_MEMORY = layoutsOn("sqlite");
const LAYOUTS = new Set([...IN_MEMORY, ...(postgres.available ? layoutsOn("postgres") : [])]);

test.each([...LAYOUTS])("any sequence of commands agrees with a simple model: %s", async (flavor) => {
  const isInMemory = IN_MEMORY.includes(flavor);
  const log = (n) => `INSERT INTO log (n) VALUES (${n});`;
  const context = contextIn(flavor, Object.fromEntries(NUMBERS.map((n) => [n, [log(n), log(-n)]])));
  const modes = fc.constantFrom(undefined, "each", "none");

  const agrees = fc.asyncProperty(
    fc.array(operation, { maxLength: 15, size: "max" }),
    modes,
    async (operations, transaction) => {
      await using db = await connect(isInMemory ? "sqlite3::memory:" : await postgres.freshUrl());
      await db.exec(`CREATE TABLE log (n int${isInMemory ? "" : ", rowid serial"})`);
      const [model, migrator] = [new Model(flavor), new Migrator(db, context, { transaction })];
      for (const next of operations) {
        await perform(next, model, migrator);
        expect((await migrator.resetPlan()).map((id) => context.ids.indexOf(id) + 1)).toEqual(
          model.applied.map(({ n }) => n).reverse(),
        );
        expect((await db.query("SELECT n FROM log ORDER BY rowid")).map(({ n }) => n)).toEqual(model.log);
      }
    },
  );
  await fc.assert(agrees, { seed: 20260105, numRuns: isInMemory ? 80 : 8 });
});
