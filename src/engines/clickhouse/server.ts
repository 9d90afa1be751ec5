import type { OpenOptions } from "../../database/engine.ts";
import type { Endpoint } from "./endpoint.ts";
import { queryIds } from "./processes.ts";
import type { Setup } from "./protocol.ts";
import { literal } from "./quote.ts";
import { RawConnection } from "./raw-connection.ts";
import { findRoute } from "./route.ts";
import type { ServerSettings } from "./settings.ts";
import type { ClickHouseUrl } from "./url.ts";

/** A server that has accepted the URL's credentials. The database need not exist. */
export class Server {
  /** The connection for Drift's own tables. A migration's settings do not affect it. */
  readonly history: RawConnection;
  readonly #connections = new Set<RawConnection>();
  readonly #target: ClickHouseUrl;

  private constructor(
    target: ClickHouseUrl,
    readonly endpoint: Endpoint,
    readonly settings: ServerSettings,
  ) {
    this.#target = target;
    this.history = this.openConnection(queryIds(endpoint.runner).history);
  }

  static async connect(target: ClickHouseUrl, { password, signal }: OpenOptions): Promise<Server> {
    const login = { changes: password !== undefined, password: password ?? (async () => target.password ?? "") };
    const { endpoint, settings } = await findRoute(target, login, signal);
    return new Server(target, endpoint, settings);
  }

  /** This is a getter so that logging a session does not show the password. */
  get target(): ClickHouseUrl {
    return this.#target;
  }

  openConnection(queryId?: string, setup = (): Setup => this.settings.forHistory()): RawConnection {
    const connection = new RawConnection(this.endpoint, this.#target, setup, queryId);
    this.#connections.add(connection);
    return connection;
  }

  closeConnection(connection: RawConnection): void {
    connection.close();
    this.#connections.delete(connection);
  }

  /** Returns undefined if there is no such database. */
  async databaseEngine(name: string): Promise<string | undefined> {
    const sql = `SELECT engine FROM system.databases WHERE name = ${literal(name)}`;
    return (await this.history.rows<{ engine: string }>(sql))[0]?.engine;
  }

  close(): Promise<void> {
    for (const connection of this.#connections) this.closeConnection(connection);
    return this.endpoint.close();
  }
}
