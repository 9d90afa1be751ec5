// Builds a scratch database from the applied migrations, for `check` and `diff`, and always drops it afterwards.

import type { Engine, OpenOptions } from "../database/engine.ts";
import type { ReadOptions } from "../database/schema-tools.ts";
import type { Original, Scratch } from "../database/scratch-tools.ts";
import { hasPassword, isSameLogin } from "../database/url.ts";
import { DriftError, MigrationError, SettingsError } from "../errors.ts";
import type { Context } from "../migrations/context.ts";
import type { Migration } from "../migrations/migration.ts";
import { Substitution } from "../migrations/variables.ts";
import { MigrationFailedError } from "../run/failure.ts";
import type { MigratorOptions } from "../run/workspace.ts";
import { commandsOf, isRows } from "../sql/commands.ts";
import { ScratchDatabase, type ScratchSettings } from "./database.ts";

export interface ReplayPlan extends Pick<MigratorOptions, "env" | "transaction" | "onEvent"> {
  readonly engine: Engine;
  readonly context: Context;
  /** The work will run repeatable files too, so the guard must know their statements. */
  readonly withRepeatables?: boolean;
  readonly target: Original | undefined;
  readonly scratchUrl: string | undefined;
  readonly reading: ReadOptions;
  readonly openOptions: OpenOptions;
  readonly signal: AbortSignal | undefined;
  /** The applied migrations in order, grouped by the run that applied them. */
  readonly batches: readonly (readonly Migration[])[];
  readonly pending: readonly Migration[];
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
    ...(plan.withRepeatables ? context.repeatables : []).flatMap((file) => file.sections("migrate", engine.dialect)),
    ...plan.batches.flat().flatMap((migration) => migration.sections("migrate", engine.dialect)),
    ...plan.pending.flatMap((migration) => migration.script(engine.dialect).sections),
  ];
  const statements = sections.flatMap((section) => substitution.apply(section));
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
  const settings = { ...plan, scratch, openOptions, transaction, emit };
  const rehearsal = new Rehearsal(settings, plan.batches, substitution);
  try {
    await rehearsal.start();
    return await work(rehearsal);
  } finally {
    await rehearsal.finish();
  }
}

export class Rehearsal {
  readonly #settings: ScratchSettings;
  readonly #substitution: Substitution;
  readonly #batches: (readonly Migration[])[];
  /** Every database that still has to be dropped. */
  readonly #databases = new Set<ScratchDatabase>();
  #database: ScratchDatabase;
  /** A database that is never rolled back. `rebuild` copies it, which is faster than replaying everything. */
  #spare: { readonly database: ScratchDatabase; batches: number } | undefined;

  constructor(settings: ScratchSettings, batches: ReplayPlan["batches"], substitution: Substitution) {
    this.#settings = settings;
    this.#substitution = substitution;
    this.#batches = [...batches];
    this.#database = this.#newDatabase();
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
    await this.#database.create();
    await this.#replay(this.#database, this.#batches);
  }

  /** Adds the migration to those that `rebuild` replays. */
  advance(migration: Migration): void {
    this.#batches.push([migration]);
  }

  /** Replaces the scratch database with a clean one that has the migrations so far. */
  async rebuild(): Promise<void> {
    await this.#discard(this.#database);
    this.#database = this.#newDatabase();
    if (!this.scratch.copy) return this.start();

    if (!this.#spare) {
      this.#spare = { database: this.#newDatabase(), batches: 0 };
      await this.#spare.database.create();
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

  #discard(database: ScratchDatabase): Promise<void> {
    this.#databases.delete(database);
    return database.drop();
  }

  async #replay(database: ScratchDatabase, batches: ReplayPlan["batches"]): Promise<void> {
    const { sessionsDiffer } = this.scratch;
    try {
      // Even with nothing to apply, this creates the history table, as the first run does.
      for (const batch of sessionsDiffer && batches.length > 0 ? batches : [batches.flat()]) {
        await database.apply(batch);
        if (sessionsDiffer) await database.disconnect();
      }
    } catch (error) {
      if (!(error instanceof MigrationFailedError && error.cause instanceof DriftError)) throw error;
      throw new MigrationError(`This migration cannot be replayed: ${error.cause.message}`, error.location, {
        cause: error.cause,
        hint: "The applied migrations must run on an empty database. If one needs something that was made by hand, have it create that with IF NOT EXISTS.",
      });
    }
  }
}

/** A token for the target must never be sent to another server. */
function mayLendPassword({ openOptions, scratchUrl, target }: ReplayPlan): boolean {
  if (!openOptions.password || !scratchUrl || hasPassword(scratchUrl)) return false;
  return !target || (target.url !== undefined && isSameLogin(scratchUrl, target.url));
}
