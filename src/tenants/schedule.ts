// Shares tenants among a few workers, and comes back to those that another runner had taken.

import { setImmediate } from "node:timers/promises";
import { InterruptedError, QueueTimeoutError } from "../errors.ts";
import { BackOff } from "../pause.ts";

export type Outcome<T> =
  | { readonly outcome: "done"; readonly value: T }
  | { readonly outcome: "failed"; readonly error: unknown }
  /** It was not started, because of `failFast` or the signal. */
  | { readonly outcome: "skipped" };

export interface Schedule<Item, T> {
  readonly jobs: number;
  readonly failFast: boolean;
  /** How long to keep coming back while no tenant becomes free, in milliseconds. */
  readonly queueTimeout: number;
  readonly signal: AbortSignal | undefined;
  /** Throws `QueueTimeoutError` if another runner keeps the tenant for longer than `patience` milliseconds. */
  attempt(item: Item, patience: number): Promise<T>;
  /** Called once for each tenant. */
  settle(item: Item, outcome: Outcome<T>): void;
}

/** On a later visit, waiting a little costs less than connecting again. */
const LATER_PATIENCE_MS = 1000;

export async function runAll<Item, T>(items: readonly Item[], schedule: Schedule<Item, T>): Promise<void> {
  const { jobs, failFast, queueTimeout, signal, attempt, settle } = schedule;
  let hasFailed = false;
  let backOff = new BackOff(queueTimeout, signal);
  let deadline = performance.now() + queueTimeout;

  /** Returns false if the tenant is taken, and is to be visited again. */
  const visit = async (item: Item, isFirst: boolean): Promise<boolean> => {
    if (signal?.aborted || (failFast && hasFailed)) {
      settle(item, { outcome: "skipped" });
      return true;
    }
    const patience = isFirst ? 0 : Math.max(Math.min(LATER_PATIENCE_MS, deadline - performance.now()), 0);
    const outcome = await attempt(item, patience).then(
      (value): Outcome<T> => ({ outcome: "done", value }),
      (error: unknown): Outcome<T> => ({ outcome: "failed", error }),
    );
    if (outcome.outcome === "failed" && outcome.error instanceof QueueTimeoutError) {
      if (performance.now() < deadline) return false;
      const { error: cause } = outcome;
      const message = `Another runner still holds this tenant's lock after ${queueTimeout / 1000}s.`;
      settle(item, { outcome: "failed", error: new QueueTimeoutError(message, { cause, hint: cause.hint }) });
    } else {
      [backOff, deadline] = [new BackOff(queueTimeout, signal), performance.now() + queueTimeout];
      settle(item, outcome);
    }
    hasFailed ||= outcome.outcome === "failed";
    return true;
  };

  for (let [left, isFirst] = [items, true]; left.length > 0; isFirst = false) {
    const [queue, taken] = [left.values(), [] as Item[]];
    const work = async (): Promise<void> => {
      for (const item of queue) {
        if (!(await visit(item, isFirst))) taken.push(item);
        // An embedded engine never waits, so this lets a signal through.
        await setImmediate();
      }
    };
    await Promise.all(Array.from({ length: Math.min(jobs, left.length) }, work));
    left = taken;
    if (left.length > 0) await backOff.wait().catch(ignoreInterruption);
  }
}

/** The next round then skips what is left. */
function ignoreInterruption(error: unknown): void {
  if (!(error instanceof InterruptedError)) throw error;
}
