import { describe, expect, test } from "bun:test";
import { MYSQL, POSTGRES, SQLITE } from "./statements.ts";
import { dialects, outline, readMarker, refusal } from "./support.ts";

const { sqlite, postgres, mysql, clickhouse } = dialects;

describe.each([
  ["sqlite", SQLITE],
  ["postgres", POSTGRES],
  ["mysql", MYSQL],
])("%s finds the end of", (name, statements) => {
  test.each(statements)("%s", (sql) => {
    expect(outline(dialects[name], `${sql};SELECT 1;\n${sql}\n-- @down\n`)).toEqual([sql, "SELECT 1", sql, "@down"]);
  });

  test("what it prints", () => {
    const script = statements.map((sql) => dialects[name].print({ sql })).join("\n");
    expect(outline(dialects[name], script)).toEqual(statements);
  });
});

describe.each(Object.entries(dialects))("%s", (_, dialect) => {
  test("sends nothing for comments and empty statements", () => {
    for (const text of ["", "-- nothing to do here", " ;\n/* a; */ ; -- b\n"]) expect(dialect.split(text)).toEqual([]);
  });

  test("keeps lines and columns", () => {
    expect(dialect.split("\n  SELECT 'a\nb' ; /* c\n */ INSERT INTO t VALUES (1) ;\n\n\tSELECT 2 -- d")).toEqual([
      { sql: "SELECT 'a\nb'", role: "ordinary", line: 2, column: 3 },
      { sql: "INSERT INTO t VALUES (1)", role: "ordinary", line: 4, column: 5 },
      { sql: "SELECT 2", role: "ordinary", line: 6, column: 2 },
    ]);
  });

  test("reads one line of 5 MB", () => {
    const sql = `INSERT INTO t VALUES ${"(1, 'a;b'), ".repeat(420_000)}(2, '${"c".repeat(500_000)}')`;
    expect(outline(dialect, `${sql}; SELECT 1`).map((text) => text.length)).toEqual([sql.length, 8]);
    expect(dialect.normalize(sql.replaceAll(", ", ",")) === sql).toBe(true);
  });

  test("takes a byte-order mark at the start of a line as white space", () => {
    const text = "\uFEFF-- @up\n\uFEFFSELECT 1,\n\uFEFF'\n\uFEFF'\n\uFEFF;\n\uFEFF-- @down";
    expect(outline(dialect, text)).toEqual(["@up", "SELECT 1,\n '\n\uFEFF'", "@down"]);
    expect(dialect.split(text, readMarker)[2].ownLine).toBe(true);
  });

  test.each([
    ["SELECT 1;\nSELECT 'a;\n-- @down\n", "2:8 This string is never closed."],
    ["SELECT 1; /* a\n-- @down\n", "1:11 This comment is never closed."],
  ])("refuses %j", (text, error) => expect(refusal(dialect, text)).toBe(error));

  test("prints a terminator where a comment cannot swallow it", () => {
    expect(dialect.print({ sql: "SELECT '--'" })).toBe("SELECT '--';");
    expect(dialect.print({ sql: "SELECT 1 -- a" })).toBe("SELECT 1 -- a\n;");
  });
});

test("SQLite lets a virtual table's arguments hold semicolons", () => {
  expect(outline(sqlite, "CREATE VIRTUAL TABLE t USING m(a;b); END")).toEqual([
    "CREATE VIRTUAL TABLE t USING m(a;b)",
    "END",
  ]);
});

