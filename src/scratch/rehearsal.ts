// What `check` and `diff` have in common: a scratch database that holds the migrations so far, and is always dropped.

import type { Engine, OpenOptions } from "../database/engine.ts";
import type { ReadOptions } from "../database/schema-tools.ts";
import type { Original, Scratch } from "../database/scratch-tools.ts";
import { DriftError, MigrationError, SettingsError } from "../errors.ts";
import type { Context } from "../migrations/context.ts";
import type { Migration } from "../migrations/migration.ts";
import { Substitution } from "../migrations/variables.ts";
import { MigrationFailedError } from "../run/failure.ts";
import type { MigratorOptions } from "../run/workspace.ts";
import { commandsOf, isRows } from "../sql/commands.ts";
import { Stage, type StageSettings } from "./database.ts";

export interface Agenda extends Pick<MigratorOptions, "env" | "transaction" | "onEvent"> {
  readonly engine: Engine;
  readonly context: Context;
  readonly target: Original | undefined;
  readonly scratchUrl: string | undefined;
  readonly reading: ReadOptions;
  readonly openOptions: OpenOptions;
  readonly signal: AbortSignal | undefined;
  /** What is applied, in order, with those that were applied in one run together. */
  readonly batches: readonly (readonly Migration[])[];
  readonly pending: readonly Migration[];
}

/** Replays what is applied on a scratch database, does `work`, and clears up whatever happens. */
export async function rehearse<T>(agenda: Agenda, work: (rehearsal: Rehearsal) => Promise<T>): Promise<T> {
  const { engine, context, target, scratchUrl = "", signal, onEvent: emit = () => {} } = agenda;
  if (!engine.rehearsal) {
    throw new SettingsError(`The ${engine.name} engine cannot rehearse migrations.`, {
      hint: "Give the engine a rehearsal method.",
    });
  }
  const substitution = new Substitution(agenda.env ?? process.env);
  const sections = [
    ...agenda.batches.flat().flatMap((migration) => migration.sections("migrate", engine.dialect)),
    ...agenda.pending.flatMap((migration) => migration.script(engine.dialect).sections),
  ];
  const statements = sections.flatMap((section) => substitution.apply(section));
  const openOptions = { ...agenda.openOptions, readOnly: false, mustExist: false, signal: undefined };
  const scratch = await (await engine.rehearsal()).prepare({
    url: scratchUrl,
    options: openOptions,
    signal,
    target,
    commands: statements.flatMap(({ sql }) => (isRows(sql) ? [] : commandsOf(sql, engine.dialect))),
    warn: (message) => emit({ type: "warning", message }),
  });

  const asked = agenda.transaction ?? context.flavor.transaction;
  const transaction = asked === "batch" ? "each" : agenda.transaction;
  const settings = { ...agenda, scratch, openOptions, transaction, emit };
  const rehearsal = new Rehearsal(settings, agenda.batches, substitution);
  try {
    await rehearsal.start();
    return await work(rehearsal);
  } finally {
    await rehearsal.finish();
  }
}

export class Rehearsal {
  readonly #settings: StageSettings;
  readonly #substitution: Substitution;
  readonly #batches: (readonly Migration[])[];
  /** Every stage that may exist. */
  readonly #stages = new Set<Stage>();
  #stage: Stage;
  /** A database that only ever goes forward, so that starting afresh need not replay everything. */
  #spare: { readonly stage: Stage; batches: number } | undefined;

  constructor(settings: StageSettings, batches: Agenda["batches"], substitution: Substitution) {
    this.#settings = settings;
    this.#substitution = substitution;
    this.#batches = [...batches];
    this.#stage = this.#newStage();
  }

  get stage(): Stage {
    return this.#stage;
  }

  get scratch(): Scratch {
    return this.#settings.scratch;
  }

  /** Takes variables' values out of a text. */
  conceal(text: string): string {
    return this.#substitution.conceal(text);
  }

  async start(): Promise<void> {
    await this.#stage.create();
    await this.#replay(this.#stage, this.#batches);
  }

  /** From now on the migration is one of those that the database must hold. */
  advance(migration: Migration): void {
    this.#batches.push([migration]);
  }

  /** Puts in the database's place one that holds the migrations so far, and has seen no rollback. */
  async rebuild(): Promise<void> {
    await this.#discard(this.#stage);
    this.#stage = this.#newStage();
    if (!this.scratch.copy) return this.start();

    if (!this.#spare) {
      this.#spare = { stage: this.#newStage(), batches: 0 };
      await this.#spare.stage.create();
    }
    await this.#replay(this.#spare.stage, this.#batches.slice(this.#spare.batches));
    this.#spare.batches = this.#batches.length;
    await this.#stage.create(this.#spare.stage);
  }

  async finish(): Promise<void> {
    const failures: unknown[] = [];
    for (const stage of this.#stages) await this.#discard(stage).catch((error: unknown) => failures.push(error));
    await this.scratch.close?.();
    if (failures.length > 0) throw failures[0];
  }

  #newStage(): Stage {
    const stage = new Stage(this.#settings);
    this.#stages.add(stage);
    return stage;
  }

  #discard(stage: Stage): Promise<void> {
    this.#stages.delete(stage);
    return stage.drop();
  }

  async #replay(stage: Stage, batches: Agenda["batches"]): Promise<void> {
    const { sessionsDiffer } = this.scratch;
    try {
      // Even with nothing to apply, this creates the history table, as the first run does.
      for (const batch of sessionsDiffer && batches.length > 0 ? batches : [batches.flat()]) {
        await stage.apply(batch);
        if (sessionsDiffer) await stage.disconnect();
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
