import { existsSync, readdirSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import { ContextError } from "../../errors.ts";
import { DEFAULT_FOLDER, drift } from "../../flavors/drift.ts";
import type { Flavor } from "../../flavors/flavor.ts";
import { FLAVORS, flavorNamed } from "../../flavors/registry.ts";
import { Context } from "../../migrations/context.ts";
import { detectFlavor } from "../../migrations/detect.ts";
import { filesIn } from "../../migrations/folder.ts";
import { labelOf } from "../../migrations/migration.ts";
import type { Output } from "../output/output.ts";
import type { Settings } from "./settings.ts";

/** Finds the project's migration folders and its flavor. */
export class Project {
  readonly folders: readonly [string, ...string[]];
  readonly #settings: Settings;
  readonly #output: Output;
  readonly #chosen: Flavor | undefined;
  #context: Context | undefined;

  constructor(settings: Settings, output: Output) {
    this.#settings = settings;
    this.#output = output;
    const name = settings.get("flavor");
    this.#chosen = name === undefined ? undefined : flavorNamed(name);
    const [first = this.#usualFolder(), ...others] = settings.get("path")?.flatMap(splitList) ?? [];
    this.folders = [first, ...others];
    let names: string[] | undefined;
    output.multilineNames = () => (names ??= this.folders.flatMap(multilineNamesIn));
    if (!settings.get("path")) output.setting("path", { value: first, source: "the default" });
  }

  get schemaFile(): string {
    const named = this.#settings.get("schema-file");
    if (named !== undefined) return named;
    const beside = join(this.folders[0], "..", "schema.sql");
    const { ownSchemaFile } = this.flavor;
    return ownSchemaFile && existsSync(ownSchemaFile) && !existsSync(beside) ? ownSchemaFile : beside;
  }

  get context(): Context {
    this.#context ??= this.#load(this.folders);
    return this.#context;
  }

  /** Like `context`, but a folder that does not exist yet counts as empty. */
  get contextSoFar(): Context {
    return this.#load(this.folders.filter((folder) => existsSync(folder)));
  }

  /** Detects the flavor without loading the migrations, so that an error in them does not stop the command. */
  get flavor(): Flavor {
    if (this.#context) return this.#context.flavor;
    const files = this.folders.filter((folder) => existsSync(folder)).flatMap(filesIn);
    return this.#chosen ?? detectFlavor(files) ?? this.#hintedFlavor();
  }

  #load(folders: readonly string[]): Context {
    const context = Context.fromPath(folders, { flavor: this.#chosen?.name, defaultFlavor: this.#hintedFlavor().name });
    const source = context.isEmpty ? "the folder and the config" : "the files";
    if (!this.#chosen) this.#output.setting("flavor", { value: context.flavorName, source });
    return context;
  }

  /** Guesses the flavor from the config and the folder's name, for when the files do not show it. */
  #hintedFlavor(): Flavor {
    const path = resolve(this.folders[0]).replaceAll(sep, "/");
    return this.#configuredFlavor() ?? FLAVORS.find(({ folder }) => folder && path.endsWith(`/${folder}`)) ?? drift;
  }

  /** The flavor whose own config file or variables are in use. */
  #configuredFlavor(): Flavor | undefined {
    const { config, variables } = this.#settings;
    const names = [config?.filename ?? "", ...Object.keys(variables.all)];
    return FLAVORS.find(({ ownSettings }) => ownSettings && names.some((name) => ownSettings.test(name)));
  }

  #usualFolder(): string {
    const expected = this.#chosen ?? this.#configuredFlavor();
    if (expected?.folder && (this.#chosen || existsSync(expected.folder))) return expected.folder;

    const holdsSql = (folder: string): boolean => filesIn(folder).some(({ filename }) => filename.endsWith(".sql"));
    const present = FLAVORS.flatMap(({ folder }) => (folder && folder !== "." && existsSync(folder) ? [folder] : []));
    const inUse = present.length > 1 ? present.filter(holdsSql) : present;
    if (inUse.length > 1) {
      throw new ContextError(`Both ${inUse.join(" and ")} hold migrations.`, { hint: "Choose one with --path." });
    }
    const found = inUse[0] ?? present[0];
    if (found) return found;
    const here = this.#settings.config && detectFlavor(filesIn("."));
    return (here ?? expected)?.folder ?? DEFAULT_FOLDER;
  }
}

/** Messages show a name with or without its extension, so this returns the part that both have. */
function multilineNamesIn(folder: string): string[] {
  try {
    return readdirSync(folder)
      .filter((name) => name.includes("\n"))
      .map(labelOf);
  } catch {
    // The command itself reports a folder that cannot be read.
    return [];
  }
}

/** Splits `a,b` into two folders, unless a folder has exactly that name. */
function splitList(value: string): string[] {
  return value.includes(",") && !existsSync(value) ? value.split(",").map((folder) => folder.trim()) : [value];
}
