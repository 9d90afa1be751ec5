import type { Activity } from "../../database/activity.ts";
import type { RawConnection } from "./raw-connection.ts";

/** A full pool or a connection limit may never let a second connection through. */
export const CONTROL_TIMEOUT_MS = 5000;

/** Closes a second connection whose work takes too long, which makes that work fail. */
export async function withinControlTimeout<T>(connection: RawConnection, work: Promise<T>): Promise<T> {
  const timer = setTimeout(() => void connection.close(), CONTROL_TIMEOUT_MS);
  try {
    return await work;
  } finally {
    clearTimeout(timer);
  }
}

/** Asks, on a second connection, what a session's statement is doing. The answer is optional, so it never fails. */
export class ControlConnection {
  readonly #openAnother: () => Promise<RawConnection>;
  #connection: Promise<RawConnection> | undefined;
  #asking: Promise<Activity> | undefined;

  constructor(openAnother: () => Promise<RawConnection>) {
    this.#openAnother = openAnother;
  }

  ask(pid: number): Promise<Activity> {
    this.#asking ??= this.#query(pid)
      .catch(() => ({}))
      .finally(() => {
        this.#asking = undefined;
      });
    return this.#asking;
  }

  async close(): Promise<void> {
    await (await this.#connection?.catch(() => undefined))?.close();
  }

  async #query(pid: number): Promise<Activity> {
    this.#connection ??= this.#openAnother();
    const connection = await this.#connection;
    const { readActivity } = await import("./activity.ts");
    return withinControlTimeout(connection, readActivity(connection, pid));
  }
}
