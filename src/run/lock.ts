import type { Session } from "../database/engine.ts";
import { QueueTimeoutError, SettingsError } from "../errors.ts";
import { pause, throwIfInterrupted } from "../pause.ts";
import type { Emit } from "./events.ts";

export interface LockOptions {
  /** In milliseconds. */
  readonly queueTimeout?: number | undefined;
  readonly signal?: AbortSignal | undefined;
  readonly emit?: Emit | undefined;
}

const DEFAULT_QUEUE_TIMEOUT_MS = 15 * 60_000;
const FIRST_POLL_MS = 20;
const LONGEST_POLL_MS = 500;

/**
 * Does `work` as the only runner. Waiting happens here and not on the server, where a waiting session would deadlock
 * with the holder's `CREATE INDEX CONCURRENTLY`.
 */
export async function withLock<T>(
  session: Session,
  journalTable: string,
  { queueTimeout = DEFAULT_QUEUE_TIMEOUT_MS, signal, emit }: LockOptions,
  work: () => Promise<T>,
): Promise<T> {
  if (session.inTransaction) {
    throw new SettingsError("The connection is inside a transaction.", {
      hint: "Commit or roll back first: migrations open and commit their own.",
    });
  }
  throwIfInterrupted(signal);
  const deadline = performance.now() + queueTimeout;
  let attempt = await session.tryLock(journalTable);
  if (!attempt.acquired) emit?.({ type: "waiting", holder: attempt.holder });

  for (let poll = FIRST_POLL_MS; !attempt.acquired; poll = Math.min(poll * 1.5, LONGEST_POLL_MS)) {
    const remaining = deadline - performance.now();
    if (remaining <= 0) {
      const holder = attempt.holder ? ` (${attempt.holder})` : "";
      throw new QueueTimeoutError(
        `Another runner${holder} still has the migration lock after ${queueTimeout / 1000}s.`,
        {
          hint: "Nothing was run. Let it finish, or wait longer with --queue-timeout.",
        },
      );
    }
    // The jitter keeps runners that started together from asking in step.
    await pause(Math.min(poll * (0.5 + Math.random()), remaining), signal);
    attempt = await session.tryLock(journalTable);
  }

  try {
    return await work();
  } finally {
    // Releasing fails when the session is gone, and the lock has then gone with it.
    await attempt.release().catch(() => {});
  }
}
