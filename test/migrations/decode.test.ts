import { expect, test } from "bun:test";
import { truncateSync } from "node:fs";
import { Migration } from "../../src/index.ts";
import { sqlite } from "../../src/sql/sqlite.ts";
import { project } from "../support/project.ts";

const TEXT = "-- drift:migrate\nCREATE TABLE b (s DEFAULT 'é\n😀');\n-- drift:rollback\nDROP TABLE b;\n";
const utf16 = (text) => Buffer.from(text, "utf16le");
const load = (content) => Migration.fromFile(project({ "1_a.sql": content }).path("1_a.sql"));

test.each([
  ["a byte-order mark", `\uFEFF${TEXT}`],
  ["CRLF", TEXT.replaceAll("\n", "\r\n")],
  ["CR", TEXT.replaceAll("\n", "\r")],
  ["CRLF and CR in a large file", `${"-- 表\r\n\r".repeat(20_000)}${TEXT.replaceAll("\n", "\r\n")}`],
  ["CRLF only late in a large file", `${"-- a\n".repeat(20_000)}${TEXT.replaceAll("\n", "\r\n")}`],
  ["a large file of UTF-16", utf16(`\uFEFF${"-- a\r\n".repeat(20_000)}${TEXT}`)],
  ["UTF-16LE", utf16(`\uFEFF${TEXT.replaceAll("\n", "\r\n")}`)],
  ["UTF-16BE", utf16(`\uFEFF${TEXT}`).swap16()],
  ["UTF-16LE with no mark", utf16(TEXT)],
  ["UTF-16BE with no mark", utf16(TEXT).swap16()],
])("%s gives the same statements and checksum", (_, content) => {
  const migration = load(content);
  expect(migration.statementsFor("migrate")).toEqual(["CREATE TABLE b (s DEFAULT 'é\n😀')"]);
  expect(migration.statementsFor("rollback")).toEqual(["DROP TABLE b"]);
  expect(migration.checksum(sqlite)).toBe(load(TEXT).checksum(sqlite));
});

test.each([
  [Buffer.from("-- drift:migrate\nSELECT 'caf\xe9';", "latin1"), /1_a\.sql:2: The text is not valid UTF-8.*Latin-1/],
  ["-- drift:migrate\nSELECT 1;\n\0SELECT 2;", /1_a\.sql:3: The text holds a NUL byte/],
  [Buffer.from([0xff, 0xfe, 0, 0, 0x2d, 0, 0, 0]), /1_a\.sql:1: The text is UTF-32/],
  [utf16(`\uFEFF${TEXT}`).subarray(0, 41), /1_a\.sql:2: The text is not valid UTF-16LE/],
])("other bytes are refused, with the line and the encoding (%#)", (content, message) => {
  expect(() => load(content)).toThrow(message);
});

test("a file over 256 MiB is refused", () => {
  const path = project({ "1_a.sql": "" }).path("1_a.sql");
  truncateSync(path, 256 * 1024 * 1024 + 1);
  expect(() => Migration.fromFile(path)).toThrow("larger than 256 MiB");
});
