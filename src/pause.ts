import { InterruptedError } from "./errors.ts";

export function throwIfInterrupted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw new InterruptedError("Interrupted.", { cause: signal.reason });
}

/** Waits for the given time. Throws `InterruptedError` as soon as the signal fires. */
export async function pause(milliseconds: number, signal?: AbortSignal): Promise<void> {
  throwIfInterrupted(signal);
  await new Promise<void>((resolve) => {
    const wake = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", wake);
      resolve();
    };
    const timer = setTimeout(wake, milliseconds);
    signal?.addEventListener("abort", wake);
  });
  throwIfInterrupted(signal);
}

const SHORTEST_WAIT_MS = 20;
const LONGEST_WAIT_MS = 5000;

/** The pauses between tries for something that many runners may be waiting for. */
export class BackOff {
  readonly #start = performance.now();
  readonly #timeout: number;
  readonly #signal: AbortSignal | undefined;
  #tryStart = this.#start;

  constructor(timeout: number, signal: AbortSignal | undefined) {
    this.#timeout = timeout;
    this.#signal = signal;
  }

  /** Returns false once the time is up. The pause grows with the wait, and with how long a busy server took to say no. */
  async wait(): Promise<boolean> {
    const now = performance.now();
    const waited = now - this.#start;
    if (waited >= this.#timeout) return false;
    const usual = Math.min(Math.max(SHORTEST_WAIT_MS, waited / 4, (now - this.#tryStart) * 4), LONGEST_WAIT_MS);
    // The jitter keeps runners that started together from asking at the same moments.
    await pause(Math.min(usual * (0.5 + Math.random()), this.#timeout - waited), this.#signal);
    this.#tryStart = performance.now();
    return true;
  }
}
