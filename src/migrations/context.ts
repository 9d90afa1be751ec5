import { resolve } from "node:path";
import { ContextError } from "../errors.ts";
import { splitNumberedStem, withoutLeadingZeros } from "../flavors/conventions.ts";
import { drift } from "../flavors/drift.ts";
import type { Flavor, FlavorName } from "../flavors/flavor.ts";
import type { Folder, FoundFiles, ToolSettings } from "../flavors/layout.ts";
import { FLAVORS, flavorNamed } from "../flavors/registry.ts";
import { possibleFlavors } from "./detect.ts";
import { listFolder, pathOf } from "./folder.ts";
import { findIgnored, type Ignored, warningFor } from "./ignored.ts";
import { Migration, type MigrationFile } from "./migration.ts";
import { comparatorOf } from "./order.ts";
import { findRepeatables, isInRepeatableFolder, type Repeatables } from "./repeatable.ts";
import { SourceFile } from "./source-file.ts";
import { folderOnDisk, foldersOfSources } from "./tree.ts";

export interface ContextOptions {
  /** Whose conventions the files follow. By default their markers decide. */
  readonly flavor?: FlavorName | undefined;
  /** The flavor to assume while no file shows one. */
  readonly defaultFlavor?: FlavorName | undefined;
  /** Gives the settings of a flavor's own tool, which the command line takes from that tool's config. */
  readonly toolSettings?: ToolSettings | ((flavor: FlavorName) => ToolSettings | undefined) | undefined;
}

/** One folder or several, as paths or `file:` URLs. */
export type Folders = string | URL | readonly (string | URL)[];

/** The migrations of a project, in running order. */
export class Context {
  /** @internal The migrations that `without` has left out. */
  unusedIds: ReadonlySet<string> = new Set();
  readonly #options: ContextOptions;
  /** The folders as they were given, by their absolute paths. */
  readonly #folders = new Map<string, string>();
  readonly #subfolders: string[] = [];
  #files: readonly SourceFile[] = [];
  readonly #added: Migration[] = [];
  #flavor: Flavor;
  #alternatives: readonly Flavor[] = [];
  #trees: readonly Folder[] = [];
  /** What the flavor found, if it finds its own files. */
  #found: FoundFiles | undefined;
  #byId = new Map<string, Migration>();
  #sorted: Migration[] | undefined;
  #ignored: Ignored[] | undefined;
  #embeddedRepeatables: readonly SourceFile[] = [];
  #repeatables: Repeatables | undefined;

  constructor(options: ContextOptions = {}) {
    this.#options = options;
    this.#flavor = flavorNamed(options.flavor ?? options.defaultFlavor ?? drift.name);
  }

  static fromPath(folders: Folders, options?: ContextOptions): Context {
    return new Context(options).loadPath(folders);
  }

