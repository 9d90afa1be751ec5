import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { ContextError, codeOf, messageOf } from "../errors.ts";
import { SourceFile } from "./source-file.ts";

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: "does not exist",
  ENOTDIR: "is not a folder",
  EACCES: "may not be read",
};

/** Lists the files directly in a folder, sorted by name, without reading them. */
export function filesIn(folder: string): SourceFile[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
      .filter((entry) => entry.isFile() || (entry.isSymbolicLink() && linksToFile(join(folder, entry.name))))
      .map((entry) => entry.name)
      .sort()
      .filter((name) => !isEditorFile(name))
      .map((name) => new SourceFile(join(folder, name)));
  } catch (cause) {
    const reason = REASONS[codeOf(cause) ?? ""] ?? `cannot be read: ${messageOf(cause)}`;
    throw new ContextError(`The migrations folder ${folder} ${reason}.`, {
      cause,
      hint: 'Name the folder with --path, or start one with "drift new NAME".',
    });
  }
}

/** A broken link counts as a file, so that it is reported and not skipped. */
function linksToFile(link: string): boolean {
  return statSync(link, { throwIfNoEntry: false })?.isFile() ?? true;
}

/** macOS puts `._name` beside a file on some disks, and Emacs `.#name` while editing it. */
function isEditorFile(name: string): boolean {
  return name.startsWith("._") || name.startsWith(".#");
}
