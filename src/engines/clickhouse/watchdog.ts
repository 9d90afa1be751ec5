import { ConnectionLostError, codeOf } from "../../errors.ts";
import type { Endpoint } from "./endpoint.ts";

/** The silence timeout is counted in ticks, so that a process that was suspended does not give up as it wakes. */
const TICKS = 4;

/** A proxy may take in the whole of a large statement before the server sees any. This is the slowest upload allowed. */
const UPLOAD_BYTES_PER_SECOND = 50_000;

/**
 * Notices that the answer to a statement will never come, without limiting how long the statement runs. While nothing
 * arrives it asks the server, on another connection, whether the statement's query id is in use.
 */
export class Watchdog {
  /** The node that runs the statement, once that is known. */
  node: string | undefined;
  readonly #controller = new AbortController();
  readonly #timer: NodeJS.Timeout;
  #silentTicks = 0;
  #serverAnswers = false;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly seconds: number,
    private readonly queryId: string,
    statementLength: number,
  ) {
    const limit = TICKS + Math.floor((statementLength / UPLOAD_BYTES_PER_SECOND / seconds) * TICKS);
    this.#timer = setInterval(() => this.#tick(limit), (seconds * 1000) / TICKS).unref();
  }

  /** Fires when the statement is given up, or the watch has ended. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  readonly noteActivity = (): void => {
    this.#silentTicks = -1;
    this.#serverAnswers = false;
  };

  stop(): void {
    clearInterval(this.#timer);
    this.#controller.abort();
  }

  #tick(limit: number): void {
    this.#silentTicks++;
    if (this.#silentTicks < limit) {
      if (this.#silentTicks > 0) void this.#probe();
    } else if (this.#serverAnswers) {
      this.#controller.abort(new Error(`the statement is not running, and no answer has come for ${this.seconds}s`));
    } else this.endpoint.giveUp(new Error(`the server has not answered for ${this.seconds}s`));
  }

  async #probe(): Promise<void> {
    const { endpoint, queryId, signal } = this;
    try {
      const { session, node } = await endpoint.openSession(signal);
      const request = { queryId, signal, parameters: { replace_running_query: 0 }, setup: { settings: new Map() } };
      await session.send("SELECT 1", request).finally(() => session.close());
      if (node === (this.node ?? node) && endpoint.protocol.keepsQueryIds) this.#serverAnswers = true;
      else this.noteActivity();
    } catch (error) {
      // Either the query id is in use, or the server or a proxy is too busy to say. Both are reasons to wait.
      if (!(error instanceof ConnectionLostError) || codeOf(error.cause) === "429") this.noteActivity();
    }
  }
}
