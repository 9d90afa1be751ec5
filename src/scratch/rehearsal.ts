// Builds a scratch database from the applied migrations, for `check` and `diff`, and always drops it afterwards.

import type { Engine, OpenOptions } from "../database/engine.ts";
import type { ReadOptions } from "../database/schema-tools.ts";
import type { Original, Scratch } from "../database/scratch-tools.ts";
import { hasPassword, isSameLogin } from "../database/url.ts";
import { DriftError, MigrationError, SettingsError } from "../errors.ts";
import type { Context } from "../migrations/context.ts";
import { parseHooks } from "../migrations/hooks.ts";
import type { Migration } from "../migrations/migration.ts";
import { SourceFile } from "../migrations/source-file.ts";
import { Substitution } from "../migrations/variables.ts";
import { MigrationFailedError } from "../run/failure.ts";
import type { MigratorOptions } from "../run/workspace.ts";
import type { Schema } from "../schema/objects.ts";
import { commandsOf, isRows } from "../sql/commands.ts";
import type { Statement } from "../sql/dialect.ts";
import { ScratchDatabase, type ScratchSettings } from "./database.ts";
import type { BaseChange } from "./git-base.ts";
import { readSetup, type Setup, setupOf, withoutPlatform } from "./setup.ts";

/** What a rehearsal runs on. */
export interface ScratchInfo {
  /** The product and its version, such as `PostgreSQL 17.2`. */
  readonly engine: string;
  /** True for the PostgreSQL inside Drift. */
  readonly embedded: boolean;
  /** The target's product and version, if they are not the same. */
  readonly target?: string | undefined;
}

interface Settings extends ScratchSettings, Pick<ReplayPlan, "engine" | "target" | "batches" | "onScratch"> {
  readonly setups: readonly Setup[];
}

export interface ReplayPlan extends Pick<MigratorOptions, "env" | "transaction" | "lockTimeout" | "onEvent"> {
  readonly engine: Engine;
  readonly context: Context;
  /** The work will run repeatable files too, so the guard must know their statements. */
  readonly withRepeatables?: boolean;
  /** Other statements that the work will run, for the same reason. */
  readonly otherStatements?: readonly Statement[];
  readonly target: Original | undefined;
  readonly scratchUrl: string | undefined;
  /** The path of the set-up file. */
  readonly scratchSetup?: string | undefined;
  readonly onScratch?: ((info: ScratchInfo) => void) | undefined;
  readonly reading: ReadOptions;
  readonly openOptions: OpenOptions;
  readonly signal: AbortSignal | undefined;
  /** The applied migrations in order, grouped by the run that applied them. */
  readonly batches: readonly (readonly Migration[])[];
  readonly pending: readonly Migration[];
  /** The migrations of the base ref that were edited or deleted. */
  readonly baseChanges?: readonly BaseChange[];
}

/** Replays the applied migrations on a scratch database, calls `work`, and cleans up even after an error. */
export async function rehearse<T>(plan: ReplayPlan, work: (rehearsal: Rehearsal) => Promise<T>): Promise<T> {
  const { engine, context, target, scratchUrl = "", signal, onEvent: emit = () => {} } = plan;
  if (!engine.rehearsal) {
    throw new SettingsError(`The ${engine.name} engine cannot rehearse migrations.`, {
      hint: "Give the engine a rehearsal method.",
    });
  }
  const substitution = new Substitution(plan.env ?? process.env);
  const sections = [
    ...parseHooks(context.flavor, engine).map(({ section }) => section),
    ...(plan.withRepeatables ? context.repeatables : []).flatMap((file) => file.sections("migrate", engine.dialect)),
    ...plan.batches.flat().flatMap((migration) => migration.sections("migrate", engine.dialect)),
    ...plan.pending.flatMap((migration) => migration.script(engine.dialect).sections),
  ];
  const platform = await context.flavor.platform?.();
  const setups = [
    ...(platform?.sources ?? []).map(({ path, text }) => setupOf(new SourceFile(path, text), engine.dialect)),
    ...(plan.scratchSetup === undefined ? [] : [readSetup(plan.scratchSetup, engine.dialect)]),
  ];
  // With no server there is nothing to protect from the platform's roles, and guarding them slows every statement.
  const guarded = scratchUrl === "" ? setups.slice(platform ? 1 : 0) : setups;
  const statements = [
    ...guarded.flatMap((setup) => setup.statements),
    ...(plan.otherStatements ?? []),
    ...sections.flatMap((section) => substitution.apply(section)),
  ];
  const password = mayLendPassword(plan) ? plan.openOptions.password : undefined;
  const openOptions = { ...plan.openOptions, password, readOnly: false, mustExist: false, signal: undefined };
  const scratch = await (await engine.rehearsal()).prepare({
    url: scratchUrl,
    options: openOptions,
    signal,
    target,
    commands: statements.flatMap(({ sql }) => (isRows(sql) ? [] : commandsOf(sql, engine.dialect))),
    warn: (message) => emit({ type: "warning", message }),
  });

  const asked = plan.transaction ?? context.flavor.transaction;
  const transaction = asked === "batch" ? "each" : plan.transaction;
  const settings = { ...plan, scratch, openOptions, transaction, emit, setups, platform };
  const rehearsal = new Rehearsal(settings, substitution);
  try {
    await rehearsal.start();
    return await work(rehearsal);
  } finally {
    await rehearsal.finish();
  }
}

