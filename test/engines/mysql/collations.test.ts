import { expect, test } from "bun:test";
import { withStableCollations } from "../../../src/engines/mysql/schema/collations.ts";

const DEFAULTS = new Map([
  ["latin1", "latin1_swedish_ci"],
  ["utf8mb4", "utf8mb4_0900_ai_ci"],
]);
const UNICODE = "CHARSET=utf8mb4 COLLATE=utf8mb4_unicode_ci";
const LATIN = " CHARACTER SET latin1 COLLATE latin1_swedish_ci";
const BINARY = " CHARACTER SET utf8mb4 COLLATE utf8mb4_bin";

const table = (options, clause) =>
  `CREATE TABLE \`t\` (
  \`collate\` enum('a','b')${clause} DEFAULT (_utf8mb4'a' collate utf8mb4_unicode_ci) COMMENT 'CHARACTER SET latin1'
) ENGINE=InnoDB DEFAULT ${options}`;

test.each([
  [UNICODE, " COLLATE utf8mb4_unicode_ci", " CHARACTER SET utf8mb4 COLLATE utf8mb4_unicode_ci", ""],
  [UNICODE, " COLLATE utf8mb4_bin", BINARY, BINARY],
  [UNICODE, " CHARACTER SET latin1", LATIN, LATIN],
  ["CHARSET=latin1", "", LATIN, ""],
])("under %s, MySQL 8's%s and%s are one text", (options, inherited, declared, expected) => {
  for (const clause of [inherited, declared]) {
    expect(withStableCollations(table(options, clause), DEFAULTS)).toBe(table(options, expected));
  }
});
