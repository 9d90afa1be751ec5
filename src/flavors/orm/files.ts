// The layout with a folder for each migration, and the checksum, which Prisma and Drizzle share.

import { MigrationError } from "../../errors.ts";
import { sha256 } from "../../sha256.ts";
import { splitStem } from "../conventions.ts";
import type { FileIdentity, HistoryEntry, KnownMigration } from "../flavor.ts";
import type { Folder, SkippedFile } from "../layout.ts";

export const UP_FILE = "migration.sql";
const DOWN_FILE = "down.sql";

export type Migrations = ReadonlyMap<string, KnownMigration>;

/** The folder's whole name is the id. */
export function identifyInFolder(filename: string): FileIdentity | undefined {
  const [id, file, deeper] = filename.split("/");
  if (!id || deeper !== undefined || (file !== UP_FILE && file !== DOWN_FILE)) return undefined;
  return { id, name: splitStem(id)?.name || id, label: id, direction: file === UP_FILE ? "migrate" : "rollback" };
}

export function templateInFolder(id: string, name: string): Record<string, string> {
  return { [`${id}_${name}/${UP_FILE}`]: "" };
}

export function migrationFolders(folder: Folder): string[] {
  return folder.list().subfolders.filter((name) => folder.has(`${name}/${UP_FILE}`));
}

/** The numbered SQL files that are not in a folder of their own. */
export function looseFiles(folder: Folder): SkippedFile[] {
  const names = folder.list().files.filter((name) => /^\d.*\.sql$/is.test(name));
  return names.map((name) => ({
    path: folder.file(name).path,
    because: `it is not the ${UP_FILE} of a folder`,
    hint: "The project's own tool skips it too.",
  }));
}

let collator: Intl.Collator | undefined;

/** Both tools sort with `localeCompare`. The locale is fixed here, so that every machine has the same order. */
export function compareInLocale(a: string, b: string): number {
  // Making a collator takes milliseconds, and most names differ within a time of the same length.
  const [first, second] = [a, b].map((name) => /^\d{14}/.exec(name)?.[0]);
  if (first && second && first !== second) return first < second ? -1 : 1;
  collator ??= new Intl.Collator("en");
  return collator.compare(a, b);
}

/** The time at the start of a name such as `20260105093000_users`, in milliseconds. */
export function timeInName(name: string): number | undefined {
  const [, year, month, ...rest] = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)/.exec(name)?.map(Number) ?? [];
  return year === undefined || month === undefined ? undefined : Date.UTC(year, month - 1, ...rest);
}

export function hashOf(content: string | Uint8Array): string {
  return sha256().update(content).digest("hex");
}

/** The checksum that the tool stores: that of the file's bytes. */
export function checksumOf({ files: [file] }: KnownMigration): string {
  return hashOf(file?.bytes ?? "");
}

/** The checksum with LF line ends, which is the same in every checkout. */
export function portableChecksumOf(migration: KnownMigration): string {
  return hashOf(withLineEnds(migration, "\n"));
}

/** A history that matches none of the files compares every row with every file. */
const acceptedChecksums = new WeakMap<KnownMigration, readonly string[]>();

/** Git changes line ends from one machine to the next, so those make no difference. */
export function hasChecksum(migration: KnownMigration, stored: string): boolean {
  try {
    if (!acceptedChecksums.has(migration) && checksumOf(migration) === stored) return true;
    const accepted = acceptedChecksums.get(migration) ?? variantsOf(migration);
    acceptedChecksums.set(migration, accepted);
    return accepted.includes(stored);
  } catch (error) {
    if (error instanceof MigrationError) return false;
    throw error;
  }
}

function variantsOf(migration: KnownMigration): string[] {
  const hashes = [checksumOf(migration), ...["\n", "\r\n"].map((end) => hashOf(withLineEnds(migration, end)))];
  // Early versions of Prisma left out the leading zero of each byte.
  return [...hashes, ...hashes.map((hash) => hash.replace(/0(.)|(..)/g, "$1$2"))];
}

/** What a row's checksum says about its file, or about the files that may be it under a new name. */
export function compareWithFiles(id: string, stored: string, migrations: Migrations): Partial<HistoryEntry> {
  // Some drivers store no checksum, and people who insert a row by hand often make one up.
  if (!/^[\da-f]{48,64}$/.test(stored)) return {};
  const migration = migrations.get(id);
  if (migration) return { edited: !hasChecksum(migration, stored) };
  return { lost: { filename: `${id}/${UP_FILE}`, hasChecksum: (other) => hasChecksum(other, stored) } };
}

function withLineEnds({ files: [file] }: KnownMigration, end: string): string {
  return (file?.bytes.toString() ?? "").replace(/\r?\n/g, end);
}
