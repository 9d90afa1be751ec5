import { ContextError, MigrationError } from "../errors.ts";
import type { Flavor } from "../flavors/flavor.ts";
import type { Folder } from "../flavors/layout.ts";
import { FLAVORS } from "../flavors/registry.ts";
import { flavorOfText } from "./markers.ts";
import type { SourceFile } from "./source-file.ts";

/**
 * Returns the flavors that a project may have, the likeliest first. Where there are several, the history table decides.
 *
 * @param files Those directly in the folders.
 * @param hinted The flavor to assume while nothing shows one.
 */
export function possibleFlavors(files: readonly SourceFile[], folders: readonly Folder[], hinted: Flavor): Flavor[] {
  const detected = detectFlavor(files);
  const resembles = (flavor: Flavor, other: Flavor): boolean => flavor.sharesLayoutWith?.includes(other.name) ?? false;
  // Down files may have been added to the project of a tool that has none, so by themselves they exclude no flavor.
  const isCertain =
    detected && files.some((file) => detected.identify(file.filename)?.direction !== "rollback" && flavorOfFile(file));
  const candidates = FLAVORS.filter((flavor) => !isCertain || resembles(flavor, detected));
  const recognised = candidates.filter((flavor) => folders.some((folder) => flavor.recognises?.(folder)));
  const isHintUsable = hinted.find && candidates.includes(hinted) && (isCertain || recognised.includes(hinted));
  const likeliest = (isHintUsable ? hinted : undefined) ?? recognised[0] ?? detected ?? hinted;
  const isPlain = !detected && files.some(({ filename }) => /^\d+_.*\.sql$/.test(filename));
  const alike = candidates.filter((flavor) => resembles(flavor, likeliest) || (isPlain && flavor.hasPlainFiles));
  return [...new Set([likeliest, ...recognised, ...(detected ? [detected] : []), ...alike])];
}

/** Returns the flavor that the files are written in, or undefined if none of them shows it. */
export function detectFlavor(files: readonly SourceFile[]): Flavor | undefined {
  const examples = new Map<Flavor, SourceFile>();
  for (const file of files) {
    const flavor = flavorOfFile(file);
    if (flavor && !examples.has(flavor)) examples.set(flavor, file);
  }
  if (examples.size <= 1) return [...examples.keys()][0];

  const evidence = [...examples].map(([flavor, file]) => `${file.path} is written for ${flavor.name}`);
  throw new ContextError(`The migrations mix flavors: ${evidence.join(", but ")}.`, {
    hint: "Each tool keeps its own history, so one project has one flavor. Fix the file that differs, or choose with --flavor.",
  });
}

/** Detects a file's flavor from its markers, or else from a name that states its direction. */
export function flavorOfFile(file: SourceFile): Flavor | undefined {
  if (!file.filename.endsWith(".sql")) return undefined;
  const marked = flavorOfReadable(file);
  if (marked?.identify(file.filename)) return marked;
  return FLAVORS.find((flavor) => !flavor.find && flavor.identify(file.filename)?.direction !== undefined);
}

/** Ignores a file that cannot be read: it may be applied already, and is reported if it has to run. */
export function flavorOfReadable(file: SourceFile): Flavor | undefined {
  try {
    return flavorOfText(file.text);
  } catch (error) {
    if (error instanceof MigrationError) return undefined;
    throw error;
  }
}
