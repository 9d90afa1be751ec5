import { ConnectionLostError } from "../errors.ts";
import { joined } from "../lists.ts";
import type { Step } from "../plan/step.ts";
import { hasAny, type MigrationResult } from "./events.ts";
import { assess } from "./failure-state.ts";

import { type FailedAttempt, forEachStatement, type Outcome, type Run, Totals } from "./run.ts";

export interface AtomicGroup {
  readonly steps: readonly [Step, ...Step[]];
  /** Prepares the history inside the transaction, so that a failure takes that back too. */
  readonly setUp?: (() => Promise<void>) | undefined;
  /** The steps that have not started after this many milliseconds are left for the next transaction. */
  readonly timeLimit?: number | undefined;
}

/** Runs migrations in one transaction, together with their history rows. */
export async function runAtomic(run: Run, { steps, setUp, timeLimit = Infinity }: AtomicGroup): Promise<Outcome> {
  const { session, watcher, callbacks } = run;
  let [step] = steps;
  let committing = false;
  const opening = step.segments[0]?.opening;
  watcher.starting(step);
  try {
    if (session.runTransaction && steps.length === 1 && !setUp && !opening && !hasAny(callbacks[step.direction])) {
      committing = true;
      return { committed: true, results: [await runInOneRequest(run, step)] };
    }
    await session.begin(joined(steps.map(({ sent }) => sent)), opening);
    await setUp?.();
    const deadline = performance.now() + timeLimit;
    const results: MigrationResult[] = [];
    for (step of steps) {
      watcher.starting(step);
      results.push(await runAndRecord(run, step));
      if (performance.now() > deadline) break;
    }
    committing = true;
    if (session.inTransaction) await session.commit();
    return { committed: true, results };
  } catch (error) {
    return { ...(await recover(run, step, committing, error)), undone: steps.slice(0, steps.indexOf(step)) };
  }
}

async function runAndRecord(run: Run, step: Step): Promise<MigrationResult> {
  const { session, watcher } = run;
  const { before, after } = run.callbacks[step.direction];
  for (const callback of before) await callback(step.migration.id);

  const [totals, start] = [new Totals(), performance.now()];
  await forEachStatement(run, step, 0, async (statement, index) => {
    watcher.running(index);
    totals.add(await session.run(statement));
    watcher.running(undefined);
  });
  totals.durationMs = performance.now() - start;

  await session.reset();
  const writes = run.writes.get(step);
  if (writes) await session.tables.write(writes.finished(totals.durationNs));
  for (const callback of after) await callback(step.migration.id, totals.durationMs);
  return totals.resultOf(step);
}

/** Has the session send the same transaction in one round trip. */
async function runInOneRequest({ session, watcher, writes }: Run, step: Step): Promise<MigrationResult> {
  const [totals, start] = [new Totals(), performance.now()];
  await session.runTransaction?.(step.sent, (durationNs) => writes.get(step)?.finished(durationNs) ?? [], {
    started: (index) => watcher.running(index < step.sent.length ? index : undefined),
    finished: (_index, result) => totals.add(result),
  });
  totals.durationMs = performance.now() - start;
  return totals.resultOf(step);
}

async function recover(run: Run, step: Step, committing: boolean, error: unknown): Promise<FailedAttempt> {
  const { session, watcher, signal } = run;
  const index = await watcher.failed();
  const attempt = (recovered: boolean): FailedAttempt => {
    const position = { done: 0, current: index, undo: "yes", committing } as const;
    const state = assess(step, session.engine, position, { error, recovered, interrupted: signal?.aborted ?? false });
    return { committed: false, error, step, index, state, undone: [], canRetry: recovered && !state.unknown };
  };
  if (error instanceof ConnectionLostError) return attempt(false);
  try {
    await session.rollback();
    await session.reset();
    if (attempt(true).state.unknown) {
      const { ProgressWriter } = await import("./progress.ts");
      await new ProgressWriter(run, step).writeFailure(0, true, true);
    }
    return attempt(true);
  } catch {
    // The first error is the one to report.
    return attempt(false);
  }
}
