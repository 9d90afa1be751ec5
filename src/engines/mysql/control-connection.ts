import type { Activity } from "../../database/activity.ts";
import { ConnectionError, DriftError } from "../../errors.ts";
import { IdleLimit } from "./idle-limit.ts";
import type { RawConnection } from "./raw-connection.ts";
import { describeServer, type Server } from "./server.ts";

/** Opens a second connection on demand, for work that cannot wait while the main one is busy. */
export class ControlConnection {
  readonly #open: () => Promise<RawConnection>;
  readonly #server: Server;
  #opened: Promise<RawConnection> | undefined;

  constructor(open: () => Promise<RawConnection>, server: Server) {
    this.#open = open;
    this.#server = server;
  }

  async connection(): Promise<RawConnection> {
    const previous = this.#opened;
    this.#opened = (async () => {
      const connection = await previous?.catch(() => undefined);
      if (connection && !connection.lost) return connection;
      await connection?.close();
      return this.#connect();
    })();
    return this.#opened;
  }

  async activity(): Promise<Activity> {
    try {
      const { findBlocker } = await import("./blocker.ts");
      return { blocker: await findBlocker(await this.connection(), this.#server.connectionId) };
    } catch (error) {
      if (error instanceof DriftError) return {};
      throw error;
    }
  }

  async close(): Promise<void> {
    await (await this.#opened?.catch(() => undefined))?.close();
  }

  /** Refuses a connection to a different server, where the same connection id would belong to someone else. */
  async #connect(): Promise<RawConnection> {
    const connection = await this.#open();
    const server = await describeServer(connection).catch(() => undefined);
    if (server?.identity === this.#server.identity) {
      // It may come to hold a lock too.
      await new IdleLimit(connection, server).startWith("SELECT 1");
      return connection;
    }
    await connection.close();
    throw new ConnectionError("A second connection did not reach the same server as the first.", {
      hint: "Connect to one server directly, not through a load balancer.",
    });
  }
}
