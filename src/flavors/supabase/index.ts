import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { SettingsError } from "../../errors.ts";
import { plainFiles, USUAL, withoutLoneRollbacks } from "../conventions.ts";
import type { FileIdentity, Flavor, Platform } from "../flavor.ts";
import type { Folder, FoundFiles, ToolConfig, ToolSettings } from "../layout.ts";
import { readToml, tableIn } from "../toml.ts";
import { history } from "./history.ts";

const FOLDER = "supabase/migrations";
const NO_TRANSACTION = "-- pg-delta: transaction=false";
const CONFIG = "supabase/config.toml";
/** The CLI has no rollbacks, and passes over subfolders, so Drift looks for them in this one. */
const DOWN = "down";
/** Until then the CLI wrote a first migration that held the platform's own schemas. */
const LAST_INIT_DATE = "20211209000000";

function identify(filename: string): FileIdentity | undefined {
  const [, isDown, id, name = ""] = /^(down\/)?(\d+)_(.*)\.sql$/s.exec(filename) ?? [];
  return id === undefined ? undefined : { id, name, direction: isDown ? "rollback" : "migrate" };
}

function readConfig(root: string): ToolConfig | undefined {
  const [source, folder] = [join(root, CONFIG), join(root, FOLDER)];
  if (!existsSync(source)) return existsSync(folder) ? { source: folder, folders: [folder] } : undefined;
  const { enabled = true } = tableIn(readToml(source), "db", "migrations");
  return { source, folders: [folder], settings: { "db.migrations.enabled": String(enabled) } };
}

function find(folders: readonly Folder[], settings: ToolSettings): FoundFiles {
  if (settings["db.migrations.enabled"] === "false") {
    throw new SettingsError(`${CONFIG} turns migrations off, with db.migrations.enabled.`, {
      hint: "Set it to true to use them with Drift.",
    });
  }
  const { files, unread = [] } = plainFiles(folders);
  const downs = folders.flatMap(({ list, file }) =>
    list().subfolders.includes(DOWN) ? list(DOWN).files.map(file) : [],
  );
  const date = /^(\d{14})_init\.sql$/.exec(files[0]?.filename ?? "")?.[1];
  const init = date !== undefined && date < LAST_INIT_DATE ? files.slice(0, 1) : [];
  const because = "the Supabase CLI skips a first file named init from before December 2021";
  const roleFiles = folders.flatMap(({ path }) => (path ? join(path, "../roles.sql") : []));
  const found = {
    files: [...files.slice(init.length), ...downs],
    unread: unread.filter((path) => basename(path) !== DOWN),
    skipped: init.map(({ path }) => ({ path, because, hint: "Rename it so that it runs." })),
    overrides: { platform: () => platformWith(roleFiles) },
  };
  return withoutLoneRollbacks(found, identify);
}

/** @param roleFiles Where the project may create its own roles, which the CLI does before the first migration. */
async function platformWith(roleFiles: readonly string[]): Promise<Platform> {
  const { roles, objects, extensions, others } = await import("./platform.ts");
  const standIns = [roles, objects].map((text) => ({ path: "Drift's stand-in for Supabase", text }));
  const own = roleFiles.filter(existsSync).map((path) => ({ path, text: readFileSync(path, "utf8") }));
  return { sources: [...standIns, ...own], extensions, others };
}

export const supabase: Flavor = {
  ...USUAL,
  name: "supabase",
  projectFiles: [CONFIG, FOLDER],
  defaultFolder: FOLDER,
  readConfig,
  recognises: ({ path }) =>
    path !== undefined && basename(resolve(path)) === "migrations" && basename(dirname(resolve(path))) === "supabase",
  hasPlainFiles: true,
  find,
  engines: ["postgres"],
  identify,
  order: "by-name",
  markers: {},
  rollbackIsOptional: true,
  // The CLI takes a statement such as CREATE INDEX CONCURRENTLY out of the file's transaction by itself.
  usesTransaction: ({ text }, statements) =>
    text.split("\n", 1)[0] !== NO_TRANSACTION && !statements.some(({ role }) => role === "standalone"),
  noTransactionLine: NO_TRANSACTION,
  transactionOptOut: `begin the file with the line ${NO_TRANSACTION}`,
  rollbackFile: (filename) => `${DOWN}/${filename}`,
  template: (id, name) => ({ [`${id}_${name}.sql`]: "" }),
  historyTable: "supabase_migrations.schema_migrations",
  // The oldest tables have only the first of the three columns.
  ownsTable: (columns) => columns.includes("version") && !columns.includes("dirty"),
  history,
  lateFile: "refuse-migrate",
  missingFile: "refuse",
  urlVariables: ["SUPABASE_DB_URL", "DATABASE_URL", "DB_URL"],
  urlConventions: { tls: "prefer", searchPath: "first", doubleSlash: "relative" },
};
