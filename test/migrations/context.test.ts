import { describe, expect, test } from "bun:test";
import { symlinkSync } from "node:fs";
import { basename } from "node:path";
import { Context, ContextError, Migration } from "../../src/index.ts";
import { createMigration } from "../../src/migrations/create.ts";
import { FLAVOR_NAMES, tableFiles } from "../support/flavors.ts";
import { migration, project } from "../support/project.ts";

const contextOf = (flavor, ...stems) => Context.fromSources(tableFiles(flavor, stems));

describe("ids and order", () => {
  test.each([
    ["drift", ["7", "9", "10"]],
    ["goose", ["7", "9", "10"]],
    ["golang-migrate", ["7", "9", "10"]],
    ["dbmate", ["007", "10", "9"]],
    ["rambler", ["007_a.sql", "10_c.sql", "9_b.sql"]],
  ])("a %s project is detected, and has its own ids", (flavor, ids) => {
    expect(contextOf(flavor, "9_b", "10_c", "007_a")).toMatchObject({ flavorName: flavor, ids });
  });

  test("ids of any size keep their order", () => {
    const ids = ["20260102030405123", "20260102030405124", "99999999999999999999"];
    expect(contextOf("drift", ...ids.map((id) => `${id}_t`).reverse()).ids).toEqual(ids);
  });

  test.each([
    ["drift", "05_right"],
    ["goose", "5_right"],
    ["dbmate", "5_right"],
    ["golang-migrate", "05_right"],
  ])("%s: two files with one id are an error that names both", (flavor, other) => {
    expect(() => contextOf(flavor, "5_left", other)).toThrow(
      new RegExp(`5_left.*sql and ${other}.*sql share the id 5`),
    );
  });

  test("a migration is found by id, by padded id or by name", () => {
    const context = contextOf("dbmate", "007_a");
    expect(["007", "7", "007_a", "007_a.sql", "8"].map((id) => context.find(id)?.id)).toEqual([
      "007",
      "007",
      "007",
      "007",
      undefined,
    ]);
    expect(() => context.get("8")).toThrow(ContextError);
  });

  test("golang-migrate pairs files by number, however they are named", () => {
    const context = Context.fromSources({ "1_x..up.sql": "SELECT 1", "1_y.down.sql": "SELECT 2", "2_z.up..sql": "" });
    expect(context.migrations.map((one) => [one.statementsFor("migrate"), one.statementsFor("rollback")])).toEqual([
      [["SELECT 1"], ["SELECT 2"]],
      [[], []],
    ]);
  });
});

describe("folders", () => {
  test("other files and subfolders are passed over, and misnamed SQL is pointed out", () => {
    const text = migration("SELECT 1;");
    const app = project({ "1_a.sql": text, "notes.sql": text, "._1_a.sql": "\0", "database/migrations/2_b.SQL": text });
    app.write({ "database/migrations/README.md": "", "database/migrations/3_c.sql/4_d.sql": text });
    const context = Context.fromPath(app.folder);
    expect(context.ids).toEqual(["1"]);
    expect(context.warnings).toEqual([
      expect.stringContaining("2_b.SQL is ignored"),
      expect.stringContaining("notes.sql is ignored"),
      expect.stringContaining("4_d.sql is ignored"),
    ]);
  });

  test("several folders interleave, and a broken link is not skipped", () => {
    const app = project({ "x/1_a.sql": migration(""), "y/2_b.sql": migration(""), "x/3_c.sql": migration("") });
    symlinkSync("nowhere", app.path("y/4_d.sql"));
    const context = Context.fromPath(app.path("x")).loadPath(app.path("y")).loadPath(app.path("x"));
    expect(context.ids).toEqual(["1", "2", "3", "4"]);
    expect(() => context.get("4").statementsFor("migrate")).toThrow("does not exist");
  });

  test("files that mix flavors are refused", () => {
    const files = { ...tableFiles("dbmate", ["1_a"]), ...tableFiles("goose", ["2_b"]) };
    expect(() => Context.fromSources(files)).toThrow("1_a.sql is written for dbmate, but 2_b.sql is written for goose");
  });

  test("a migration can be built in code", () => {
    const built = new Migration("1").add("migrate", "SELECT 1; SELECT 2").add("rollback", "SELECT 3");
    expect(new Context().add(built).get("1").statementsFor("migrate")).toEqual(["SELECT 1", "SELECT 2"]);
  });
});

describe("a new migration", () => {
  const NOW = new Date("2026-03-04T05:06:07Z");
  const create = (context, name = "AddHTTPLog") =>
    createMigration(context, project().folder, name, NOW).map((path) => basename(path));

  test.each([
    [[], "20260304050607"],
    [["20200101000000_a"], "20260304050607"],
    [["00000000000000_a"], "20260304050607"],
    [["20260304050607_a"], "20260304050608"],
    [["20260102030405123_a"], "20260102030405124"],
    [["0009_a"], "0010"],
    [["9_a", "10_b"], "11"],
  ])("after %j has the id %s", (stems, id) => {
    expect(create(contextOf("drift", ...stems))).toEqual([`${id}_add_http_log.sql`]);
  });

  test.each(FLAVOR_NAMES)("in a %s project is an empty migration of that flavor", (flavor) => {
    const { folder } = project();
    createMigration(new Context({ flavor }), folder, "first");
    const context = Context.fromPath(folder);
    expect(context.flavorName).toBe(flavor);
    expect(context.migrations[0].statementsFor("migrate")).toEqual([]);
  });

  test("is refused if it would not run last, or its name is no file name", () => {
    expect(() => create(contextOf("dbmate", "9_a"))).toThrow("would run before 9_a.sql");
    expect(() => create(new Context(), "../escape")).toThrow("cannot be part of a file name");
  });
});
