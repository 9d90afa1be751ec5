import type { LockAttempt, Session } from "../database/engine.ts";
import { DatabaseError, QueueTimeoutError, reasonOf, SettingsError } from "../errors.ts";
import { BackOff, throwIfInterrupted } from "../pause.ts";
import type { Emit } from "./events.ts";

interface LockOptions<T> {
  /** Tries once for the lock. Undefined if none is to be taken. */
  readonly attempt: (() => Promise<LockAttempt>) | undefined;
  /** Asked while another runner has the lock. Anything that it returns is the result, and ends the wait. */
  readonly instead: (() => Promise<T | undefined>) | undefined;
  /** In milliseconds. */
  readonly queueTimeout: number | undefined;
  readonly signal: AbortSignal | undefined;
  readonly emit: Emit;
}

export const DEFAULT_QUEUE_TIMEOUT_MS: number = 15 * 60_000;

/**
 * Does `work` as the only runner. Waiting happens here and not on the server, where a waiting session would deadlock
 * with the holder's `CREATE INDEX CONCURRENTLY`.
 */
export async function withLock<T>(session: Session, options: LockOptions<T>, work: () => Promise<T>): Promise<T> {
  const { attempt, instead, queueTimeout = DEFAULT_QUEUE_TIMEOUT_MS, signal, emit } = options;
  if (session.inTransaction) {
    throw new SettingsError("The connection is inside a transaction.", {
      hint: "Commit or roll back first: migrations open and commit their own.",
    });
  }
  throwIfInterrupted(signal);
  if (!attempt) return work();

  const backOff = new BackOff(queueTimeout, signal);
  let lock = await attempt().catch(explainRefusal);
  if (!lock.acquired) emit({ type: "waiting", holder: lock.holder });
  while (!lock.acquired) {
    if (!(await backOff.wait())) {
      const holder = lock.holder ? ` (${lock.holder})` : "";
      throw new QueueTimeoutError(
        `Another runner${holder} still has the migration lock after ${queueTimeout / 1000}s.`,
        {
          hint: "Nothing was run. Let it finish, or wait longer with --queue-timeout.",
        },
      );
    }
    const result = await instead?.();
    if (result !== undefined) return result;
    lock = await attempt();
  }

  try {
    return await work();
  } finally {
    // Releasing fails when the session is gone, and the lock has then gone with it.
    await lock.release().catch(() => {});
  }
}

function explainRefusal(error: unknown): never {
  if (!(error instanceof DatabaseError)) throw error;
  throw new DatabaseError(`Drift cannot take the migration lock: ${reasonOf(error)}.`, {
    code: error.code,
    detail: error.detail,
    hint: `${error.hint ?? ""} If this server does not allow locks, pass --no-lock, and start only one runner at a time.`.trim(),
  });
}
