import type { Session } from "./engine.ts";

/** Does `work`, and has the server stop the statement in flight when the signal fires. */
export async function cancellable<T>(
  session: Session,
  signal: AbortSignal | undefined,
  work: () => Promise<T>,
): Promise<T> {
  // If the request fails the statement runs on, and its own outcome is reported.
  const cancel = (): void => void session.cancel?.().catch(() => undefined);
  signal?.addEventListener("abort", cancel);
  try {
    return await work();
  } finally {
    signal?.removeEventListener("abort", cancel);
  }
}
