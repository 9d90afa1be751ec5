import { randomUUID } from "node:crypto";
import type { Row } from "../../database/engine.ts";
import { ConnectionLostError, hasCode } from "../../errors.ts";
import { pause } from "../../pause.ts";
import { Queue } from "../../queue.ts";
import { CODES, sessionLostError } from "./errors.ts";
import type { Endpoint, Reply, RequestOptions } from "./http.ts";

const LOCKED_PAUSE_MS = 10;
const LOCKED_TRIES = 500;

/**
 * A session on the server, which HTTP requests join by its id. It takes one request at a time. Every request after
 * the first requires the session to exist, so another node, or a restarted one, refuses it.
 */
export class RawConnection {
  readonly #endpoint: Endpoint;
  readonly #timeoutSeconds: number;
  readonly #setup: () => readonly string[];
  readonly #queryId: string | undefined;
  readonly #keepAlive: NodeJS.Timeout;
  readonly #queue = new Queue();
  #id: string | undefined;
  #lost: ConnectionLostError | undefined;
  #waiting = 0;

  /**
   * @param setup The statements that each new session starts with.
   * @param queryId The id of all its statements, if others must be able to find the one that is running.
   */
  constructor(endpoint: Endpoint, timeoutSeconds: number, setup: () => readonly string[], queryId?: string) {
    this.#endpoint = endpoint;
    this.#timeoutSeconds = timeoutSeconds;
    this.#setup = setup;
    this.#queryId = queryId;
    const interval = (timeoutSeconds * 1000) / 3;
    this.#keepAlive = setInterval(() => this.#touch(interval), interval).unref();
  }

  /** The connection broke, so the last statement may still be running. */
  get lost(): boolean {
    return this.#lost !== undefined;
  }

  send(sql: string, options: RequestOptions = {}): Promise<Reply> {
    return this.#inTurn(async () => {
      if (this.#lost) throw this.#lost;
      try {
        if (this.#id === undefined) await this.#start(options.signal);
        return await this.#request(sql, options);
      } catch (error) {
        const failure = hasCode(error, CODES.sessionNotFound) ? sessionLostError(error) : error;
        if (failure instanceof ConnectionLostError) this.#lost = failure;
        throw failure;
      }
    });
  }

  async rows<T = Row>(sql: string, signal?: AbortSignal): Promise<T[]> {
    return (await this.send(sql, { rows: true, signal })).rows as T[];
  }

  /** Abandons the session, which then times out. The next request starts a new one. */
  renew(): Promise<void> {
    return this.#inTurn(async () => {
      this.#id = undefined;
    });
  }

  close(): void {
    clearInterval(this.#keepAlive);
    this.#lost ??= new ConnectionLostError("The connection is closed.");
  }

  async #start(signal: AbortSignal | undefined): Promise<void> {
    const [first = "SELECT 1", ...rest] = this.#setup();
    this.#id = randomUUID();
    try {
      await this.#request(first, { signal, parameters: { session_check: 0 } });
      for (const sql of rest) await this.#request(sql, { signal });
    } catch (error) {
      this.#id = undefined;
      throw error;
    }
  }

  async #request(sql: string, options: RequestOptions): Promise<Reply> {
    const session = { session_id: `${this.#id}`, session_timeout: this.#timeoutSeconds, session_check: 1 };
    const request = { queryId: this.#queryId, ...options, parameters: { ...session, ...options.parameters } };
    for (let tries = 1; ; tries++) {
      try {
        return await this.#endpoint.send(sql, request);
      } catch (error) {
        if (!this.#cameTooEarly(error) || tries === LOCKED_TRIES) throw error;
      }
      await pause(LOCKED_PAUSE_MS);
    }
  }

  /** A server frees the session and the query id just after its answer. Until then it refuses to start a statement. */
  #cameTooEarly(error: unknown): boolean {
    if (hasCode(error, CODES.queryIdTaken)) return error.message.startsWith(`Query with id = ${this.#queryId} `);
    return hasCode(error, CODES.sessionLocked);
  }

  /** Keeps an idle session from timing out. If that fails, the next real request finds out. */
  #touch(timeout: number): void {
    if (this.#waiting > 0 || this.#id === undefined || this.#lost) return;
    this.#inTurn(() => this.#request("SELECT 1", { signal: AbortSignal.timeout(Math.ceil(timeout)) })).catch(() => {});
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    this.#waiting++;
    return this.#queue.run(() => work().finally(() => this.#waiting--));
  }
}
