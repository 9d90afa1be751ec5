import type { Client } from "pg";
import { ConnectionLostError, reasonOf } from "../../errors.ts";
import { statementError } from "./errors.ts";
import { Pipeline, type Query, type QueryResult, type RawRow, type Reply, type Status } from "./pipeline.ts";
import { type Parameter, prefixOf } from "./request.ts";
import { type Encryption, openSocket, requestCancel } from "./transport.ts";
import type { Address } from "./url.ts";

/** Whether queries that succeed leave a transaction open. */
export type Ending = "inside" | "outside" | "unknown";

/** How to reach the same server again. */
interface Route {
  readonly address: Address;
  readonly encryption: Encryption;
}

const REACHABLE_WITHIN_MS = 4000;

export const BEGIN: Query = { sql: "BEGIN" };
export const COMMIT: Query = { sql: "COMMIT" };
export const ROLLBACK: Query = { sql: "ROLLBACK" };
/** Drift always sends UTF-8, even if a file sets another client encoding. */
export const READ_UTF8: Query = { sql: "SET client_encoding = 'UTF8'" };

/**
 * A connection that carries one round trip at a time.
 *
 * A pooler in transaction mode gives the server's session to another client whenever no transaction is open. Once
 * pinned, this opens an empty placeholder transaction whenever it would be outside one, and commits it at the start of
 * the next round trip. So it keeps one session, with its lock and settings, as if it were connected directly.
 */
export class RawConnection {
  readonly client: Client;
  /** Pgpool-II may send this connection's reads to a standby, unless they ask for the primary. */
  balanced = false;
  readonly #route: Route;
  #status: Status = "I";
  #placeholder: Query | undefined;
  #pipeline: Pipeline | undefined;
  #cancellable = false;
  #cancelling: Promise<void> | undefined;
  #lost: ConnectionLostError | undefined;
  #utf8 = true;

  constructor(client: Client, route: Route) {
    this.client = client;
    this.#route = route;
    client.on("error", this.#break).on("end", this.#break).connection.on("parameterStatus", this.#noteSetting);
  }

  /** The status as the user's SQL sees it. The placeholder transaction does not count. */
  get status(): Status {
    return this.#status;
  }

  get inTransaction(): boolean {
    return this.#status !== "I";
  }

  get lost(): boolean {
    return this.#lost !== undefined;
  }

  /** Stands for the request that is waiting for its answer, once all of it has been sent. */
  get pendingRequest(): unknown {
    return this.client.connection.stream.writableLength > 0 ? undefined : this.#pipeline;
  }

  get pinned(): boolean {
    return this.#placeholder !== undefined;
  }

  /** The process id given at login. A pooler makes one up. */
  get announcedPid(): number {
    return this.#cancelKey[0];
  }

  get #cancelKey(): [number, number] {
    const { processID, secretKey } = this.client as Client & { processID: number; secretKey: number };
    return [processID, secretKey];
  }

