// Reads the command line against the tables of commands and options.

import { basename } from "node:path";
import { isKeywordString, schemeOf } from "../database/url.ts";
import { SettingsError } from "../errors.ts";
import { closest, list } from "../text.ts";
import { COMMANDS, type Command } from "./commands.ts";
import {
  OPTION_ENTRIES,
  OPTIONS,
  type Option,
  type OptionName,
  type OptionValues,
  parseValue,
  spellingsOf,
} from "./options.ts";

export interface Arguments {
  readonly command: string;
  readonly operands: readonly string[];
  readonly flags: Readonly<OptionValues>;
  /** The arguments after `--`, for a command that passes them to another program. */
  readonly passedOn: readonly string[];
}

const BY_SPELLING = new Map(OPTION_ENTRIES.flatMap(([name]) => spellingsOf(name).map((spelling) => [spelling, name])));

export function parseArguments(argv: readonly string[]): Arguments {
  const end = argv.includes("--") ? argv.indexOf("--") : argv.length;
  const { words, flags } = readFlags(argv.slice(0, end));
  const rest = argv.slice(end + 1);
  const plain = (command: string, ...operands: string[]): Arguments => ({ command, operands, flags, passedOn: [] });

  const [word, ...given] = words;
  if (word === undefined) {
    // In dbmate and rambler, a lone -v prints the version.
    if (flags.version || argv.join() === "-v") return plain("version");
    if (flags.help || argv.length === 0) return plain("help");
    throw new SettingsError("No command was given.", { hint: '"drift help" lists the commands.' });
  }
  const [name, command] = commandNamed(word);
  if (flags.help) return plain("help", name);
  if (flags.version) return plain("version");

  const operands = command.passesOn ? given : [...given, ...rest];
  checkFlags(name, command, flags);
  checkOperands(name, command, operands);
  return { command: name, operands, flags, passedOn: command.passesOn ? rest : [] };
}

export function commandNamed(word: string): [string, Command] {
  const found = [...COMMANDS].find(([name, { aliases }]) => name === word || aliases?.includes(word));
  if (found) return found;
  const meant = closest(word.toLowerCase(), COMMANDS.keys());
  throw new SettingsError(`"${word}" is not a command.`, {
    hint: meant ? `Did you mean "drift ${meant}"?` : '"drift help" lists the commands.',
  });
}

function readFlags(argv: readonly string[]): { words: string[]; flags: OptionValues } {
  const words: string[] = [];
  const flags: Record<string, unknown> = {};
  const queue = [...argv];
  for (let word = queue.shift(); word !== undefined; word = queue.shift()) {
    if (!word.startsWith("-")) {
      words.push(word);
      continue;
    }
    const [spelling, attached] = splitFlag(word);
    const isSwitch = spelling !== "-d" && OPTIONS[optionSpelled(spelling)].type === "switch";
    const text = attached ?? (isSwitch ? "true" : /^-\D/.test(queue[0] ?? "") ? undefined : queue.shift());
    // An empty value is most often a shell variable that was not set, and must not fall back to another database.
    if (!text) throw new SettingsError(`${spelling} needs a value.`, { hint: `Write it as ${spelling}=VALUE.` });

    const name =
      spelling === "-d" ? (schemeOf(text) || isKeywordString(text) ? "db" : "path") : optionSpelled(spelling);
    const [earlier, value] = [flags[name], parseValue(name, text, spelling)];
    if (Array.isArray(earlier)) earlier.push(text);
    else if (earlier === undefined || earlier === value) flags[name] = value;
    else
      throw new SettingsError(`${spellingsOf(name)[0]} is given twice, with different values.`, {
        hint: "Leave one out.",
      });
  }
  return { words, flags };
}

/** Also reads `-url` for `--url`, as Go's tools do, and the original Drift's `-dsqlite3:app.db`. */
function splitFlag(word: string): [spelling: string, value?: string | undefined] {
  const [, flag = word, value] = /^([^=]*)=(.*)$/s.exec(word) ?? [];
  if (BY_SPELLING.has(`-${flag}`)) return [`-${flag}`, value];
  return word.startsWith("-d") && schemeOf(word.slice(2)) ? ["-d", word.slice(2)] : [flag, value];
}

function optionSpelled(spelling: string): OptionName {
  const name = BY_SPELLING.get(spelling);
  if (name) return name;
  const long = [...BY_SPELLING.keys()].filter((known) => known.startsWith("--"));
  const typed = spelling.toLowerCase().replace(/^-+/, "--");
  const meant = typed.length > 3 && (closest(typed, long) ?? long.find((known) => known.startsWith(typed)));
  // What follows a short flag may be a password, as in the mysql client's -psecret.
  const shown = /^-p./.test(spelling) ? "-p" : spelling;
  throw new SettingsError(`${shown} is not an option.`, {
    hint: meant ? `Did you mean ${meant}?` : '"drift help options" lists them.',
  });
}

function checkFlags(name: string, { takes = [] }: Command, flags: OptionValues): void {
  for (const flag of Object.keys(flags) as OptionName[]) {
    const { restricted }: Option = OPTIONS[flag];
    if (!restricted || takes.includes(flag)) continue;
    const takers = [...COMMANDS].filter(([, other]) => other.takes?.includes(flag)).map(([other]) => other);
    throw new SettingsError(`"drift ${name}" does not take --${flag}.`, { hint: `It is for ${list(takers, 12)}.` });
  }
}

function checkOperands(name: string, { operands: usage = "", takes }: Command, operands: readonly string[]): void {
  const expected = usage.split(" ").filter((word) => word !== "");
  const required = expected.filter((word) => !word.startsWith("["));
  const hint = `Usage: drift ${name} ${usage}`.trim();
  if (operands.length < required.length) {
    throw new SettingsError(`"drift ${name}" needs ${required[operands.length]?.replace("|", " or ")}.`, { hint });
  }
  const stray = usage.includes("…") ? undefined : operands[expected.length];
  if (stray === undefined) return;
  throw new SettingsError(`"drift ${name}" does not expect "${stray}".`, {
    hint: guessFor(stray, name, takes) ?? hint,
  });
}

/** A number may be an id or a count, and taking an id for a count would undo everything. So no count is suggested. */
function guessFor(stray: string, name: string, takes: readonly OptionName[] = []): string | undefined {
  if (schemeOf(stray)) return `Did you mean --db ${stray}?`;
  if (!takes.includes("only") || !/^\d|\.sql$/.test(stray)) return undefined;
  const id = basename(stray);
  const others = `--to ${id} goes as far as that migration and leaves it applied, and --steps takes a count.`;
  return `For the migration ${id} alone, run "drift ${name} --only ${id}". ${others}`;
}
