import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { PAGES, withCurrentTables } from "../../scripts/docs/tables.ts";
import { checkout } from "../support/project.ts";

test.each(PAGES)('%s has the tables that "bun run docs" writes', (page) => {
  const text = readFileSync(join(checkout, page), "utf8");
  expect(text).toContain("<!-- generated: ");
  expect(text).toBe(withCurrentTables(text));
});
