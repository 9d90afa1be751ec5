import { describe, expect, test } from "bun:test";
import { isNarrower } from "../../src/check/narrowing.ts";
import { migration, project } from "../support/project.ts";
import { checkAfter, contextOf, databaseOf, engines, exec, on, upOnly } from "./support.ts";

/** Each case works on a table `t` of its own, so that one rehearsal serves them all. */
function cases(engine, table, expectations) {
  test.skipIf(!engine.available)(`warnings on ${engine.name}`, async () => {
    const own = (sql, index) => sql.replace(/\bt(?=\b|_)/g, `t${index}`);
    const base = expectations.map((_, index) => own(table, index)).join(";\n");
    const texts = expectations.map(([sql], index) => upOnly(own(sql, index)));
    const { risks, rehearsed } = await checkAfter(engine, texts, { base, lockTimeout: 1000 });
    const rulesOf = (index) => risks.filter(({ file }) => file === `${index + 2}_step.sql`).map(({ rule }) => rule);
    expect(expectations.map(([sql], index) => [sql, rulesOf(index).join(" ")])).toEqual(expectations);
    expect(rehearsed).toHaveLength(texts.length);
  });
}

const [BREAKS, DEPENDS] = ["breaking-change", "depends-on-rows"];
const TABLE = "CREATE TABLE t (id INTEGER PRIMARY KEY, a VARCHAR(20), b INTEGER)";
const COMMON = [
  ["ALTER TABLE t RENAME TO t_new", BREAKS],
  ["ALTER TABLE t RENAME TO t_new; CREATE VIEW t AS SELECT * FROM t_new", ""],
  ["ALTER TABLE t RENAME TO t_new; ALTER TABLE t_new RENAME TO t", ""],
  ["ALTER TABLE t RENAME COLUMN a TO c", BREAKS],
  ["ALTER TABLE t ADD c INTEGER; ALTER TABLE t RENAME COLUMN c TO d; CREATE UNIQUE INDEX t_d ON t (d)", ""],
  ["CREATE UNIQUE INDEX t_a ON t (a)", DEPENDS],
  ["CREATE UNIQUE INDEX t_a ON t (a, id)", ""],
  ["CREATE INDEX t_a ON t (a)", ""],
  ["DELETE FROM t; CREATE UNIQUE INDEX t_a ON t (a)", ""],
];
const rebuild = (columns, copy = "*") =>
  `CREATE TABLE t_new (id INTEGER PRIMARY KEY, ${columns}); INSERT INTO t_new SELECT ${copy} FROM t; DROP TABLE t; ALTER TABLE t_new RENAME TO t`;

cases(engines.sqlite, TABLE, [
  ...COMMON,
  [rebuild("a VARCHAR(5), b INTEGER"), ""],
  [rebuild("a TEXT NOT NULL, b INTEGER UNIQUE"), `${DEPENDS} ${DEPENDS}`],
  [rebuild("a TEXT NOT NULL, b INTEGER", "id, coalesce(a, ''), b"), ""],
  [rebuild("c TEXT, b INTEGER"), BREAKS],
  ["CREATE UNIQUE INDEX t_a ON t (lower(a))", DEPENDS],
]);

for (const engine of [engines.postgres, engines.embedded]) {
  cases(engine, TABLE, [
    ...COMMON,
    ["CREATE SCHEMA t_side; ALTER TABLE t SET SCHEMA t_side", BREAKS],
    ["ALTER TABLE t ALTER b SET NOT NULL", DEPENDS],
    ["UPDATE t SET b = 0 WHERE b IS NULL; ALTER TABLE t ALTER b SET NOT NULL", ""],
    ["ALTER TABLE t ADD CHECK (b IS NOT NULL); ALTER TABLE t ALTER b SET NOT NULL", ""],
    ["ALTER TABLE t ALTER a TYPE varchar(10)", DEPENDS],
    ["ALTER TABLE t ALTER a TYPE int USING a::int", DEPENDS],
    ["ALTER TABLE t ALTER a TYPE text, ALTER b TYPE bigint", ""],
    ["CREATE UNIQUE INDEX ON t (lower(a))", DEPENDS],
    ["CREATE UNIQUE INDEX ON t (a) INCLUDE (id)", DEPENDS],
    ["ALTER TABLE t DROP CONSTRAINT t_pkey; ALTER TABLE t ADD PRIMARY KEY (id)", ""],
  ]);
}

cases(engines.mysql, TABLE, [
  ...COMMON,
  ["ALTER TABLE t MODIFY b INTEGER NOT NULL", DEPENDS],
  ["ALTER TABLE t CHANGE b c SMALLINT", `${BREAKS} ${DEPENDS}`],
  ["ALTER TABLE t MODIFY a TEXT, MODIFY b BIGINT", ""],
]);

cases(
  engines.currentClickhouse,
  "CREATE TABLE t (id Int32, a String, b Nullable(Int32)) ENGINE = MergeTree() ORDER BY id",
  [
    ["RENAME TABLE t TO t_new", BREAKS],
    ["ALTER TABLE t RENAME COLUMN a TO c", BREAKS],
    ["ALTER TABLE t MODIFY COLUMN b Nullable(Int8)", DEPENDS],
    ["ALTER TABLE t MODIFY COLUMN a LowCardinality(String)", ""],
  ],
);

