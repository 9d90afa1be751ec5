import { describe, expect, test } from "bun:test";
import { Context, Migration, MigrationError } from "../../src/index.ts";
import { sqlite } from "../../src/sql/sqlite.ts";

function read(text, flavor = "drift") {
  const [migration] = Context.fromSources({ "1_a.sql": text }, { flavor }).migrations;
  const { warnings, allowed, sections } = migration.script(sqlite);
  return {
    up: migration.statementsFor("migrate"),
    down: migration.statementsFor("rollback"),
    warnings,
    allowed,
    sections,
  };
}

describe("markers", () => {
  test.each([
    ["drift", "--drift:migrate", "--drift:rollback"],
    ["drift", "  -- DRIFT : Migrate  ", "\t--\u00a0drift: ROLLBACK"],
    ["drift", "\n\uFEFF-- drift:migrate", "-- drift:rollback"],
    ["dbmate", "-- a note\n/* another */\n--migrate:up", "  -- MIGRATE:DOWN"],
    ["rambler", "-- ramblerup", "--rambler DOWN"],
    ["goose", "\n-- +goose up", "  --+goose Down"],
  ])("%s: %j tolerates case, spacing and indentation", (flavor, up, down) => {
    expect(read(`${up}\nSELECT 1\n${down}\nSELECT 2`, flavor)).toMatchObject({ up: ["SELECT 1"], down: ["SELECT 2"] });
  });

  test.each([
    ["a string", "SELECT 'a\n-- drift:rollback\nb'"],
    ["a comment block", "SELECT /*\n-- drift:rollback\n*/ 1"],
    ["a trigger body", "CREATE TRIGGER t AFTER INSERT ON a BEGIN\n-- drift:rollback\nSELECT 1; END"],
  ])("a marker inside %s is text", (_, sql) => {
    expect(read(`-- drift:migrate\n${sql};`)).toMatchObject({ up: [sql], down: [] });
  });

  test.each([
    ["drift", "-- drift:rollbak"],
    ["drift", "-- drfit:rollback"],
    ["drift", "-- drift rollback"],
    ["drift", "-- drift:down"],
    ["drift", "--- drift:rollback"],
    ["drift", "-- drift:rollback;"],
    ["drift", "/* drift:rollback */"],
    ["drift", "SELECT 2; -- drift:rollback"],
    ["drift", "-- migrate:down"],
    ["dbmate", "-- migrate:dwon transaction:false"],
    ["dbmate", "-- migrate down"],
    ["dbmate", "-- drift:rollback"],
    ["rambler", "-- rambler donw"],
    ["rambler", "-- rambler ignore"],
    ["goose", "-- goose Down"],
    ["goose", "-- +goose Rollback now"],
  ])("%s: %j is refused, so that the rollback cannot run as part of the migration", (flavor, line) => {
    const first = { drift: "drift:migrate", dbmate: "migrate:up", rambler: "rambler up", goose: "+goose Up" }[flavor];
    expect(() => read(`-- ${first}\nSELECT 1;\n${line}\nDROP TABLE a;`, flavor)).toThrow(/^1_a\.sql:3: /);
  });

  test.each([
    ["drift", "drift:migrate", "-- drift: the column has moved away from its spec"],
    ["dbmate", "migrate:up", "-- migrate users"],
    ["dbmate", "migrate:up", "-- migrate: copy the old rows first"],
    ["rambler", "rambler up", "-- rambler needs this"],
  ])("%s: prose is only a comment (%s, %j)", (flavor, marker, comment) => {
    expect(read(`-- ${marker}\n${comment}\nSELECT 1;`, flavor).up).toEqual(["SELECT 1"]);
  });

  test.each([
    ["SELECT 1;", /:1: The file has no marker/],
    ["", /:1: The file has no marker/],
    ["\nSELECT 1;\n-- drift:migrate", /:2: This SQL comes before the first marker/],
    ["-- drift:migrat\nSELECT 1;", /:1: This comment is almost a marker/],
    ["-- drift:migrate\n-- drift:begin\nSELECT 1;", /:2: This block never ends/],
    ["-- drift:migrate\n-- drift:begin\nSELECT 1;\n-- drift:rollback", /:2: This block never ends/],
    ["-- drift:migrate\n-- drift:end", /:2: This end marker has no matching begin marker/],
    ["-- drift:migrate transacton:false", /:1: "transacton:false" is not an option/],
    ["-- drift:migrate\nSELECT 'open;\n-- drift:rollback", /:2:8: /],
  ])("%j is an error with its file and line", (text, message) => {
    expect(() => read(text)).toThrow(MigrationError);
    expect(() => read(text)).toThrow(message);
  });

  test("an unknown option is only a warning in another tool's marker", () => {
    const { up, warnings } = read("-- migrate:up retries:3\nSELECT 1;", "dbmate");
    expect(up).toEqual(["SELECT 1"]);
    expect(warnings).toEqual([expect.stringContaining('1_a.sql:1: "retries:3" is not an option')]);
  });

  test("text between begin and end is one piece", () => {
    const { up } = read("-- drift:migrate\n-- drift:begin\nSELECT 1; SELECT 2\n-- drift:end\nSELECT 3;");
    expect(up).toEqual(["SELECT 1; SELECT 2", "SELECT 3"]);
  });

  test.each([
    ["drift", "drift:migrate", "drift:rollback", ["SELECT 2", "SELECT 4"]],
    ["dbmate", "migrate:up", "migrate:down", ["SELECT 4", "SELECT 2"]],
    ["rambler", "rambler up", "rambler down", ["SELECT 4", "SELECT 2"]],
  ])("%s: several sections are one migration", (flavor, up, down, undoing) => {
    const text = `-- ${up}\nSELECT 1\n-- ${down}\nSELECT 2\n-- ${up}\nSELECT 3\n-- ${down}\nSELECT 4`;
    expect(read(text, flavor)).toMatchObject({ up: ["SELECT 1", "SELECT 3"], down: undoing });
  });

  test("goose's NO TRANSACTION covers the whole file, wherever it stands", () => {
    const { sections } = read("-- +goose Up\nSELECT 1;\n-- +goose Down\n-- +goose no transaction\nSELECT 2;", "goose");
    expect(sections.map(({ transaction }) => transaction)).toEqual([false, false]);
  });

  test("drift:allow works in any flavor", () => {
    expect(read("-- migrate:up\n-- drift:allow data-loss, table-rewrite\n", "dbmate").allowed).toEqual([
      "data-loss",
      "table-rewrite",
    ]);
  });
});

describe("checksum", () => {
  const checksum = (text) => Migration.fromText(text, "1").checksum(sqlite);
  const original = "-- drift:migrate\nCREATE TABLE b (n int);\n-- drift:rollback\nDROP TABLE b;\n";

  test("is stored, so it never changes", () => {
    expect(checksum(original)).toBe("v1:7cf2a702c2be12978190014c3474f76ed7ea37494f53add22c71cf918cb1a34e");
  });

  test("ignores comments, layout and the rollback section", () => {
    expect(checksum("-- drift:migrate\n-- why\nCREATE TABLE b(\n  n int /* count */\n)\n-- drift:rollback")).toBe(
      checksum(original),
    );
  });

  test.each(["CREATE TABLE b (m int);", "CREATE TABLE b (n int); SELECT 1;", "CREATE TABLE b (nint);"])(
    "notices %s",
    (sql) => {
      expect(checksum(`-- drift:migrate\n${sql}`)).not.toBe(checksum(original));
    },
  );
});
