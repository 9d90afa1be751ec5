import type { CheckResult } from "./check/check.ts";
import { Connection } from "./database/connection.ts";
import { SettingsError } from "./errors.ts";
import type { GenerateOptions, GenerateResult } from "./generate/options.ts";
import { textOf } from "./history/diagnostic.ts";
import { pendingRepeatables, repeatableStatuses } from "./history/repeatables.ts";
import { statusOf } from "./history/report.ts";
import { describe, isPending, type MigrationStatus, type ProjectState, pendingMigrations } from "./history/status.ts";
import { Context, type ContextOptions, type Folders } from "./migrations/context.ts";
import { refuseIgnoredFiles } from "./migrations/ignored.ts";
import type { SourceFile } from "./migrations/source-file.ts";
import { planRollback } from "./plan/plan.ts";
import {
  planAfterLoad,
  planApply,
  planRedoAndRepeat,
  repeatablesAfter,
  withoutRepeatables,
} from "./plan/repeatables.ts";
import { checkSelection, type Selection, selectDown, selectUp } from "./plan/selection.ts";
import type { AfterCallback, BeforeCallback, Callbacks, MigrationResult } from "./run/events.ts";
import { noCallbacks } from "./run/events.ts";
import { execute, type RunOptions } from "./run/execute.ts";
import { type MarkOptions, markApplied, markPending } from "./run/mark.ts";
import type { SeedOptions } from "./run/seed.ts";
import { type MigratorOptions, Workspace } from "./run/workspace.ts";
import type { Difference } from "./schema/compare.ts";
import type { DumpOptions } from "./schema-file/dump.ts";
import type { LoadOptions } from "./schema-file/load.ts";
import type { CheckOptions, DiffOptions, StandaloneOptions } from "./scratch/replay-plan.ts";
import type { SquashOptions, SquashResult } from "./squash/squash.ts";

/** One id, several, or options. */
type Choice<Options> = string | readonly string[] | Options;

const EVERYTHING = { steps: Number.POSITIVE_INFINITY };

/** Applies a context's migrations to a database, and keeps its history. Methods that only ask change nothing. */
export class Migrator {
  readonly db: Connection;
  readonly context: Context;
  readonly #options: MigratorOptions;
  readonly #callbacks: Callbacks = noCallbacks();

  constructor(db: Connection, context: Context, options: MigratorOptions = {}) {
    if (!(db instanceof Connection)) {
      throw new SettingsError("A Migrator needs a Drift connection.", { hint: "Pass it `await connect(…)`." });
    }
    this.db = db;
    this.context = context;
    this.#options = options;
  }

  static fromPath(db: Connection, folders: Folders, options?: MigratorOptions & ContextOptions): Migrator {
    return new Migrator(db, Context.fromPath(folders, options), options);
  }

