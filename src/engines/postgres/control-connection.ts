import type { RawConnection } from "./raw-connection.ts";
import { DESCRIBE_ACTIVITY } from "./server.ts";

/** A full pool or a connection limit may never let a second connection through. */
export const CONTROL_TIMEOUT_MS = 5000;

/** The other session's SQL is left out: it may hold secrets. */
const BLOCKERS = `
  SELECT pg_catalog.concat_ws(', ', ${DESCRIBE_ACTIVITY}, a.state)
  FROM pg_catalog.pg_stat_activity a WHERE a.pid = ANY (pg_catalog.pg_blocking_pids($1))
  ORDER BY a.xact_start, a.pid`;

/** Closes a second connection whose work takes too long, which makes that work fail. */
export async function withinControlTimeout<T>(connection: RawConnection, work: Promise<T>): Promise<T> {
  const timer = setTimeout(() => void connection.close(), CONTROL_TIMEOUT_MS);
  try {
    return await work;
  } finally {
    clearTimeout(timer);
  }
}

/** Asks, on a second connection, who keeps a session waiting. The answer is optional, so it never fails. */
export class ControlConnection {
  readonly #openAnother: () => Promise<RawConnection>;
  #connection: Promise<RawConnection> | undefined;
  #asking: Promise<string | undefined> | undefined;

  constructor(openAnother: () => Promise<RawConnection>) {
    this.#openAnother = openAnother;
  }

  ask(pid: number): Promise<string | undefined> {
    this.#asking ??= this.#query(pid)
      .catch(() => undefined)
      .finally(() => {
        this.#asking = undefined;
      });
    return this.#asking;
  }

  async close(): Promise<void> {
    await (await this.#connection?.catch(() => undefined))?.close();
  }

  async #query(pid: number): Promise<string | undefined> {
    this.#connection ??= this.#openAnother();
    const connection = await this.#connection;
    const [oldest, ...others] = await withinControlTimeout(connection, connection.rows(BLOCKERS, pid));
    return oldest && `${oldest[0]}${others.length > 0 ? `, and ${others.length} more` : ""}`;
  }
}
