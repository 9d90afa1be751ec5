import type { Engine } from "../../database/engine.ts";
import { NoSuchDatabaseError } from "../../errors.ts";
import { sqlite } from "../../sql/sqlite.ts";
import { createFile, dropFile, requirePlaceFor } from "./admin.ts";
import { type NativeDatabase, requireDriver } from "./drivers.ts";
import { SqliteFile } from "./file.ts";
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
    for (const name of target.unknown) options.onWarning?.(`Drift ignores ${name} in the SQLite URL.`);
    const extensions = options.sqliteExtensions;
    requireDriver(extensions);
    const file = SqliteFile.at({ ...target, extensions }, options.readOnly);
    const mayCreate = target.mode === "rwc";
    if ((options.readOnly || options.mustExist || !mayCreate) && !file.exists) {
      throw new NoSuchDatabaseError(`The database ${target.path} does not exist.`, {
        hint: mayCreate
          ? 'Check the path in the URL, or run "drift migrate" to create it.'
          : `Check the path in the URL. With mode=${target.mode}, Drift does not create the file.`,
      });
    }
    requirePlaceFor(target.path);
    return new SqliteSession(engine, file);
  },
  borrow: async (client, { sqliteExtensions }) =>
    new SqliteSession(engine, SqliteFile.borrow(client as NativeDatabase, sqliteExtensions)),

  databaseName: (url, options) => parseSqliteUrl(url, options).path,
  createDatabase: async (url, options) => createFile(parseSqliteUrl(url, options)),
  dropDatabase: async (url, options) => dropFile(parseSqliteUrl(url, options)),
  schemaTools: async () => (await import("./schema.ts")).schemaTools,
  rehearsal: async () => (await import("./scratch.ts")).rehearsal,
  ddlWriter: async () => (await import("./generate/index.ts")).ddlWriter,
};
