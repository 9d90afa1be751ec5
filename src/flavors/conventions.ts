// Helpers and wording that several flavors share.

import { join } from "node:path";
import { compareText } from "../text.ts";
import type { FileIdentity, Flavor, Wording } from "./flavor.ts";
import type { Folder, FoundFiles } from "./layout.ts";

const LARGEST_INT64 = "9223372036854775807";

/** `0042_add_tags` is id `0042`, named `add_tags`. */
export function splitStem(stem: string): FileIdentity | undefined {
  const [, id, name = ""] = /^(\d+)[-_. ]?(.*)$/s.exec(stem) ?? [];
  return id === undefined ? undefined : { id, name };
}

/** Like `splitStem`, for tools that treat `05` and `5` as one id. */
export function splitNumberedStem(stem: string): FileIdentity | undefined {
  const identity = splitStem(stem);
  return identity && { id: withoutLeadingZeros(identity.id), name: identity.name };
}

export function withoutLeadingZeros(digits: string): string {
  return digits.startsWith("0") ? digits.replace(/^0+(?=\d)/, "") : digits;
}

/** Compares runs of digits of any length as numbers. */
export function compareNumbers(left: string, right: string): number {
  const [a, b] = [withoutLeadingZeros(left), withoutLeadingZeros(right)];
  return a.length - b.length || compareText(a, b);
}

export function historyTableOf(flavor: Flavor, engine: string): string {
  return flavor.historyTableOn?.[engine] ?? flavor.historyTable;
}

export function beyondInt64(id: string): string | undefined {
  return compareNumbers(id, LARGEST_INT64) > 0 ? `holds ids up to ${LARGEST_INT64}` : undefined;
}

export function longerThan(limit: number): (id: string) => string | undefined {
  return (id) => (id.length > limit ? `holds ids of up to ${limit} characters` : undefined);
}

/** `HTTPServer2Go` becomes `http_server2_go`. */
export function snakeCase(name: string): string {
  return name
    .replace(/(\p{Lu})(?=\p{Lu}\p{Ll})|([\p{Ll}\d])(?=\p{Lu})/gu, "$1$2_")
    .replace(/\s+/g, "_")
    .toLowerCase();
}

/** The time in UTC as 14 digits. */
export function timestampOf(date: Date): string {
  return date.toISOString().replace(/\D/g, "").slice(0, 14);
}

/** The files directly in the folders, for a tool that passes over subfolders. */
export function plainFiles(folders: readonly Folder[]): FoundFiles {
  return {
    files: folders.flatMap((folder) => folder.list().files.map((name) => folder.file(name))),
    unread: folders.flatMap(({ path, list }) => (path ? list().subfolders.map((name) => join(path, name)) : [])),
  };
}

/** Reports the down files that have no up file. Drift would record them as migrations, which their tool does not have. */
export function withoutLoneRollbacks(found: FoundFiles, identify: Flavor["identify"]): FoundFiles {
  const named = found.files.map((file) => ({ file, ...identify(file.filename) }));
  const ids = new Set(named.flatMap(({ id, direction }) => (direction === "migrate" ? id : [])));
  const lone = named.flatMap(({ file, id, direction }) => (direction === "rollback" && !ids.has(id) ? file : []));
  const skipped = lone.map(({ path }) => ({
    path,
    because: "it undoes a migration that is not there",
    hint: "Restore that, or remove it.",
  }));
  return {
    ...found,
    files: found.files.filter((file) => !lone.includes(file)),
    skipped: [...(found.skipped ?? []), ...skipped],
  };
}

/** Unsigned. Node's own is in `node:zlib`, which every command would then have to load. */
export function crc32(bytes: Uint8Array): number {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc >>> 0;
}

const DRIFT_WORDING: Wording = {
  created: (path) => `Created: ${path}`,
  started: (direction, { label }) => `${direction === "migrate" ? "Migrating:" : "Rolling back:"} ${label}`,
  finished: (direction, { label }, duration) =>
    `${direction === "migrate" ? "Migrated:" : "Rolled back:"}  ${label} (${duration})`,
  idle: { migrate: "Nothing to migrate", rollback: "Nothing to rollback" },
  status: "table",
};

/** What most tools do. Each flavor states where it differs. */
export const USUAL = {
  journal: "separate",
  rollbackSections: "top-down",
  rollbackUnit: "migration",
  transaction: "migration",
  missingFile: "warn",
  schemaFile: "once-written",
  urlVariables: ["DB_URL", "DATABASE_URL"],
  wording: DRIFT_WORDING,
  order: "numeric",
  transactionOptOut: "add transaction:false to the section's marker",
  lateFile: "warn",
} as const satisfies Partial<Flavor>;

/** Go's MySQL driver asks for this collation, while `SET NAMES utf8mb4` means another on MySQL 8. */
export const GO_MYSQL_COLLATION = "utf8mb4_general_ci";
