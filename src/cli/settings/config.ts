import { existsSync } from "node:fs";
import { basename } from "node:path";
import { SettingsError } from "../../errors.ts";
import { closest } from "../../text.ts";
import type { OptionValues } from "../options.ts";
import type { Output } from "../output/output.ts";
import type { Sourced, Variables } from "./variables.ts";

export const CONFIG_FILES = ["drift.json", "rambler.json"];

/** The keys that describe a connection in parts and have no flag, with what they mean. */
export const CONNECTION_KEYS = {
  protocol: "tcp, or unix if host is the path of a socket",
  host: "The server's host name, or the path of its socket",
  port: "The server's port",
  user: "The user to log in as",
  password: "That user's password",
  database: "The database's name, or for SQLite its file",
  schema: "PostgreSQL's search_path, unless the URL gives one",
  sslmode: "PostgreSQL's sslmode, unless the URL gives one",
  role: "The PostgreSQL role to act as, unless the URL gives one",
} as const;

/** The keys that go into the database's URL. */
export type UrlKey = keyof typeof CONNECTION_KEYS | "url" | "driver";

/** Values by their usual key. Only an option that may be repeated holds a list. */
export type ConfigValues = Partial<Record<UrlKey | "env", string>> & Record<string, string | string[] | undefined>;

export interface ConfigLayer {
  readonly values: ConfigValues;
  sourceOf(key: string): string;
}

export interface Config {
  /** In order of precedence: the chosen environment, `RAMBLER_*`, and the top level of the file. */
  readonly layers: readonly ConfigLayer[];
  /** Undefined if there are only variables. */
  readonly filename: string | undefined;
  /** The name of the chosen environment, which is then the first layer. */
  readonly environment: string | undefined;
}

const TOP_LEVEL = "default";
const RAMBLER_KEYS = [...Object.keys(CONNECTION_KEYS), "driver", "directory", "table"];

/** Returns undefined if there is no config file and no `RAMBLER_*` variable. */
export async function loadConfig(
  flags: OptionValues,
  variables: Variables,
  output: Output,
): Promise<Config | undefined> {
  const file = flags.config ?? variables.forOption("config")?.value ?? CONFIG_FILES.find((name) => existsSync(name));
  const fromVariables = ramblerVariables(variables);
  const hasVariables = Object.keys(fromVariables.values).length > 0;
  const name = flags.environment ?? (file && flags.e) ?? variables.forOption("environment")?.value ?? TOP_LEVEL;
  const environment = name === TOP_LEVEL ? undefined : name;
  if (file === undefined) {
    if (environment === undefined) {
      return hasVariables ? { layers: [fromVariables], filename: undefined, environment } : undefined;
    }
    throw new SettingsError(`There is no config file to take the environment "${name}" from.`, {
      hint: "Put drift.json in this folder, or name the file with --config.",
    });
  }

  const { top, environments, warnings } = (await import("./config-file.ts")).readConfigFile(file);
  for (const warning of warnings) output.warnOnce(warning);
  const layers = [fromVariables, { values: top, sourceOf: () => file }];
  if (environment !== undefined) {
    const values = environments.get(name);
    if (!values) throw unknownEnvironment(name, file, [...environments.keys()]);
    layers.unshift({ values, sourceOf: () => `the environment "${name}" in ${file}` });
    for (const key of RAMBLER_KEYS) {
      const [own, other] = [values[key], fromVariables.values[key]];
      if (own === undefined || other === undefined || own === other) continue;
      output.warnOnce(
        `${fromVariables.sourceOf(key)} is ignored, because the environment "${name}" sets another ${key}.`,
      );
    }
  }
  return { layers, filename: basename(file), environment };
}

/** Returns a key's value from the first layer that has one. */
export function lookUp<Key extends string>(
  layers: readonly ConfigLayer[] | undefined,
  key: Key,
): Sourced<NonNullable<ConfigValues[Key]>> | undefined {
  for (const { values, sourceOf } of layers ?? []) {
    const value = values[key];
    if (value !== undefined) return { value, source: sourceOf(key) };
  }
  return undefined;
}

function ramblerVariables(variables: Variables): ConfigLayer {
  const variableFor = (key: string): Sourced<string> | undefined => variables.first([`RAMBLER_${key.toUpperCase()}`]);
  const values: ConfigValues = {};
  for (const key of RAMBLER_KEYS) {
    const value = variableFor(key)?.value;
    if (value !== undefined) values[key] = value;
  }
  return { values, sourceOf: (key) => variableFor(key)?.source ?? "RAMBLER_*" };
}

function unknownEnvironment(name: string, file: string, known: readonly string[]): SettingsError {
  const meant = closest(name, known);
  const choices = known.length > 0 ? `It has ${known.join(", ")}.` : "It has none.";
  return new SettingsError(`${file} has no environment named "${name}".`, {
    hint: meant ? `Did you mean "${meant}"?` : `${choices} To name the variable that holds the URL, use --env.`,
  });
}
