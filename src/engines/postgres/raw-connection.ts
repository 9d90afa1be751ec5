import type { Client } from "pg";
import { ConnectionLostError, reasonOf } from "../../errors.ts";
import { statementError } from "./errors.ts";
import { Pipeline, type Query, type QueryResult, type RawRow, type Reply, type Status } from "./pipeline.ts";
import type { Parameter } from "./request.ts";
import { type Encryption, requestCancel } from "./transport.ts";
import type { Address } from "./url.ts";

/** Whether steps that succeed leave a transaction open. */
export type Ending = "inside" | "outside" | "unknown";

/** How to reach the same server again. */
interface Route {
  readonly address: Address;
  readonly encryption: Encryption;
}

export const BEGIN: Query = { sql: "BEGIN" };
export const COMMIT: Query = { sql: "COMMIT" };
export const ROLLBACK: Query = { sql: "ROLLBACK" };
/** Drift sends UTF-8, whatever a file says about itself. */
export const READ_UTF8: Query = { sql: "SET client_encoding = 'UTF8'" };

/**
 * A connection that carries one exchange at a time.
 *
 * A pooler in transaction mode gives the server's session to another client whenever no transaction is open. Once
 * pinned, a link "parks" in an empty transaction whenever it would be outside one, and commits that at the start of
 * the next exchange. So it keeps one session, with its lock and settings, as if it were connected directly.
 */
export class RawConnection {
  readonly client: Client;
  readonly #route: Route;
  #status: Status = "I";
  #park: Query | undefined;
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

  /** As the user's SQL sees it: parking does not count. */
  get status(): Status {
    return this.#status;
  }

  get inTransaction(): boolean {
    return this.#status !== "I";
  }

  get lost(): boolean {
    return this.#lost !== undefined;
  }

  get pinned(): boolean {
    return this.#park !== undefined;
  }

  /** The process id given at login. A pooler makes one up. */
  get announcedPid(): number {
    return this.#cancelKey[0];
  }

  get #cancelKey(): [number, number] {
    const { processID, secretKey } = this.client as Client & { processID: number; secretKey: number };
    return [processID, secretKey];
  }

  /** One round trip. Throws for the first step that fails; the steps after it do not run. */
  async send(
    queries: readonly Query[],
    ending: Ending = this.inTransaction ? "inside" : "outside",
  ): Promise<QueryResult[]> {
    const { outcomes, error, status } = await (this.#park
      ? this.#sendPinned(queries, ending, this.#park)
      : this.#roundTrip([queries]).then(([reply]) => reply as Reply));
    this.#status = status;
    if (!error) return outcomes;
    const query = queries[outcomes.length];
    throw query?.explain?.(error) ?? statementError(error, query?.sql ?? "");
  }

  async rows(sql: string, ...values: Parameter[]): Promise<RawRow[]> {
    return (await this.send([{ sql, values, collect: true }]))[0]?.rows ?? [];
  }

  /** Makes the server read the bytes as they are meant again, if SQL has told it otherwise. */
  async restoreEncoding(): Promise<void> {
    if (!this.#utf8) await this.send([READ_UTF8]);
  }

  /** @param version The server's, as in `server_version_num`. */
  async pin(version: number): Promise<void> {
    const limits = ["idle_in_transaction_session_timeout", ...(version >= 170000 ? ["transaction_timeout"] : [])];
    const park = { sql: ["BEGIN", ...limits.map((name) => `SET LOCAL ${name} = 0`)].join("; "), simple: true };
    await this.send([park]);
    this.#status = "I";
    this.#park = park;
  }

  /** Lets the pooler have the session back. */
  async unpin(): Promise<void> {
    if (!this.#park) return;
    this.#park = undefined;
    await this.send([COMMIT]);
  }

  /** Does nothing unless a cancellable step is in flight. If the request fails, that step simply goes on. */
  async cancel(): Promise<void> {
    if (!this.#cancellable) return;
    this.#cancelling = requestCancel(this.#route.address, this.#route.encryption, this.#cancelKey).catch(() => {});
    await this.#cancelling;
  }

  async close(): Promise<void> {
    this.#lost ??= new ConnectionLostError("The connection is closed.");
    // Once the goodbye has been sent, waiting for the server to wind up would only add a tenth to a short run.
    const sent = new Promise((resolve) => this.client.connection.stream.once("finish", resolve));
    await Promise.race([this.client.end(), sent]);
  }

  /** Leaves the client open and without any trace of this link. */
  detach(): void {
    this.#lost ??= new ConnectionLostError("The connection was given back.");
    this.client.off("error", this.#break).off("end", this.#break).connection.off("parameterStatus", this.#noteSetting);
  }

  async #sendPinned(queries: readonly Query[], ending: Ending, park: Query): Promise<Reply> {
    const simple = queries[0]?.simple === true;
    const unpark = this.inTransaction ? [] : [COMMIT];
    // Parking within the same group, where possible, means that the pooler never sees the session idle.
    const parksItself = ending === "outside" && !simple;
    const last = queries.at(-1);
    // The server would take steps that are not committed yet into the parking transaction.
    const work = parksItself && last !== COMMIT && last !== ROLLBACK ? [...queries, BEGIN, COMMIT] : queries;
    const main = simple ? work : [...unpark, ...work, ...(parksItself ? [BEGIN] : [])];
    const before = simple && unpark.length > 0 ? [unpark] : [];
    // A group of its own also runs after an error, and PgBouncer holds the session while one is outstanding.
    const after = ending === "inside" ? [] : [[park]];

    const replies = await this.#roundTrip([...before, main, ...after]);
    if (replies.at(-1)?.status === "I") throw this.#lose(new Error("the pooler took the session away"));
    const reply = replies[before.length] as Reply;
    const outcomes = reply.outcomes.slice(simple ? 0 : unpark.length);
    if (parksItself && outcomes.length >= work.length) {
      return { outcomes: outcomes.slice(0, queries.length), status: "I" };
    }
    return { ...reply, outcomes };
  }

  async #roundTrip(groups: readonly (readonly Query[])[]): Promise<Reply[]> {
    // A request that is still on its way would hit this exchange.
    await this.#cancelling;
    if (this.#lost) throw this.#lost;
    this.#pipeline = new Pipeline(this.client, groups);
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
