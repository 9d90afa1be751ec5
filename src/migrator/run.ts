import { DatabaseError } from "../errors.ts";
import { joined } from "../lists.ts";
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

const MOST_SHARING = 500;
const LONGEST_SHARING_MS = 250;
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
  #planned: readonly Step[] = [];
  #active: StepRun | undefined;
  #owesSetUp = false;
  #sharesCommits: boolean;

  constructor(settings: RunSettings) {
    const { session, batch, callbacks, lockTimeout } = settings;
    this.#settings = settings;
    // A callback could tell that a migration was tried twice, and so could someone who limits the wait for a lock.
    const isObserved =
      lockTimeout !== undefined ||
      Object.values(callbacks).some(({ before, after }) => before.length + after.length > 0);
    this.#sharesCommits = session.countQuick !== undefined && !batch && !isObserved;
    this.#watcher = new Watcher(settings, settings.conceal, () => this.#active);
  }

  async all(steps: readonly Step[]): Promise<MigrationResult[]> {
    const { session, signal, lockTimeout, setUp } = this.#settings;
    this.#planned = steps;
    // Where it costs nothing, a first run that fails leaves not even the history table behind.
    this.#owesSetUp = session.engine.embedded && steps[0]?.atomic === true;
    if (!this.#owesSetUp) await setUp();

    this.#watcher.start();
    try {
      if (lockTimeout !== undefined) await session.limitLockWaits(lockTimeout);
      for (let next = 0; next < steps.length; next = this.#completed.length) {
        throwIfInterrupted(signal);
        if (!(await this.#shareCommit(steps, next))) await this.#runGroup(this.#groupAt(steps, next));
        this.#owesSetUp = false;
      }
    } finally {
      await this.#watcher.stop();
      if (lockTimeout !== undefined) await session.limitLockWaits(undefined).catch(() => {});
    }
    return this.#completed.map((run) => run.result);
  }

  /** The steps from `start` on that are to be one transaction, or else just the one there. */
  #groupAt(steps: readonly Step[], start: number): StepRun[] {
    const amount = this.#settings.batch ? Math.max(leadingAtomic(steps.slice(start)).length, 1) : 1;
    return this.#runsOf(steps.slice(start, start + amount), this.#settings);
  }

  #runsOf(steps: readonly Step[], environment: RunEnvironment): StepRun[] {
    return steps.map((step) => new StepRun(step, this.#settings.bookkeeping?.get(step), environment));
  }

  /**
   * Syncing a commit takes far longer than a small migration does, so quick ones share one. Nobody hears of them until
   * it is done. After a failure none of it has happened, and the ordinary way then finds and reports the fault.
   */
  async #shareCommit(steps: readonly Step[], start: number): Promise<boolean> {
    const { session } = this.#settings;
    if (!this.#sharesCommits) return false;
    const candidates = leadingAtomic(steps.slice(start, start + MOST_SHARING));
    const quick = candidates.slice(0, session.countQuick?.(candidates.map(({ sent }) => sent)));
    if (quick.length < 2) return false;

    const runs: StepRun[] = [];
    try {
      await session.begin();
      if (this.#owesSetUp) await this.#settings.setUp();
      const deadline = performance.now() + LONGEST_SHARING_MS;
      for (const run of this.#runsOf(quick, { ...this.#settings, emit: () => {} })) {
        await run.run();
        runs.push(run);
        if (performance.now() > deadline) break;
      }
      await session.commit();
    } catch {
      await session.rollback();
      await session.reset();
      this.#sharesCommits = false;
      return false;
    }
    for (const run of runs) {
      this.#start(run);
      this.#finish(run);
    }
    return true;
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
    for (const run of group) this.#finish(run);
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
      await run.run();
    }
    await group.at(-1)?.commit();
  }

  #finish(run: StepRun): void {
    this.#active = undefined;
    this.#completed.push(run);
    this.#settings.emit({ type: "finished", ...run.result });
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
      planned: this.#planned,
      completed: this.#completed.map(({ step }) => step),
      undone: group.slice(0, group.indexOf(failed)).map(({ step }) => step),
      conceal,
    });
    return { error: failure, safeToRepeat: aftermath.settled && !aftermath.unknown && !aftermath.compound };
  }
}

function leadingAtomic(steps: readonly Step[]): readonly Step[] {
  const end = steps.findIndex(({ atomic }) => !atomic);
  return end < 0 ? steps : steps.slice(0, end);
}
