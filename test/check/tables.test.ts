import { describe, expect, test } from "bun:test";
import { migration } from "../support/project.ts";
import { checkAfter, engines, exec, upOnly } from "./support.ts";

/** Each case works on a table `t` of its own, so that one rehearsal serves them all. */
function cases(engine, table, expectations) {
  describe.skipIf(!engine.available)(`what happens to a table on ${engine.name}`, () => {
    const own = (sql, index) => sql.replace(/\bt(?=\b|_)/g, `t${index}`);
    const base = expectations.map((_, index) => own(table, index)).join(";\n");
    const texts = expectations.map(([sql, , options], index) => upOnly(own(sql, index), options));
    let result;

    for (const [index, [sql, expected]] of expectations.entries()) {
      test(`${sql.replace(/\s+/g, " ").slice(0, 110)}: ${expected || "nothing"}`, async () => {
        result ??= checkAfter(engine, texts, { base });
        const { findings, rehearsed } = await result;
        expect(rehearsed).toContain(String(index + 2));
        const found = findings.filter(({ file }) => file === `${index + 2}_step.sql`);
        expect(found.map(({ rule }) => rule).join(" ")).toBe(expected);
      });
    }

    test.skipIf(engine === engines.embedded)("exactly those that are said to fail on rows do", async () => {
      const url = await engine.freshUrl();
      for (const [index, [sql, expected, options]] of expectations.entries()) {
        if (options || !/\bADD\b|NOT NULL/.test(sql)) continue;
        await exec(url, own(`${table}; INSERT INTO t (id, a, b) VALUES (1, 'x', 1), (2, 'y', 2)`, index));
        const fails = await exec(url, own(sql, index)).then(
          () => false,
          () => true,
        );
        expect([sql, fails]).toEqual([sql, expected.includes("fails-on-rows")]);
      }
    });
  });
}

const TABLE = "CREATE TABLE t (id INTEGER PRIMARY KEY, a VARCHAR(20), b INTEGER)";
const rebuild = (columns, copy) =>
  `CREATE TABLE t_new (id INTEGER PRIMARY KEY, ${columns}); INSERT INTO t_new ${copy} FROM t; DROP TABLE t; ALTER TABLE t_new RENAME TO t`;

const COMMON = [
  ["DROP TABLE t", "data-loss"],
  ["ALTER TABLE t DROP COLUMN a", "data-loss"],
  ["ALTER TABLE t RENAME TO t_old", ""],
  ["ALTER TABLE t RENAME COLUMN a TO c; ALTER TABLE t RENAME TO t_old", ""],
  ["ALTER TABLE t RENAME TO t_old; DROP TABLE t_old", "data-loss"],
  ["ALTER TABLE t RENAME COLUMN a TO c; ALTER TABLE t DROP COLUMN c", "data-loss"],
  [`DROP TABLE t; ${TABLE}`, "data-loss"],
  ["ALTER TABLE t DROP COLUMN b; ALTER TABLE t ADD COLUMN b INTEGER", "data-loss"],
  ["CREATE TABLE t_new (n INTEGER); ALTER TABLE t_new ADD m INTEGER NOT NULL; DROP TABLE t_new", ""],
  [rebuild("a TEXT, b INTEGER", "SELECT *"), ""],
  [rebuild("c TEXT, b INTEGER", "(id, c, b) SELECT id, a, b"), ""],
  [rebuild("a TEXT", "SELECT id, a"), "data-loss"],
  [rebuild("a TEXT, c INTEGER", "(id, a) SELECT id, a"), "data-loss"],
  [rebuild("a TEXT, b INTEGER", "(id, a) SELECT id, a"), "data-loss"],
  [rebuild("a TEXT, b INTEGER", "(id, a, b) SELECT DISTINCT *"), ""],
  [rebuild("a TEXT, b INTEGER, c INTEGER NOT NULL", "SELECT id, a, b, 0"), ""],
  ["DELETE FROM t; ALTER TABLE t ADD c INTEGER NOT NULL", "data-loss"],
  ["DELETE FROM t WHERE 1 = 1", "data-loss"],
  ["DELETE FROM t WHERE id = 1", ""],
  ["DELETE FROM t; DROP TABLE t", "data-loss"],
  ["CREATE TABLE t_kept AS SELECT * FROM t; DELETE FROM t; INSERT INTO t SELECT * FROM t_kept; DROP TABLE t_kept", ""],
];
const SWAP =
  "ALTER TABLE t ADD c TEXT; UPDATE t SET c = b; ALTER TABLE t DROP COLUMN b; ALTER TABLE t RENAME COLUMN c TO b";
const CASCADING = "ALTER TABLE t ADD c INTEGER NOT NULL REFERENCES t (id) ON UPDATE CASCADE";
const UNFILLED_COPY = rebuild("a TEXT, b INTEGER, c INTEGER NOT NULL", "(id, a, b) SELECT id, a, b");