  /** One round trip. Throws for the first query that fails; the queries after it do not run. */
  async send(
    queries: readonly Query[],
    ending: Ending = this.inTransaction ? "inside" : "outside",
  ): Promise<QueryResult[]> {
    const { results, error, status } = await (this.#placeholder
      ? this.#sendPinned(queries, ending, this.#placeholder)
      : this.#roundTrip([queries]).then(([reply]) => reply as Reply));
    this.#status = status;
    if (!error) return results;
    const query = queries[results.length];
    const prefix = query ? prefixOf(query, this.balanced) : "";
    throw query?.explain?.(error) ?? statementError(error, query?.sql ?? "", prefix.length);
  }

  async rows(sql: string, ...values: Parameter[]): Promise<RawRow[]> {
    return (await this.send([{ sql, values, collect: true }]))[0]?.rows ?? [];
  }

  /** Sets the client encoding back to UTF-8, if a statement has changed it. */
  async restoreEncoding(): Promise<void> {
    if (!this.#utf8) await this.send([READ_UTF8]);
  }

  /** @param version The server's, as in `server_version_num`. */
  async pin(version: number): Promise<void> {
    const limits = ["idle_in_transaction_session_timeout", ...(version >= 170000 ? ["transaction_timeout"] : [])];
    const placeholder = { sql: ["BEGIN", ...limits.map((name) => `SET LOCAL ${name} = 0`)].join("; "), simple: true };
    await this.send([placeholder]);
    this.#status = "I";
    this.#placeholder = placeholder;
  }

  /** Lets the pooler have the session back. */
  async unpin(): Promise<void> {
    if (!this.#placeholder) return;
    this.#placeholder = undefined;
    await this.send([COMMIT]);
  }

  /** Does nothing unless a cancellable query is running. If the request fails, that query continues. */
  async cancel(): Promise<void> {
    if (!this.#cancellable) return;
    this.#cancelling = requestCancel(this.#route.address, this.#route.encryption, this.#cancelKey).catch(() => {});
    await this.#cancelling;
  }

  /** Whether anything at the server's address answers, which it does before a login. */
  async isReachable(): Promise<boolean> {
    const signal = AbortSignal.timeout(REACHABLE_WITHIN_MS);
    const socket = await openSocket(this.#route.address, "if-offered", signal).catch(() => undefined);
    socket?.destroy();
    return !signal.aborted;
  }

  /** Fails the request in flight and all later ones. */
  abandon(reason: string): void {
    this.#break(new Error(reason));
    this.client.connection.stream.destroy();
  }

  async close(): Promise<void> {
    this.#lost ??= new ConnectionLostError("The connection is closed.");
    // Return once Terminate is sent. Waiting for the server to close would make a short run a tenth slower.
    const sent = new Promise((resolve) => this.client.connection.stream.once("finish", resolve));
    await Promise.race([this.client.end(), sent]);
  }

  /** Removes this connection's listeners from the client, and leaves the client open. */
  detach(): void {
    this.#lost ??= new ConnectionLostError("The connection was returned to the application.");
    this.client.off("error", this.#break).off("end", this.#break).connection.off("parameterStatus", this.#noteSetting);
  }

  async #sendPinned(queries: readonly Query[], ending: Ending, placeholder: Query): Promise<Reply> {
    const simple = queries[0]?.simple === true;
    const closing = this.inTransaction ? [] : [COMMIT];
    // Where possible, open the placeholder in the same group, so that the pooler never sees the session idle.
    const reopensInGroup = ending === "outside" && !simple;
    const last = queries.at(-1);
    // Commit first, or the server would make the queries part of the placeholder transaction.
    const work = reopensInGroup && last !== COMMIT && last !== ROLLBACK ? [...queries, BEGIN, COMMIT] : queries;
    const main = simple ? work : [...closing, ...work, ...(reopensInGroup ? [BEGIN] : [])];
    const before = simple && closing.length > 0 ? [closing] : [];
    // A group of its own also runs after an error, and PgBouncer holds the session while one is outstanding.
    const after = ending === "inside" ? [] : [[placeholder]];

    const replies = await this.#roundTrip([...before, main, ...after]);
    if (replies.at(-1)?.status === "I") throw this.#lose(new Error("the pooler took the session away"));
    const reply = replies[before.length] as Reply;
    const results = reply.results.slice(simple ? 0 : closing.length);
    if (reopensInGroup && results.length >= work.length) {
      return { results: results.slice(0, queries.length), status: "I" };
    }
    return { ...reply, results };
  }

  async #roundTrip(groups: readonly (readonly Query[])[]): Promise<Reply[]> {
    // A cancel request that is still on its way would hit these queries.
    await this.#cancelling;
    if (this.#lost) throw this.#lost;
    this.#pipeline = new Pipeline(this.client, groups, this.balanced);
    this.#cancellable = groups.some((group) => group.some((query) => query.cancellable));
    try {
      return await this.#pipeline.replies;
    } catch (error) {
      throw this.#lose(error);
    } finally {
      this.#pipeline = undefined;
      this.#cancellable = false;
    }
  }

  #lose(cause: unknown): ConnectionLostError {
    this.#status = "I";
    this.#lost ??= new ConnectionLostError(`The connection to PostgreSQL was lost: ${reasonOf(cause)}.`, { cause });
    return this.#lost;
  }

  readonly #break = (error: unknown = new Error("it was closed")): void => {
    if (this.#pipeline) this.#pipeline.abort(error);
    else this.#lose(error);
  };

  readonly #noteSetting = (setting: { parameterName: string; parameterValue: string }): void => {
    if (setting.parameterName === "client_encoding") this.#utf8 = setting.parameterValue === "UTF8";
  };
}
