import { describe, expect, test } from "bun:test";
import { changesBetween } from "../../src/schema/changes.ts";
import { compareSchemas } from "../../src/schema/compare.ts";
import { clickhouse } from "../support/servers/clickhouse.ts";
import { mysql } from "../support/servers/mysql.ts";
import { postgres } from "../support/servers/postgres.ts";
import { sqlite } from "../support/servers/sqlite.ts";
import { runSql, schemaOf } from "./support.ts";

async function schemasFrom(server, ...scripts) {
  const schemas = [];
  for (const sql of scripts) {
    const url = await server.freshUrl();
    await runSql(url, sql.replaceAll("{db}", new URL(url).pathname.slice(1)));
    schemas.push(await schemaOf(url));
  }
  return schemas;
}

const compare = async (server, ...scripts) => compareSchemas(...(await schemasFrom(server, ...scripts)));

const ALIKE = [
  [
    sqlite,
    `CREATE TABLE t (id INTEGER PRIMARY KEY AUTOINCREMENT, a text, b int NOT NULL DEFAULT 1); CREATE INDEX i ON t (a)`,
    `create table [old] ( -- first
       "id" integer primary key autoincrement, \`b\` INT not null default 1);
     ALTER TABLE old RENAME TO t; ALTER TABLE t ADD a TEXT; create index "i" on t(a); INSERT INTO t DEFAULT VALUES`,
  ],
  [
    postgres,
    `CREATE TABLE t (id serial, a text, b int); CREATE FUNCTION f() RETURNS int LANGUAGE sql AS 'SELECT id FROM t'`,
    `CREATE TABLE "t" (b int, a text, id serial); INSERT INTO t DEFAULT VALUES;
     CREATE FUNCTION f() RETURNS int LANGUAGE sql AS $$\n  select "id" -- the first\n  from t\n$$`,
  ],
  [
    mysql,
    `CREATE TABLE t (id int AUTO_INCREMENT KEY, a int, b int, KEY (a), KEY (b)); CREATE PROCEDURE p() SELECT a FROM {db}.t`,
    `CREATE TABLE t (b int, a int, id int AUTO_INCREMENT KEY, KEY (b), KEY (a)); INSERT INTO t () VALUES ();
     CREATE PROCEDURE p()\n  select \`a\`\n  from {db}.t`,
  ],
  [
    clickhouse,
    "CREATE TABLE t (a Int8, b String) ENGINE = Log; CREATE VIEW v AS SELECT a FROM {db}.t",
    "CREATE TABLE `t` (b String, a Int8) ENGINE = Log; CREATE VIEW v AS select a from t",
  ],
];

for (const [server, one, other] of ALIKE) {
  const [type, engine] = server === clickhouse ? ["String", "ENGINE = Log"] : ["varchar(9)", ""];
  const table = (name, columns = `n ${type}`) => `CREATE TABLE ${name} (${columns}) ${engine};`;

  describe.if(server.available)(server.name, () => {
    test("quoting, layout, column order, counters and Drift's own tables are no difference", async () => {
      expect(await compare(server, one, `${other}; ${table("drift_migrations")} ${table("drift_journal")}`)).toEqual(
        [],
      );
    });

    test("what is extra, missing or changed is listed, and a change shows only its own lines", async () => {
      const differences = await compare(
        server,
        table("gone") + table("t", `a ${type} DEFAULT 'x', b ${type}`),
        table("added") + table("t", `b ${type}, a ${type} DEFAULT 'X'`),
      );
      expect(differences.map(({ change, kind, name }) => `${change} ${kind} ${name.replace("public.", "")}`)).toEqual([
        "extra table added",
        "missing table gone",
        "changed table t",
      ]);
      expect(differences[0].diff).toStartWith("+ CREATE TABLE");
      expect(differences[2].diff.match(/^[-+].*/gm)).toEqual([
        expect.stringMatching(/^- +`?a`? .* 'x'/),
        expect.stringMatching(/^\+ +`?a`? .* 'X'/),
      ]);
    });
  });
}

