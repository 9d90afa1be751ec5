import type { TextRow } from "../../database/tables.ts";
import { ignoreRefusal } from "./errors.ts";
import type { RawConnection } from "./raw-connection.ts";
import type { Server } from "./server.ts";

const LIMIT_SECONDS = 60;
const PINGS_PER_LIMIT = 6;

const READ_LIMIT = "SELECT @@SESSION.wait_timeout AS seconds LIMIT 1";

/**
 * Makes the server end a session, and so free its locks, about a minute after the client has gone silent. It sets a
 * short `wait_timeout`, which counts only the time between statements, and pings while the connection is idle.
 */
export class IdleLimit {
  readonly #connection: RawConnection;
  readonly #seconds: number;
  #original: string;
  #pings: ReturnType<typeof setInterval> | undefined;

  constructor(connection: RawConnection, server: Server, seconds: number = LIMIT_SECONDS) {
    this.#connection = connection;
    this.#seconds = seconds;
    this.#original = server.waitTimeout;
  }

  /** Sets the limit and runs a query that takes a lock, in one round trip. Returns the query's first row. */
  async startWith(query: string): Promise<TextRow> {
    const connection = this.#connection;
    if (this.#pings) return connection.row(query);
    this.#pings = setInterval(() => this.#ping(), (this.#seconds * 1000) / PINGS_PER_LIMIT).unref();
    const rows = await connection
      .firstRows([READ_LIMIT, `SET SESSION wait_timeout = ${this.#seconds}`, `${query} LIMIT 1`])
      .catch(ignoreRefusal);
    if (!rows) {
      // Either a proxy refused the setting, which is no reason to stop, or the query now fails by itself.
      await this.stopWith();
      return connection.row(query);
    }
    this.#original = rows[0]?.seconds ?? this.#original;
    return rows[2] ?? {};
  }

  /** Runs the statements that free the lock and lifts the limit, in one round trip. */
  async stopWith(...statements: readonly string[]): Promise<void> {
    const connection = this.#connection;
    const started = this.#pings !== undefined;
    clearInterval(this.#pings);
    this.#pings = undefined;
    if (connection.lost) return;
    const restore = `SET SESSION wait_timeout = ${Number(this.#original)}`;
    const rows = started && (await connection.firstRows([restore, ...statements, READ_LIMIT]).catch(ignoreRefusal));
    if (!rows) for (const sql of statements) await connection.send(sql);
    // A pool must not get back a connection that the server will soon close.
    else if (rows.at(-1)?.seconds !== this.#original) connection.abandon("its wait_timeout could not be restored");
  }

  #ping(): void {
    if (this.#connection.lost) clearInterval(this.#pings);
    else this.#connection.pingIfIdle();
  }
}
