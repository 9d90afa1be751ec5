import { closeSync, fstatSync, openSync, realpathSync, statSync, unlinkSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { codeOf } from "../../errors.ts";
import { formatTimestamp } from "../../time.ts";
import { codeOfSqliteError } from "./errors.ts";
import { RawConnection } from "./raw-connection.ts";

/** Closing any descriptor of a file drops all of a process's locks on it, so runners in this one must not open it. */
const heldHere = new Set<string>();

export function lockPathOf(database: string): string {
  const exists = statSync(database, { throwIfNoEntry: false }) !== undefined;
  return `${exists ? realpathSync.native(database) : join(realpathSync.native(dirname(database)), basename(database))}-drift-lock`;
}

/**
 * Takes the migration lock, which has to last across transactions and `VACUUM`: a write lock on an empty database
 * beside the real one. The system frees it when the process dies.
 *
 * @returns How to release it, or undefined if another runner has it.
 */
export function tryFileLock(path: string): (() => void) | undefined {
  if (heldHere.has(path)) return undefined;
  const descriptor = openSync(path, "a", 0o666);
  let connection: RawConnection | undefined;
  const close = (): void => {
    connection?.close();
    closeSync(descriptor);
  };

  try {
    connection = RawConnection.open(path);
    connection.run("PRAGMA busy_timeout = 0");
    connection.run("PRAGMA journal_mode = MEMORY");
    // This is how `status` tells who has the lock, and the file's time since when.
    connection.run(`PRAGMA synchronous = OFF; PRAGMA user_version = ${process.pid}`);
    connection.run("BEGIN IMMEDIATE");
  } catch (error) {
    const lostRace = /^SQLITE_BUSY/.test(codeOfSqliteError(error) ?? "") || !isStillAt(path, descriptor);
    close();
    if (lostRace) return undefined;
    throw error;
  }
  if (!isStillAt(path, descriptor)) return void close();

  heldHere.add(path);
  return () => {
    heldHere.delete(path);
    // Deleted while still locked, so that nobody locks a file that is about to go. Windows allows it only afterwards,
    // and only if nobody else has it open.
    const deleted = process.platform !== "win32" && remove(path);
    close();
    if (!deleted) remove(path);
  };
}

/** A killed runner leaves the file behind, so only trying to lock it tells whether anyone has it. */
export function fileLockHolder(path: string): string | undefined {
  const since = statSync(path, { throwIfNoEntry: false })?.mtime;
  if (!since) return undefined;
  const holder = (pid: unknown): string =>
    `${pid ? `process ${pid}` : "another runner"}, since ${formatTimestamp(since).slice(0, 19)} UTC`;
  if (heldHere.has(path)) return holder(process.pid);
  let [connection, pid]: [RawConnection | undefined, unknown] = [undefined, undefined];
  try {
    connection = RawConnection.open(path);
    connection.run("PRAGMA busy_timeout = 0; PRAGMA journal_mode = MEMORY");
    pid = connection.scalar("PRAGMA user_version");
    connection.run("BEGIN IMMEDIATE");
    // If the holder deleted the file a moment ago, opening has made a new one.
    if (!pid && process.platform !== "win32") remove(path);
    return undefined;
  } catch (error) {
    return /^SQLITE_BUSY/.test(codeOfSqliteError(error) ?? "") ? holder(pid) : undefined;
  } finally {
    connection?.close();
  }
}

export function isReadOnlyPlace(error: unknown): boolean {
  return ["EROFS", "EACCES", "EPERM"].includes(codeOf(error) ?? "");
}

/** The last holder deletes the file, and a lock on a deleted file keeps nobody out. */
function isStillAt(path: string, descriptor: number): boolean {
  return statSync(path, { bigint: true, throwIfNoEntry: false })?.ino === fstatSync(descriptor, { bigint: true }).ino;
}

function remove(path: string): boolean {
  try {
    unlinkSync(path);
    return true;
  } catch {
    return false;
  }
}