describe.if(postgres.available)("postgres", () => {
  test("the order of an enum's labels and of an index's columns counts, as does an unsupported object", async () => {
    const script = (a, b) =>
      `CREATE TYPE e AS ENUM ('${a}', '${b}'); CREATE TABLE t (x int, y int); CREATE INDEX i ON t (${a}, ${b});`;
    const differences = await compare(
      postgres,
      script("x", "y"),
      `${script("y", "x")} CREATE OPERATOR FAMILY f USING btree`,
    );
    expect(differences.map(({ change, kind }) => `${change} ${kind}`)).toEqual([
      "changed index",
      "extra operator family",
      "changed type",
    ]);
  });

  test("a change inside a publication, a text search configuration or a foreign table counts", async () => {
    const start = `CREATE TABLE a (n int); CREATE PUBLICATION p FOR TABLE a; CREATE TEXT SEARCH CONFIGURATION c (copy = simple);
      CREATE FOREIGN DATA WRAPPER w; CREATE SERVER s FOREIGN DATA WRAPPER w; CREATE FOREIGN TABLE f (n int) SERVER s;`;
    const byHand = `ALTER PUBLICATION p DROP TABLE a; ALTER TEXT SEARCH CONFIGURATION c DROP MAPPING FOR url;
      ALTER FOREIGN TABLE f ADD m int; ALTER SERVER s OPTIONS (port '1')`;
    expect((await compare(postgres, start, start + byHand)).map(({ change, kind }) => `${change} ${kind}`)).toEqual([
      "changed foreign table",
      "missing publication",
      "changed server",
      "changed text search configuration",
    ]);
  });

  test("it counts which of a partition's indexes is attached", async () => {
    const tables =
      "CREATE TABLE p (k int NOT NULL, UNIQUE (k)) PARTITION BY LIST (k); CREATE TABLE c (k int NOT NULL);";
    const [attach, own] = ["ALTER TABLE p ATTACH PARTITION c DEFAULT;", "ALTER TABLE c ADD CONSTRAINT own UNIQUE (k);"];
    const differences = await compare(
      postgres,
      tables + attach + own,
      `${tables + own + attach} ALTER TABLE c ADD UNIQUE (k)`,
    );
    expect(differences).toMatchObject([{ name: "public.c" }]);
    expect(differences[0].diff).toContain("+ ALTER INDEX public.p_k_key ATTACH PARTITION public.own");
  });

  test("a changed body shows the lines that changed", async () => {
    const script = (n) => `CREATE FUNCTION f() RETURNS int LANGUAGE plpgsql AS $$\nBEGIN\n  RETURN ${n};\nEND $$`;
    const [{ diff }] = await compare(postgres, script(1), script(2));
    expect(diff).toContain("  BEGIN\n-   RETURN 1;\n+   RETURN 2;\n  END");
  });
});

