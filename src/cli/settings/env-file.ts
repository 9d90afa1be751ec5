// Reads .env files as dbmate does. The runtime's own readers corrupt passwords that hold $ or #.

import { SettingsError } from "../../errors.ts";

export interface EnvEntry {
  readonly value: string;
  readonly line: number;
  /** The value refers to a variable that no earlier line sets, and that part is left empty. */
  readonly hasGap: boolean;
}

const FILLER = /(?:\s+|#.*)*/y;
const NAME = /(?:export[^\S\n]+)?([\p{L}\p{N}_.]+)[^\S\n]*[=:]/uy;
const QUOTED = /[^\S\n]*(?:'((?:\\'|[^'])*)'|"((?:\\[\s\S]|[^"\\])*)")[^\S\n]*(?:#.*)?(?=\n|$)/y;
const BARE = /(?![^\S\n]*['"]).*/y;

const ESCAPES: Readonly<Record<string, string>> = { n: "\n", r: "\r" };

export function parseEnvFile(text: string, file: string): Map<string, EnvEntry> {
  const entries = new Map<string, EnvEntry>();
  let position = 0;
  let line = 1;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = position;
    const match = pattern.exec(text);
    position += match?.[0].length ?? 0;
    line += (match?.[0].split("\n").length ?? 1) - 1;
    return match;
  };

  for (take(FILLER); position < text.length; take(FILLER)) {
    const start = line;
    const name = take(NAME)?.[1];
    const value = name === undefined ? null : (take(QUOTED) ?? take(BARE));
    if (name === undefined || !value) {
      // The line's text is not shown, since it may hold a password.
      const fault = name === undefined ? "The line is not NAME=value." : "The quoted value does not end properly.";
      throw new SettingsError(`${file}:${start}: ${fault}`, { hint: "Fix the line, or start it with #." });
    }
    const [whole, literal, quoted] = value;
    const expanded =
      literal === undefined
        ? expand(quoted ?? whole.replace(/\s#.*/, "").trim(), quoted !== undefined, entries)
        : { value: literal, hasGap: false };
    entries.set(name, { ...expanded, line: start });
  }
  return entries;
}

/** `$NAME` and `${NAME}`, in capitals, take their values from earlier lines of the same file. */
function expand(text: string, hasEscapes: boolean, earlier: ReadonlyMap<string, EnvEntry>): Omit<EnvEntry, "line"> {
  let hasGap = false;
  const value = text.replace(/\\([\s\S])|\$\{?([A-Z\d_]+)\}?/g, (match, escaped?: string, name: string = "") => {
    if (escaped !== undefined) return hasEscapes ? (ESCAPES[escaped] ?? escaped) : escaped === "$" ? "$" : match;
    hasGap ||= earlier.get(name)?.hasGap ?? true;
    return earlier.get(name)?.value ?? "";
  });
  return { value, hasGap };
}
