import Hjson from "hjson";
import { messageOf, SettingsError } from "../../errors.ts";
import { readTextFile } from "../../migrations/decode.ts";
import { closest } from "../../text.ts";
import { isRepeatable, keysOf, OPTION_ENTRIES } from "../options.ts";
import { CONNECTION_KEYS, type ConfigValues } from "./config.ts";

export interface ConfigFile {
  readonly top: ConfigValues;
  readonly environments: ReadonlyMap<string, ConfigValues>;
  readonly warnings: readonly string[];
}

/** Matches a comment, a quoted string, or a colon and the unquoted value after it. */
const PIECE =
  /#.*|\/\/.*|\/\*[\s\S]*?\*\/|'''[\s\S]*?'''|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|:([^\S\n]*)(?!\/[/*])([^\s"'{[,\]}#](?:(?![^\S\n](?:#|\/[/*]))[^,\]}\n])*)/g;

/** Every key, with the usual key for the same setting and whether it may hold a list. */
const KEYS = [
  ...Object.keys(CONNECTION_KEYS).map((key) => ({ key, usual: key, takesList: false })),
  ...OPTION_ENTRIES.flatMap(([name, option]) =>
    keysOf(name).map((key, _, [usual = key]) => ({ key, usual, takesList: isRepeatable(option) })),
  ),
];

export function readConfigFile(file: string): ConfigFile {
  const warnings: string[] = [];
  const { environments = {}, $schema: _, ...top } = objectOf(parse(readTextFile(file), file), file, "The config");
  const named = Object.entries(environments === null ? {} : requireObject(environments, file, '"environments"'));
  const valuesOf = (object: Record<string, unknown>): ConfigValues => knownValues(object, file, warnings);
  return {
    top: valuesOf(top),
    environments: new Map(
      named.map(([name, body]) => [name, valuesOf(objectOf(body, file, `The environment "${name}"`))]),
    ),
    warnings,
  };
}

/**
 * In HJSON proper an unquoted value runs to the end of its line, commas and comments included. Rambler ends it at a
 * comma or bracket, so values are quoted first. That also keeps a password such as 1e3 from becoming a number.
 */
function parse(text: string, file: string): unknown {
  const quoted = text.replace(PIECE, (piece, gap: string, value?: string) =>
    value === undefined || value.trim() === "null" ? piece : `:${gap}${JSON.stringify(value.trim())}`,
  );
  try {
    return Hjson.parse(quoted);
  } catch (error) {
    // The parser's own message quotes the text, which may hold a password.
    const line = /at line (\d+)/.exec(messageOf(error))?.[1] ?? 1;
    throw new SettingsError(`${file}:${line}: The config is not valid JSON or HJSON.`, {
      hint: "Check its braces and quotes. A value that holds a comma, a bracket or # needs quotes.",
    });
  }
}

function requireObject(value: unknown, file: string, what: string): object {
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value;
  throw new SettingsError(`${file}: ${what} is not an object.`, { hint: 'Write it as { "key": "value" }.' });
}

/** Returns the object with its keys in lower case, because their case does not matter. */
function objectOf(value: unknown, file: string, what: string): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(requireObject(value, file, what)).map(([key, item]) => [key.toLowerCase(), item]),
  );
}

function knownValues(object: Record<string, unknown>, file: string, warnings: string[]): ConfigValues {
  const values: ConfigValues = {};
  for (const [name, value] of Object.entries(object)) {
    const known = KEYS.find(({ key }) => key.toLowerCase() === name.replace(/[-_]/g, ""));
    if (!known) {
      warnings.push(`${file}: Drift does not know the key "${name}".${adviceFor(name)}`);
      continue;
    }
    if (value === null || value === "") continue;
    const { key, usual, takesList } = known;
    const isList = takesList && Array.isArray(value) && value.every((item) => typeof item === "string" && item !== "");
    if (typeof value === "object" && !isList) {
      throw new SettingsError(`${file}: "${key}" holds a list or an object.`, {
        hint: takesList ? "Give it one path, or a list of paths in quotes." : "Give it one value.",
      });
    }
    if (values[usual] !== undefined) {
      throw new SettingsError(`${file}: "${usual}" is set twice, under two spellings.`, { hint: "Leave one out." });
    }
    if (!isList) values[usual] = String(value);
    else if (value.length > 0) values[usual] = value;
  }
  return values;
}

function adviceFor(name: string): string {
  const option = OPTION_ENTRIES.find(([flag]) => flag.replaceAll("-", "") === name.replace(/[-_]/g, ""));
  if (option) return ` Give --${option[0]} on the command line.`;
  const keys = new Map([...KEYS.map(({ key }) => key), "environments"].map((key) => [key.toLowerCase(), key]));
  const meant = keys.get(closest(name, keys.keys()) ?? "");
  return meant ? ` Did you mean "${meant}"?` : "";
}
