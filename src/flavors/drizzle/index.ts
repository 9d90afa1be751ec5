// Drizzle 0.x lists its files in meta/_journal.json. Drizzle 1 has a folder for each migration.

import { SettingsError } from "../../errors.ts";
import type { Dialect } from "../../sql/dialect.ts";
import { sqlite } from "../../sql/sqlite.ts";
import { USUAL } from "../conventions.ts";
import type { Flavor } from "../flavor.ts";
import type { Folder, FoundFiles, ProjectFile, ToolSettings } from "../layout.ts";
import { compareInLocale, identifyInFolder, looseFiles, migrationFolders, templateInFolder } from "../orm/files.ts";
import { DEFAULT_FOLDER, ENGINE_OF_DIALECT, PROJECT_FILES, readConfig } from "./config.ts";
import { history } from "./history.ts";
import { findListed, MANIFEST } from "./manifest.ts";

const TABLE = "__drizzle_migrations";
const SCHEMA = "drizzle";
const BREAKPOINT = "--> statement-breakpoint";
/** Holds the config's settings among embedded sources. */
const SETTINGS_FILE = "drizzle.settings.json";

function find(folders: readonly Folder[], given: ToolSettings): FoundFiles {
  const embedded = folders.find((folder) => folder.path === undefined && folder.has(SETTINGS_FILE));
  const settings: ToolSettings = { ...(embedded && JSON.parse(embedded.file(SETTINGS_FILE).text)), ...given };
  const found = folders.some((folder) => folder.has(MANIFEST)) ? findListed(folders) : findInFolders(folders);
  const { table = TABLE, schema = SCHEMA, dialect = "", computedIn } = settings;
  const engine = ENGINE_OF_DIALECT.get(dialect);
  const overrides: Partial<Flavor> = {
    ...(engine && { engines: [engine] }),
    ...found.overrides,
    historyTable: table,
    historyTableOn: { postgres: `${schema}.${table}` },
    ...(computedIn && { requireNamedTable: () => refuseComputedTable(computedIn) }),
  };
  const extra = Object.keys(settings).length > 0 && { [SETTINGS_FILE]: JSON.stringify(settings) };
  return { ...found, overrides, embedded: () => ({ ...found.embedded?.(), ...extra }) };
}

function findInFolders(folders: readonly Folder[]): FoundFiles {
  const files = folders.flatMap((folder) =>
    migrationFolders(folder).flatMap((name) => folder.list(name).files.filter(identifyInFolder).map(folder.file)),
  );
  const unread = folders.flatMap((folder) => {
    const read = new Set(migrationFolders(folder));
    const others = folder.path === undefined ? [] : folder.list().subfolders.filter((name) => !read.has(name));
    return others.map((name) => folder.file(name).path);
  });
  // Without a snapshot, embedded sources would be taken for Prisma's.
  const [first] = folders.flatMap(migrationFolders);
  return {
    files,
    unread,
    skipped: folders.flatMap(looseFiles),
    embedded: () => (first ? { [`${first}/snapshot.json`]: "{}" } : {}),
  };
}

function refuseComputedTable(source: string): never {
  throw new SettingsError(`${source} computes the name of the history table, and Drift does not run it.`, {
    hint: `Name the table with --migrations-table. By default it is ${SCHEMA}.${TABLE} on PostgreSQL, and otherwise ${TABLE}.`,
  });
}

/** A breakpoint ends a statement wherever it stands, and MySQL does not take it for a comment. */
function sqlOf({ text }: ProjectFile, dialect: Dialect): string {
  const sql = text.replace(new RegExp(`(;\\s*)?${BREAKPOINT}`, "g"), (_, end: string | undefined) => end ?? ";");
  // Drizzle's libSQL driver turns the keys off for every file. With them on, a rebuild would delete the child rows.
  const isBareRebuild = /\bdrop\s+table\b[\s\S]*\brename\s+to\b/i.test(sql) && !/\bpragma\s+foreign_keys\b/i.test(sql);
  return dialect === sqlite && isBareRebuild ? `PRAGMA foreign_keys=OFF; ${sql}` : sql;
}

export const drizzle: Flavor = {
  ...USUAL,
  name: "drizzle",
  projectFiles: PROJECT_FILES,
  defaultFolder: DEFAULT_FOLDER,
  readConfig,
  recognises: (folder) =>
    folder.has(MANIFEST) || (!folder.has("migration_lock.toml") && migrationFolders(folder).length > 0),
  find,
  engines: ["postgres", "mysql", "sqlite"],
  identify: identifyInFolder,
  compareIds: compareInLocale,
  sqlOf,
  markers: {},
  transactionOptOut: "run with --transaction none",
  template: templateInFolder,
  writesOwnFiles:
    'Edit the Drizzle schema and run "drizzle-kit generate". For your own SQL, run "drizzle-kit generate --custom --name NAME".',
  squashAdvice:
    'Run "drizzle-kit generate" into an empty folder, add any SQL of your own, and record the result with "drift mark applied ID" wherever the old ones have run.',
  historyTable: TABLE,
  historyTableOn: { postgres: `${SCHEMA}.${TABLE}` },
  ownsTable: (columns) => columns.includes("hash") && columns.includes("created_at"),
  history,
  // The push of Drizzle 1 looks at every schema.
  dropsJournal: "always",
  rollbackIsOptional: true,
  urlVariables: ["DATABASE_URL", "DB_URL"],
  urlConventions: { tls: "prefer", searchPath: "first", doubleSlash: "relative" },
};
