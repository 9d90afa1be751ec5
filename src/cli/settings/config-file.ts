import Hjson from "hjson";
import { messageOf, SettingsError } from "../../errors.ts";
import { readTextFile } from "../../migrations/decode.ts";
import { closest } from "../../text.ts";
import { CONFIG_KEYS, type ConfigValues } from "./config.ts";

export interface ConfigFile {
  readonly top: ConfigValues;
  readonly environments: ReadonlyMap<string, ConfigValues>;
  readonly warnings: readonly string[];
}

/** Matches a comment, a quoted string, or a colon and the unquoted value after it. */
const PIECE =
  /#.*|\/\/.*|\/\*[\s\S]*?\*\/|'''[\s\S]*?'''|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|:([^\S\n]*)(?!\/[/*])([^\s"'{[,\]}#](?:(?![^\S\n](?:#|\/[/*]))[^,\]}\n])*)/g;

export function readConfigFile(file: string): ConfigFile {
  const warnings: string[] = [];
  const { environments = {}, ...top } = objectOf(parse(readTextFile(file), file), file, "The config");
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
    const key = CONFIG_KEYS.find((known) => known === name);
    if (!key) {
      const meant = closest(name, [...CONFIG_KEYS, "environments"]);
      warnings.push(`${file}: the key "${name}" means nothing to Drift.${meant ? ` Did you mean "${meant}"?` : ""}`);
    } else if (typeof value === "object" && value !== null) {
      throw new SettingsError(`${file}: "${name}" holds a list or an object.`, { hint: "Give it one value." });
    } else if (value !== null && value !== "") values[key] = String(value);
  }
  return values;
}
