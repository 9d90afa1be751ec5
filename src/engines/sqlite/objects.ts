import { ABSENT, type ObjectCatalog, UNKNOWN_OBJECT } from "../../database/engine.ts";
import type { ObjectEffect } from "../../sql/effects.ts";
import type { SqliteFile } from "./file.ts";

/** SQLite commits every change with its progress row, so this only ever has to say whether an object is there. */
export function sqliteObjects(file: SqliteFile): ObjectCatalog {
  const fingerprint = ({ kind, name, table = name }: ObjectEffect): string => {
    if (name.length > 1 || table.length > 1) return UNKNOWN_OBJECT;
    const [object = "", owner = ""] = [name[0]?.value, table[0]?.value];
    const found = file.use((connection) => {
      if (connection.query("PRAGMA database_list").some(({ name }) => name !== "main" && name !== "temp"))
        return undefined;
      return kind === "column"
        ? connection.query("SELECT 1 FROM pragma_table_xinfo(?) WHERE name = ? COLLATE NOCASE", [owner, object])
        : connection.query("SELECT 1 FROM main.sqlite_master WHERE name = ? COLLATE NOCASE", [object]);
    });
    // A name without a schema may be in an attached database.
    if (!found) return UNKNOWN_OBJECT;
    return found.length > 0 ? "1" : ABSENT;
  };
  return { fingerprints: async (objects) => objects.map(fingerprint) };
}