cases(engines.sqlite, TABLE, [
  ...COMMON,
  [SWAP, ""],
  [UNFILLED_COPY, "fails-on-rows"],
  [CASCADING, "fails-on-rows"],
  [`ALTER TABLE t RENAME TO t_old; ${TABLE}; INSERT INTO t SELECT * FROM t_old; DROP TABLE t_old`, ""],
  ["ALTER TABLE t ADD c TEXT DEFAULT CURRENT_TIMESTAMP", "fails-on-rows"],
  ["ALTER TABLE t ADD c TEXT DEFAULT (datetime('now'))", "fails-on-rows"],
  ["ALTER TABLE t ADD c TEXT NOT NULL DEFAULT 'now()'", ""],
  ["ALTER TABLE t ADD c INTEGER AS (b + 1) STORED", "fails-on-rows"],
  ["ALTER TABLE t ADD c INTEGER AS (b + 1)", ""],
  ["-- drift:begin\nCREATE TRIGGER t_g AFTER UPDATE ON t BEGIN DELETE FROM t; END;\n-- drift:end", ""],
]);

for (const engine of [engines.postgres, engines.currentPostgres, engines.embedded]) {
  cases(engine, TABLE, [
    ...COMMON,
    [SWAP, "blocking-lock"],
    [UNFILLED_COPY, "fails-on-rows"],
    [CASCADING, "fails-on-rows"],
    [
      `CREATE TABLE t_all (LIKE t) PARTITION BY LIST (id); ALTER TABLE t_all ATTACH PARTITION t DEFAULT;
      ALTER TABLE t_all DETACH PARTITION t`,
      "",
    ],
    ["DO $$ BEGIN EXECUTE 'ALTER TABLE t DROP ' || 'a'; END $$", "data-loss"],
    ["DO $$ BEGIN EXECUTE format('ALTER TABLE t RENAME %I TO %I', 'a', 'c'); END $$", ""],
    ["CREATE SCHEMA t_side; ALTER TABLE t SET SCHEMA t_side", ""],
    ["ALTER TABLE t ADD c int NOT NULL DEFAULT 0; ALTER TABLE t ALTER c DROP DEFAULT", ""],
    ["ALTER TABLE t ADD c int; ALTER TABLE t ALTER c SET NOT NULL", "fails-on-rows"],
    ["ALTER TABLE t ADD c int; UPDATE t SET c = 0; ALTER TABLE t ALTER c SET NOT NULL", "blocking-lock blocking-lock"],
    ["DO $$ BEGIN PERFORM 1; EXECUTE format('ALTER TABLE t ADD %I int NOT NULL', 'c'); END $$", "fails-on-rows"],
    [
      "DO $$ BEGIN ALTER TABLE t ADD c int; UPDATE t SET c = 0; ALTER TABLE t ALTER c SET NOT NULL; END $$",
      "blocking-lock",
    ],
    ["ALTER TABLE t ALTER b TYPE bigint", "table-rewrite"],
    ["ALTER TABLE t ALTER a TYPE text", ""],
    ["ALTER TABLE t ADD c serial", "table-rewrite"],
    ["ALTER TABLE t ADD c timestamptz DEFAULT now()", ""],
    ["VACUUM FULL t", "table-rewrite"],
    ["TRUNCATE t", "data-loss"],
    ["CREATE TEMP TABLE t (n int); DELETE FROM t", ""],
    ["CREATE SCHEMA t_side; CREATE TABLE t_side.t (n int); TRUNCATE t_side.t; DELETE FROM t_side.t", ""],
    ["ALTER TABLE t ALTER b SET NOT NULL", "blocking-lock"],
    ["ALTER TABLE t ADD CHECK (b > 0)", "blocking-lock"],
    ["ALTER TABLE t ADD CHECK (b > 0) NOT VALID", ""],
    [
      "ALTER TABLE t ADD CONSTRAINT t_b CHECK (b > 0) NOT VALID; ALTER TABLE t VALIDATE CONSTRAINT t_b",
      "blocking-lock",
    ],
    [
      "ALTER TABLE t ADD CONSTRAINT t_b CHECK (b > 0) NOT VALID; ALTER TABLE t VALIDATE CONSTRAINT t_b",
      "",
      "transaction:false",
    ],
    ["ALTER TABLE t ADD FOREIGN KEY (b) REFERENCES t", "blocking-lock"],
    ["ALTER TABLE t ADD UNIQUE (a)", "blocking-lock"],
    ["CREATE INDEX ON t (a)", "blocking-lock", "transaction:false"],
    [
      "CREATE UNIQUE INDEX CONCURRENTLY t_a ON t (a); ALTER TABLE t ADD UNIQUE USING INDEX t_a",
      "",
      "transaction:false",
    ],
    ["CREATE TABLE t_new (n int); ALTER TABLE t_new ADD FOREIGN KEY (n) REFERENCES t; CREATE INDEX ON t_new (n)", ""],
    ["UPDATE t SET b = 1; ALTER TABLE t ADD c int", ""],
    ["-- drift:begin\nUPDATE t SET b = 1; ALTER TABLE t ADD c int;\n-- drift:end", ""],
    ["ALTER TABLE t ADD c int; UPDATE t SET c = 1 WHERE id = 1", ""],
    ["SET TRANSACTION ISOLATION LEVEL SERIALIZABLE; LOCK t; SELECT count(b) FROM t", "blocking-lock"],
    ["DO $$ BEGIN UPDATE t SET b = 1; COMMIT; ALTER TABLE t DROP a; END $$", "data-loss", "transaction:false"],
  ]);
}

