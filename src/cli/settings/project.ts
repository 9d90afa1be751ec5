import { existsSync, readdirSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import type { Session } from "../../database/engine.ts";
import { ContextError } from "../../errors.ts";
import { DEFAULT_FOLDER, drift } from "../../flavors/drift.ts";
import type { Flavor } from "../../flavors/flavor.ts";
import type { ToolConfig } from "../../flavors/layout.ts";
import { FLAVORS, flavorNamed } from "../../flavors/registry.ts";
import { flavorWithHistory } from "../../history/owner.ts";
import { Context } from "../../migrations/context.ts";
import { detectFlavor, flavorOfFile, possibleFlavors } from "../../migrations/detect.ts";
import { filesIn, listFolder } from "../../migrations/folder.ts";
import { labelOf } from "../../migrations/migration.ts";
import { folderOnDisk } from "../../migrations/tree.ts";
import type { Output } from "../output/output.ts";
import type { Settings } from "./settings.ts";
import { type ToolProject, toolProjectsIn, toolProjectsOf } from "./tool-project.ts";

const USUAL_FOLDERS = FLAVORS.flatMap(({ folder }) => (folder && folder !== "." ? [folder] : []));

/** Finds the project's migration folders and its flavor. */
export class Project {
  readonly folders: readonly [string, ...string[]];
  readonly #settings: Settings;
  readonly #output: Output;
  #chosen: Flavor | undefined;
  /** The other tools whose configs name these folders. */
  #tools: readonly ToolProject[] | undefined;
  #context: Context | undefined;

  constructor(settings: Settings, output: Output) {
    this.#settings = settings;
    this.#output = output;
    const name = settings.get("flavor");
    this.#chosen = name === undefined ? undefined : flavorNamed(name);
    const named = settings.get("path")?.flatMap(splitList) ?? this.#toolFolders() ?? [];
    const [first = this.#usualFolder(), ...others] = named;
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
    const listings = this.folders.filter((folder) => existsSync(folder)).map((path) => ({ path, ...listFolder(path) }));
    const files = listings.flatMap((listing) => listing.files);
    const trees = listings.map((listing) => folderOnDisk(listing.path, listing));
    return this.#chosen ?? (possibleFlavors(files, trees, this.#hintedFlavor())[0] as Flavor);
  }

  get toolConfig(): ToolConfig | undefined {
    return this.#configOf(this.flavor);
  }

  /** Where the files fit several flavors, the one whose history is in this database becomes the project's. */
  async contextFor(session: Session): Promise<Context> {
    const { flavor, alternatives } = this.context;
    if (alternatives.length === 0) return this.context;
    const owner = await flavorWithHistory(session, [flavor, ...alternatives], this.#settings.get("migrations-table"));
    if (owner && owner !== flavor) {
      [this.#chosen, this.#context] = [owner, undefined];
      this.#output.setting("flavor", { value: owner.name, source: "the history table" });
    }
    return this.context;
  }

  #configOf(flavor: Flavor): ToolConfig | undefined {
    if (!flavor.readConfig) return undefined;
    const own = this.#toolsOfFolder().find((tool) => tool.flavor.name === flavor.name);
    if (own) return own.config;
    // The config here may compute its folder, or the user may have named a copy of it.
    return flavor.readConfig(".", this.#settings.variables.all);
  }

  #toolsOfFolder(): readonly ToolProject[] {
    this.#tools ??= toolProjectsOf(this.folders[0], FLAVORS, this.#settings.variables.all);
    return this.#tools;
  }

  /** The folders of a tool that has a config or a layout of its own, unless one of the usual folders is in use. */
  #toolFolders(): readonly string[] | undefined {
    const chosen = this.#chosen;
    const { all } = this.#settings.variables;
    const isInUse = (folder: string): boolean => existsSync(folder) && filesIn(folder).some(flavorOfFile);
    if (chosen ? !chosen.readConfig : this.#configuredFlavor() || USUAL_FOLDERS.some(isInUse)) return undefined;

    const found = toolProjectsIn(".", chosen ? [chosen] : FLAVORS, all);
    const holdsFiles = ({ config }: ToolProject): boolean =>
      config.folders?.some((folder) => existsSync(folder)) ?? true;
    const inUse = found.filter(holdsFiles);
    const [first] = inUse.length > 0 || USUAL_FOLDERS.some((folder) => existsSync(folder)) ? inUse : found;
    if (!first) return chosen?.defaultFolder === undefined ? undefined : [chosen.defaultFolder];
    const { source, folders } = first.config;
    const hint = "Name the migrations folder with --path.";
    if (!folders)
      throw new ContextError(`${source} computes its migrations folder, and Drift does not run it.`, { hint });
    const other = inUse.find(({ config }) => resolve(config.folders?.[0] ?? "") !== resolve(folders[0] ?? ""));
    if (other) {
      throw new ContextError(`This is a project of both ${first.flavor.name} and ${other.flavor.name}.`, {
        hint: "Choose one with --flavor or --path.",
      });
    }
    this.#tools = inUse.length > 0 ? inUse : [first];
    return folders;
  }

  #load(folders: readonly string[]): Context {
    const context = Context.fromPath(folders, {
      flavor: this.#chosen?.name,
      defaultFlavor: this.#hintedFlavor().name,
      toolSettings: (name) => this.#configOf(flavorNamed(name))?.settings,
    });
    const source = context.isEmpty ? "the folder and the config" : "the files";
    if (!this.#chosen) this.#output.setting("flavor", { value: context.flavorName, source });
    return context;
  }

  /** Guesses the flavor from the config and the folder's name, for when the files do not show it. */
  #hintedFlavor(): Flavor {
    const path = resolve(this.folders[0]).replaceAll(sep, "/");
    const byFolder = FLAVORS.find(({ folder }) => folder && path.endsWith(`/${folder}`));
    return this.#configuredFlavor() ?? this.#toolsOfFolder()[0]?.flavor ?? byFolder ?? drift;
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
    const present = USUAL_FOLDERS.filter((folder) => existsSync(folder));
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
