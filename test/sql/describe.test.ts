import { expect, test } from "bun:test";
import { clickhouse } from "../../src/sql/clickhouse.ts";
import { describeStatement, nameAsWritten } from "../../src/sql/describe.ts";
import { mysql } from "../../src/sql/mysql.ts";
import { postgres } from "../../src/sql/postgres.ts";
import { sqlite } from "../../src/sql/sqlite.ts";

// biome-ignore format: one line for each case reads as a table
test.each([
  ["create table t (n int)", postgres, "CREATE TABLE t"],
  ['CREATE /* c */ UNLOGGED TABLE IF NOT EXISTS app."My t" (n int)', postgres, 'CREATE TABLE app."My t" [UNLOGGED IF NOT EXISTS]'],
  ["CREATE UNIQUE INDEX CONCURRENTLY i ON ONLY s.t (n)", postgres, "CREATE INDEX i on s.t [UNIQUE CONCURRENTLY]"],
  ["CREATE INDEX ON t (n)", postgres, "CREATE INDEX on t"],
  ["CREATE MATERIALIZED VIEW m AS SELECT 1", postgres, "CREATE VIEW m [MATERIALIZED]"],
  ["DROP INDEX a, s.b CASCADE", postgres, "DROP INDEX a s.b"],
  ["CREATE TRIGGER g BEFORE UPDATE OF n ON t EXECUTE FUNCTION f()", postgres, "CREATE TRIGGER g on t"],
  ["COPY t (n) FROM stdin", postgres, "COPY TABLE t"],
  ["INSERT OR REPLACE INTO [a b] VALUES (1)", sqlite, "INSERT TABLE [a b] [INTO]"],
  ["CREATE TEMP TABLE 'odd' (n)", sqlite, "CREATE TABLE 'odd' [TEMP]"],
  ["/*!50001 CREATE ALGORITHM=MERGE */ /*!50013 DEFINER=`a`@`%` SQL SECURITY DEFINER */ /*!50001 VIEW v AS SELECT 1 */", mysql, "CREATE VIEW v"],
  ["CREATE DEFINER = CURRENT_USER() PROCEDURE p() SELECT 1", mysql, "CREATE PROCEDURE p"],
  ["CREATE OR REPLACE DEFINER = root@localhost FUNCTION f() RETURNS int RETURN 1", mysql, "CREATE FUNCTION f [OR REPLACE]"],
  ["CREATE DEFINER = root@127.0.0.1 EVENT e ON SCHEDULE AT now() DO SELECT 1", mysql, "CREATE EVENT e"],
  ["DROP TABLES IF EXISTS `a`, b", mysql, "DROP TABLE `a` b [IF EXISTS]"],
  ["DROP INDEX i ON t", mysql, "DROP INDEX i on t"],
  ["SET ROLE admin", mysql, "SET ROLE"],
  ["ALTER TABLE db.t ON CLUSTER c ADD COLUMN n Int8", clickhouse, "ALTER TABLE db.t"],
  ["", sqlite, ""],
])("%s", (sql, dialect, expected) => {
  const { verb, kind, names, table, modifiers } = describeStatement(dialect.tokens(sql));
  const words = [verb, kind, ...names.map(nameAsWritten), table && `on ${nameAsWritten(table)}`];
  expect([...words, modifiers.size > 0 && `[${[...modifiers].join(" ")}]`].filter(Boolean).join(" ")).toBe(expected);
});
