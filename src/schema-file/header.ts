// The first lines of the schema file: who wrote it, and with which options.

import { closeSync, openSync, readSync, statSync } from "node:fs";
import type { SchemaScope } from "../database/schema-tools.ts";

/** The first line of a schema file that Drift wrote, by how it read the schema. */
const HEADERS = {
  catalogs: '-- Written by "drift dump". Change the schema with a migration, and restore it with "drift load".',
  dumper: '-- Written by "drift dump --external-dump". Change the schema with a migration.',
} as const;

const PRIVILEGES = "-- With: --privileges";
const IGNORE = "-- With: --ignore ";

export function writeHeader(source: keyof typeof HEADERS, { privileges, ignore = [] }: SchemaScope): string {
  const patterns = [...new Set(ignore)].sort().map((pattern) => IGNORE + pattern);
  return [HEADERS[source], ...(privileges ? [PRIVILEGES] : []), ...patterns].join("\n");
}

/** Returns the options that the file was written with. */
export function rememberedScope(text: string): { privileges: boolean; ignore: string[] } {
  const lines = text.split(/\n\s*\n/, 1).flatMap((paragraph) => paragraph.split("\n").map((line) => line.trim()));
  const ignore = lines.filter((line) => line.startsWith(IGNORE)).map((line) => line.slice(IGNORE.length));
  return { privileges: lines.includes(PRIVILEGES), ignore };
}

/** Keeps a name from ending the comment that it is written in. */
export function oneLine(text: string): string {
  return text.replace(/[\r\n]/g, " ");
}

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
    // Reading from a pipe or a terminal would wait.
    if (!statSync(path).isFile()) return "";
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
