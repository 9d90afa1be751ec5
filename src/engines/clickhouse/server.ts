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
  /** The session for Drift's own bookkeeping, out of reach of whatever a migration sets. */
  readonly history: RawConnection;
  readonly #channels = new Set<RawConnection>();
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
      const patience = AbortSignal.any([expired, signal ?? expired]);
      const { rows } = await endpoint.send(ServerSettings.query, { rows: true, signal: patience });
      if (rows.length === 0) throw new SettingsError("The answer is empty, so it does not come from ClickHouse.");
      return new Server(target, endpoint, new ServerSettings(rows as unknown as SettingRow[]));
    } catch (error) {
      await endpoint.close();
      throwIfInterrupted(signal);
      throw connectionError(target, error);
    }
  }

  /** A getter, so that logging a session shows no password. */
  get target(): ClickHouseUrl {
    return this.#target;
  }

  openConnection(queryId?: string, setup = (): string[] => this.settings.forBookkeeping()): RawConnection {
    const connection = new RawConnection(this.endpoint, this.#target.sessionSeconds, setup, queryId);
    this.#channels.add(connection);
    return connection;
  }

  closeConnection(connection: RawConnection): void {
    connection.close();
    this.#channels.delete(connection);
  }

  /** Undefined if there is no such database. */
  async databaseEngine(name: string): Promise<string | undefined> {
    const sql = `SELECT engine FROM system.databases WHERE name = ${literal(name)}`;
    return (await this.history.rows<{ engine: string }>(sql))[0]?.engine;
  }

  close(): Promise<void> {
    for (const connection of this.#channels) this.closeConnection(connection);
    return this.endpoint.close();
  }
}
