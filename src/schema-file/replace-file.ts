import {
  existsSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";
import { DriftError, messageOf } from "../errors.ts";

/** Replaces the file atomically. Returns false if it had this text already. */
export function replaceFile(path: string, text: string): boolean {
  try {
    const existing = statSync(path, { throwIfNoEntry: false });
    if (existing && !existing.isFile()) {
      // A device or a pipe can be written to, but must not be replaced.
      writeFileSync(path, text);
      return true;
    }
    if (existing && readFileSync(path, "utf8") === text) return false;
    mkdirSync(dirname(path), { recursive: true });
    swap(existing ? realpathSync(path) : path, text, existing?.mode);
    return true;
  } catch (cause) {
    throw new DriftError(`The schema file ${path} cannot be written: ${messageOf(cause)}.`, {
      cause,
      hint: "Check the path and its permissions, or name another with --schema-file.",
    });
  }
}

function swap(path: string, text: string, mode: number | undefined): void {
  const temporary = `${path}.${crypto.randomUUID()}.tmp`;
  try {
    writeFileSync(temporary, text, { mode, flag: "wx", flush: true });
    renameSync(temporary, path);
  } finally {
    if (existsSync(temporary)) rmSync(temporary);
  }
}
