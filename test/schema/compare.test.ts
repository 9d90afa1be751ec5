import { describe, expect, test } from "bun:test";
import { compareSchemas } from "../../src/schema/compare.ts";
import { clickhouse } from "../support/servers/clickhouse.ts";
import { mysql } from "../support/servers/mysql.ts";
import { postgres } from "../support/servers/postgres.ts";
import { sqlite } from "../support/servers/sqlite.ts";
import { runSql, schemaOf } from "./support.ts";

async function compare(server, ...scripts) {
  const schemas = [];
  for (const sql of scripts) {
    const url = await server.freshUrl();
    await runSql(url, sql.replaceAll("{db}", new URL(url).pathname.slice(1)));
    schemas.push(await schemaOf(url));
  }
  return compareSchemas(...schemas);
}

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
    const differences = await compare(postgres, script("x", "y"), `${script("y", "x")} CREATE PUBLICATION p`);
    expect(differences.map(({ change, kind }) => `${change} ${kind}`)).toEqual([
      "changed index",
      "extra publication",
      "changed type",
    ]);
  });

  test("a changed body shows the lines that changed", async () => {
    const script = (n) => `CREATE FUNCTION f() RETURNS int LANGUAGE plpgsql AS $$\nBEGIN\n  RETURN ${n};\nEND $$`;
    const [{ diff }] = await compare(postgres, script(1), script(2));
    expect(diff).toContain("  BEGIN\n-   RETURN 1;\n+   RETURN 2;\n  END");
  });
});
