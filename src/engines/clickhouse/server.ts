import { SettingsError } from "../../errors.ts";
import { throwIfInterrupted } from "../../pause.ts";
import { connectionError } from "./errors.ts";
import { Endpoint } from "./http.ts";
import { queryIds } from "./processes.ts";
import { literal } from "./quote.ts";
import { Channel } from "./raw-connection.ts";
import { ServerSettings, type SettingRow } from "./settings.ts";
import type { Target } from "./url.ts";

/** A server that has accepted the URL's credentials. The database need not exist. */
export class Server {
  /** The session for Drift's own bookkeeping, out of reach of whatever a migration sets. */
  readonly books: Channel;
  readonly #channels = new Set<Channel>();
  readonly #target: Target;

  private constructor(
    target: Target,
    readonly endpoint: Endpoint,
    readonly settings: ServerSettings,
  ) {
    this.#target = target;
    this.books = this.openChannel(queryIds(endpoint.runner).books);
  }

  static async connect(target: Target, signal: AbortSignal | undefined): Promise<Server> {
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
  get target(): Target {
    return this.#target;
  }

  openChannel(queryId?: string, setup = (): string[] => this.settings.forBookkeeping()): Channel {
    const channel = new Channel(this.endpoint, this.#target.sessionSeconds, setup, queryId);
    this.#channels.add(channel);
    return channel;
  }

  closeChannel(channel: Channel): void {
    channel.close();
    this.#channels.delete(channel);
  }

  /** Undefined if there is no such database. */
  async databaseEngine(name: string): Promise<string | undefined> {
    const sql = `SELECT engine FROM system.databases WHERE name = ${literal(name)}`;
    return (await this.books.rows<{ engine: string }>(sql))[0]?.engine;
  }

  close(): Promise<void> {
    for (const channel of this.#channels) this.closeChannel(channel);
    return this.endpoint.close();
  }
}