export class Rehearsal {
  readonly #settings: Settings;
  readonly #substitution: Substitution;
  readonly #batches: (readonly Migration[])[];
  /** Every database that still has to be dropped. */
  readonly #databases = new Set<ScratchDatabase>();
  #database: ScratchDatabase;
  #info: ScratchInfo;
  /** The schema that the set-up file gives. */
  #provided: Schema | undefined;
  /** A database that is never rolled back. `rebuild` copies it, which is faster than replaying everything. */
  #spare: { readonly database: ScratchDatabase; batches: number } | undefined;

  constructor(settings: Settings, substitution: Substitution) {
    this.#settings = settings;
    this.#substitution = substitution;
    this.#batches = [...settings.batches];
    this.#database = this.#newDatabase();
    this.#info = { engine: settings.engine.name, embedded: settings.scratch.embedded ?? false };
  }

  get engine(): Engine {
    return this.#settings.engine;
  }

  get info(): ScratchInfo {
    return this.#info;
  }

  get database(): ScratchDatabase {
    return this.#database;
  }

  get scratch(): Scratch {
    return this.#settings.scratch;
  }

  /** Hides the values of substituted variables in a text. */
  conceal(text: string): string {
    return this.#substitution.conceal(text);
  }

  async start(): Promise<void> {
    const { scratch, target, setups, onScratch } = this.#settings;
    await this.#create(this.#database);
    if (scratch.version) {
      const engine = await this.#database.inspect(scratch.version);
      const ofTarget = target?.session && (await scratch.version(target.session));
      this.#info = { ...this.#info, engine, ...(ofTarget && ofTarget !== engine && { target: ofTarget }) };
    }
    onScratch?.(this.#info);
    if (setups.length > 0) this.#provided = await this.#database.schema();
    await this.#replay(this.#database, this.#batches);
  }

  /**
   * Removes what the set-up file stands in for.
   *
   * @param migrated The scratch database's own schema, if `schema` is another.
   */
  withoutSetup(schema: Schema, migrated = schema): Schema {
    return this.#provided ? withoutPlatform(schema, this.#provided, migrated, this.#settings.platform?.others) : schema;
  }

  /** Calls `work` with another scratch database, which has neither the set-up file nor any migration. */
  async onEmptyDatabase<T>(work: (database: ScratchDatabase) => Promise<T>): Promise<T> {
    const database = this.#newDatabase();
    await database.create();
    const result = await work(database);
    await this.#discard(database);
    return result;
  }

  /** Like `onEmptyDatabase`, after the set-up file has run. */
  onFreshDatabase<T>(work: (database: ScratchDatabase) => Promise<T>): Promise<T> {
    return this.onEmptyDatabase(async (database) => {
      for (const setup of this.#settings.setups) await database.setUp(setup, this.#provided !== undefined);
      return work(database);
    });
  }

  /** Adds the migration to those that `rebuild` replays. */
  advance(migration: Migration): void {
    this.#batches.push([migration]);
  }

  /** Replaces the scratch database with a clean one that has the migrations so far. */
  async rebuild(): Promise<void> {
    await this.#discard(this.#database);
    this.#database = this.#newDatabase();
    if (!this.scratch.copy) {
      await this.#create(this.#database);
      return this.#replay(this.#database, this.#batches);
    }

    if (!this.#spare) {
      this.#spare = { database: this.#newDatabase(), batches: 0 };
      await this.#create(this.#spare.database);
    }
    await this.#replay(this.#spare.database, this.#batches.slice(this.#spare.batches));
    this.#spare.batches = this.#batches.length;
    await this.#database.create(this.#spare.database);
  }

  async finish(): Promise<void> {
    const failures: unknown[] = [];
    for (const database of this.#databases)
      await this.#discard(database).catch((error: unknown) => failures.push(error));
    await this.scratch.close?.();
    if (failures.length > 0) throw failures[0];
  }

  #newDatabase(): ScratchDatabase {
    const database = new ScratchDatabase(this.#settings);
    this.#databases.add(database);
    return database;
  }

  async #create(database: ScratchDatabase): Promise<void> {
    await database.create();
    for (const setup of this.#settings.setups) await database.setUp(setup, this.#provided !== undefined);
  }

  #discard(database: ScratchDatabase): Promise<void> {
    this.#databases.delete(database);
    return database.drop();
  }

  async #replay(database: ScratchDatabase, batches: ReplayPlan["batches"]): Promise<void> {
    const { sessionsDiffer } = this.scratch;
    try {
      // Even with nothing to apply, this creates the history table, as the first run does.
      for (const batch of sessionsDiffer && batches.length > 0 ? batches : [batches.flat()]) {
        await database.apply(batch, { isOld: true });
        if (sessionsDiffer) await database.disconnect();
      }
    } catch (error) {
      if (!(error instanceof MigrationFailedError && error.cause instanceof DriftError)) throw error;
      throw new MigrationError(`This migration cannot be replayed: ${error.cause.message}`, error.location, {
        cause: error.cause,
        hint: `The applied migrations must run on an empty database. If one needs something that was made by hand or by a platform, create that in a file for --scratch-setup.${this.#info.embedded ? ` This ran on the embedded ${this.#info.engine}; if it needs another version, name a server with --scratch.` : ""}`,
      });
    }
  }
}

/** A token for the target must never be sent to another server. */
function mayLendPassword({ openOptions, scratchUrl, target }: ReplayPlan): boolean {
  if (!openOptions.password || !scratchUrl || hasPassword(scratchUrl)) return false;
  return !target || (target.url !== undefined && isSameLogin(scratchUrl, target.url));
}