describe("PostgreSQL", () => {
  test("never lexes the rows of COPY", () => {
    const text =
      "COPY unit FROM stdin WITH (FORMAT csv); -- rows\nft,it's; a foot\n\\.x\n\n\\.\nCOPY b (c) FROM STDIN;\n\\.";
    expect(postgres.split(text)).toEqual([
      {
        sql: "COPY unit FROM stdin WITH (FORMAT csv)",
        data: "ft,it's; a foot\n\\.x\n\n",
        role: "ordinary",
        line: 1,
        column: 1,
      },
      { sql: "COPY b (c) FROM STDIN", data: "", role: "ordinary", line: 6, column: 1 },
    ]);
    expect(postgres.print({ sql: "COPY t FROM stdin", data: "1\n" })).toBe("COPY t FROM stdin;\n1\n\\.");
  });

  test.each([
    ["COPY t FROM '/a'; COPY (SELECT * FROM stdin) TO stdout; COPY stdin TO stdout", 3],
    ["\\restrict abc123\nCREATE TABLE a (n int);\n\\unrestrict abc123", 1],
    ["SELECT $$\n\\connect a\n$$", 1],
    ["SELECT E'a' -- more;\n  'b\\';'", 1],
    ["SET standard_conforming_strings = off; SELECT 'a\\';'; RESET standard_conforming_strings; SELECT '\\'; END", 5],
    [
      "SET SESSION standard_conforming_strings TO 'off'; SELECT '\\''; SET standard_conforming_strings=on; SELECT '\\'",
      4,
    ],
  ])("reads %j", (text, count) => expect(postgres.split(text)).toHaveLength(count));

  test.each([
    ["COPY t FROM stdin;\n1\nSELECT 1;", "1:1 The rows of this COPY never end."],
    ["COPY t FROM stdin;\n1\n-- @down\n2\n\\.", "1:1 The rows of this COPY have not ended by line 3."],
    ["COPY t FROM stdin;\n1\nCOPY u FROM stdin;\n2\n\\.", "1:1 The rows of this COPY have not ended by line 3."],
    ["COPY t FROM stdin; SELECT 1;\n\\.", "1:20 Nothing may follow COPY … FROM stdin on its line."],
    ["COPY t FROM stdin\n-- @down", "1:1 This COPY has no semicolon before its rows."],
    ["SELECT 1;\n\\connect other", "2:1 \\connect is a psql command, which the server cannot run."],
    ["SELECT 1 \\gset", "1:10 \\gset is a psql command, which the server cannot run."],
    ["\\restricted", "1:1 \\restricted is a psql command, which the server cannot run."],
    ["\\.", "1:1 \\. is not SQL."],
    ["DO $a$ BEGIN END $b$", "1:4 This $a$ string is never closed."],
    ['SELECT U&"a', "1:8 This quoted name is never closed."],
    ["/* /* */ SELECT 1", "1:1 This comment is never closed."],
  ])("refuses %j", (text, error) => expect(refusal(postgres, text)).toBe(error));
});

describe("MySQL", () => {
  const two = "CREATE PROCEDURE two() BEGIN SELECT 1; SELECT 2; END";

  test.each(["//", "$$", ";;", "|", "$"])("follows DELIMITER %s", (delimiter) => {
    const text = `DELIMITER ${delimiter}\n${two}${delimiter}\nDO '${delimiter}', 1${delimiter}\ndelimiter ;\nDO 2;`;
    expect(outline(mysql, text)).toEqual([two, `DO '${delimiter}', 1`, "DO 2"]);
  });

  test.each([
    [`DELIMITER '//'\n${two}; //`, [two]],
    [`DELIMITER //\nDROP PROCEDURE a; ${two}//`, [`«DROP PROCEDURE a; ${two}»`]],
    [`DELIMITER //\n${two};\nDELIMITER ;\nDO 1; DO 2`, [two, "DO 1", "DO 2"]],
    ["DELIMITER //\nDO 1//\n-- @down\nDO 2; DO 3", ["DO 1", "@down", "DO 2", "DO 3"]],
    ["DELIMITER //\n/*!50003 DO 1 *///DO 2", ["/*!50003 DO 1 */", "DO 2"]],
    ["CREATE TABLE t (\ndelimiter int);", ["CREATE TABLE t (\ndelimiter int)"]],
    ["/*!40101 SET @a = 41 */;\n/*M!100100 SET @a = 2 */;", ["/*!40101 SET @a = 41 */", "/*M!100100 SET @a = 2 */"]],
    ["/*!40101 DO 1; DO 2; */; DO 3", ["«/*!40101 DO 1; DO 2; */»", "DO 3"]],
    ["/*M!999999\\- enable the sandbox mode */ \n-- @up\nDO 1", ["@up", "DO 1"]],
    ["--@up\n-----\n--it's\nDO 1; --a\n# b;\nDO 5\n--2\n--@down\nDO 3", ["@up", "DO 1", "DO 5\n--2", "@down", "DO 3"]],
    ["DELIMITER $$\n/*!50003 DO a$$b */$$DO 2", ["/*!50003 DO a$$b */", "DO 2"]],
    ["DO 1\n# @down", ["DO 1", "@down"]],
    ["BEGIN; DO 1; BEGIN WORK; END", ["BEGIN", "DO 1", "BEGIN WORK", "END"]],
    [
      "CREATE FUNCTION f RETURNS STRING SONAME 'f.so'; DO 1",
      ["CREATE FUNCTION f RETURNS STRING SONAME 'f.so'", "DO 1"],
    ],
    [
      "CREATE PROCEDURE p AS a int; BEGIN NULL; END; DO 1;\n-- @down",
      ["«CREATE PROCEDURE p AS a int; BEGIN NULL; END; DO 1»", "@down"],
    ],
  ])("reads %j", (text, expected) => expect(outline(mysql, text)).toEqual(expected));

  test.each([
    ["SET sql_mode = 'NO_BACKSLASH_ESCAPES'", "DO '\\'"],
    ["SET @a = 1, @@SESSION.sql_mode := CONCAT(@@sql_mode, ',no_backslash_escapes')", "DO '\\'"],
    ["/*!40101 SET @OLD=@@SQL_MODE, SQL_MODE=ANSI_QUOTES */", "DO \"\\\", '\\''"],
    ["SET sql_mode = 'NO_BACKSLASH_ESCAPES'; SET sql_mode = CONCAT(@@sql_mode, ',ANSI')", "DO '\\'"],
    ["SET sql_mode = 'NO_BACKSLASH_ESCAPES'; SET sql_mode = @OLD", "DO '\\''"],
    [
      "SET sql_mode = 'NO_BACKSLASH_ESCAPES'; SET sql_mode = REPLACE(@@sql_mode, 'NO_BACKSLASH_ESCAPES', '')",
      "DO '\\''",
    ],
    ["SET sql_mode = 'NO_BACKSLASH_ESCAPES';\n-- @down\n", "DO '\\''"],
    ["SET GLOBAL sql_mode = 'NO_BACKSLASH_ESCAPES'", "DO '\\''"],
    ["SET @sql_mode = 'NO_BACKSLASH_ESCAPES'", "DO '\\''"],
  ])("after %j reads %s", (setting, sql) => {
    expect(outline(mysql, `${setting}; ${sql}; DO 1`).slice(-2)).toEqual([sql, "DO 1"]);
  });

  test.each([
    ["DO 1;\nDELIMITER\nDO 2", "2:1 DELIMITER names no delimiter."],
    ["DO 1; /*!40101 DO 2;\n-- @down\n", "1:7 This comment is never closed."],
    ["/*!40101 DO 2;\n-- @down\n/*!40101 DO 3 */;", "1:1 This comment is never closed."],
  ])("refuses %j", (text, error) => expect(refusal(mysql, text)).toBe(error));

  test("reads a long run of words and delimiters", () => {
    expect(mysql.split(`DELIMITER $$\n${"COMMIT$$".repeat(50_000)}`)).toHaveLength(50_000);
  });

  test("prints a body under a delimiter that it does not hold", () => {
    expect(mysql.print({ sql: two })).toBe(`DELIMITER ;;\n${two};;\nDELIMITER ;`);
    const sql = "BEGIN NOT ATOMIC DO ';;', '$$'; END";
    expect(outline(mysql, mysql.print({ sql }))).toEqual([sql]);
  });
});

