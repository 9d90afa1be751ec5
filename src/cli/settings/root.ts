// Finds the project when a command is started in one of its subfolders.

import { statSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, isAbsolute, join, relative, resolve } from "node:path";
import { FLAVORS } from "../../flavors/registry.ts";
import { readTextFile } from "../../migrations/decode.ts";
import { OPTION_ENTRIES, type OptionValues, variablesOf } from "../options.ts";
import { CONFIG_FILES } from "./config.ts";
import { readableProjectsIn } from "./tool-project.ts";

const MARKERS = [...CONFIG_FILES, ...FLAVORS.flatMap(({ folder }) => (folder && folder !== "." ? [folder] : []))];
const LOCATING = [...variablesOf("path"), ...variablesOf("config"), "RAMBLER_DIRECTORY", "RAMBLER_DATABASE"];
const CONNECTING = [...variablesOf("db"), ...FLAVORS.flatMap(({ urlVariables }) => urlVariables)];

/**
 * Returns the folder of the project that contains the working directory. Returns undefined if the working directory is
 * a project itself, if the settings say where the project is, or if there is none.
 */
export function findProjectAbove(flags: OptionValues): string | undefined {
  if (flags.path || flags.config || LOCATING.some((name) => process.env[name])) return undefined;
  if (FLAVORS.some(({ name, folder }) => name === flags.flavor && folder === ".")) return undefined;
  const start = process.cwd();
  if (markerIn(start)) return undefined;
  // A folder with a database of its own must never act on another project's.
  const envFiles = flags["env-file"] ?? [".env"];
  if (envFiles.some((file) => setsAny(file, flags["env-file"] ? LOCATING : CONNECTING))) return undefined;

  // As in git, another user's file in a shared folder such as /tmp does not count.
  const trusted = [0, process.getuid?.(), statOf(start)?.uid];
  for (let folder = start; !isBoundary(folder); ) {
    folder = dirname(folder);
    const marker = markerIn(folder);
    if (marker) return trusted.includes(statOf(marker)?.uid) ? folder : undefined;
  }
  return undefined;
}

/** Rewrites a path that was typed in the folder `start`, so that it holds in the working directory. */
export function fromStart(start: string, path: string): string {
  return isAbsolute(path) || start === process.cwd() ? path : relative(".", resolve(start, path)) || ".";
}

/** Applies `fromStart` to every flag that names a file. */
export function flagsFromStart(start: string, flags: OptionValues): OptionValues {
  const paths = OPTION_ENTRIES.flatMap(([name, { type }]): [string, string | string[]][] => {
    const value = type === "file" || type === "files" ? flags[name] : undefined;
    if (Array.isArray(value)) return [[name, value.map((path) => fromStart(start, path))]];
    return typeof value === "string" ? [[name, fromStart(start, value)]] : [];
  });
  return { ...flags, ...Object.fromEntries(paths) };
}

function markerIn(folder: string): string | undefined {
  const envFile = join(folder, ".env");
  const own =
    MARKERS.map((name) => join(folder, name)).find(statOf) ?? (setsAny(envFile, LOCATING) ? envFile : undefined);
  if (own) return own;
  const [tool] = FLAVORS.flatMap((flavor) => readableProjectsIn(folder, flavor, process.env));
  return tool?.flavor.projectFiles?.map((name) => join(folder, name)).find(statOf);
}

/** The search ends at the top of a repository, at the home folder and at the root. */
function isBoundary(folder: string): boolean {
  return folder === dirname(folder) || folder === homedir() || statOf(join(folder, ".git")) !== undefined;
}

/** Only looks for the names, because a file in another folder may be for another program, in another syntax. */
function setsAny(file: string, names: readonly string[]): boolean {
  if (!statOf(file)?.isFile()) return false;
  try {
    return new RegExp(`^\\s*(export\\s+)?(${names.join("|")})\\s*[=:]`, "m").test(readTextFile(file));
  } catch {
    return false;
  }
}

function statOf(path: string): ReturnType<typeof statSync> {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    // A folder that may not be read holds no project for this user.
    return undefined;
  }
}