cases(engines.mysql, TABLE, [
  ...COMMON,
  [SWAP, ""],
  ["RENAME TABLE t TO t_old", ""],
  ["CREATE TABLE t_new (n INTEGER); RENAME TABLE t TO t_old, t_new TO t", ""],
  ["CREATE TABLE t_new LIKE t; RENAME TABLE t TO t_old, t_new TO t; DROP TABLE t_old", "data-loss"],
  ["CREATE TABLE t_new AS SELECT * FROM t; RENAME TABLE t TO t_old, t_new TO t; DROP TABLE t_old", ""],
  ["ALTER TABLE t CHANGE b c BIGINT NOT NULL FIRST", "table-rewrite"],
  ["ALTER TABLE t DROP b, ADD c INTEGER", "data-loss"],
  ["ALTER TABLE t DROP b, ADD b INTEGER", "data-loss"],
  ["CREATE OR REPLACE TABLE t (id INTEGER, a TEXT, b INTEGER)", "data-loss"],
  ["SET @s = CONCAT('ALTER TABLE t DROP ', 'a'); PREPARE s FROM @s; EXECUTE s", "data-loss"],
  ["SET @s = CONCAT('ALTER TABLE t CHANGE ', 'a c TEXT'); PREPARE s FROM @s; EXECUTE s", ""],
  ["ALTER TABLE t ADD c INTEGER NOT NULL", ""],
  ["ALTER TABLE t ADD c INTEGER NOT NULL UNIQUE", "fails-on-rows"],
  ["ALTER TABLE t ADD c INTEGER NOT NULL, ADD FOREIGN KEY (c) REFERENCES t (id)", "fails-on-rows"],
  ["ALTER TABLE t ADD c INTEGER; ALTER TABLE t MODIFY c INTEGER NOT NULL", "fails-on-rows"],
]);

for (const engine of [engines.mysql, engines.mysql57, engines.mysql84]) {
  cases(engine, TABLE, [
    // MariaDB's default mode accepts a date of zeros.
    ["ALTER TABLE t ADD c DATE NOT NULL", engine === engines.mysql ? "" : "fails-on-rows"],
    ["ALTER TABLE t ADD c DATETIME NOT NULL DEFAULT NOW(), ADD d TIME NOT NULL", ""],
    ["TRUNCATE TABLE t", "data-loss"],
    ["ALTER TABLE t MODIFY b BIGINT", "table-rewrite"],
    ["ALTER TABLE t MODIFY a VARCHAR(10) -- shorter", "table-rewrite"],
    ["ALTER TABLE t MODIFY a VARCHAR(30)", ""],
    ["ALTER TABLE t DROP PRIMARY KEY", "table-rewrite"],
    ["ALTER TABLE t CONVERT TO CHARACTER SET ucs2", "table-rewrite"],
    ["ALTER TABLE t ADD FOREIGN KEY (b) REFERENCES t (id)", "table-rewrite"],
    ["SET foreign_key_checks = 0; ALTER TABLE t ADD FOREIGN KEY (b) REFERENCES t (id)", ""],
    ["ALTER TABLE t PARTITION BY HASH (id) PARTITIONS 2", "table-rewrite"],
    ["ALTER TABLE t ADD c INT, ALGORITHM=COPY", "table-rewrite"],
    ["ALTER TABLE t ADD c INT FIRST, ALTER b SET DEFAULT 1", ""],
    ["ALTER TABLE t ADD INDEX (b)", ""],
    ["ALTER TABLE t ADD INDEX (b), ALGORITHM=INPLACE, LOCK=NONE", ""],
    ["ALTER TABLE t ADD INDEX (b), LOCK=EXCLUSIVE", "blocking-lock"],
    ["CREATE INDEX t_b ON t (b); DROP INDEX t_b ON t", ""],
    ["CREATE INDEX t_b ON t (b) LOCK = SHARED", "blocking-lock"],
    ["CREATE FULLTEXT INDEX t_a ON t (a)", "blocking-lock"],
    ["ALTER TABLE t CHANGE a c VARCHAR(20), COMMENT 'LOCK=SHARED'", ""],
    ["ALTER TABLE t RENAME t_old", ""],
    ["ALTER TABLE t ADD c INT, RENAME TO t_old", ""],
    ["ALTER TABLE t ENGINE = MyISAM", "table-rewrite"],
    ["ALTER TABLE t AUTO_INCREMENT = 5", ""],
    ["-- drift:begin\nSELECT 1; ALTER TABLE t MODIFY b BIGINT;\n-- drift:end", "table-rewrite"],
    ["CREATE TABLE t_new (n INT); ALTER TABLE t_new MODIFY n BIGINT", ""],
  ]);
}

