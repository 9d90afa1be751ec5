import { existsSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { ConnectionError, codeOf, messageOf, SettingsError } from "../../errors.ts";
import { SqliteFile } from "./file.ts";
import { IN_MEMORY, type SqliteUrl } from "./url.ts";

/** Throws if the path is a folder, or its folder does not exist. */
export function requirePlaceFor(path: string): void {
  if (path === IN_MEMORY) return;
  const hint = "Check the path in the URL. sqlite3:app.db is relative, and sqlite3:///srv/app.db is absolute.";
  if (!isFolder(dirname(path))) throw new ConnectionError(`The folder of ${path} does not exist.`, { hint });
  if (isFolder(path)) throw new ConnectionError(`${path} is a folder, not a SQLite database.`, { hint });
}

/** An empty file is an empty database. */
export function createFile({ path, mode }: SqliteUrl): boolean {
  if (path === IN_MEMORY) return false;
  requirePlaceFor(path);
  if (mode !== "rwc" && !existsSync(path)) throw forbidden(path, "created", mode);
  try {
    writeFileSync(path, "", { flag: "wx" });
    return true;
  } catch (cause) {
    if (codeOf(cause) === "EEXIST") return false;
    throw refusal(path, "created", cause);
  }
}

export function dropFile({ path, mode }: SqliteUrl): boolean {
  const file = SqliteFile.at({ path, pragmas: new Map() }, true);
  if (file.isPrivate || !file.exists) return false;
  if (mode === "ro") throw forbidden(path, "deleted", mode);
  requirePlaceFor(path);
  try {
    file.use((connection) => connection.scalar("PRAGMA schema_version"));
  } catch (error) {
    // A typo in the URL must not delete a file that is no database. A damaged database may be deleted.
    if (error instanceof ConnectionError) throw error;
  } finally {
    file.close();
  }
  try {
    for (const suffix of ["", "-journal", "-wal", "-shm"]) rmSync(path + suffix, { force: true });
    return true;
  } catch (cause) {
    throw refusal(path, "deleted", cause);
  }
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

function forbidden(path: string, action: string, mode: string): SettingsError {
  return new SettingsError(`${path} cannot be ${action}, because the URL opens it with mode=${mode}.`, {
    hint: "Take that parameter out of the URL.",
  });
}

function refusal(path: string, action: string, cause: unknown): ConnectionError {
  return new ConnectionError(`${path} cannot be ${action}: ${messageOf(cause)}.`, {
    cause,
    hint: "Check the permissions of its folder.",
  });
}
