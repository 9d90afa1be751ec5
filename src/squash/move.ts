// Puts the one file in the place of the old ones.

import {
  constants,
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { ContextError, messageOf } from "../errors.ts";

/** Returns `squashed/`, or a subfolder of it if an earlier squash has left files there, whose ids would clash. */
export function archiveFor(folder: string, id: string): string {
  // Migrations at the top of a project have nothing beside them that belongs to it.
  const archive = join(folder, resolve(folder) === process.cwd() ? "." : "..", "squashed");
  const isUsed = (path: string): boolean => existsSync(path) && readdirSync(path).some((name) => name.endsWith(".sql"));
  try {
    return isUsed(archive) ? join(archive, id) : archive;
  } catch (cause) {
    throw unchanged(cause);
  }
}

/**
 * An error undoes everything. If the process is killed instead, each old file is whole in one of the two folders, and
 * the project is refused until that is put right: the new file shares its id with the last old one, which goes last.
 *
 * @param originals In running order, with a migration's up file after its down file.
 */
export function replaceFiles(originals: readonly string[], archive: string, path: string, text: string): void {
  const archived = (file: string): string => join(archive, basename(file));
  const temporary = join(dirname(path), `.#${basename(path)}`);
  const undo: (() => void)[] = [];
  try {
    const created = mkdirSync(archive, { recursive: true });
    if (created) undo.push(() => rmSync(archive, { recursive: true }));
    for (const file of originals) {
      // A copy, unlike a rename, crosses disks, replaces nothing, and leaves no link that points nowhere.
      copyFileSync(file, archived(file), constants.COPYFILE_EXCL);
      undo.push(() => rmSync(archived(file)));
    }
    undo.push(() => rmSync(temporary, { force: true }));
    writeFileSync(temporary, text, { flush: true });
    renameSync(temporary, path);
    undo.push(() => rmSync(path));
    for (const file of originals) {
      rmSync(file);
      undo.push(() => copyFileSync(archived(file), file));
    }
  } catch (cause) {
    // If a step of this fails the rest must not run, because the copies may be all that is left.
    for (const step of undo.reverse()) step();
    throw unchanged(cause);
  }
}

function unchanged(cause: unknown): ContextError {
  return new ContextError(`The files cannot be moved: ${messageOf(cause)}.`, {
    cause,
    hint: "Nothing was changed. Check the folders and their permissions.",
  });
}
