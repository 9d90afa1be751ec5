// Rewrites what is made from the tables of commands and options: the manual's tables, and drift.schema.json.

import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { configSchema } from "../../src/cli/settings/config-schema.ts";
import { PAGES, withCurrentTables } from "./tables.ts";

for (const page of PAGES) writeFileSync(page, withCurrentTables(readFileSync(page, "utf8")));

writeFileSync("drift.schema.json", JSON.stringify(configSchema(), null, 2));
execFileSync(process.execPath, ["x", "biome", "format", "--write", "drift.schema.json"], { stdio: "inherit" });
