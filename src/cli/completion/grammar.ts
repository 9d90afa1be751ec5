// The command and option tables, in the terms that a shell's completion needs.

import { COMMANDS } from "../commands.ts";
import { OPTION_ENTRIES, type Option, spellingsOf } from "../options.ts";

export interface Flag {
  /** Drift's own spelling, which is the one that completion offers. */
  readonly spelling: string;

  readonly spellings: readonly string[];
  readonly about: string;
  /** What follows it: nothing, a path, or a word, which may have choices. */
  readonly value: "none" | "file" | "folder" | "word";
  readonly choices: readonly string[];
  /** The commands that take it, or undefined if all do. */
  readonly commands: readonly string[] | undefined;
}

export interface Subcommand {
  readonly name: string;
  readonly about: string;
  /** What its first operand may be. */
  readonly choices: readonly string[];
}

const VALUES: Readonly<Record<Option["type"], Flag["value"]>> = {
  switch: "none",
  file: "file",
  files: "file",
  folders: "folder",
  text: "word",
  texts: "word",
  count: "word",
  duration: "word",
};

export const FLAGS: readonly Flag[] = OPTION_ENTRIES.map(([name, { type, about, choices = [], restricted }]) => {
  // -d is --db or --path, by its value.
  const spellings = [...spellingsOf(name), ...(name === "path" ? ["-d"] : [])];
  const takers = [...COMMANDS].filter(([, { takes }]) => takes?.includes(name)).map(([command]) => command);
  return {
    spelling: spellings[0] ?? "",
    spellings,
    about,
    value: VALUES[type],
    choices,
    commands: restricted && takers,
  };
});

export const SUBCOMMANDS: readonly Subcommand[] = [...COMMANDS].map(([name, { about, operands = "" }]) => {
  const [first = ""] = operands.split(" ");
  const choices =
    first === "[COMMAND]" ? [...COMMANDS.keys(), "options", "settings"] : first.includes("|") ? first.split("|") : [];
  return { name, about, choices };
});

export const COMMON_FLAGS: readonly Flag[] = FLAGS.filter(({ commands }) => !commands);
export const VALUE_FLAGS: readonly Flag[] = FLAGS.filter(({ value }) => value !== "none");

export function ownFlagsOf({ name }: Subcommand): Flag[] {
  return FLAGS.filter(({ commands }) => commands?.includes(name));
}

/** Quotes a word. The rule is the same in bash, zsh and fish. */
export function quote(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