cases(engines.mysql84, TABLE, [
  ["ALTER TABLE t ADD c POINT NOT NULL", "fails-on-rows"],
  ["ALTER TABLE t ADD CHECK (b > 0)", "table-rewrite"],
  ["ALTER TABLE t ADD CHECK (b > 0) NOT ENFORCED", ""],
  ["CREATE INDEX t_b ON t ((b + 1))", "blocking-lock"],
  ["ALTER TABLE t RENAME COLUMN a TO c, ALTER b SET INVISIBLE", ""],
]);

const MERGE_TREE = "CREATE TABLE t (id Int32, a String, b Int32) ENGINE = MergeTree() ORDER BY id";
for (const engine of [engines.clickhouse, engines.currentClickhouse]) {
  cases(engine, MERGE_TREE, [
    ["DROP TABLE t", "data-loss"],
    ["ALTER TABLE t DROP COLUMN b, ADD COLUMN c Int32", "data-loss"],
    ["RENAME TABLE t TO t_old", ""],
    ["TRUNCATE TABLE t", "data-loss"],
    ["CREATE TABLE t_new AS t; INSERT INTO t_new SELECT * FROM t; DROP TABLE t; RENAME TABLE t_new TO t", ""],
    ["ALTER TABLE t ADD COLUMN c Int32", ""],
    ...(engine === engines.currentClickhouse
      ? [["CREATE TABLE t_new AS t; EXCHANGE TABLES t AND t_new; DROP TABLE t_new", "data-loss"]]
      : []),
  ]);
}

describe("from one migration to the next", () => {
  const rules = async (...sql) =>
    (
      await checkAfter(
        engines.sqlite,
        sql.map((text) => upOnly(text)),
      )
    ).findings.map(({ file, rule }) => `${file} ${rule}`);

  test("a table keeps its data under a new name", async () => {
    expect(await rules("ALTER TABLE users RENAME TO people", "DROP TABLE people")).toEqual(["3_step.sql data-loss"]);
  });

  test("what an earlier pending one created holds none", async () => {
    const creation = "CREATE TABLE notes (n); ALTER TABLE users ADD bio";
    expect(
      await rules(creation, "ALTER TABLE notes ADD m NOT NULL; DROP TABLE notes; ALTER TABLE users DROP bio"),
    ).toEqual([]);
  });

  test("the original of a whole copy may go", async () => {
    const copy = `ALTER TABLE users RENAME TO old; ${engines.sqlite.users}; INSERT INTO users SELECT * FROM old`;
    expect(await rules(copy, "DROP TABLE old", "DROP TABLE users")).toEqual(["4_step.sql data-loss"]);
  });
});

test.skipIf(!engines.postgres.available)(
  "partitions get one finding between them, on the statement's line",
  async () => {
    const base = `CREATE TABLE e (n int, m int) PARTITION BY LIST (n);
    CREATE TABLE e1 PARTITION OF e FOR VALUES IN (1); CREATE TABLE e2 PARTITION OF e FOR VALUES IN (2)`;
    const text = upOnly("-- drift:begin\nSELECT 1;\nCREATE INDEX ON e (n);\nALTER TABLE e DROP m;\n-- drift:end");
    const { findings } = await checkAfter(engines.postgres, text, { base });
    expect(findings.map(({ line, message }) => [line, message])).toEqual([
      [
        4,
        "PostgreSQL reads every row of public.e, public.e1 and public.e2 while it holds a lock that blocks writes (ShareLock).",
      ],
      [5, "The column m of public.e is dropped, with its values."],
    ]);
  },
);

test("SQLite's virtual tables are followed without the tables behind them", async () => {
  const create = "CREATE VIRTUAL TABLE search USING fts5(body)";
  const { findings } = await checkAfter(engines.sqlite, migration("DROP TABLE search", create), { base: create });
  expect(findings.map(({ message }) => message)).toEqual(["The table search is dropped, with all of its rows."]);
});
