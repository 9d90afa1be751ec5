import { expect, test } from "bun:test";
import { drift } from "../../src/flavors/drift.ts";
import { Migration, postgresDialect } from "../../src/index.ts";
import { segmentsOf } from "../../src/plan/segments.ts";

const [A, NEXT, OFF] = ["INSERT INTO a VALUES (1);", "\n-- drift:migrate\n", "\n-- drift:migrate transaction:false\n"];

// A segment in brackets is one of Drift's transactions.
// biome-ignore format: one line for each case reads as a table
test.each([
  [`${A} ${A}`, "migration", "everything", "[0-2]"],
  [`${A} ${A}`, "none", "everything", "0-2"],
  [`${A} ${A}`, "migration", "nothing", "0-2"],
  [`${A}${NEXT}${A}`, "migration", "everything", "[0-2]"],
  [`${A}${NEXT}${A}`, "section", "everything", "[0-1] [1-2]"],
  [`${A}${OFF}${A}`, "migration", "everything", "[0-1] 1-2"],
  [`BEGIN; ${A} COMMIT;`, "none", "everything", "[0-3]"],
  [`SET a.b = 1; BEGIN; ${A} COMMIT;`, "migration", "everything", "[0-4]"],
  [`SET a.b = 1; BEGIN; ${A} COMMIT;`, "migration", "data", "0-4"],
  [`BEGIN; ${A} COMMIT; BEGIN; ${A} COMMIT;`, "migration", "everything", "0-6"],
  [`${A} COMMIT; VACUUM; BEGIN; ${A}`, "migration", "everything", "[0-2] 2-3 [3-5]"],
  ["SET a.b = 1; VACUUM;", "migration", "everything", "0-2"],
  [`${A} VACUUM;`, "migration", "everything", /cannot run in a transaction/],
  [`BEGIN; ${A}`, "migration", "everything", /never committed/],
  ["", "migration", "everything", ""],
])("%j, with the scope %s, where transactions undo %s", (sql, scope, transactions, expected) => {
  const sections = Migration.fromText(NEXT + sql, "1").sections("migrate", postgresDialect);
  const segments = () =>
    segmentsOf(sections, scope, { transactions }, drift)
      .map(({ from, to, transaction }) => (transaction ? `[${from}-${to}]` : `${from}-${to}`))
      .join(" ");
  if (expected instanceof RegExp) expect(segments).toThrow(expected);
  else expect(segments()).toBe(expected);
});
