import { DatabaseError, DriftError } from "../errors.ts";
import { pause, throwIfInterrupted } from "../pause.ts";
import type { Step } from "../plan/step.ts";
import { runAtomic } from "./atomic.ts";
import type { MigrationResult } from "./events.ts";
import { MigrationFailedError } from "./failure.ts";

import type { Outcome, Run } from "./run.ts";

export interface RunnerOptions {
  /**
   * Which atomic steps share a transaction. With `batch`, all that follow one another do. With `quick`, those do that
   * the session expects to take no time, because a commit takes longer than they do: this is group commit.
   */
  readonly grouping: "batch" | "quick" | "none";
  readonly lockTimeout: number | undefined;
  readonly lockRetries: number;
  /** Readies the history for writing. It joins the open transaction, if there is one. */
  setUp(): Promise<void>;
}

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 10_000;
const GROUP_COMMIT_STEPS = 500;
const GROUP_COMMIT_MS = 250;

/** Runs steps in order, under the lock that the caller holds. Throws `MigrationFailedError` if one does not finish. */
export async function runSteps(run: Run, steps: readonly Step[], options: RunnerOptions): Promise<MigrationResult[]> {
  const { session, signal, watcher } = run;
  const { lockTimeout } = options;
  let { grouping } = options;
  // Where it costs nothing, a first run that fails leaves not even the history table behind.
  let setUp = session.engine.embedded && steps[0]?.atomic ? options.setUp : undefined;
  if (!setUp) await options.setUp();

  const results: MigrationResult[] = [];
  watcher.start(lockTimeout);
  try {
    if (lockTimeout !== undefined) await session.limitLockWaits(lockTimeout);
    while (results.length < steps.length) {
      throwIfInterrupted(signal);
      const group = await nextGroup(run, steps, results.length, grouping);
      let outcome: Outcome;
      if (grouping === "quick" && group.length > 1) {
        outcome = await watcher.reportingLater(() =>
          runAtomic(run, { steps: group, setUp, timeLimit: GROUP_COMMIT_MS }),
        );
        if (!outcome.committed) {
          if (!(outcome.error instanceof DriftError)) throw outcome.error;
          // Run one by one, those before the failing migration are kept, and the failure is reported as usual.
          grouping = "none";
          continue;
        }
      } else {
        const resumable = group[0].atomic
          ? undefined
          : new (await import("./resumable.ts")).ResumableRun(run, group[0]);
        const attempt = (): Promise<Outcome> => resumable?.attempt() ?? runAtomic(run, { steps: group, setUp });
        outcome = await withRetries(run, attempt, options.lockRetries);
      }
      if (!outcome.committed) {
        throw new MigrationFailedError({
          ...outcome,
          interrupted: signal?.aborted ?? false,
          recorded: run.writes.size > 0,
          planned: steps,
          completed: steps.slice(0, results.length),
          conceal: watcher.conceal,
          blocker: watcher.lastBlocker,
        });
      }
      for (const result of outcome.results) watcher.finished(steps[results.push(result) - 1] as Step, result);
      setUp = undefined;
    }
  } finally {
    await watcher.stop();
    if (lockTimeout !== undefined) await session.limitLockWaits(undefined).catch(() => {});
  }
  return results;
}

/** The step at `start`, and those after it that share its transaction. */
async function nextGroup(
  { session }: Run,
  steps: readonly Step[],
  start: number,
  grouping: RunnerOptions["grouping"],
): Promise<[Step, ...Step[]]> {
  const limit = { batch: steps.length, quick: GROUP_COMMIT_STEPS, none: 1 }[grouping];
  let size = 0;
  while (size < limit && steps[start + size]?.atomic) size++;
  if (size > 1) {
    const candidates = steps.slice(start, start + size).map(({ sent }) => sent);
    size =
      (await (grouping === "quick" ? session.countQuick?.(candidates) : session.countCompatible?.(candidates))) ?? size;
  }
  return [steps[start] as Step, ...steps.slice(start + 1, start + size)];
}

/** Tries again, after a growing pause, as long as the only fault is that a table lock was not granted in time. */
async function withRetries({ watcher, signal }: Run, run: () => Promise<Outcome>, retries: number): Promise<Outcome> {
  for (let attempt = 1; ; attempt++) {
    const outcome = await run();
    if (outcome.committed || !outcome.canRetry || attempt > retries) return outcome;
    if (!(outcome.error instanceof DatabaseError && outcome.error.lockTimedOut)) return outcome;
    const { migration, direction } = outcome.step;
    watcher.emit({ type: "retrying", migration, direction, attempt, retries });
    await pause(Math.min(FIRST_RETRY_MS * 2 ** (attempt - 1), LONGEST_RETRY_MS), signal).catch(() => {});
    if (signal?.aborted) return outcome;
  }
}
