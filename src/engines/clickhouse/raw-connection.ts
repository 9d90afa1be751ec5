import type { Row } from "../../database/engine.ts";
import { ConnectionLostError, hasCode } from "../../errors.ts";
import { Queue } from "../../queue.ts";
import { clickhouse } from "../../sql/clickhouse.ts";
import type { Endpoint, PlacedSession } from "./endpoint.ts";
import { CODES } from "./errors.ts";
import { offer } from "./offer.ts";
import {
  type Reply,
  type Request,
  type RequestOptions,
  type ServerSession,
  SessionGoneError,
  type Setup,
} from "./protocol.ts";
import { identifier } from "./quote.ts";
import { setStatement } from "./settings.ts";
import type { ClickHouseUrl } from "./url.ts";
import { Watchdog } from "./watchdog.ts";

type Timeouts = Pick<ClickHouseUrl, "sessionSeconds" | "silenceSeconds">;

/**
 * The opening words of statements that later ones depend on: they change the session, bring one node up to date, or
 * may remove the database that each request would name.
 */
const NEEDS_SESSION =
  /^(SET|USE|BEGIN|START|EXECUTE|SYSTEM SYNC|(DROP|DETACH|RENAME) DATABASE|\w+ (OR REPLACE )?TEMPORARY)\b/i;

/** An old server fails to list a database's tables if one of them, such as the lock, is dropped at that moment. */
const LISTS_TABLES = /^\s*SELECT [\w, ]+ FROM system\.(tables|columns)\b/;
const DROPPED_MEANWHILE = [CODES.unknownTable, CODES.tableDropped, CODES.noDefinition];
const LISTING_TRIES = 20;

/**
 * Runs statements one at a time in a session on the server, by either protocol. If the session ends between two
 * statements, a new one takes its place, unless a statement has left something in it.
 */
export class RawConnection {
  readonly #endpoint: Endpoint;
  readonly #timeouts: Timeouts;
  readonly #setup: () => Setup;
  readonly #queryId: string | undefined;
  readonly #keepAlive: NodeJS.Timeout;
  readonly #queue = new Queue();
  #placed: PlacedSession | undefined;
  /** The settings that `SET` has made in the session. Undefined while each request carries them. */
  #applied: ReadonlyMap<string, string> | undefined;
  #hasState = false;
  #lost: ConnectionLostError | undefined;
  #waiting = 0;

  /**
   * @param setup Asked before each statement, so a setting that it adds or changes takes effect at once.
   * @param queryId The id of all its statements, if others must be able to find the one that is running.
   */
  constructor(endpoint: Endpoint, timeouts: Timeouts, setup: () => Setup, queryId?: string) {
    this.#endpoint = endpoint;
    this.#timeouts = timeouts;
    this.#setup = setup;
    this.#queryId = queryId;
    const interval = (timeouts.sessionSeconds * 1000) / 3;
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
        return await this.#sendWatched(sql, options);
      } catch (error) {
        if (error instanceof ConnectionLostError) this.#lost = error;
        throw error;
      }
    });
  }

  async rows<T = Row>(sql: string, signal?: AbortSignal): Promise<T[]> {
    for (let tries = 1; ; tries++) {
      try {
        return (await this.send(sql, { rows: true, signal })).rows as T[];
      } catch (error) {
        if (!hasCode(error, ...DROPPED_MEANWHILE) || !LISTS_TABLES.test(sql) || tries === LISTING_TRIES) throw error;
      }
    }
  }

  /** Drops whatever statements have left in the session. */
  renew(): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#hasState) this.#leaveSession();
    });
  }

  close(): void {
    clearInterval(this.#keepAlive);
    this.#lost ??= new ConnectionLostError("The connection is closed.");
    this.#leaveSession();
  }

  async #sendWatched(sql: string, options: RequestOptions): Promise<Reply> {
    const queryId = options.queryId ?? this.#queryId ?? this.#endpoint.nextQueryId();
    const watchdog = new Watchdog(this.#endpoint, this.#timeouts.silenceSeconds, queryId, sql.length);
    const signals = [watchdog.signal, this.#endpoint.unreachable];
    const signal = AbortSignal.any(options.signal ? [...signals, options.signal] : signals);
    const request = { ...options, queryId, signal, onActivity: watchdog.noteActivity };
    try {
      for (let tries = 1; ; tries++) {
        this.#placed ??= await this.#endpoint.openSession(signal);
        watchdog.node = this.#placed.node;
        try {
          return await this.#sendInSession(this.#placed.session, sql, request, options.queryId === undefined);
        } catch (error) {
          if (!(error instanceof SessionGoneError) || this.#hasState || tries > 1) throw error;
          this.#leaveSession();
        }
      }
    } finally {
      watchdog.stop();
    }
  }

  async #sendInSession(session: ServerSession, sql: string, request: Request, ownId: boolean): Promise<Reply> {
    const setup = this.#setup();
    const leavesState = needsSession(sql);
    if (this.#endpoint.protocol.carriesSetup && !this.#applied && !leavesState && !setup.needsSet) {
      return offer(session, sql, { ...request, setup }, ownId);
    }

    const changed = [...setup.settings].filter(([name, value]) => this.#applied?.get(name) !== value);
    const statements = [
      ...(this.#applied || setup.database === undefined ? [] : [`USE ${identifier(setup.database)}`]),
      ...(changed.length > 0 ? [setStatement(changed)] : []),
    ];
    for (const statement of statements) {
      await offer(session, statement, { signal: request.signal, queryId: this.#endpoint.nextQueryId() });
    }
    this.#applied = setup.settings;
    const reply = await offer(session, sql, request, ownId).catch((error: unknown) => {
      // A CREATE TEMPORARY TABLE … AS SELECT that fails can leave its table.
      if (!(error instanceof SessionGoneError)) this.#hasState ||= leavesState;
      throw error;
    });
    this.#hasState ||= leavesState;
    return reply;
  }

  #leaveSession(): void {
    this.#placed?.session.close();
    this.#placed = undefined;
    this.#applied = undefined;
    this.#hasState = false;
  }

  /** Keeps an idle session from timing out. If that fails, the next real request finds out. */
  #touch(timeout: number): void {
    const session = this.#placed?.session;
    if (this.#waiting > 0 || !session || this.#lost) return;
    const signal = AbortSignal.timeout(Math.ceil(Math.min(timeout, this.#timeouts.silenceSeconds * 500)));
    this.#inTurn(() => session.send("SELECT 1", { signal, queryId: this.#endpoint.nextQueryId() })).catch(() => {});
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    this.#waiting++;
    return this.#queue.run(() => work().finally(() => this.#waiting--));
  }
}

function needsSession(sql: string): boolean {
  const words: string[] = [];
  for (const { text } of clickhouse.tokens(sql)) if (words.push(text) === 4) break;
  return NEEDS_SESSION.test(words.join(" "));
}
