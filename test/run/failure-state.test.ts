import { expect, test } from "bun:test";
import { ConnectionLostError, DatabaseError, mysqlDialect } from "../../src/index.ts";
import { assess } from "../../src/run/failure-state.ts";

const sent = mysqlDialect.split("SET @a = 1; CREATE TABLE a (n int); CREATE TABLE b (n int); CALL p();");
const refused = { error: new DatabaseError("no"), recovered: true };
const lost = { error: new ConnectionLostError("gone"), recovered: false };

// biome-ignore format: one line for each case reads as a table
test.each([
  ["a refusal after only a setting", { done: 1, current: 1 }, refused, ""],
  ["a refusal after other work", { done: 2, current: 2 }, refused, "partial"],
  ["a lost connection in a setting", { done: 0, current: 0 }, lost, ""],
  ["a lost connection outside a transaction", { done: 1, current: 1 }, lost, "partial unknown"],
  ["a lost connection inside a transaction", { done: 1, current: 1, undo: "yes" }, lost, ""],
  ["a lost connection in a commit", { done: 1, committing: true }, lost, "commitInDoubt"],
  ["a lost connection in a statement that commits those before it", { done: 1, current: 2 }, lost, "commitInDoubt"],
  ["a refusal that left work", { done: 1, current: 1 }, { ...refused, error: new DatabaseError("no", { leftWork: true }) }, "partial unknown"],
  ["a procedure that failed", { done: 3, current: 3, undo: "perhaps" }, refused, "partial compound"],
  ["a cancelled statement", { done: 1, current: 1 }, { ...refused, interrupted: true }, ""],
  ["a cancelled statement with no transactions", { done: 1, current: 1, transactions: "nothing" }, { ...refused, interrupted: true }, "partial unknown"],
])("%s", (_, { transactions = "data", ...position }, cause, expected) => {
  const state = assess({ sent, atomic: false }, { dialect: mysqlDialect, transactions }, { undo: "no", committing: false, ...position }, cause);
  expect(["partial", "unknown", "compound", "commitInDoubt"].filter((name) => state[name]).join(" ")).toBe(expected);
});
