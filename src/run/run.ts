// What the atomic and the resumable path have in common.

import type { ExecResult, Session } from "../database/engine.ts";
import type { History } from "../history/history.ts";
import type { Progress } from "../history/journal.ts";
import type { HistoryWrites } from "../history/recorder.ts";
import { pause, throwIfInterrupted } from "../pause.ts";
import type { Segment } from "../plan/segments.ts";
import type { Step } from "../plan/step.ts";
import type { Statement } from "../sql/dialect.ts";
import type { Callbacks, MigrationResult } from "./events.ts";
import type { FailureState } from "./failure-state.ts";
import type { Watcher } from "./watcher.ts";

/** One run of the planned steps, under the lock. */
export interface Run {
  readonly session: Session;
  readonly history: History;
  readonly callbacks: Callbacks;
  readonly watcher: Watcher;
  readonly signal: AbortSignal | undefined;
  /** The rows that record each step. It is empty for a run that is not recorded. */
  readonly writes: ReadonlyMap<Step, HistoryWrites>;
}

/** How an attempt ended. After a failure, whatever could be rolled back has been. */
export type Outcome = { readonly committed: true; readonly results: readonly MigrationResult[] } | FailedAttempt;

export interface FailedAttempt {
  readonly committed: false;
  readonly error: unknown;
  readonly step: Step;
  /** The index of the statement that failed, unless something else did. */
  readonly index: number | undefined;
  readonly state: FailureState;
  /** The earlier steps that were in the same transaction. */
  readonly undone: readonly Step[];
  /** Another attempt would neither repeat nor skip a statement. */
  readonly canRetry: boolean;
  /** The last progress row that was written. */
  readonly progress?: Progress | undefined;
}

/** Adds up what the statements of one migration did. */
export class Totals {
  durationMs = 0;
  #rowsAffected = 0;
  #lastInsertId: string | undefined;

  get durationNs(): number {
    return Math.round(this.durationMs * 1e6);
  }

  add({ rowsAffected, lastInsertId }: ExecResult): void {
    this.#rowsAffected += rowsAffected;
    this.#lastInsertId = lastInsertId ?? this.#lastInsertId;
  }

  resultOf({ migration, direction }: Step): MigrationResult {
    const { durationMs } = this;
    return { migration, direction, durationMs, rowsAffected: this.#rowsAffected, lastInsertId: this.#lastInsertId };
  }
}

/** An embedded engine never waits, so the runner pauses this often to let timers and signals through. */
const PAUSE_EVERY_MS = 50;

/** Calls `send` for each statement of the step from index `from` on, until the signal fires. */
export async function forEachStatement(
  { session, signal }: Run,
  { sent, segments }: Step,
  from: number,
  send: (statement: Statement, index: number, segment: Segment) => Promise<void>,
): Promise<void> {
  let lastPause = performance.now();
  for (const segment of segments) {
    for (let index = Math.max(segment.from, from); index < segment.to; index++) {
      const statement = sent[index] as Statement;
      // Drift's transaction takes the place of the migration's own.
      if (segment.transaction && (statement.role === "begin" || statement.role === "commit")) continue;
      if (session.engine.embedded && performance.now() - lastPause > PAUSE_EVERY_MS) {
        await pause(0);
        lastPause = performance.now();
      }
      throwIfInterrupted(signal);
      await send(statement, index, segment);
    }
  }
}
