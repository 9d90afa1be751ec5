import { keysOf, OPTIONS, type Option, type OptionName, type OptionValues, parseValue } from "../options.ts";
import type { Output } from "../output/output.ts";
import { type Config, loadConfig, lookUp } from "./config.ts";
import { type Sourced, Variables } from "./variables.ts";

/** `findDatabaseUrl` weighs these against each other, so they are not resolved one by one. */
const NAMING_THE_DATABASE: readonly OptionName[] = ["db", "env"];

/** Each option's value: from its flag, or else the environment, an env file or the config file, in that order. */
export class Settings {
  readonly flags: Readonly<OptionValues>;
  readonly variables: Variables;
  readonly config: Config | undefined;
  readonly #values = new Map<OptionName, unknown>();

  private constructor(flags: OptionValues, variables: Variables, config: Config | undefined, output: Output) {
    this.flags = flags;
    this.variables = variables;
    this.config = config;
    // Resolve every option now, so that a bad value is refused before anything runs.
    for (const name of Object.keys(OPTIONS) as OptionName[]) {
      const found = NAMING_THE_DATABASE.includes(name) ? undefined : this.#find(name);
      if (!found) continue;
      this.#values.set(name, found.value);
      const { secret }: Option = OPTIONS[name];
      if (name !== "debug") output.setting(name, secret ? { ...found, value: "********" } : found);
    }
  }

  static async load(flags: OptionValues, output: Output): Promise<Settings> {
    const named = flags["env-file"] ?? (process.env.DRIFT_ENV_FILE || undefined)?.split(",");
    let variables = new Variables(named, output);
    let config = await loadConfig(flags, variables, output);
    const configured = named ? undefined : lookUp(config?.layers, "envFile");
    if (configured) {
      // The default .env may have chosen the config and its environment, and that choice stands.
      const file = flags.config ?? variables.forOption("config")?.value;
      const choice = { ...flags, ...(file && { config: file }), environment: config?.environment ?? "default" };
      variables = new Variables([configured.value].flat(), output);
      config = await loadConfig(choice, variables, output);
    }
    return new Settings(flags, variables, config, output);
  }

  get<Name extends OptionName>(name: Name): OptionValues[Name] {
    return this.#values.get(name) as OptionValues[Name];
  }

  #find(name: OptionName): Sourced<unknown> | undefined {
    if (this.flags[name] !== undefined) return { value: this.flags[name], source: "the command line" };
    // A variable that was set for a development database must not take the protection off another.
    const configured = name === "protected" ? this.#fromConfig(name) : undefined;
    if (configured?.value) return configured;
    const variable = this.variables.forOption(name);
    if (variable) return { value: parseValue(name, variable.value, variable.source), source: variable.source };
    // The config's driver is a part of the config's own URL, and says nothing about any other.
    return name === "driver" ? undefined : this.#fromConfig(name);
  }

  #fromConfig(name: OptionName): Sourced<unknown> | undefined {
    const [key] = keysOf(name);
    const found = key === undefined ? undefined : lookUp(this.config?.layers, key);
    if (!found) return undefined;
    const { value, source } = found;
    return { value: Array.isArray(value) ? value : parseValue(name, value, `"${key}" in ${source}`), source };
  }
}
