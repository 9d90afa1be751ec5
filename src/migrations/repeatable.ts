// Finds the repeatable files: SQL that runs after the migrations, and again whenever it changes.

import { readFileSync } from "node:fs";
import { basename, dirname } from "node:path";
import { ContextError } from "../errors.ts";
import type { Flavor } from "../flavors/flavor.ts";
import { printable } from "../printable.ts";
import { list } from "../text.ts";
import { foldersBeside, listFolder } from "./folder.ts";
import { acceptedIn } from "./ignored.ts";
import { repeatableOptions } from "./markers.ts";
import { Migration } from "./migration.ts";
import { compareNames } from "./order.ts";
import type { SourceFile } from "./source-file.ts";

const FOLDER = "repeatable";

export interface Repeatables {
  /** In running order. */
  readonly migrations: readonly Migration[];
  readonly warnings: readonly string[];
}

/** Whether a name among embedded sources is that of a file in the folder. */
export function isInRepeatableFolder({ path }: SourceFile): boolean {
  return basename(dirname(path)) === FOLDER;
}

/** @param embedded The repeatable files among a context's sources. */
export function findRepeatables(
  folders: readonly string[],
  embedded: readonly SourceFile[],
  flavor: Flavor,
): Repeatables {
  const found = foldersBeside(folders, FOLDER);
  const listings = found.map(listFolder);
  const files = [...embedded, ...listings.flatMap(({ files }) => files)];
  const sql = files.filter(({ filename }) => /\.sql\s*$/i.test(filename));
  const marked = sql.filter((file) => file.filename.endsWith(".sql") && isMarked(file));
  marked.sort((a, b) => compareNames(a.filename, b.filename));
  for (const [index, { filename, path }] of marked.entries()) {
    const previous = marked[index - 1];
    if (previous?.filename !== filename) continue;
    throw new ContextError(`The repeatable files ${previous.path} and ${path} share a name.`, { hint: "Rename one." });
  }

  const accepted = found.map(acceptedIn);
  const warn = (paths: readonly string[], reason: string): string[] => {
    const named = paths.filter((path) => !accepted.some((accepts) => accepts(path))).map(printable);
    return named.length > 0 ? [`${list(named)} ${named.length > 1 ? "are" : "is"} ignored, because ${reason}.`] : [];
  };
  const unmarked = sql.filter((file) => !marked.includes(file)).map(({ path }) => path);
  const subfolders = listings.flatMap(({ subfolders }) => subfolders);
  return {
    migrations: marked.map((file) => Migration.repeatable(`${FOLDER}/${file.filename}`, flavor, file)),
    warnings: [
      ...warn(unmarked, 'a repeatable file ends in .sql and begins with "-- drift:repeatable"'),
      ...warn(subfolders, "Drift does not run files in subfolders"),
    ],
  };
}

/** A marked file counts even if it cannot be decoded, so that a run stops at it and does not skip it. */
function isMarked(file: SourceFile): boolean {
  try {
    return repeatableOptions(file.text) !== undefined;
  } catch {
    try {
      return repeatableOptions(readFileSync(file.path, "utf8")) !== undefined;
    } catch {
      // It may be marked, and only reading it again when it is to run gives the user the reason.
      return true;
    }
  }
}