  /** Builds a context from texts by file name, as a bundler gives them. Only the folder `repeatable/` has a meaning. */
  static fromSources(
    sources: Readonly<Record<string, string>> | Iterable<readonly [string, string]>,
    options?: ContextOptions,
  ): Context {
    const entries = Symbol.iterator in sources ? [...sources] : Object.entries(sources);
    const files = entries.map(([name, text]) => {
      if (typeof text === "string") return new SourceFile(name, text);
      throw new ContextError(`The source of ${name} is not a string.`, { hint: "Make the bundler import it as text." });
    });
    const context = new Context(options);
    const isNamedByTool = ({ filename }: SourceFile): boolean =>
      FLAVORS.some((each) => each.identify(filename)?.repeatable);
    const isRepeatable = (file: SourceFile): boolean => isInRepeatableFolder(file) && !isNamedByTool(file);
    context.#embeddedRepeatables = files.filter(isRepeatable);
    const others = files.filter((file) => !isRepeatable(file));
    const [inner, outer] = foldersOfSources(others) as [Folder, Folder?];
    context.#load(others, [inner]);
    if (!outer || !context.isEmpty) return context;
    [context.#files, context.#trees] = [[], []];
    return context.#load(others, [outer]);
  }

  /** Adds the migrations that lie directly in one folder or several, and the repeatable files beside those. */
  loadPath(folders: Folders): this {
    const paths = [folders].flat().map(pathOf);
    const byLocation = new Map(paths.map((folder) => [resolve(folder), folder]));
    const fresh = [...byLocation].filter(([location]) => !this.#folders.has(location));
    const listings = fresh.map(([, folder]) => listFolder(folder));
    const trees = fresh.map(([, folder], index) => folderOnDisk(folder, listings[index]));
    this.#load(
      listings.flatMap(({ files }) => files),
      trees,
    );
    this.#subfolders.push(...listings.flatMap(({ subfolders }) => subfolders));
    for (const [location, folder] of fresh) this.#folders.set(location, folder);
    return this;
  }

  add(migration: Migration): this {
    this.#index(migration, this.#byId);
    this.#added.push(migration);
    this.#sorted = undefined;
    return this;
  }

  get flavorName(): FlavorName {
    return this.#flavor.name;
  }

  get migrations(): readonly Migration[] {
    this.#sorted ??= [...this.#byId.values()].sort(comparatorOf(this.#flavor));
    return this.#sorted;
  }

  /** The repeatable files, in running order. They are not among `migrations` and `ids`. */
  get repeatables(): readonly Migration[] {
    return this.#findRepeatables().migrations;
  }

  get ids(): string[] {
    return this.migrations.map(({ id }) => id);
  }

  get isEmpty(): boolean {
    return this.#byId.size === 0;
  }

  /** Finds a migration by id. A file name, or an id with other leading zeros, works if only one migration matches. */
  find(id: string): Migration | undefined {
    const exact = this.#byId.get(id);
    if (exact) return exact;
    const number = withoutLeadingZeros(String(id));
    const matches = this.migrations.filter(
      ({ filename, label }) => id === filename || id === label || number === splitNumberedStem(filename)?.id,
    );
    return matches.length === 1 ? matches[0] : undefined;
  }

  get(id: string): Migration {
    const migration = this.find(id);
    if (migration) return migration;
    throw new ContextError(`There is no migration with the id "${id}".`, { hint: '"drift status" lists them.' });
  }

  /** @internal */
  get flavor(): Flavor {
    return this.#flavor;
  }

  /** @internal The other flavors that these files may have. */
  get alternatives(): readonly Flavor[] {
    return this.#alternatives;
  }

  /** @internal What the flavor needs beside the migrations, once they are embedded. */
  get companions(): Record<string, string> {
    return this.#found?.embedded?.() ?? {};
  }

  /** @internal Returns a context with other migrations, and the same flavor and repeatable files. */
  withMigrations(migrations: readonly Migration[]): Context {
    const copy = new Context({ ...this.#options, flavor: this.flavorName });
    copy.#flavor = this.#flavor;
    copy.#repeatables = this.#findRepeatables();
    for (const migration of migrations) copy.add(migration);
    return copy;
  }

  /** @internal The same project without some of its migrations. */
  without(ids: readonly string[] = []): Context {
    if (ids.length === 0) return this;
    const unused = new Set(ids);
    const copy = this.withMigrations(this.migrations.filter(({ id }) => !unused.has(id)));
    copy.unusedIds = unused;
    copy.#ignored = [...this.ignored];
    for (const [location, folder] of this.#folders) copy.#folders.set(location, folder);
    return copy;
  }

  /** @internal Reads other folders with the same flavor and settings. */
  readAlike(folders: Folders): Context {
    return Context.fromPath(folders, { ...this.#options, flavor: this.flavorName });
  }

  /** @internal */
  get folders(): string[] {
    return [...this.#folders.values()];
  }

  /** @internal */
  get byId(): ReadonlyMap<string, Migration> {
    return this.#byId;
  }

  /** @internal */
  get ignored(): readonly Ignored[] {
    const found = this.#found;
    const listing = {
      files: filesOf(found) ?? this.#files,
      subfolders: found ? (found.unread ?? []) : this.#subfolders,
    };
    this.#ignored ??= findIgnored(listing, [...this.#folders.values()], this.#flavor, found?.skipped);
    return this.#ignored;
  }

  /** Names the files that will not run although they are SQL or look like migrations. */
  get warnings(): string[] {
    return [...this.ignored.map(warningFor), ...this.#findRepeatables().warnings];
  }

  #findRepeatables(): Repeatables {
    if (this.#repeatables) return this.#repeatables;
    const flavor = this.#flavor;
    const { migrations, warnings } = findRepeatables([...this.#folders.values()], this.#embeddedRepeatables, flavor);
    const ofTool = (filesOf(this.#found) ?? [])
      .filter(({ filename }) => flavor.identify(filename)?.repeatable)
      .map((file) => Migration.repeatable(file.filename, flavor, file, "migrate"));
    this.#repeatables = { migrations: [...ofTool, ...migrations], warnings };
    return this.#repeatables;
  }

  /** New files can change the detected flavor, and with it every id, so all files are indexed again. */
  #load(more: readonly SourceFile[], moreTrees: readonly Folder[]): this {
    const files = [...this.#files, ...more];
    const trees = [...this.#trees, ...moreTrees];
    const { flavor: chosen, toolSettings } = this.#options;
    const current = flavorNamed(this.#flavor.name);
    const [plain = current, ...alternatives] = chosen ? [] : possibleFlavors(files, trees, current);
    const found = plain.find?.(
      trees,
      (typeof toolSettings === "function" ? toolSettings(plain.name) : toolSettings) ?? {},
    );
    const flavor = found?.overrides ? { ...plain, ...found.overrides } : plain;
    const byId = new Map<string, Migration>();
    for (const migration of [...migrationsOf(filesOf(found) ?? files, flavor), ...this.#added])
      this.#index(migration, byId);

    [this.#files, this.#flavor, this.#byId, this.#sorted] = [files, flavor, byId, undefined];
    [this.#trees, this.#found, this.#alternatives] = [trees, found, alternatives];
    [this.#ignored, this.#repeatables] = [undefined, undefined];
    return this;
  }

  #index(migration: Migration, byId: Map<string, Migration>): void {
    const other = byId.get(migration.id);
    if (other) throw sharedId(migration.id, other.path, migration.path);
    byId.set(migration.id, migration);
  }
}

function filesOf(found: FoundFiles | undefined): SourceFile[] | undefined {
  return found?.files.filter((file) => file instanceof SourceFile);
}

function migrationsOf(files: readonly SourceFile[], flavor: Flavor): Migration[] {
  const partsById = new Map<string, MigrationFile[]>();
  for (const file of files) {
    const identity = flavor.identify(file.filename);
    if (!identity || identity.repeatable) continue;
    const { id, direction, language } = identity;
    const parts = partsById.get(id) ?? [];
    const duplicate = parts.find((part) => part.direction === direction);
    if (duplicate) throw sharedId(id, duplicate.file.path, file.path);
    const part = { file, direction, language };
    partsById.set(id, direction === "migrate" ? [part, ...parts] : [...parts, part]);
  }
  return [...partsById].map(([id, parts]) => Migration.fromParts(id, flavor, parts));
}

function sharedId(id: string, first: string, second: string): ContextError {
  return new ContextError(`${first} and ${second} share the id ${id}.`, {
    hint: "Give a new id to the one that has not been applied anywhere.",
  });
}