test.each([
  ["bigint", "integer", true],
  ["int(11)", "int(10) unsigned", true],
  ["int(10) unsigned", "bigint(20)", false],
  ["UInt32", "Int32", true],
  ["integer", "numeric(12,2)", false],
  ["numeric(10,2)", "numeric(10,4)", true],
  ["numeric", "numeric(30,2)", true],
  ["double precision", "real", true],
  ["double precision", "bigint", true],
  ["text", "character varying(255)", true],
  ["longtext", "text", true],
  ["text", "mediumtext", false],
  ["text[]", "character varying(5)[]", true],
  ["text", "jsonb", true],
  ["json", "jsonb", false],
  ["uuid", "text", false],
  ["enum('a','b')", "enum('a','b','c')", false],
  ["enum('a','b')", "enum('a')", true],
  ["enum('a','b')", "varchar(5)", false],
  ["timestamp without time zone", "timestamp with time zone", false],
])("from %s to %s is narrower: %p", (before, after, expected) => {
  expect(isNarrower(before, after)).toBe(expected);
});

for (const [engine, setting] of [
  [engines.postgres, "SET LOCAL lock_timeout = '1s'"],
  [engines.mysql, "SET lock_wait_timeout = 1"],
]) {
  test.skipIf(!engine.available)(`no-lock-timeout comes once for a run on ${engine.name}`, async () => {
    const add = (column) => `ALTER TABLE users ADD ${column} int`;
    const { risks } = await checkAfter(engine, [
      upOnly("CREATE TABLE notes (n int); ALTER TABLE notes ADD m int; UPDATE users SET name = ''"),
      upOnly(`${setting}; ${add("a")}`),
      `${upOnly(add("b"))}-- drift:allow no-lock-timeout\n`,
      upOnly(`SELECT 1;\n${add("c")};\n${add("d")}`),
      upOnly(add("e")),
    ]);
    expect(risks.map(({ rule, file, line }) => [rule, file, line])).toEqual([["no-lock-timeout", "5_step.sql", 3]]);
  });
}

describe.skipIf(!engines.postgres.available)("locks on PostgreSQL", () => {
  const engine = engines.postgres;
  const base = `CREATE TABLE a (id int PRIMARY KEY, n int); CREATE TABLE b (LIKE a INCLUDING ALL);
    CREATE MATERIALIZED VIEW m AS SELECT * FROM a; CREATE UNIQUE INDEX ON m (id)`;
  const found = async (texts, options) =>
    (
      await checkAfter(
        engine,
        texts.map((sql) => upOnly(sql)),
        { base, ...options },
      )
    ).findings.map(({ file, rule }) => `${file[0]} ${rule}`);

  test("a scan counts while another table is locked, and so does a refresh", async () => {
    expect(
      await found([
        "ALTER TABLE a ADD m int; UPDATE b SET n = 0",
        "REFRESH MATERIALIZED VIEW m",
        "UPDATE b SET n = 0; ALTER TABLE a ADD o int",
        "ALTER TABLE a ADD p int; UPDATE b SET n = 0 WHERE id = 1",
        "REFRESH MATERIALIZED VIEW CONCURRENTLY m; CREATE INDEX ON m (n)",
        "DROP MATERIALIZED VIEW m",
      ]),
    ).toEqual(["2 blocking-lock", "3 blocking-lock"]);
  });

  test("a batch holds its locks until something commits it", async () => {
    const [add, validate] = [
      "ALTER TABLE a ADD CONSTRAINT c CHECK (n > 0) NOT VALID",
      "ALTER TABLE a VALIDATE CONSTRAINT c",
    ];
    expect(await found([add, validate])).toEqual([]);
    expect(await found([add, validate], { transaction: "batch" })).toEqual(["3 blocking-lock"]);
    expect(await found([add, "CREATE INDEX CONCURRENTLY ON b (n)", validate], { transaction: "batch" })).toEqual([]);
  });

  test("a timeout that the target has counts", async () => {
    const url = await engine.freshUrl();
    await on(engine, url, contextOf(migration(base)), "apply");
    await exec(url, `ALTER DATABASE ${databaseOf(url)} SET lock_timeout = '3s'`);
    const context = contextOf(migration(base), upOnly("ALTER TABLE a ADD m int"));
    expect((await on(engine, url, context, "check")).warnings).toEqual([]);
  });
});

test("warnings are printed, and fail only under --strict", async () => {
  const rename = migration("ALTER TABLE users RENAME name TO title", "ALTER TABLE users RENAME title TO name");
  const app = project(
    { "1_a.sql": migration(engines.sqlite.users), "2_b.sql": rename },
    { env: { GITHUB_ACTIONS: "true" } },
  );
  const { stdout } = await app.ok("check", "--since", "1");
  expect(stdout).toStartWith("database/migrations/2_b.sql:2: warning: breaking-change: The column name of users");
  expect(stdout).toMatch(/^::warning file=database\/migrations\/2_b\.sql,line=2,title=breaking-change::/m);

  const strict = await app.drift("check", "--since", "1", "--strict", "--json");
  const { findings, warnings } = JSON.parse(strict.stdout);
  expect([strict.code, findings, Object.keys(warnings[0])]).toEqual([
    1,
    [],
    ["rule", "file", "line", "message", "fix"],
  ]);
  app.write({ "2_b.sql": `${rename}-- drift:allow breaking-change\n` });
  expect((await app.ok("check", "--since", "1", "--strict")).stderr).toBe("");
});
