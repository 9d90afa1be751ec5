import { OPTIONS, type Option, type OptionName, type OptionValues, parseValue } from "../options.ts";
import type { Output } from "../output/output.ts";
import { type Config, type ConfigKey, loadConfig, lookUp } from "./config.ts";
import { type Sourced, Variables } from "./variables.ts";

const CONFIG_KEY_OF: Partial<Record<OptionName, ConfigKey>> = { path: "directory", "migrations-table": "table" };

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
      const found = this.#find(name);
      if (!found) continue;
      this.#values.set(name, found.value);
      if (name !== "db" && name !== "debug") output.setting(name, found);
    }
  }

  static async load(flags: OptionValues, output: Output): Promise<Settings> {
    const variables = new Variables(flags["env-file"], output);
    return new Settings(flags, variables, await loadConfig(flags, variables, output), output);
  }

  get<Name extends OptionName>(name: Name): OptionValues[Name] {
    return this.#values.get(name) as OptionValues[Name];
  }

  #find(name: OptionName): Sourced<unknown> | undefined {
    if (this.flags[name] !== undefined) return { value: this.flags[name], source: "the command line" };
    const { variables = [] }: Option = OPTIONS[name];
    const key = CONFIG_KEY_OF[name];
    const text = this.variables.first(variables) ?? (key && lookUp(this.config?.layers, key));
    return text && { value: parseValue(name, text.value, text.source), source: text.source };
  }
}
