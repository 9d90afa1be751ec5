import { DatabaseError } from "../errors.ts";
import { pause, throwIfInterrupted } from "../pause.ts";
import type { MigrationResult } from "./events.ts";
import { MigrationFailedError } from "./failure.ts";
import type { Bookkeeping } from "./recorder.ts";
import type { Step } from "./step.ts";
import { type RunEnvironment, StepRun } from "./step-run.ts";
import { Watcher } from "./watcher.ts";

export interface RunSettings extends RunEnvironment {
  /** Atomic steps that follow one another share a transaction. */
  readonly batch: boolean;
  readonly lockTimeout: number | undefined;
  readonly lockRetries: number;
  /** Undefined for a run that is not recorded. */
  readonly bookkeeping: ReadonlyMap<Step, Bookkeeping> | undefined;
  /** Readies the history for writing. It joins the open transaction, if there is one. */
  setUp(): Promise<void>;
  conceal(text: string): string;
}

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 10_000;

/** Runs steps in order, under the lock that the caller holds. Throws `MigrationFailedError` if one does not finish. */
export function runSteps(steps: readonly Step[], settings: RunSettings): Promise<MigrationResult[]> {
  return new Run(settings).all(steps);
}

class Run {
  readonly #settings: RunSettings;
  readonly #watcher: Watcher;
  readonly #completed: StepRun[] = [];
  readonly #announced = new Set<StepRun>();
  #active: StepRun | undefined;

  constructor(settings: RunSettings) {
    this.#settings = settings;
    this.#watcher = new Watcher(settings, settings.conceal, () => this.#active);
  }

  async all(steps: readonly Step[]): Promise<MigrationResult[]> {
    const { session, signal, lockTimeout, bookkeeping, setUp } = this.#settings;
    const groups = this.#group(steps.map((step) => new StepRun(step, bookkeeping?.get(step), this.#settings)));
    // Where it costs nothing, a first run that fails leaves not even the history table behind.
    const setUpInside = session.engine.embedded && steps[0]?.atomic === true;
    if (!setUpInside) await setUp();

    this.#watcher.start();
    try {
      if (lockTimeout !== undefined) await session.limitLockWaits(lockTimeout);
      for (const group of groups) {
        throwIfInterrupted(signal);
        await this.#runGroup(group, setUpInside && group === groups[0]);
      }
    } finally {
      await this.#watcher.stop();
      if (lockTimeout !== undefined) await session.limitLockWaits(undefined).catch(() => {});
    }
    return this.#completed.map((run) => run.result);
  }

  #group(runs: readonly StepRun[]): StepRun[][] {
    const groups: StepRun[][] = [];
    for (const run of runs) {
      const last = groups.at(-1);
      if (this.#settings.batch && run.step.atomic && last?.[0]?.step.atomic) last.push(run);
      else groups.push([run]);
    }
    return groups;
  }

  async #runGroup(group: readonly StepRun[], withSetUp: boolean): Promise<void> {
    const { emit, lockRetries: retries, signal } = this.#settings;
    for (let attempt = 1; ; attempt++) {
      try {
        await this.#attempt(group, withSetUp);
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
    this.#active = undefined;
    for (const run of group) {
      this.#completed.push(run);
      emit({ type: "finished", ...run.result });
    }
  }

  async #attempt(group: readonly StepRun[], withSetUp: boolean): Promise<void> {
    const { session, setUp } = this.#settings;
    const [first] = group;
    if (!first) return;
    this.#start(first);
    if (group.length === 1 && !withSetUp && first.runsInOneTrip) return first.runInOneTrip();

    if (first.step.atomic) {
      const upcoming = group.flatMap(({ step }) => step.sent);
      await session.begin(upcoming, first.step.segments[0]?.opening);
    }
    if (withSetUp) await setUp();
    for (const run of group) {
      this.#start(run);
      await run.run();
    }
    await group.at(-1)?.commit();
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
    const { signal, bookkeeping, conceal } = this.#settings;
    await this.#watcher.quiet();
    const aftermath = await failed.recover(error);
    const failure = new MigrationFailedError({
      error,
      step: failed.step,
      index: failed.current,
      aftermath,
      interrupted: signal?.aborted ?? false,
      recorded: bookkeeping !== undefined,
      completed: this.#completed.map(({ step }) => step),
      undone: group.slice(0, group.indexOf(failed)).map(({ step }) => step),
      conceal,
    });
    return { error: failure, safeToRepeat: aftermath.settled && !aftermath.unknown && !aftermath.compound };
  }
}
