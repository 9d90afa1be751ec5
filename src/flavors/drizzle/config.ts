// Finds the migrations folder, the history table and the database in drizzle.config.ts.

import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import type { ToolConfig, ToolSettings, Variables } from "../layout.ts";
import { firstExisting, pathFrom, readConfigFile, sqliteUrl, urlSource } from "../orm/config.ts";
import { ABSENT, COMPUTED, readScriptConfig, textOr, type Value, valueAt } from "../orm/script-config.ts";

export const DEFAULT_FOLDER = "drizzle";

const CONFIG_FILES = ["ts", "js", "json"].map((extension) => `drizzle.config.${extension}`);

export const PROJECT_FILES: readonly string[] = [...CONFIG_FILES, DEFAULT_FOLDER];

export const ENGINE_OF_DIALECT: ReadonlyMap<string, string> = new Map(
  Object.entries({ postgresql: "postgres", pg: "postgres", mysql: "mysql", sqlite: "sqlite", turso: "sqlite" }),
);

export function readConfig(root: string, variables: Variables): ToolConfig | undefined {
  const source = firstExisting(root, CONFIG_FILES);
  if (source === undefined) {
    const folder = firstExisting(root, [DEFAULT_FOLDER]);
    return folder && holdsMigrations(folder) ? { source: folder, folders: [folder] } : undefined;
  }
  const config = readScriptConfig(readConfigFile(source), variables);
  const out = textOr(valueAt(config, "out"), DEFAULT_FOLDER);
  const dialect = textOr(valueAt(config, "dialect"), "") ?? "";
  const engine = ENGINE_OF_DIALECT.get(dialect);
  return {
    source,
    folders: out === undefined ? undefined : [pathFrom(root, out)],
    settings: { ...(engine && { dialect }), ...tableSettings(config, source) },
    ...urlSource(urlIn(config, engine), source, variables),
    adaptUrl: (url) => {
      // A SQLite database may be given as a bare path.
      const [, scheme, path, query] = /^(file:)?([^:?]+)(\?.*)?$/s.exec(url.trim()) ?? [];
      const isFile = path !== undefined && !path.startsWith("//") && (scheme || engine === "sqlite");
      return isFile ? sqliteUrl(pathFrom(root, path), query) : url;
    },
  };
}

/** A folder by this name may as well hold the application's schema. */
function holdsMigrations(folder: string): boolean {
  const names = statSync(folder).isDirectory() ? readdirSync(folder) : [];
  return (
    firstExisting(folder, ["meta/_journal.json", ...names.map((name) => join(name, "migration.sql"))]) !== undefined
  );
}

function tableSettings(config: Value, source: string): ToolSettings {
  const [table, schema] = ["table", "schema"].map((key) => textOr(valueAt(config, "migrations", key), ""));
  if (table === undefined || schema === undefined) return { computedIn: source };
  return { ...(table && { table }), ...(schema && { schema }) };
}

function urlIn(config: Value, engine: string | undefined): Value {
  const credential = (key: string): Value => valueAt(config, "dbCredentials", key);
  // These reach the database by other means than a URL: over HTTP, or inside an application.
  if (!/^(|pg|mysql2|better-sqlite|libsql|turso)$/.test(textOr(valueAt(config, "driver"), "") ?? "?")) return COMPUTED;
  const url = ["url", "connectionString", "uri"].map(credential).find((value) => value !== ABSENT);
  if (url || valueAt(config, "dbCredentials") === ABSENT) return url ?? ABSENT;

  const parts = ["host", "port", "user", "password", "database"].map((key) => textOr(credential(key), ""));
  const [host, port, user, password, database] = parts.map((part) => encodeURIComponent(part ?? ""));
  if (!engine || !host || !database || parts.includes(undefined) || credential("ssl") !== ABSENT) return COMPUTED;
  const login = user && `${user}${password && `:${password}`}@`;
  return { kind: "text", text: `${engine}://${login}${host}${port && `:${port}`}/${database}` };
}
