import { closeSync, openSync, readSync } from "node:fs";

/** The first line of a schema file that Drift wrote, by how it read the schema. */
export const HEADERS = {
  catalogs: '-- Written by "drift dump". Change the schema with a migration, and restore it with "drift load".',
  dumper: '-- Written by "drift dump --external-dump". Change the schema with a migration.',
} as const;

export function wasWrittenByDrift(path: string): boolean {
  const start = startOf(path);
  return Object.values(HEADERS).some((header) => start.includes(header));
}

/** Such a file may hold objects that Drift cannot write, so the same dumper must update and check it. */
export function wasWrittenByDumper(path: string): boolean {
  return startOf(path).includes(HEADERS.dumper);
}

function startOf(path: string): string {
  const bytes = Buffer.alloc(256);
  try {
    const file = openSync(path, "r");
    try {
      return bytes.toString("utf8", 0, readSync(file, bytes, 0, bytes.length, 0));
    } finally {
      closeSync(file);
    }
  } catch {
    return "";
  }
}
