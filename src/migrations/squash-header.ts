// The comments with which a squashed migration starts. They are stored in users' projects, so their form is fixed.

import type { Migration } from "./migration.ts";
import { textIfReadable } from "./source-file.ts";

/** What one run of `squash` replaced. */
export interface SquashRecord {
  /** The folder that holds the old files, relative to the squashed migration's own. */
  readonly originals: string;
  /** Their ids, in running order. The squashed migration got the last. */
  readonly replaces: readonly string[];
}

const FIRST_LINE = '-- Written by "drift squash". Keep the lines below, by which Drift recognises older databases.';
const [ORIGINALS, REPLACES] = ["-- drift:originals ", "-- drift:replaces "];
const IDS_PER_LINE = 6;

export function writeSquashHeader(records: readonly SquashRecord[]): string {
  const lines = records.flatMap(({ originals, replaces }) => [
    ORIGINALS + originals,
    ...replaces.flatMap((_, at) =>
      at % IDS_PER_LINE ? [] : REPLACES + replaces.slice(at, at + IDS_PER_LINE).join(" "),
    ),
  ]);
  return [FIRST_LINE, ...lines].join("\n");
}

/** Returns the earlier squashes that the migration took in, and last its own. An ordinary migration has none. */
export function squashRecordsOf(migration: Migration): SquashRecord[] {
  const [text = ""] = migration.files.slice(0, 1).map(textIfReadable);
  const records: { originals: string; replaces: string[] }[] = [];
  for (const line of text.includes(REPLACES) ? text.split("\n") : []) {
    if (line.startsWith(ORIGINALS)) records.push({ originals: line.slice(ORIGINALS.length).trim(), replaces: [] });
    if (line.startsWith(REPLACES)) records.at(-1)?.replaces.push(...line.slice(REPLACES.length).trim().split(/\s+/));
  }
  return records.at(-1)?.replaces.includes(migration.id) ? records : [];
}

export function isSquash(migration: Migration): boolean {
  return squashRecordsOf(migration).length > 0;
}
