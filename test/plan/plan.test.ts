import { expect, test } from "bun:test";
import { reconcile } from "../../src/history/snapshot.ts";
import { Context, sqliteDialect } from "../../src/index.ts";
import { planMigrate, planRedo, planRollback } from "../../src/plan/plan.ts";
import { tableFiles } from "../support/flavors.ts";

/** Files 1 to 4. In `history`, a comma separates batches, and `~` marks a migration that stopped halfway up. */
function projectWith(flavor, history) {
  const context = Context.fromSources(tableFiles(flavor, ["1_a", "2_b", "3_c", "4_d"]));
  const progress = { direction: "migrate", done: 1, total: 2, running: false, checksum: "v1:" };
  const words = history.split(",").flatMap((ids, batch) => (ids.match(/\S+/g) ?? []).map((id) => ({ id, batch })));
  const rows = words.map(({ id, batch }, order) =>
    id[0] === "~" ? { id: id.slice(1), progress } : { id, batch, order },
  );
  const entries = rows.filter((row) => !row.progress).map(({ id }) => ({ id }));
  const snapshot = reconcile({ entries }, new Map(rows.map((row) => [row.id, row])), false);
  return { context, snapshot, dialect: sqliteDialect };
}

const PLANNERS = { migrate: planMigrate, rollback: planRollback, redo: planRedo };

// biome-ignore format: one line for each case reads as a table
test.each([
  ["drift", "", "migrate", {}, "+1 +2 +3 +4"],
  ["drift", "1", "migrate", { steps: 2 }, "+2 +3"],
  ["drift", "1", "migrate", { to: "3" }, "+2 +3"],
  ["drift", "1", "migrate", { ids: ["4", "1", "2"] }, "+4 +2"],
  ["drift", "1", "migrate", { ids: ["1"], record: false }, "+1"],
  ["drift", "1 3", "migrate", {}, "+2 +4"],
  ["drift", "1 3", "migrate", { strict: true }, /2_b.sql is out of order/],
  ["goose", "1 3", "migrate", {}, /2_b.sql is out of order/],
  ["goose", "1 3", "migrate", { force: true }, "+2 +4"],
  ["drift", "1 ~3", "migrate", {}, "+3 +2 +4"],
  ["drift", "1 ~3", "migrate", { to: "2" }, /3_c.sql is partial/],
  ["drift", "1 ~2", "rollback", {}, /2_b.sql is partial/],
  ["drift", "1, 3 2", "rollback", {}, "-2 -3"],
  ["dbmate", "1, 3 2", "rollback", {}, "-2"],
  ["drift", "1, 3 2", "rollback", { to: "3" }, "-2"],
  ["drift", "1, 3 2", "rollback", { to: "0" }, "-2 -3 -1"],
  ["drift", "1", "rollback", { to: "2" }, /2_b.sql is not applied/],
  ["drift", "1, 9", "rollback", {}, /its file is missing/],
  ["drift", "", "rollback", {}, ""],
  ["drift", "1 2 3", "redo", {}, "-3 +3"],
  ["drift", "1 2 3", "redo", { steps: 2 }, "-3 -2 +2 +3"],
])("%s with %p applied: %s %j", (flavor, history, command, options, expected) => {
  const plan = () =>
    PLANNERS[command](projectWith(flavor, history), options)
      .migrations.map(({ migration, direction }) => `${direction === "migrate" ? "+" : "-"}${migration.id}`)
      .join(" ");
  if (expected instanceof RegExp) expect(plan).toThrow(expected);
  else expect(plan()).toBe(expected);
});
