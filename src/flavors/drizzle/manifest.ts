// The layout of Drizzle 0.x. Drizzle calls this file its journal, a word that Drift has another use for.

import { ContextError, messageOf } from "../../errors.ts";
import { splitStem } from "../conventions.ts";
import type { FileIdentity, Flavor } from "../flavor.ts";
import type { Folder, FoundFiles, ProjectFile } from "../layout.ts";
import { migrationFolders } from "../orm/files.ts";
import { ENGINE_OF_DIALECT } from "./config.ts";
import { history, skippedByDrizzle } from "./history.ts";

export const MANIFEST = "meta/_journal.json";

interface Manifest {
  readonly dialect?: string;
  readonly entries: readonly { readonly tag: string; readonly when: number }[];
}

/** Finds the files that the manifest lists. They run in its order, and no other file runs. */
export function findListed(folders: readonly Folder[]): FoundFiles {
  const [folder] = folders;
  if (!folder || folders.length > 1) {
    throw new ContextError(`A Drizzle project with ${MANIFEST} has one migrations folder.`, {
      hint: "Give --path once.",
    });
  }
  const file = folder.file(MANIFEST);
  const { dialect = "", entries } = parse(file);
  const times = new Map(entries.map(({ tag, when }) => [tag, when]));
  if (times.size < entries.length) throw damaged(file, "two entries have the same tag");

  const present = new Set(folder.list().files);
  const absent = entries.find(({ tag }) => !present.has(`${tag}.sql`));
  if (absent) {
    throw new ContextError(`${file.path} lists ${absent.tag}, but there is no ${absent.tag}.sql.`, {
      hint: "Restore the file, or remove the entry.",
    });
  }

  const identify = (filename: string): FileIdentity | undefined => {
    const stem = /^(.*)\.sql$/s.exec(filename)?.[1] ?? "";
    const id = times.has(stem) ? stem : stem.replace(/\.down$/, "");
    if (!times.has(id)) return undefined;
    return { id, name: splitStem(id)?.name || id, label: id, direction: id === stem ? "migrate" : "rollback" };
  };
  const unlisted = [
    ...[...present].filter((name) => name.endsWith(".sql") && name !== "schema.sql" && !identify(name)),
    ...migrationFolders(folder),
  ];
  const engine = ENGINE_OF_DIALECT.get(dialect);
  const overrides: Partial<Flavor> = {
    identify,
    compareIds: inOrderOf(entries),
    history: (each, migrations) => history(each, migrations, times),
    skippedAfter: (applied) => skippedByDrizzle(times, new Map(applied.map((id) => [id, times.get(id)]))),
    // Drizzle passes over such a file, so its work may have been done again by a later one.
    lateFile: "refuse-migrate",
    ...(engine && { engines: [engine] }),
  };
  return {
    files: [...present].filter(identify).map(folder.file),
    skipped: unlisted.map((name) => ({
      path: folder.file(name).path,
      because: `${MANIFEST} does not list it`,
      hint: 'Drizzle skips it too. To run it, move its SQL into a file from "drizzle-kit generate --custom".',
    })),
    overrides,
    embedded: () => ({ [MANIFEST]: file.text }),
  };
}

/** A row that has no entry has its time for an id, and goes after the last entry that is older. */
function inOrderOf(entries: Manifest["entries"]): (a: string, b: string) => number {
  const places = new Map(entries.map(({ tag }, index) => [tag, index]));
  const placeOf = (id: string): number =>
    places.get(id) ?? entries.findLastIndex(({ when }) => when <= Number(id)) + 0.5;
  return (a, b) => placeOf(a) - placeOf(b) || Number(a) - Number(b) || 0;
}

function parse(file: ProjectFile): Manifest {
  const { text } = file;
  let manifest: Manifest | null;
  try {
    manifest = JSON.parse(text);
  } catch (error) {
    throw damaged(file, messageOf(error));
  }
  if (!manifest || !Array.isArray(manifest.entries)) throw damaged(file, 'it has no list of "entries"');
  const index = manifest.entries.findIndex(
    (entry) => typeof entry?.tag !== "string" || !Number.isSafeInteger(entry.when),
  );
  if (index >= 0) throw damaged(file, `entry ${index + 1} has no "tag" or no "when"`);
  return manifest;
}

function damaged({ path }: ProjectFile, reason: string): ContextError {
  return new ContextError(`${path} is damaged: ${reason}.`, { hint: "Repair it. A merge is the usual cause." });
}
