import { describe, expect, test } from "bun:test";
import { dialects, readMarker } from "./support.ts";

/** The text has `|` where the run stopped. Gives the indexes to run again, or the index of what is lost. */
function replayed(dialect, text) {
  const [finished, remaining] = text.split("|").map((part) => dialect.split(part, readMarker).filter(({ sql }) => sql));
  const { indexes, lost } = dialect.replay(finished, remaining ?? []);
  return lost ? `lost ${finished.indexOf(lost)}` : indexes;
}

const block = (text) => `\n-- @begin\n${text}\n-- @end\n`;
const TEMP = "CREATE TEMPORARY TABLE tmp (n int, s varchar(9), PRIMARY KEY (n))";
const COPY = "CREATE TEMPORARY TABLE tmp AS SELECT n FROM t";
const USE = "| INSERT INTO t SELECT n FROM TMP";

const COMMON = [
  ["CREATE TABLE t (n int); INSERT INTO t VALUES (1) | DROP TABLE t", []],
  [`${TEMP}; INSERT INTO tmp (n) VALUES (1), (abs(2)); UPDATE tmp SET n = 3; DELETE FROM t ${USE}`, [0, 1, 2]],
  [`${TEMP}; INSERT INTO tmp VALUES (1); INSERT INTO t SELECT * FROM tmp; DELETE FROM tmp ${USE}`, [0, 1, 3]],
  [`${TEMP}; INSERT INTO tmp VALUES (1) | SELECT 1`, []],
  [`${TEMP}; DROP TABLE IF EXISTS a, tmp; INSERT INTO tmp VALUES (1) ${USE}`, []],
  [`${COPY}; CREATE TABLE u (n int); SELECT 1; CREATE INDEX i ON tmp (n) ${USE}`, [0, 3]],
  [
    `CREATE TEMPORARY TABLE a AS SELECT 1 AS n; ${TEMP}; INSERT INTO tmp SELECT * FROM a; DROP TABLE u ${USE}`,
    [0, 1, 2],
  ],
  [`${COPY}; DELETE FROM t | DROP TABLE tmp`, [0]],
  [`${COPY}; ALTER TABLE t DROP COLUMN n | DROP TABLE tmp`, "lost 0"],
  [`${COPY}; DELETE FROM t ${USE}`, "lost 0"],
  [`${COPY}; DROP TABLE t ${USE}`, "lost 0"],
  [`${TEMP}; INSERT INTO tmp VALUES (random()) ${USE}`, "lost 1"],
  [`${TEMP}; INSERT INTO tmp SELECT app.abs(1) ${USE}`, "lost 1"],
  [
    `CREATE TEMPORARY TABLE tmp (n int, at text DEFAULT CURRENT_TIMESTAMP); INSERT INTO tmp (n) VALUES (1) ${USE}`,
    "lost 1",
  ],
  [`${TEMP}; INSERT INTO other.tmp VALUES (1) ${USE}`, "lost 0"],
  [`${TEMP}; ALTER TABLE tmp RENAME TO kept | SELECT * FROM kept`, "lost 1"],
  [`${TEMP}; BEGIN; INSERT INTO tmp VALUES (1); ROLLBACK ${USE}`, "lost 0"],
  [`CREATE TEMPORARY TABLE a (n int); ${TEMP}; INSERT INTO tmp SELECT * FROM a; DROP TABLE a ${USE}`, "lost 2"],
  [`CREATE TEMPORARY VIEW tmp AS SELECT n FROM t; INSERT INTO tmp VALUES (1) ${USE}`, "lost 0"],
];

