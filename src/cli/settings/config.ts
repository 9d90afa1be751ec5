import { existsSync } from "node:fs";
import { basename } from "node:path";
import { SettingsError } from "../../errors.ts";
import { closest } from "../../text.ts";
import type { OptionValues } from "../options.ts";
import type { Output } from "../output/output.ts";
import type { Sourced, Variables } from "./variables.ts";

export const CONFIG_KEYS = [
  "url",
  "driver",
  "protocol",
  "host",
  "port",
  "user",
  "password",
  "database",
  "directory",
  "table",
  "schema",
  "sslmode",
  "role",
] as const;

export type ConfigKey = (typeof CONFIG_KEYS)[number];
export type ConfigValues = Partial<Record<ConfigKey, string>>;

export interface ConfigLayer {
  readonly values: ConfigValues;
  sourceOf(key: ConfigKey): string;
}

export interface Config {
  /** In order of precedence: the chosen environment, `RAMBLER_*`, and the top level of the file. */
  readonly layers: readonly ConfigLayer[];
  /** Undefined if there are only variables. */
  readonly filename: string | undefined;
}

const TOP_LEVEL = "default";

/** Returns undefined if there is no config file and no `RAMBLER_*` variable. */
export async function loadConfig(
  flags: OptionValues,
  variables: Variables,
  output: Output,
): Promise<Config | undefined> {
  const file = flags.config ?? ["drift.json", "rambler.json"].find((name) => existsSync(name));
  const fromVariables = ramblerVariables(variables);
  const hasVariables = Object.keys(fromVariables.values).length > 0;
  const name = flags.environment ?? (file && flags.e) ?? TOP_LEVEL;
  if (file === undefined) {
    if (name === TOP_LEVEL) return hasVariables ? { layers: [fromVariables], filename: undefined } : undefined;
    throw new SettingsError(`There is no config file to take the environment "${name}" from.`, {
      hint: "Put drift.json in this folder, or name the file with --config.",
    });
  }

  const { top, environments, warnings } = (await import("./config-file.ts")).readConfigFile(file);
  for (const warning of warnings) output.warnOnce(warning);
  const layers = [fromVariables, { values: top, sourceOf: () => file }];
  if (name !== TOP_LEVEL) {
    const values = environments.get(name);
    if (!values) throw unknownEnvironment(name, file, [...environments.keys()]);
    layers.unshift({ values, sourceOf: () => `the environment "${name}" in ${file}` });
    for (const key of CONFIG_KEYS) {
      const [own, other] = [values[key], fromVariables.values[key]];
      if (own === undefined || other === undefined || own === other) continue;
      output.warnOnce(
        `${fromVariables.sourceOf(key)} is ignored, because the environment "${name}" sets another ${key}.`,
      );
    }
  }
  return { layers, filename: basename(file) };
}

export function lookUp(layers: readonly ConfigLayer[] | undefined, key: ConfigKey): Sourced<string> | undefined {
  for (const { values, sourceOf } of layers ?? []) {
    const value = values[key];
    if (value !== undefined) return { value, source: sourceOf(key) };
  }
  return undefined;
}

function ramblerVariables(variables: Variables): ConfigLayer {
  const variableFor = (key: ConfigKey): Sourced<string> | undefined =>
    key === "url" ? undefined : variables.first([`RAMBLER_${key.toUpperCase()}`]);
  const values: ConfigValues = {};
  for (const key of CONFIG_KEYS) {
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
