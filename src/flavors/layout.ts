// What a flavor sees of a project, if it finds its own files or reads its tool's config.

import type { Flavor } from "./flavor.ts";

/** A file that is read when it is first needed. */
export interface ProjectFile {
  /** For messages. */
  readonly path: string;
  /** Its path from the migrations folder, with forward slashes. */
  readonly filename: string;
  /** With LF line ends and no byte-order mark. */
  readonly text: string;
  /** Exactly as it is stored. */
  readonly bytes: Buffer;
}

/** A migrations folder, on disk or among embedded sources. Names are paths from it, with forward slashes. */
export interface Folder {
  /** Undefined for embedded sources. */
  readonly path: string | undefined;
  /** What is directly in the folder, or in one of its subfolders, sorted. */
  list(subfolder?: string): { readonly files: readonly string[]; readonly subfolders: readonly string[] };
  has(name: string): boolean;
  file(name: string): ProjectFile;
}

/** Settings of the tool's own, under names that only its flavor knows. */
export type ToolSettings = Readonly<Record<string, string>>;

export interface FoundFiles {
  /** Files from `Folder.file`. Those that `identify` accepts are migrations, and stray SQL among the rest is reported. */
  readonly files: readonly ProjectFile[];
  /** The subfolders that the flavor has not looked into. They are searched for stray migrations. */
  readonly unread?: readonly string[];
  /** What looks like a migration and does not run, for a reason of the tool's own. */
  readonly skipped?: readonly SkippedFile[];
  /** The members that depend on this project's files or settings. */
  readonly overrides?: Partial<Flavor>;
  /** The texts, by name, that `embed` must add to the migrations so that `find` gives the same result. */
  embedded?(): Record<string, string>;
}

export interface SkippedFile {
  readonly path: string;
  /** Follows "is ignored, because". */
  readonly because: string;
  readonly hint: string;
}

/** What a tool's own config files and variables say. Paths are from the working directory. */
export interface ToolConfig {
  /** The file that was read, for messages. */
  readonly source: string;
  /** Undefined if the config computes them. The user is then asked for --path. */
  readonly folders: readonly string[] | undefined;
  /** Passed to `find`. */
  readonly settings?: ToolSettings;
  /** The variables that hold the URL, in place of the flavor's usual ones. */
  readonly urlVariables?: readonly string[] | undefined;
  /** The database, unless a flag or one of Drift's own settings names it. It is asked for only then, and may throw. */
  url?(): string | undefined;
  /** Reads the URL of the config or of a variable as the tool would. */
  adaptUrl?(url: string): string;
}

export type Variables = Readonly<Record<string, string | undefined>>;
