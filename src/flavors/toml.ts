// Only the command line reads a tool's config, and it always runs on Bun.

import { readFileSync } from "node:fs";
import { messageOf, SettingsError } from "../errors.ts";

export type TomlTable = Readonly<Record<string, unknown>>;

export function readToml(path: string): TomlTable {
  try {
    return Bun.TOML.parse(readFileSync(path, "utf8").replace(/^\uFEFF/, "")) as TomlTable;
  } catch (cause) {
    throw new SettingsError(`${path} cannot be read as TOML: ${messageOf(cause)}.`, { hint: "Fix the file." });
  }
}

/** Follows the keys, and returns an empty table if they lead to none. */
export function tableIn(table: TomlTable, ...keys: string[]): TomlTable {
  return keys.reduce((outer, key) => {
    const inner = outer[key];
    return typeof inner === "object" && inner !== null ? (inner as TomlTable) : {};
  }, table);
}
