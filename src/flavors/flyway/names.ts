// Flyway's versions, and what it reads from a file's name.

import { compareNumbers, withoutLeadingZeros } from "../conventions.ts";
import type { Settings } from "./settings.ts";

export type FileKind = "versioned" | "undo" | "baseline" | "repeatable" | "callback";

export interface FileName {
  readonly kind: FileKind;
  /** Dotted, with its leading zeros. For a callback it is the event, and for a repeatable file it is empty. */
  readonly version: string;
  /** As in the name, with its underscores. */
  readonly name: string;
  /** It is a class in this language. */
  readonly language?: string | undefined;
}

const VERSION = /^\d+([._]\d+)*$/;
const EVENT =
  /^((before|after)(Clean|Migrate|Each|Undo|Validate|Baseline|Repair|Info|Deploy|Connect|CreateSchema|Repeatables|Versioned)[A-Za-z]*|createSchema)$/;
const LANGUAGES: Readonly<Record<string, string>> = {
  java: "Java",
  kt: "Kotlin",
  scala: "Scala",
  groovy: "Groovy",
  sh: "shell",
  bash: "shell",
  py: "Python",
  ps1: "PowerShell",
};
const LONGEST_DESCRIPTION = 200;

/** Returns undefined for a name that Flyway passes over. */
export function parseName(filename: string, settings: Settings): FileName | undefined {
  const suffix = settings.suffixes.find((each) => filename.toLowerCase().endsWith(each.toLowerCase()));
  const extension = /\.(\w+)$/.exec(filename)?.[1] ?? "";
  const language = suffix === undefined && Object.hasOwn(LANGUAGES, extension) ? LANGUAGES[extension] : undefined;
  if (suffix === undefined && language === undefined) return undefined;

  const stem = filename.slice(0, filename.length - (suffix ?? `.${extension}`).length);
  const [head, name] = cutAt(settings.separator, stem);
  if (EVENT.test(head)) return language ? undefined : { kind: "callback", version: head, name };

  const longestFirst = Object.entries(settings.prefixes).sort(([, a], [, b]) => b.length - a.length);
  const found = longestFirst.find(([, prefix]) => stem.startsWith(prefix));
  if (!found) return undefined;
  const kind = found[0] as FileKind;
  const [version, rest] = cutAt(settings.separator, stem.slice(found[1].length));
  const isValid = kind === "repeatable" ? version === "" : VERSION.test(version);
  return isValid ? { kind, version: version.replaceAll("_", "."), name: rest, language } : undefined;
}

function cutAt(separator: string, text: string): [string, string] {
  const at = text.indexOf(separator);
  return at < 0 ? [text, ""] : [text.slice(0, at), text.slice(at + separator.length)];
}

/** The description as the history table holds it. */
export function descriptionOf({ name }: FileName): string {
  const text = name.replaceAll("_", " ");
  return text.length > LONGEST_DESCRIPTION ? `${text.slice(0, LONGEST_DESCRIPTION - 3)}...` : text;
}

/** `1`, `01` and `1.0` are one version, whose id is `1`. A `B` file may share its version with a `V` file, so its id is `B1`. */
export function idOf(version: string, isBaseline = false): string {
  const shortest = version
    .split(/[._]/)
    .map(withoutLeadingZeros)
    .join(".")
    .replace(/(\.0)+$/, "");
  return isBaseline ? `B${shortest}` : shortest;
}

export function isBaselineId(id: string): boolean {
  return id.startsWith("B");
}

/** Compares the versions alone. */
export function compareVersions(left: string, right: string): number {
  const [a, b] = [partsOf(left), partsOf(right)];
  for (let index = 0; index < Math.max(a.length, b.length); index++) {
    const order = compareNumbers(a[index] ?? "0", b[index] ?? "0");
    if (order !== 0) return order;
  }
  return 0;
}

/** A `B` file comes after the `V` file of its version. */
export function compareIds(a: string, b: string): number {
  return compareVersions(a, b) || Number(isBaselineId(a)) - Number(isBaselineId(b));
}

export function partsOf(id: string): string[] {
  return id.replace(/^B/, "").split(".");
}