const PARTICULAR = {
  sqlite: [
    ["PRAGMA foreign_keys=OFF; PRAGMA user_version=1; PRAGMA synchronous=0; PRAGMA journal_mode=WAL; VACUUM", [0, 2]],
    ["ATTACH 'a.db' AS a; DETACH a", [0, 1]],
    ["ATTACH ':memory:' AS a", "lost 0"],
    ["CREATE TEMP TRIGGER log AFTER INSERT ON t BEGIN DELETE FROM u; END | INSERT INTO t VALUES (1)", [0]],
    [`CREATE TABLE temp.tmp (n); INSERT OR IGNORE INTO temp.tmp VALUES (1) ${USE}`, [0, 1]],
    [`${TEMP}; CREATE TRIGGER log AFTER INSERT ON tmp BEGIN DELETE FROM u; END ${USE}`, "lost 0"],
  ],
  postgres: [
    ["SET a = 1; CREATE TABLE t (); SELECT set_config('a.b', 'c', false); RESET a", [0, 2, 3]],
    ["BEGIN; SET LOCAL a = 1; SET b = 1; SELECT set_config('a.b', 'c', true); COMMIT", [2]],
    ["BEGIN; SET TRANSACTION READ WRITE; SELECT 1", [1]],
    ["SET a = 1; BEGIN; SET b = 1; ROLLBACK", [0]],
    ["SET a = 1; DISCARD ALL; SET b = 1", [2]],
    ["PREPARE a AS DELETE FROM t; EXECUTE a; PREPARE b AS SELECT 1; DEALLOCATE b", [0]],
    ["SELECT set_config('a.b', nextval('s')::text, false)", "lost 0"],
    [`${block("SET a = 1; SET b = 1;")}`, [0]],
    [`${block("SET a = 1; DROP TABLE t;")}`, "lost 0"],
    [`${block(`${TEMP}; DROP TABLE u;`)} ${USE}`, "lost 0"],
    [`${TEMP}; COPY tmp (n) FROM stdin;\n1\n\\.\n ${USE}`, [0, 1]],
    [`${TEMP} | DO $$BEGIN DELETE FROM tmp; END$$`, [0]],
    [`${TEMP}; WITH gone AS (DELETE FROM t RETURNING n) INSERT INTO tmp SELECT * FROM gone ${USE}`, "lost 0"],
    [`CREATE TEMP TABLE tmp AS WITH gone AS (DELETE FROM t RETURNING n) TABLE gone ${USE}`, "lost 0"],
    [`CREATE TEMP TABLE tmp AS WITH gone AS (DELETE FROM t RETURNING n) TABLE gone | DROP TABLE tmp`, "lost 0"],
    [`DO $$BEGIN CREATE TEMP TABLE tmp (n int); END$$ ${USE}`, "lost 0"],
    [`SELECT 1 AS n INTO TEMP tmp ${USE}`, "lost 0"],
    [`BEGIN; ${TEMP} ON COMMIT DROP; INSERT INTO tmp VALUES (1); COMMIT ${USE}`, []],
    ["CREATE FUNCTION pg_temp.f() RETURNS int AS 'SELECT 1' LANGUAGE sql | SELECT pg_temp.f()", [0]],
  ],
  mysql: [
    ["SET @a = 1; USE b; SET GLOBAL c = 1; SET autocommit = 0; SET PASSWORD = 'd'; COMMIT", [0, 1, 3]],
    ["LOCK TABLES t WRITE; UNLOCK TABLES; LOCK TABLES u WRITE; INSERT INTO u VALUES (1)", [2]],
    ["PREPARE a FROM @b; EXECUTE a; DROP PREPARE a; PREPARE c FROM @b; PREPARE C FROM @d", [4]],
    ["SET TRANSACTION READ ONLY; SELECT 1; SET STATEMENT a = 1 FOR DELETE FROM t", []],
    ["SET SESSION a = 1, GLOBAL b = 1", "lost 0"],
    [`${TEMP}; UPDATE tmp JOIN t USING (n) SET t.n = 1 ${USE}`, "lost 0"],
    [`${TEMP}; DELETE FROM tmp, t USING tmp JOIN t ${USE}`, "lost 0"],
    [`${TEMP}; INSERT INTO Tmp VALUES (1) ${USE}`, "lost 0"],
    [`${TEMP}; CALL fill() ${USE}`, "lost 0"],
  ],
  clickhouse: [["SET max_threads = 1; CREATE DATABASE a; USE a", [0, 2]]],
};

describe.each(Object.entries(dialects))("%s", (name, dialect) => {
  test.each([...COMMON, ...PARTICULAR[name]])("%j", (text, expected) => {
    expect(replayed(dialect, text)).toEqual(expected);
  });
});
