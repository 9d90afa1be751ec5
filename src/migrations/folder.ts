import { existsSync, readdirSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { ContextError, codeOf, messageOf } from "../errors.ts";
import { SourceFile } from "./source-file.ts";

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: "does not exist",
  ENOTDIR: "is not a folder",
  EACCES: "may not be read",
};

/** What is directly in a folder, sorted by name. No file is read yet. */
export interface Listing {
  readonly files: readonly SourceFile[];
  readonly subfolders: readonly string[];
}

export function pathOf(location: string | URL): string {
  return location instanceof URL ? fileURLToPath(location) : location;
}

/**
 * Returns the folders called `name` beside the migrations folders. Migrations at the top of a project have no
 * neighbours in it, so in the working directory a subfolder of that name comes first.
 */
export function foldersBeside(folders: readonly string[], name: string): string[] {
  const own = new Set(folders.map((folder) => resolve(folder)));
  const found = folders.flatMap((folder) => {
    const places = [...(resolve(folder) === process.cwd() ? [name] : []), join(folder, "..", name)];
    return places.find((place) => existsSync(place) && statSync(place).isDirectory()) ?? [];
  });
  const byLocation = new Map(found.map((folder) => [resolve(folder), folder]));
  return [...byLocation].flatMap(([location, folder]) => (own.has(location) ? [] : [folder]));
}

export function filesIn(folder: string): readonly SourceFile[] {
  return listFolder(folder).files;
}

export function listFolder(folder: string): Listing {
  try {
    const [files, subfolders]: [string[], string[]] = [[], []];
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      const { name } = entry;
      // A broken link counts as a file, so that it is reported and not skipped.
      const target = entry.isSymbolicLink() ? statSync(join(folder, name), { throwIfNoEntry: false }) : entry;
      if (target?.isDirectory()) subfolders.push(name);
      else if ((target?.isFile() ?? true) && !isEditorFile(name)) files.push(name);
    }
    return {
      files: files.sort().map((name) => new SourceFile(join(folder, name))),
      subfolders: subfolders.sort().map((name) => join(folder, name)),
    };
  } catch (cause) {
    const reason = REASONS[codeOf(cause) ?? ""] ?? `cannot be read: ${messageOf(cause)}`;
    throw new ContextError(`The migrations folder ${folder} ${reason}.`, {
      cause,
      hint: 'Name the folder with --path, or start a project with "drift init" or "drift new NAME".',
    });
  }
}

/** macOS puts `._name` beside a file on some disks, and Emacs `.#name` while editing it. */
function isEditorFile(name: string): boolean {
  return name.startsWith("._") || name.startsWith(".#");
}
