import { SettingsError } from "../../errors.ts";
import { throwIfInterrupted } from "../../pause.ts";
import { connectionError } from "./errors.ts";
import { Endpoint } from "./http.ts";
import { queryIds } from "./processes.ts";
import { literal } from "./quote.ts";
import { RawConnection } from "./raw-connection.ts";
import { ServerSettings, type SettingRow } from "./settings.ts";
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

  static async connect(target: ClickHouseUrl, signal: AbortSignal | undefined): Promise<Server> {
    const endpoint = new Endpoint(target);
    const expired = AbortSignal.timeout(target.connectSeconds * 1000);
    try {
      const timeout = AbortSignal.any([expired, signal ?? expired]);
      const { rows } = await endpoint.send(ServerSettings.query, { rows: true, signal: timeout });
      if (rows.length === 0) throw new SettingsError("The answer is empty, so it does not come from ClickHouse.");
      return new Server(target, endpoint, new ServerSettings(rows as unknown as SettingRow[]));
    } catch (error) {
      await endpoint.close();
      throwIfInterrupted(signal);
      throw connectionError(target, error);
    }
  }

  /** This is a getter so that logging a session does not show the password. */
  get target(): ClickHouseUrl {
    return this.#target;
  }

  openConnection(queryId?: string, setup = (): string[] => this.settings.forHistory()): RawConnection {
    const connection = new RawConnection(this.endpoint, this.#target.sessionSeconds, setup, queryId);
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
