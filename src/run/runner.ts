import { DatabaseError } from "../errors.ts";
import type { HistoryWrites } from "../history/recorder.ts";
import { joined } from "../lists.ts";
import { pause, throwIfInterrupted } from "../pause.ts";
import { leadingAtomic, type Step } from "../plan/step.ts";
import type { MigrationResult } from "./events.ts";
import { MigrationFailedError } from "./failure.ts";
import { type RunEnvironment, StepRun } from "./resumable.ts";
import { Sharing } from "./sharing.ts";
import { Watcher } from "./watcher.ts";

export interface RunSettings extends RunEnvironment {
  /** Atomic steps that follow one another share a transaction. */
  readonly batch: boolean;
  /** Whoever hears that a migration has finished may stop the run before the next one. */
  readonly listenerMayAbort: boolean;
  readonly lockTimeout: number | undefined;
  readonly lockRetries: number;
  /** Undefined for a run that is not recorded. */
  readonly writes: ReadonlyMap<Step, HistoryWrites> | undefined;
  /** Readies the history for writing. It joins the open transaction, if there is one. */
  setUp(): Promise<void>;
  conceal(text: string): string;
}

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 10_000;

/** Runs steps in order, under the lock that the caller holds. Throws `MigrationFailedError` if one does not finish. */
export function runSteps(steps: readonly Step[], settings: RunSettings): Promise<MigrationResult[]> {
  return new Run(steps, settings).all();
}

class Run {
  readonly #steps: readonly Step[];
  readonly #settings: RunSettings;
  readonly #watcher: Watcher;
  readonly #sharing: Sharing;
  /** One for each step that is committed. */
  readonly #results: MigrationResult[] = [];
  readonly #announced = new Set<StepRun>();
  #active: StepRun | undefined;
  /** The run after the active one, which may write its first checkpoint for it. */
  #next: StepRun | undefined;
  #owesSetUp = false;

  constructor(steps: readonly Step[], settings: RunSettings) {
    this.#steps = steps;
    this.#settings = settings;
    this.#sharing = new Sharing(settings);
    this.#watcher = new Watcher(settings, settings.conceal, () => this.#active);
  }

  async all(): Promise<MigrationResult[]> {
    const { session, signal, lockTimeout, setUp } = this.#settings;
    const steps = this.#steps;
    // Where it costs nothing, a first run that fails leaves not even the history table behind.
    this.#owesSetUp = session.engine.embedded && steps[0]?.atomic === true;
    if (!this.#owesSetUp) await setUp();

    this.#watcher.start();
    try {
      if (lockTimeout !== undefined) await session.limitLockWaits(lockTimeout);
      for (let start = 0; start < steps.length; start = this.#results.length) {
        throwIfInterrupted(signal);
        const shared = await this.#sharing.attempt(steps, start, this.#owesSetUp);
        for (const result of shared) this.#reportShared(result);
        if (shared.length === 0) await this.#runGroup(this.#groupAt(start));
        this.#owesSetUp = false;
      }
    } finally {
      await this.#watcher.stop();
      await this.#next?.abandon();
      if (lockTimeout !== undefined) await session.limitLockWaits(undefined).catch(() => {});
    }
    return this.#results;
  }

  /** The steps from `start` on that are to be one transaction, or else just the one there. */
  #groupAt(start: number): StepRun[] {
    const { batch, writes } = this.#settings;
    const runOf = (step: Step): StepRun =>
      this.#next?.step === step ? this.#next : new StepRun(step, writes?.get(step), this.#settings);
    const end = start + (batch ? Math.max(leadingAtomic(this.#steps.slice(start)).length, 1) : 1);
    const group = this.#steps.slice(start, end).map(runOf);
    const following = this.#steps[end];
    this.#next = following && runOf(following);
    return group;
  }

  /** Tells what a migration that ran alone would have. */
  #reportShared(result: MigrationResult): void {
    const { emit } = this.#settings;
    const { migration, direction } = result;
    const total = this.#steps[this.#results.length]?.statements.length ?? 0;
    emit({ type: "started", migration, direction, resumedAt: undefined, total });
    for (let number = 1; number <= total; number++) emit({ type: "statement", migration, direction, number, total });
    this.#finish(result);
  }

  async #runGroup(group: readonly StepRun[]): Promise<void> {
    const { emit, lockRetries: retries, signal } = this.#settings;
    for (let attempt = 1; ; attempt++) {
      try {
        await this.#attempt(group);
        break;
      } catch (error) {
        const failed = this.#active;
        if (!failed) throw error;
        const failure = await this.#recover(error, failed, group);
        const waited = error instanceof DatabaseError && error.lockTimedOut;
        if (!waited || attempt > retries || !failure.safeToRepeat || !failed.resumable) throw failure.error;
        emit({
          type: "retrying",
          migration: failed.step.migration,
          direction: failed.step.direction,
          attempt,
          retries,
        });
        await pause(Math.min(FIRST_RETRY_MS * 2 ** (attempt - 1), LONGEST_RETRY_MS), signal).catch(() => {
          throw failure.error;
        });
      }
    }
    for (const run of group) this.#finish(run.result);
  }

  async #attempt(group: readonly StepRun[]): Promise<void> {
    const { session, setUp } = this.#settings;
    const [first] = group;
    if (!first) return;
    this.#start(first);
    if (group.length === 1 && !this.#owesSetUp && first.runsInOneTrip) return first.runInOneTrip();

    if (first.step.atomic)
      await session.begin(joined(group.map(({ step }) => step.sent)), first.step.segments[0]?.opening);
    if (this.#owesSetUp) await setUp();
    for (const run of group) {
      this.#start(run);
      await run.run(this.#next);
    }
    await group.at(-1)?.commit();
  }

  #finish(result: MigrationResult): void {
    this.#active = undefined;
    this.#results.push(result);
    this.#settings.emit({ type: "finished", ...result });
  }

  #start(run: StepRun): void {
    this.#active = run;
    if (this.#announced.has(run)) return;
    this.#announced.add(run);
    const { migration, direction, resume, statements } = run.step;
    const resumedAt = resume && resume.done + 1;
    this.#settings.emit({ type: "started", migration, direction, resumedAt, total: statements.length });
  }

  async #recover(
    error: unknown,
    failed: StepRun,
    group: readonly StepRun[],
  ): Promise<{ error: MigrationFailedError; safeToRepeat: boolean }> {
    const { signal, writes, conceal } = this.#settings;
    await this.#watcher.quiet();
    const state = await failed.recover(error);
    const failure = new MigrationFailedError({
      error,
      step: failed.step,
      index: failed.current,
      state,
      interrupted: signal?.aborted ?? false,
      recorded: writes !== undefined,
      planned: this.#steps,
      completed: this.#steps.slice(0, this.#results.length),
      undone: group.slice(0, group.indexOf(failed)).map(({ step }) => step),
      conceal,
    });
    return { error: failure, safeToRepeat: state.settled && !state.unknown && !state.compound };
  }
}
