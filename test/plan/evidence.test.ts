import { expect, test } from "bun:test";
import { clickhouseDialect, mysqlDialect, postgresDialect } from "../../src/index.ts";
import { objectName, objectsMadeBy, weigh } from "../../src/plan/evidence.ts";
import { effectsOf, isIdempotent } from "../../src/sql/effects.ts";

const [my, pg, ch] = [mysqlDialect, postgresDialect, clickhouseDialect];
const effects = (sql, dialect = my) => effectsOf(dialect.split(sql)[0], dialect);
const inWords = (effect) => `${effect.change} ${objectName(effect).slice(4)}`;

// biome-ignore format: one line for each case reads as a table
test.each([
  ["CREATE TABLE db.`a` (n int)", my, "create table db.`a`"],
  ["DROP VIEW a, b", my, "drop table a, drop table b"],
  ["CREATE INDEX CONCURRENTLY ON t (n)", pg, "alter table t"],
  ["ALTER TABLE t ADD a int, ADD COLUMN `key` decimal(3, 1), ALGORITHM=COPY", my, "create column a of t, create column `key` of t"],
  ["ALTER TABLE t ADD UNIQUE KEY u (a), DROP INDEX old", my, "create index u of t, drop index old of t"],
  ["ALTER TABLE t DROP KEY i, ADD KEY i (a, b)", my, "alter index i of t"],
  ["ALTER TABLE t ADD INDEX (a), ADD UNIQUE (b), DROP PRIMARY KEY, ENGINE=InnoDB", my, "alter table t"],
  ["ALTER TABLE t ADD CONSTRAINT c FOREIGN KEY (a) REFERENCES p (a)", my, "alter table t"],
  ["ALTER TABLE t CHANGE a b int, CHANGE c c text, MODIFY d text", my, "drop column a of t, create column b of t, alter column c of t, alter column d of t"],
  ["ALTER TABLE t RENAME COLUMN a TO b", my, "drop column a of t, create column b of t"],
  ["ALTER TABLE t RENAME a TO b", pg, "drop column a of t, create column b of t"],
  ["ALTER TABLE t ADD a int, RENAME TO u", my, "drop table t, create table u"],
  ["RENAME TABLE a TO old, new TO a", my, "alter table a, create table old, drop table new"],
  ["ALTER TABLE t ON CLUSTER c ADD COLUMN IF NOT EXISTS a Int8", ch, "create column a of t"],
  ["ALTER TABLE t MODIFY TTL d + INTERVAL 1 DAY", ch, "alter table t"],
  ["RENAME TABLE a TO tmp, b TO a, tmp TO b", my, undefined],
  ["ALTER TABLE t EXCHANGE PARTITION p WITH TABLE u", my, undefined],
  ["ALTER TABLE t UPDATE n = n + 1 WHERE 1", ch, undefined],
  ["EXCHANGE TABLES a AND b", ch, undefined],
  ["CREATE TEMPORARY TABLE t (n int)", my, undefined],
  ["INSERT INTO t VALUES (1)", my, undefined],
  ["CALL p()", my, undefined],
])("the effects of %s", (sql, dialect, expected) => {
  expect(effects(sql, dialect)?.map(inWords).join(", ")).toBe(expected);
});

test.each([
  ["CREATE INDEX CONCURRENTLY IF NOT EXISTS i ON t (n)", true],
  ["DROP TABLE IF EXISTS a, b", true],
  ["VACUUM t", true],
  ["VACUUM INTO 'copy.db'", false],
  ["CREATE TABLE IF NOT EXISTS t AS SELECT 1", false],
  ["ALTER TABLE IF EXISTS t ADD CHECK (n > 0)", false],
])("%s may run again: %p", (sql, expected) => {
  expect(isIdempotent(pg.split(sql)[0], pg)).toBe(expected);
});

// Fingerprints are given before and after, and an empty one is an object that does not exist.
test.each([
  ["CREATE TABLE a (n int)", "", "1", true],
  ["CREATE TABLE a (n int)", "", "", false],
  ["CREATE TABLE a (n int)", "1", "2", false],
  ["CREATE TABLE a (n int)", undefined, "1", undefined],
  ["CREATE TABLE a (n int)", undefined, "", false],
  ["CREATE TABLE a (n int)", "?", "?", undefined],
  ["DROP TABLE a, b", "1,1", ",", true],
  ["DROP TABLE a, b", "1,1", ",1", undefined],
  ["ALTER TABLE t ADD a int, MODIFY b text", ",1", ",2", false],
  ["ALTER TABLE t MODIFY b text", "1", "2", true],
  ["ALTER TABLE t MODIFY b text", "1", "1", false],
  ["ALTER TABLE t MODIFY b text", "1", "", undefined],
  ["ALTER TABLE t MODIFY b text", undefined, "1", undefined],
])("%s, from %p to %p, took effect: %p", (sql, before, now, expected) => {
  expect(weigh(effects(sql), before?.split(","), now.split(","))?.tookEffect).toBe(expected);
});

// biome-ignore format: one line for each case reads as a table
test.each([
  ["CREATE TABLE a (n int); ALTER TABLE b ADD m int; CREATE INDEX i ON b (m); INSERT INTO a VALUES (1)", "table a, column m of b, index i of b"],
  ["CREATE TABLE a (n int); CREATE INDEX i ON a (n); CREATE TABLE b (); DROP TABLE a", "table b"],
  ["CREATE TABLE a (n int); CREATE INDEX i ON a (n); ALTER TABLE a DROP n", "table a"],
  ["CREATE TABLE a (n int); ALTER TABLE a ADD m int; ALTER TABLE a RENAME TO b", "table b"],
  ["CREATE INDEX i ON a (n); DROP INDEX i", ""],
  ["CREATE VIEW v AS TABLE a; DROP TABLE a CASCADE", ""],
  ["CREATE TABLE a (); DO $$ BEGIN DROP TABLE a; END $$", ""],
  ["BEGIN; CREATE TABLE a (); ROLLBACK", ""],
  ["CREATE TABLE a (); SET search_path = other; CREATE TABLE b ()", "table b"],
  ["CREATE TEMP TABLE t (n int); CREATE INDEX i ON t (n)", ""],
])("after %s, what must still be there is: %s", (sql, expected) => {
  expect(objectsMadeBy(pg.split(sql), pg).map(({ effect }) => objectName(effect).slice(4)).join(", ")).toBe(expected);
});
