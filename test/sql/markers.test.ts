import { describe, expect, test } from "bun:test";
import { dialects, outline, readMarker } from "./support.ts";

const { sqlite, postgres, mysql, clickhouse } = dialects;

describe.each(Object.entries(dialects))("%s", (_, dialect) => {
  test.each([
    [
      "-- @up\nCREATE TABLE tail (n int)\n-- @down\nDROP TABLE tail",
      ["@up", "CREATE TABLE tail (n int)", "@down", "DROP TABLE tail"],
    ],
    ["CREATE TABLE t (n int\n-- @down\nDROP TABLE t);", ["CREATE TABLE t (n int", "@down", "DROP TABLE t)"]],
    ["SELECT '\n-- @down\n' /*\n-- @down\n*/;", ["SELECT '\n-- @down\n'"]],
    ["-- @note\nSELECT 1, -- @note\n2; /* @note */", ["@note", "SELECT 1, -- @note\n2", "@note", "@note"]],
    ["SELECT 1\n-- @begin\n-- only this\n;\n-- @end", ["SELECT 1", "@begin", "@end"]],
    ["-- @end\nSELECT 1", ["@end", "SELECT 1"]],
  ])("reads %j", (text, expected) => expect(outline(dialect, text)).toEqual(expected));

  test("describes each comment", () => {
    const comments = [];
    dialect.split("  -- a\nSELECT /* b\n */ 1; -- c", (comment) => void comments.push(comment));
    expect(comments).toEqual([
      { text: "-- a", ownLine: true, line: 1, column: 3 },
      { text: "/* b\n */", ownLine: false, line: 2, column: 8 },
      { text: "-- c", ownLine: false, line: 3, column: 8 },
    ]);
  });
});

describe.each([
  ["sqlite", "CREATE TRIGGER t AFTER INSERT ON a BEGIN", "END"],
  ["postgres", "CREATE PROCEDURE p() BEGIN ATOMIC", "END"],
  ["postgres", "CREATE RULE r AS ON INSERT TO a DO (", ")"],
  ["mysql", "CREATE PROCEDURE p() BEGIN", "END"],
  ["mysql", "CREATE TRIGGER t AFTER INSERT ON a FOR EACH ROW IF 1 THEN", "END IF"],
  ["mysql", "BEGIN NOT ATOMIC", "END"],
])("%s: %s", (name, opening, closing) => {
  const dialect = dialects[name];
  const whole = `${opening}\n-- @down\nSELECT 1;\n-- @note\n${closing}`;

  test("holds markers as text", () => expect(outline(dialect, `${whole};`)).toEqual([whole]));

  test.each(["DROP TABLE a", `${opening} SELECT 2; ${closing}`, "SELECT 'a'"])(
    "hides no marker if it never closes, before %j",
    (next) => {
      for (const broken of [`${opening} SELECT 1; SELECT 2`, `${opening} SELECT 1`]) {
        for (const ending of [";", ""]) {
          expect(outline(dialect, `${broken}${ending}\n-- @down\n${next};`)).toEqual([`«${broken}»`, "@down", next]);
        }
      }
    },
  );
});

describe("a body that never closes", () => {
  test("is not closed by a later transaction's END", () => {
    const broken = "CREATE PROCEDURE p() BEGIN ATOMIC SELECT 1";
    const expected = [`«${broken}»`, "@down", "BEGIN", "END"];
    expect(outline(postgres, `${broken};\n-- @down\nBEGIN; END;`)).toEqual(expected);
  });

  test("is not confused by later rows", () => {
    const text = "CREATE RULE r AS ON INSERT TO a DO (\n-- @down\nCOPY a FROM stdin;\n\\N\tit's\n\\.";
    expect(outline(postgres, text).slice(1)).toEqual(["@down", "COPY a FROM stdin"]);
  });

  test("hides no marker under a custom delimiter", () => {
    const broken = "CREATE PROCEDURE p() BEGIN DO 1";
    const text = `DELIMITER //\n${broken};\n--@down\nDELIMITER //\nDO 2//`;
    expect(outline(mysql, text)).toEqual([`«${broken}»`, "@down", "DO 2"]);
  });

  test("is read again only once, however many there are", () => {
    expect(mysql.split("IF 1 THEN DO 1;\n-- @up\n".repeat(20_000), readMarker)).toHaveLength(40_000);
  });
});

describe("a block", () => {
  const block = (text) => `-- @begin\n${text}\n-- @end\n`;

  test.each([
    ["-- a\nSELECT 1; -- b\nSELECT 2; -- c\n-- d", ["«SELECT 1; -- b\nSELECT 2»"]],
    ["SELECT 1\n-- a", ["«SELECT 1»"]],
    ["SELECT '\n-- @down\n-- @end\n'", ["«SELECT '\n-- @down\n-- @end\n'»"]],
    ["DO $$\n-- @note\n$$;\n-- @note", ["«DO $$\n-- @note\n$$»", "@note", "@note"]],
    ["SELECT 1; -- @note", ["«SELECT 1»", "@note"]],
    ["-- a\nSELECT 'it\\'s';\n-- @note\nSELECT 2;", ["«SELECT 'it\\'s';\n-- @note\nSELECT 2»", "@note"]],
    ["SELECT 'a\\' -- b';", ["«SELECT 'a\\' -- b';»"]],
    ["SELECT 1;\nCOPY t FROM stdin;\nit's\n\\.\nSELECT 2;", ["SELECT 1", "COPY t FROM stdin", "SELECT 2"]],
  ])("keeps %j", (text, inside) => {
    const once = ["@begin", ...inside, "@end"];
    expect(outline(postgres, `${block(text)}-- @down\n${block(text)}`)).toEqual([...once, "@down", ...once]);
  });

  test("ends at the next section if it is not closed", () => {
    for (const sql of ["SELECT 1", "SELECT '"]) {
      const expected = ["@begin", `«${sql}»`, "@down", "@begin", "«SELECT 2»", "@end"];
      expect(outline(sqlite, `-- @begin\n${sql}\n-- @down\n${block("SELECT 2")}`)).toEqual(expected);
    }
  });

  test("keeps its position", () => {
    const [, statement, end] = sqlite.split(block("\n  SELECT 1;\nSELECT 2;"), readMarker);
    expect([statement.line, statement.column, end.line]).toEqual([3, 3, 5]);
  });

  test("never sends DELIMITER", () => {
    expect(outline(mysql, block("DELIMITER //\nDO 1//\nDO 2//"))).toEqual(["@begin", "DO 1", "DO 2", "@end"]);
  });

  test("is split for ClickHouse, which takes one statement in a request", () => {
    expect(outline(clickhouse, block("SELECT 1; SELECT 2;"))).toEqual(["@begin", "SELECT 1", "SELECT 2", "@end"]);
    const rows = "INSERT INTO t FORMAT TSV\nDROP TABLE u";
    expect(outline(clickhouse, block(rows))).toEqual(["@begin", `«${rows}»`, "@end"]);
  });

  test.each([
    ["BEGIN;", "begin"],
    ["VACUUM", "standalone"],
    ["BEGIN; VACUUM; COMMIT;", "control"],
    ["SELECT 1; VACUUM;", "standalone"],
    ["SET a = 1; RESET b;", "session"],
    ["SET a = 1; SELECT 1;", "ordinary"],
  ])("of %j has the role %s", (text, role) => expect(postgres.split(block(text), readMarker)[1].role).toBe(role));
});