describe("ClickHouse", () => {
  test.each([
    "CREATE TABLE sep (s String DEFAULT ';') ENGINE = MergeTree ORDER BY s",
    "INSERT INTO sep VALUES ('a;b'), ('it\\'s')",
    'SELECT $$a;\'$$, $1$;$1$, 1 AS `a\\`;`, 2 AS "b\\";"',
    "SELECT 1 # a;'\n, 2 #!b;\n, 3 // c;\n, 4 /* /* ; */ ; */, 5",
    "INSERT INTO format (format) FORMAT Values (';\n')",
    "INSERT INTO t SELECT format, 'a;\n' FROM u FORMAT CSV",
    "INSERT INTO t FORMAT CSV\n1,it's; fine\n2,b",
    'INSERT INTO db.t (a) SETTINGS b = 1 FORMAT JSONEachRow {"a": "\'"}\n\n{"a": 2}',
    "INSERT INTO t FORMAT CSV\n1;a;\n2;b",
    "INSERT INTO t FORMAT TSV\n1\t",
    "INSERT INTO t SELECT a FROM input('a String') FORMAT CSV\nit's",
  ])("finds the end of %j", (sql) => {
    for (const ending of [";\n", "\n;\n-- a\n", "; -- a\n"]) {
      expect(outline(clickhouse, `${sql}${ending}SELECT 1`)).toEqual([sql, "SELECT 1"]);
    }
    expect(outline(clickhouse, `${sql}\n\n-- @down\n${sql}\n`)).toEqual([sql, "@down", sql]);
    expect(outline(clickhouse, `${clickhouse.print({ sql })}\nSELECT 1`)).toEqual([sql, "SELECT 1"]);
  });

  test("ends rows at a blank line before a statement", () => {
    const rows = "INSERT INTO t FORMAT CSV\n1,a";
    expect(outline(clickhouse, `${rows}\n\n-- next\nDROP TABLE u;`)).toEqual([rows, "DROP TABLE u"]);
  });

  test("never takes a statement for a row", () => {
    expect(refusal(clickhouse, "INSERT INTO t FORMAT TSV\na\nDROP TABLE u;\n")).toBe(
      "3:1 This line could be a statement, or a row of the INSERT above it.",
    );
    expect(refusal(clickhouse, "INSERT INTO t FORMAT TSV\na\nDROP TABLE u\n")).toStartWith("3:1 ");
    expect(outline(clickhouse, "INSERT INTO t FORMAT CSV\nCreate an account,1\nSet up,2;")).toHaveLength(1);
  });
});