describe("sqlite", () => {
  const tables = (...columns) => columns.map((each) => `CREATE TABLE p (id int PRIMARY KEY); CREATE TABLE t (${each})`);

  test.each([
    ["id INTEGER PRIMARY KEY AUTOINCREMENT", "id integer, PRIMARY KEY (id AUTOINCREMENT)"],
    ["a text PRIMARY KEY DESC ON CONFLICT REPLACE", "a text, PRIMARY KEY (a DESC) ON CONFLICT REPLACE"],
    ["a CONSTRAINT one UNIQUE NOT NULL CHECK (a > 0)", 'a NOT NULL, CHECK ("A" > 0) CONSTRAINT one UNIQUE (a ASC)'],
    [
      "a REFERENCES p (id) ON DELETE SET NULL NOT DEFERRABLE DEFAULT 1 NOT NULL",
      "a NOT NULL DEFAULT 1, FOREIGN KEY (a) REFERENCES p (id) ON UPDATE NO ACTION ON DELETE SET NULL NOT DEFERRABLE",
    ],
    ["a REFERENCES p ON DELETE SET DEFAULT NOT NULL", "a NOT NULL, FOREIGN KEY (a) REFERENCES p ON DELETE SET DEFAULT"],
    ['a DEFAULT "Yes", b DEFAULT No, c NULL DEFAULT NULL', "a DEFAULT 'Yes', b DEFAULT 'No', c"],
    ["a DEFAULT current_timestamp, b DEFAULT TRUE", "a DEFAULT CURRENT_TIMESTAMP, b DEFAULT true"],
  ])("%s is the same as %s", async (one, other) => {
    expect(await compare(sqlite, ...tables(one, other))).toEqual([]);
  });

  test.each([
    ['a DEFAULT "Yes"', 'a DEFAULT "YES"'],
    ["a DEFAULT Yes", "a DEFAULT YES"],
    ['a DEFAULT "A"', 'a DEFAULT "a"'],
    ['a CHECK (a IN ("Yes", "No"))', 'a CHECK (a IN ("Yes", "NO"))'],
    ["id INTEGER PRIMARY KEY DESC", "id INTEGER, PRIMARY KEY (id DESC)"],
    ["id INTEGER PRIMARY KEY AUTOINCREMENT", "id INTEGER, PRIMARY KEY (id)"],
    ["a UNIQUE, b", "a, b UNIQUE"],
    ["a UNIQUE, b UNIQUE", "a, b, UNIQUE (a, b)"],
    ["a NOT NULL ON CONFLICT IGNORE", "a NOT NULL"],
    ["a, b AS (a) STORED", "a, b AS (a)"],
    ["a, CHECK (a), CHECK (a)", "a, CHECK (a)"],
  ])("%s differs from %s", async (one, other) => {
    expect(await compare(sqlite, ...tables(one, other))).toMatchObject([{ change: "changed", name: "t" }]);
    expect(await compare(sqlite, ...tables(other, one))).toMatchObject([{ change: "changed", name: "t" }]);
  });

  test("a double-quoted string in a view counts, and an inline constraint is shown with its column", async () => {
    const script = (text, unique) =>
      `CREATE TABLE t (a ${unique}); CREATE VIEW v AS SELECT a FROM t WHERE a = "${text}"`;
    const differences = await compare(sqlite, script("x", "int"), script("X", "int UNIQUE"));
    expect(differences.map(({ diff }) => diff.match(/^[-+].*/gm))).toEqual([
      ["-     a int", "+     a int UNIQUE"],
      [expect.stringContaining('"x"'), expect.stringContaining('"X"')],
    ]);
  });
});

describe("typed changes", () => {
  const summary = ({ member, action, before, after, properties = [] }) =>
    [action, member, (after ?? before).name, ...properties].join(" ");

  for (const server of [sqlite, postgres, mysql]) {
    test.if(server.available)(`say what happened to each column and constraint on ${server.name}`, async () => {
      const script = (members) => `CREATE TABLE p (id int PRIMARY KEY); CREATE TABLE t (k int NOT NULL, ${members})`;
      const [change, ...others] = changesBetween(
        ...(await schemasFrom(
          server,
          script("gone int, a int DEFAULT 1, b int, CONSTRAINT small CHECK (k < 9), CONSTRAINT u UNIQUE (k, b)"),
          script(`b bigint NOT NULL, a int DEFAULT 2, twice int GENERATED ALWAYS AS (k * 2) STORED,
            CONSTRAINT small CHECK (k < 5), CONSTRAINT u UNIQUE (k, b), CONSTRAINT up FOREIGN KEY (k) REFERENCES p (id)`),
        )),
      );
      expect([change.action, others]).toEqual(["alter", []]);
      expect(change.members.map(summary).sort()).toEqual([
        "add column twice",
        "add constraint up",
        "alter column a default",
        "alter column b type notNull",
        "alter constraint small",
        "drop column gone",
      ]);
      const { columns, constraints } = change.after.structure();
      expect(columns.at(-1).generated).toEqual({ expression: expect.stringMatching(/k`? \* 2/), stored: true });
      expect(columns.find(({ name }) => name === "a")).toMatchObject({ default: "2", notNull: false });
      expect(constraints.find(({ name }) => name === "u")).toMatchObject({ type: "unique", columns: ["k", "b"] });
      expect(constraints.find(({ name }) => name === "up")).toMatchObject({
        type: "foreign key",
        columns: ["k"],
        references: { table: expect.stringMatching(/p`?$/), columns: ["id"] },
      });
    });
  }

  test.if(clickhouse.available)("and on ClickHouse", async () => {
    const script = (columns) => `CREATE TABLE t (k Int8, ${columns}) ENGINE = Log`;
    const scripts = [script("a Int8 DEFAULT 1, b Int8"), script("a Int8 MATERIALIZED k, b Nullable(Int8)")];
    const [{ members }] = changesBetween(...(await schemasFrom(clickhouse, ...scripts)));
    expect(members.map(summary)).toEqual(["alter column a default generated", "alter column b type notNull"]);
  });
});
