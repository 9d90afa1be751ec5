import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { ContextError, codeOf, messageOf } from "../errors.ts";
import { SourceFile } from "./source-file.ts";

const FAULTS: Readonly<Record<string, string>> = {
  ENOENT: "does not exist",
  ENOTDIR: "is not a folder",
  EACCES: "may not be read",
};

/** The files directly in a folder, by name. None of them is read yet. */
export function filesIn(folder: string): SourceFile[] {
  try {
    return readdirSync(folder, { withFileTypes: true })
      .filter((entry) => entry.isFile() || (entry.isSymbolicLink() && leadsToFile(join(folder, entry.name))))
      .map((entry) => entry.name)
      .sort()
      .filter((name) => !isEditorLitter(name))
      .map((name) => new SourceFile(join(folder, name)));
  } catch (cause) {
    const fault = FAULTS[codeOf(cause) ?? ""] ?? `cannot be read: ${messageOf(cause)}`;
    throw new ContextError(`The migrations folder ${folder} ${fault}.`, {
      cause,
      hint: 'Name the folder with --path, or start one with "drift new NAME".',
    });
  }
}

/** A broken link counts, so that it is reported and not skipped. */
function leadsToFile(link: string): boolean {
  return statSync(link, { throwIfNoEntry: false })?.isFile() ?? true;
}

/** macOS puts `._name` beside a file on some disks, and Emacs `.#name` while editing it. */
function isEditorLitter(name: string): boolean {
  return name.startsWith("._") || name.startsWith(".#");
}
