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

  /** The server does not report who has locked a table, so this names the oldest other transaction. */
  async blocker(): Promise<string | undefined> {
    const id = this.#server.connectionId;
    const sql = `SELECT p.ID AS id, p.USER AS name, p.HOST AS host, TIMESTAMPDIFF(SECOND, t.trx_started, NOW()) AS age
      FROM information_schema.INNODB_TRX t JOIN information_schema.PROCESSLIST p ON p.ID = t.trx_mysql_thread_id
      WHERE p.ID <> ${id} AND (
        EXISTS (SELECT 1 FROM information_schema.PROCESSLIST WHERE ID = ${id} AND STATE LIKE 'Waiting for %lock')
        OR EXISTS (SELECT 1 FROM information_schema.INNODB_TRX WHERE trx_mysql_thread_id = ${id} AND trx_state = 'LOCK WAIT'))
      ORDER BY t.trx_started`;
    try {
      const row = await (await this.connection()).row(sql);
      return row.id
        ? `probably connection ${row.id} (${row.name}@${row.host}), in a transaction for ${row.age}s`
        : undefined;
    } catch (error) {
      if (error instanceof DriftError) return undefined;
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