  /** Applies what is pending, or the chosen migrations, as one batch. The repeatable files that have changed follow. */
  async apply(choice?: Choice<RunOptions>): Promise<MigrationResult[]> {
    refuseIgnoredFiles(this.context, this.#options.strict);
    return execute(this.#workspace(), this.#callbacks, { ...optionsOf(choice), plan: planApply, prepares: true });
  }

  /** Undoes the chosen migrations, or else the flavor's unit: the last batch or the last migration. */
  rollback(choice?: Choice<RunOptions>): Promise<MigrationResult[]> {
    return execute(this.#workspace(), this.#callbacks, { ...optionsOf(choice), plan: planRollback, undoes: true });
  }

  /** Undoes everything. */
  reset(options?: Omit<RunOptions, keyof Selection>): Promise<MigrationResult[]> {
    return this.rollback({ ...options, ...EVERYTHING });
  }

  /** Undoes the last migration, or the chosen ones, and applies them again. */
  redo(choice?: Choice<RunOptions>): Promise<MigrationResult[]> {
    return execute(this.#workspace(), this.#callbacks, { ...optionsOf(choice), plan: planRedoAndRepeat, undoes: true });
  }

  /** Records migrations as applied, just as their files are now. Returns those that changed, as they stood before. */
  markApplied(choice: Choice<MarkOptions>): Promise<MigrationStatus[]> {
    return markApplied(this.#workspace(), optionsOf(choice));
  }

  /** Takes migrations out of the history. Returns those that changed, as they stood before. */
  markPending(choice: Choice<MarkOptions>): Promise<MigrationStatus[]> {
    return markPending(this.#workspace(), optionsOf(choice));
  }

  /** @internal Runs plain SQL files, in one transaction where the engine can, and records nothing. */
  async seed(files: readonly SourceFile[], options: SeedOptions): Promise<MigrationResult[]> {
    const transaction = this.#options.transaction ?? "each";
    const workspace = new Workspace(this.db, this.context, { ...this.#options, transaction });
    return (await import("./run/seed.ts")).runSeeds(workspace, files, options);
  }

  /** Creates the history table and the journal if they are not there. `apply` does so by itself. */
  async prepare(): Promise<void> {
    const workspace = this.#workspace();
    await workspace.locked(undefined, async () => {
      await workspace.readState();
      await workspace.writeHistory([]);
    });
  }

  async isPrepared(): Promise<boolean> {
    const { history } = this.#workspace();
    await history.read(true);
    return history.exists;
  }

  /** Every migration that has a file or a record, in the flavor's order, and then the repeatable files. */
  async status({ force }: Pick<RunOptions, "force"> = {}): Promise<MigrationStatus[]> {
    const workspace = this.#workspace();
    const project = await workspace.readState(force);
    if (!force) for (const doubt of await workspace.doubtsIfEmpty(project)) workspace.warn(textOf(doubt));
    return [...statusOf(project, await workspace.lockHolder()), ...repeatableStatuses(project)];
  }

  /** Whether anything is left to apply, including a partial migration or a repeatable file. */
  async hasPending(): Promise<boolean> {
    const project = await this.#readState();
    return project.snapshot.partial.size + pendingMigrations(project).length + pendingRepeatables(project).length > 0;
  }

  /** By the history alone, so the migration needs no file. */
  async isApplied(id: string): Promise<boolean> {
    return (await this.#readState()).snapshot.applied.has(this.context.find(id)?.id ?? id);
  }

  /** The context's migrations that are applied, in the flavor's order. */
  async applied(): Promise<MigrationStatus[]> {
    const project = await this.#readState();
    return this.context.ids.filter((id) => project.snapshot.applied.has(id)).map((id) => describe(id, project));
  }

  async appliedIds(): Promise<string[]> {
    return (await this.applied()).map(({ id }) => id);
  }

  /** The ids that `apply` would run, in order. A dry run also checks that they can run. */
  async applyPlan(selection: Selection = {}): Promise<string[]> {
    checkSelection(selection);
    const project = await this.#readState();
    const chosen = selectUp(project, withoutRepeatables(project, selection), ({ id }) => isPending(id, project));
    return [...chosen, ...repeatablesAfter(chosen, project, selection)].map(({ id }) => id);
  }

  /** The ids that `rollback` would undo, in order. */
  async rollbackPlan(selection: Selection = {}): Promise<string[]> {
    checkSelection(selection);
    const project = await this.#readState();
    return selectDown(project, selection).filter((id) => project.snapshot.applied.has(id));
  }

  resetPlan(): Promise<string[]> {
    return this.rollbackPlan(EVERYTHING);
  }

  /** Writes the schema and the applied migrations to a file. Returns false if the file said just that already. */
  async dump(path: string, options?: DumpOptions): Promise<boolean> {
    const { dumpSchema } = await import("./schema-file/dump.ts");
    return this.#dumpWith(options, (workspace) => dumpSchema(workspace, path, options));
  }

  /** Writes the schema into a folder, a file for each object and no history. Returns their paths. */
  async dumpSplit(folder: string, options?: DumpOptions): Promise<string[]> {
    const { dumpSplit } = await import("./schema-file/split.ts");
    return this.#dumpWith(options, (workspace) => dumpSplit(workspace, folder, options));
  }

  /** What `dump` would change in the file, as a diff. Empty if the file is up to date. */
  async checkDump(path: string, options?: DumpOptions): Promise<string> {
    const { checkSchemaFile } = await import("./schema-file/dump.ts");
    return this.#dumpWith(options, (workspace) => checkSchemaFile(workspace, path, options));
  }

  /**
   * Restores a schema file into a database with no applied migrations, and runs the repeatable files if no migration is
   * pending then. Returns the ids of the applied migrations.
   */
  async load(path: string, options?: LoadOptions): Promise<string[]> {
    const applied = await (await import("./schema-file/load.ts")).loadSchema(this.#workspace(), path, options);
    if (this.context.repeatables.length === 0) return applied;
    await execute(this.#workspace(), this.#callbacks, { plan: planAfterLoad, signal: options?.signal });
    return applied;
  }

  /** Takes each pending migration up, down and up on a throwaway database. This one is only read. */
  async check(options?: CheckOptions): Promise<CheckResult> {
    refuseIgnoredFiles(this.context, this.#options.strict);
    return (await import("./check/check.ts")).checkDatabase(this.#workspace(), options);
  }

  /** How the database differs from what its applied migrations give on a throwaway one. */
  async diff(options?: DiffOptions): Promise<Difference[]> {
    return (await import("./check/diff.ts")).diffDatabase(this.#workspace(), options);
  }

  /** Writes the migrations that lead to a desired schema, proved on a throwaway database. This one is only read. */
  async generate(options: GenerateOptions): Promise<GenerateResult> {
    refuseIgnoredFiles(this.context, this.#options.strict);
    return (await import("./generate/generate.ts")).generateForDatabase(this.#workspace(), options);
  }

  /** Replaces the migrations up to `to` with one file. This database is only read, and the context is then out of date. */
  async squash(options: SquashOptions): Promise<SquashResult> {
    refuseIgnoredFiles(this.context, this.#options.strict);
    return (await import("./squash/squash.ts")).squashFor(this.#workspace(), options);
  }

  beforeApply(callback: BeforeCallback): this {
    this.#callbacks.migrate.before.push(callback);
    return this;
  }

  afterApply(callback: AfterCallback): this {
    this.#callbacks.migrate.after.push(callback);
    return this;
  }

  beforeRollback(callback: BeforeCallback): this {
    this.#callbacks.rollback.before.push(callback);
    return this;
  }

  afterRollback(callback: AfterCallback): this {
    this.#callbacks.rollback.after.push(callback);
    return this;
  }

  /** A new one each time, because the context may have grown since the last. */
  #workspace(): Workspace {
    return new Workspace(this.db, this.context, this.#options);
  }

  async #dumpWith<T>(options: DumpOptions | undefined, dump: (workspace: Workspace) => Promise<T>): Promise<T> {
    if (!options?.fromMigrations) return dump(this.#workspace());
    return (await import("./scratch/dump.ts")).dumpFromMigrations(this.#workspace(), options, dump);
  }

  #readState(): Promise<ProjectState> {
    return this.#workspace().readState();
  }
}

function optionsOf<Options extends Selection>(choice: Choice<Options> | undefined): Options | Selection {
  if (choice === undefined) return {};
  if (typeof choice !== "object") return { ids: [String(choice)] };
  return Symbol.iterator in choice ? { ids: [...choice].map(String) } : choice;
}

/** Rehearses migrations with no database at hand: on the `scratch` server, or else on SQLite. */
export async function check(context: Context, options?: StandaloneOptions): Promise<CheckResult> {
  refuseIgnoredFiles(context, false);
  return (await import("./check/check.ts")).checkContext(context, options);
}

/** Like a migrator's `generate`, with no database at hand: `driver` or `scratch` names the engine. */
export async function generate(
  context: Context,
  options: GenerateOptions & StandaloneOptions,
): Promise<GenerateResult> {
  refuseIgnoredFiles(context, false);
  return (await import("./generate/generate.ts")).generateMigration(context, options);
}
