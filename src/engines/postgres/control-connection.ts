import type { Link } from "./raw-connection.ts";
import { DESCRIBE_ACTIVITY } from "./server.ts";

/** A full pool or a connection limit may never let a second connection through. */
export const SIDE_TIMEOUT_MS = 5000;

/** The other session's SQL is left out: it may hold secrets. */
const BLOCKERS = `
  SELECT pg_catalog.concat_ws(', ', ${DESCRIBE_ACTIVITY}, a.state)
  FROM pg_catalog.pg_stat_activity a WHERE a.pid = ANY (pg_catalog.pg_blocking_pids($1))
  ORDER BY a.xact_start, a.pid`;

/** Closes a second connection whose work takes too long, which makes that work fail. */
export async function withinSideTimeout<T>(link: Link, work: Promise<T>): Promise<T> {
  const timer = setTimeout(() => void link.close(), SIDE_TIMEOUT_MS);
  try {
    return await work;
  } finally {
    clearTimeout(timer);
  }
}

/** Asks, on a second connection, who keeps a session waiting. It is only ever a courtesy, so it never fails. */
export class BlockerWatch {
  readonly #openAnother: () => Promise<Link>;
  #link: Promise<Link> | undefined;
  #asking: Promise<string | undefined> | undefined;

  constructor(openAnother: () => Promise<Link>) {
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
    await (await this.#link?.catch(() => undefined))?.close();
  }

  async #query(pid: number): Promise<string | undefined> {
    this.#link ??= this.#openAnother();
    const link = await this.#link;
    const [oldest, ...others] = await withinSideTimeout(link, link.rows(BLOCKERS, pid));
    return oldest && `${oldest[0]}${others.length > 0 ? `, and ${others.length} more` : ""}`;
  }
}
