import { expect, test } from "bun:test";
import { parseException, parseLateException } from "../../../src/engines/clickhouse/errors.ts";
import { judgeFailure } from "../../../src/engines/clickhouse/partial-effects.ts";
import { DatabaseError } from "../../../src/errors.ts";

const NEW = "Code: 395. DB::Exception: It failed. (THROW_IF) (version 25.11.1.1 (official build))";

test.each([
  ["plain text", `1\n2\n${NEW}\n`],
  ["markers", `1\n2\n\r\n__exception__\r\nabcdefgh\r\n${NEW}\n85 abcdefgh\r\n__exception__\r\n`],
  ["a JSON document", `{\n\t"data":\n\t[\n\t\t[1]\n\t],\n\n\t"exception": ${JSON.stringify(NEW)}\n}\n`],
  ["JSON lines", `{"n":1}\n{"exception": ${JSON.stringify(NEW)}}\n`],
])("an exception after the rows is found in %s", (_form, body) => {
  expect(parseLateException(body, "")).toMatchObject({ code: "395", message: "It failed. (THROW_IF)" });
});

test.each([
  ["1001", "std::exception. Code: 1001, type: pqxx::sql_error, e.what() = It failed."],
  ["1000", "Poco::Exception. Code: 1000, e.code() = 111, e.displayText() = It failed."],
])("the exception %s of a library is the server's answer too", (code, text) => {
  for (const parse of [parseException, parseLateException]) {
    expect(parse(`${text} (version 25.11.1.1 (official build))\n`, "")).toMatchObject({ code, message: "It failed." });
  }
});

test("rows that quote an exception are not one", () => {
  expect(parseLateException(`${NEW}\t1\nlast row\n`, "")).toBeUndefined();
});

test("giving up on a table lock may be tried again", () => {
  const body = "Code: 473. DB::Exception: WRITE locking attempt on t has timed out! (DEADLOCK_AVOIDED)";
  expect(parseException(body, "").lockTimedOut).toBe(true);
});

test.each([
  ["INSERT INTO t SELECT 1", "241", true],
  ["insert into t (a) with 1 as x select x", "6", true],
  ["CREATE TABLE t ENGINE = Log AS SELECT 1", "241", true],
  ["CREATE MATERIALIZED VIEW v ENGINE = Log POPULATE AS SELECT 1", "241", true],
  ["ALTER TABLE t DELETE WHERE 1", "341", true],
  ["ALTER TABLE t DELETE WHERE 1", "394", true],
  ["DROP TABLE t ON CLUSTER c", "159", true],
  ["INSERT INTO t SELECT 1", "60", false],
  ["INSERT INTO t VALUES ((SELECT 'x'))", "6", false],
  ["CREATE VIEW v AS SELECT 1", "36", false],
  ["SELECT sleep(3)", "159", false],
])("after %s fails with code %s, work may remain: %p", (sql, code, leftWork) => {
  expect(judgeFailure(sql, new DatabaseError("No.", { code })).leftWork).toBe(leftWork);
});
