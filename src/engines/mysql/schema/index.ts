import type { SchemaTools } from "../../../database/schema-tools.ts";
import { identifier } from "../quote.ts";
import { dumper } from "./dumper.ts";
import { PLAIN_SETTINGS } from "./objects.ts";
import { locate, read } from "./read.ts";

export const schemaTools: SchemaTools = {
  read,
  // Tables may refer to each other.
  preamble: ["SET foreign_key_checks = 0"],
  settings: PLAIN_SETTINGS,
  booleans: ["0", "1"],
  quoteTable: async (session, name) => identifier(...(await locate(session, name))),
  contentTools: async () => (await import("../contents.ts")).contentTools,
  dumper,
};
