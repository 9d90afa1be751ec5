import { ContextError } from "../../errors.ts";
import type { Statement } from "../../sql/dialect.ts";
import { USUAL } from "../conventions.ts";
import type { Flavor } from "../flavor.ts";
import type { Folder, FoundFiles, ProjectFile } from "../layout.ts";
import {
  compareInLocale,
  identifyInFolder,
  looseFiles,
  migrationFolders,
  templateInFolder,
  UP_FILE,
} from "../orm/files.ts";
import { DEFAULT_FOLDER, PROJECT_FILES, readConfig } from "./config.ts";
import { history } from "./history.ts";

const LOCK_FILE = "migration_lock.toml";
const ENGINE_OF_PROVIDER = new Map(
  Object.entries({
    postgresql: "postgres",
    postgres: "postgres",
    cockroachdb: "postgres",
    mysql: "mysql",
    sqlite: "sqlite",
  }),
);

/** Drizzle 1 has the same layout, without the lock file, and with snapshots and breakpoints. */
function recognises(folder: Folder): boolean {
  if (folder.has(LOCK_FILE)) return true;
  const names = migrationFolders(folder);
  const isDrizzle = (name: string): boolean =>
    folder.has(`${name}/snapshot.json`) || folder.file(`${name}/${UP_FILE}`).bytes.includes("--> statement-breakpoint");
  return names.length > 0 && !names.some(isDrizzle);
}

function find(folders: readonly Folder[]): FoundFiles {
  const subfolders = folders.flatMap((folder) =>
    folder.list().subfolders.map((name) => ({ folder, name, ...folder.list(name) })),
  );
  // Git leaves an empty folder behind when a branch is switched.
  const empty = subfolders.filter(({ files, subfolders: inner }) => files.length + inner.length === 0);
  // As in Prisma, a folder whose migration.sql is missing is an error once it is due.
  const files = subfolders
    .filter((subfolder) => !empty.includes(subfolder))
    .flatMap(({ folder, name, files: inside }) =>
      [...new Set([`${name}/${UP_FILE}`, ...inside.filter(identifyInFolder)])].map(folder.file),
    );
  const skipped = empty.map(({ folder, name }) => ({
    path: folder.file(name).path,
    because: `it has no ${UP_FILE}`,
    hint: "Restore the file or delete the folder: Prisma stops at it.",
  }));
  const lock = folders.find((folder) => folder.has(LOCK_FILE))?.file(LOCK_FILE);
  const engine = lock && engineOf(lock);
  return {
    files,
    skipped: [...folders.flatMap(looseFiles), ...skipped],
    overrides: engine ? { engines: [engine] } : {},
    embedded: () => ({ [LOCK_FILE]: lock?.text ?? "" }),
  };
}

function engineOf({ path, text }: ProjectFile): string | undefined {
  const provider = /^\s*provider\s*=\s*["'](.*?)["']/m.exec(text)?.[1];
  if (provider === undefined || ENGINE_OF_PROVIDER.has(provider)) return ENGINE_OF_PROVIDER.get(provider ?? "");
  throw new ContextError(`${path} says that these migrations are for ${provider}, which Drift does not support.`, {
    hint: "Apply them with Prisma.",
  });
}

/** Prisma opens no transaction, so a file may hold what none allows: such a statement, or the use of a new enum value. */
function usesTransaction(_file: ProjectFile, statements: readonly Statement[]): boolean {
  return !statements.some(({ sql, role }, index) => {
    const added = /^alter\s+type\s.*\sadd\s+value\s+(?:if\s+not\s+exists\s+)?('[^']*')/is.exec(sql)?.[1];
    return role === "standalone" || (added && statements.slice(index + 1).some((later) => usesValue(later, added)));
  });
}

function usesValue({ sql }: Statement, value: string): boolean {
  return sql.includes(value) && !/^(alter|create)\s+type\s/i.test(sql);
}

export const prisma: Flavor = {
  ...USUAL,
  name: "prisma",
  projectFiles: PROJECT_FILES,
  defaultFolder: DEFAULT_FOLDER,
  readConfig,
  recognises,
  find,
  engines: ["postgres", "mysql", "sqlite"],
  identify: identifyInFolder,
  compareIds: compareInLocale,
  usesTransaction,
  markers: {},
  transactionOptOut: "run with --transaction none",
  template: templateInFolder,
  writesOwnFiles:
    'Edit the Prisma schema and run "prisma migrate dev --create-only". With no edit, that writes an empty migration for your own SQL.',
  squashAdvice:
    'Write the one migration with "prisma migrate diff --from-empty", and record it with "drift mark applied ID" wherever the old ones have run.',
  historyTable: "_prisma_migrations",
  ownsTable: (columns) => columns.includes("migration_name") && columns.includes("rolled_back_at"),
  history,
  dropsJournal: "unless-separate",
  rollbackIsOptional: true,
  locks: { postgres: () => ["72707369"], mysql: () => ["prisma_migrate"] },
  urlVariables: ["DATABASE_URL", "DB_URL"],
  urlConventions: { tls: "prefer", searchPath: "first", doubleSlash: "relative" },
};
