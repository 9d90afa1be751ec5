import { Database } from "bun:sqlite";
import { describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { SqlSyntaxError } from "../../src/sql/dialect.ts";
import { hasPostgresParser, loadPostgresParser } from "../support/libpg-query.ts";
import { mysql as mariadb } from "../support/servers/mysql.ts";
import { MYSQL, POSTGRES, SQLITE } from "./statements.ts";
import { dialects, readMarker } from "./support.ts";

const { sqlite, postgres, mysql } = dialects;
const check = (arbitrary, body, numRuns = 1000) => fc.assert(fc.property(arbitrary, body), { seed: 1, numRuns });
const joined = (part, maxLength) => fc.array(part, { maxLength, size: "max" }).map((parts) => parts.join(""));
const soup = (parts, maxLength = 25) => joined(fc.constantFrom(...parts), maxLength);
const textsOf = (dialect, sql) => [...dialect.tokens(sql)].map(({ text }) => text).filter((text) => text !== ";");

const SIGNS = [..."';;; \n\"`[]()$#\\-/*,.=", "--", "-- ", "/*", "*/", "$$", "e", "x", "1", "é"];
const WORDS = ["INSERT ", "DROP TABLE ", "CREATE TRIGGER t ON a FOR EACH ROW ", "CREATE PROCEDURE p() ", "CREATE RULE "]
  .concat("BEGIN ATOMIC END IF THEN CASE LOOP UNTIL DECLARE".split(" ").map((word) => ` ${word} `))
  .concat("'a;'", "l:");
const MARKERS = ["\n-- @down\n", "\n-- @begin\n", "\n-- @end\n", "\n-- @note\n"];

function splitOrNothing(dialect, text) {
  try {
    return dialect.split(text, readMarker);
  } catch (error) {
    if (!(error instanceof SqlSyntaxError)) throw error;
  }
}

describe.each(Object.entries(dialects))("%s", (_, dialect) => {
  test("splitting loses no code, and repeats none", () => {
    check(
      soup([...SIGNS, ...WORDS, "\n-- @down\n"]),
      (text) => {
        const statements = splitOrNothing(dialect, text)?.filter(({ sql }) => sql);
        // Between statements, MySQL's `--x` is a comment although its tokens are not.
        if (!statements || (dialect === mysql && /--\S/.test(text))) return;
        expect(statements.flatMap(({ sql }) => textsOf(dialect, sql))).toEqual(textsOf(dialect, text));
      },
      3000,
    );
  });

  test("every statement and marker is where it says, in order", () => {
    check(
      soup([...SIGNS, ...WORDS, ...MARKERS, "/*!", "\nDELIMITER //\n", "//", "COPY t FROM stdin;\n", "\n\\.\n"]),
      (text) => {
        let previous = -1;
        for (const { sql, text: comment, line, column } of splitOrNothing(dialect, text) ?? []) {
          const offset = text.split("\n", line - 1).reduce((sum, { length }) => sum + length + 1, column - 1);
          expect(sql).not.toBe("");
          expect(text.startsWith(sql ?? comment, offset)).toBe(true);
          expect(offset).toBeGreaterThan(previous);
          previous = offset;
        }
      },
      3000,
    );
  });

  test("the shortcut for plain statements changes nothing", () => {
    check(soup(SIGNS), (rest) => {
      const [quick, slow] = ["DROP TABLE ", "DROP\tTABLE/**/"].map((opening) =>
        splitOrNothing(dialect, `${opening}a ${rest}`)?.map(({ sql }) => sql.replace(opening, "")),
      );
      expect(quick).toEqual(slow);
    });
  });

  test("the shortcuts in normalize change nothing", () => {
    const parts = [..."(),,   .=*1ae_", "x", "'a  b'", "''", '"c  d"', "1.5", "\t"];
    check(soup(parts, 8), (sql) => expect(dialect.normalize(sql)).toBe(dialect.normalize(`/**/${sql}`)), 10_000);
  });

  test("normalizing in pieces gives the same text", () => {
    const parts = [
      "a",
      "1",
      " ",
      "\n",
      ",",
      "(",
      ")",
      ";",
      ".",
      "'",
      "\\",
      '"',
      "--",
      "/*",
      "/*+",
      "*/",
      "😀",
      "INSERT INTO t FORMAT CSV ",
    ];
    check(
      soup(parts, 12),
      (sql) => {
        let text = "";
        dialect.normalizeTo((piece) => (text += piece), sql);
        expect(text).toBe(dialect.normalize(sql));
      },
      5000,
    );
  });

  test("the normal form keeps every token, whatever the layout", () => {
    const token = fc.constantFrom(..."a e x 1 1.5 .5 ( ) , . - * / < = <= 'b' '--' x'1F' \"c\" ;".split(" "));
    const gap = fc.constantFrom(" ", "\t ", " /* a */ ", "  ");
    check(fc.array(fc.tuple(token, gap)), (pairs) => {
      const sql = pairs.map(([text]) => text).join(" ");
      const normal = dialect.normalize(sql);
      expect(dialect.normalize(`-- a\n${pairs.flat().join("")}\n`)).toBe(normal);
      if (!/\.\s\.?\d/.test(sql)) expect(textsOf(dialect, normal)).toEqual(textsOf(dialect, sql));
    });
  });
});

const inner = soup([...SIGNS, "END", "\n-- @down\n"], 8);
const quotedBy = (quote) => inner.map((text) => `${quote}a${text.replaceAll(quote, quote + quote)}${quote}`);
const separator = fc.constantFrom(";", ";\n", " ; ;", "; -- it's;\n", " /* ; ' */;", "-- ;\n;");
const script = (statement) =>
  joined(
    fc.tuple(statement, separator).map((pair) => pair.join("")),
    6,
  );

test("SQLite reads a script as the splitter does", () => {
  const db = new Database(":memory:");
  db.run("CREATE TABLE bin (n int, begin int, end int); CREATE TABLE trail (s text)");
  const name = fc.oneof(
    quotedBy('"'),
    quotedBy("`"),
    inner.map((text) => `[${text.replaceAll("]", "")}]`),
  );
  const select = fc
    .tuple(quotedBy("'"), name)
    .map(([value, alias]) => `SELECT CASE 1 WHEN 1 THEN ${value} END ${alias}`);
  const trigger = fc
    .tuple(name, select, separator, select)
    .map(([id, a, gap, b]) => `CREATE TRIGGER ${id} DELETE ON bin BEGIN ${a}${gap.replace("; ;", ";")}${b}; END`);

  check(
    script(fc.oneof(select, trigger, fc.constantFrom(...SQLITE.slice(2)))),
    (text) => {
      let rest = text;
      for (const { sql } of sqlite.split(text, () => undefined)) {
        // SQLite compiles the first statement only, and tells how much of the text that took.
        const prepared = db.prepare(rest);
        const taken = prepared.toString();
        prepared.finalize();
        expect(textsOf(sqlite, taken)).toEqual(textsOf(sqlite, sql));
        expect(rest.startsWith(taken)).toBe(true);
        rest = rest.slice(taken.length);
      }
      expect(textsOf(sqlite, rest)).toEqual([]);
    },
    500,
  );
});

describe.skipIf(!hasPostgresParser)("PostgreSQL's parser", () => {
  const agree = (parser, text, theirs) => {
    const ours = postgres.split(text).map(({ sql }) => sql);
    expect(ours.map(parser.tokens)).toEqual(theirs.map(parser.tokens));
  };

  test("reads a script as the splitter does", async () => {
    const parser = await loadPostgresParser();
    const escaped = inner.map((text) => `E'${text.replace(/['\\]/g, "\\$&")}'`);
    const value = fc.oneof(
      quotedBy("'"),
      escaped,
      inner.map((text) => `$tag$${text}$tag$`),
    );
    const select = fc
      .tuple(value, quotedBy('"'))
      .map(([a, alias]) => `SELECT CASE WHEN a$b$ THEN ${a} END AS ${alias}`);
    const routine = script(select).map((body) => `CREATE FUNCTION f() RETURNS int BEGIN ATOMIC ${body} END`);
    const rule = script(select).map((body) => `CREATE RULE r AS ON DELETE TO t DO (${body})`);
    const statement = fc.oneof(select, routine, rule, fc.constantFrom(...POSTGRES, "BEGIN", "END"));
    check(script(statement), (text) => text === "" || agree(parser, text, parser.statements(text)), 300);
  });

  test("agrees on whatever jumble of signs it accepts", async () => {
    const parser = await loadPostgresParser();
    let accepted = 0;
    check(
      soup([...SIGNS, "'", "'", "''", "U&", "$a$", ";SELECT "], 7),
      (rest) => {
        const text = `SELECT ${rest}`;
        let theirs;
        try {
          theirs = parser.statements(text);
        } catch {
          return;
        }
        accepted++;
        agree(parser, text, theirs);
      },
      5000,
    );
    expect(accepted).toBeGreaterThan(500);
  });
});

test.skipIf(!mariadb.available)(
  "MariaDB takes each of the hard statements as exactly one",
  async () => {
    const url = await mariadb.freshUrl();
    for (const { sql } of mysql.split(MYSQL.join(";\n"))) {
      // PREPARE refuses text that holds more than one statement.
      await mariadb.query(url, `PREPARE one FROM ${mysql.quoteString(sql)}; ${sql}`);
    }
    expect(await mariadb.query(url, "SHOW TRIGGERS")).toHaveLength(4);
  },
  60_000,
);
