import { existsSync, statSync } from "node:fs";
import { SettingsError } from "../../errors.ts";
import { readTextFile } from "../../migrations/decode.ts";
import type { Environment } from "../../migrations/variables.ts";
import { OPTIONS, type Option, type OptionName, variablesOf } from "../options.ts";
import type { Output } from "../output/output.ts";
import { type EnvEntry, parseEnvFile } from "./env-file.ts";

/** A value, and where it came from in words. */
export interface Sourced<T> {
  readonly value: T;
  readonly source: string;
}

export type Variable = Sourced<string> & { readonly name: string };

/** Environment variables. The process's own override the env files, and an earlier file overrides a later one. */
export class Variables {
  readonly all: Environment;
  readonly #fromFiles = new Map<string, EnvEntry & { readonly file: string }>();
  readonly #output: Output;

  constructor(named: readonly string[] | undefined, output: Output) {
    this.#output = output;
    for (const file of named ? existing(named, output) : defaultFile()) {
      for (const [name, entry] of parseEnvFile(readTextFile(file), file)) {
        if (!this.#fromFiles.has(name) && !Object.hasOwn(process.env, name))
          this.#fromFiles.set(name, { ...entry, file });
      }
    }
    const values = [...this.#fromFiles].map(([name, { value }]) => [name, value]);
    this.all = values.length > 0 ? { ...Object.fromEntries(values), ...process.env } : process.env;
  }

  /** Returns the first of these variables that is set and not empty. */
  first(names: readonly string[]): Variable | undefined {
    return this.#first(names, (gap) => {
      this.#output.warnOnce(`${gap}, and that part is left empty. Single quotes keep a $ as it is.`);
    });
  }

  /** Like `first`, for a URL. One with a part left empty would name another database, so that is an error. */
  firstUrl(names: readonly string[]): Variable | undefined {
    return this.#first(names, (gap) => {
      throw new SettingsError(`${gap}, so the URL is incomplete.`, {
        hint: "Set that variable further up in the same file. To keep a $ as it is, put the value in single quotes.",
      });
    });
  }

  /** Like `first`, for a variable whose value will not be used. */
  peek(name: string): Variable | undefined {
    return this.#first([name], () => {});
  }

  forOption(name: OptionName): Variable | undefined {
    const { value }: Option = OPTIONS[name];
    return value === "URL" ? this.firstUrl(variablesOf(name)) : this.first(variablesOf(name));
  }

  #first(names: readonly string[], onGap: (description: string) => void): Variable | undefined {
    for (const name of names) {
      const entry = this.#fromFiles.get(name);
      if (entry?.hasGap) onGap(`${entry.file}:${entry.line}: ${name} refers to a variable that no earlier line sets`);
      const value = Object.hasOwn(this.all, name) ? this.all[name] : undefined;
      if (value) return { name, value, source: entry ? `${name} in ${entry.file}` : name };
    }
    return undefined;
  }

  isFromFile(name: string): boolean {
    return this.#fromFiles.has(name);
  }
}

/** `.env` is also a common name for a Python environment's folder. */
function defaultFile(): string[] {
  return statSync(".env", { throwIfNoEntry: false })?.isDirectory() === false ? [".env"] : [];
}

/** Scripts often name optional files such as `.env.local`, so it is an error only if none of the files exists. */
function existing(files: readonly string[], output: Output): string[] {
  const found = files.filter((file) => existsSync(file));
  for (const file of files.filter((named) => !found.includes(named))) {
    const message = `The env file ${file} does not exist.`;
    if (found.length === 0)
      throw new SettingsError(message, { hint: "Check its name. Give --env-file once for each file." });
    output.warnOnce(message);
  }
  return found;
}
