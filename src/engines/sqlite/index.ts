import type { Engine } from "../../database/engine.ts";
import { NoSuchDatabaseError } from "../../errors.ts";
import { sqlite } from "../../sql/sqlite.ts";
import { createFile, dropFile, requirePlaceFor } from "./admin.ts";
import { SqliteFile } from "./file.ts";
import type { NativeDatabase } from "./raw-connection.ts";
import { SqliteSession } from "./session.ts";
import { parseSqliteUrl } from "./url.ts";

export const engine: Engine = {
  name: "sqlite",
  schemes: ["sqlite", "sqlite3"],
  dialect: sqlite,
  transactions: "everything",
  embedded: true,
  appendOnly: false,

  async open(url, options) {
    const target = parseSqliteUrl(url, options);
    const file = SqliteFile.at(target, options.readOnly);
    if ((options.readOnly || options.mustExist) && !file.exists) {
      throw new NoSuchDatabaseError(`The database ${target.path} does not exist.`, {
        hint: 'Check the path in the URL, or run "drift migrate" to create it.',
      });
    }
    requirePlaceFor(target.path);
    return new SqliteSession(engine, file);
  },
  borrow: async (client) => new SqliteSession(engine, SqliteFile.borrow(client as NativeDatabase)),

  databaseName: (url, options) => parseSqliteUrl(url, options).path,
  createDatabase: async (url, options) => createFile(parseSqliteUrl(url, options).path),
  dropDatabase: async (url, options) => dropFile(parseSqliteUrl(url, options).path),
  schemaTools: async () => (await import("./schema.ts")).schemaTools,
  rehearsal: async () => (await import("./scratch.ts")).rehearsal,
};
