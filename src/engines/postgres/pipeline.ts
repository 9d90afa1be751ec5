import type { EventEmitter } from "node:events";
import type { Writable } from "node:stream";
import type { Client, FieldDef, DatabaseError as ServerError, Submittable } from "pg";
import type { Notice } from "../../database/engine.ts";
import { isServerError, lines } from "./errors.ts";
import { encodeRequest, type Parameter } from "./request.ts";

export type RawRow = readonly (string | null)[];

/** One piece of SQL for the server. */
export interface Query {
  readonly sql: string;
  readonly values?: readonly Parameter[] | undefined;
  /** Sent as a simple query, which may hold several statements and must be alone in its group. */
  readonly simple?: boolean;
  /** The rows for `COPY … FROM stdin`. */
  readonly data?: string | undefined;
  /** Keeps the result's rows. Otherwise they are dropped as they arrive. */
  readonly collect?: boolean;
  /** Whether `cancel` may interrupt this query. */
  readonly cancellable?: boolean;
  readonly onNotice?: ((notice: Notice) => void) | undefined;
  /** Called when it has finished, and before the next query with such a callback starts. */
  readonly onDone?: ((result: QueryResult) => void) | undefined;
  /** Returns an error to throw in place of the server's. */
  readonly explain?: (error: ServerError) => Error | undefined;
}

/** A simple query with several statements gives the last tag and the last set of rows. */
export interface QueryResult {
  tag: string;
  fields: readonly FieldDef[];
  rows: RawRow[];
}

/** Idle, in a transaction, or in a failed one. */
export type Status = "I" | "T" | "E";

/** The answer to one group. With an error, `results` stops before the query that failed. */
export interface Reply {
  readonly results: QueryResult[];
  error?: ServerError;
  status: Status;
}

/** The part of the driver that it hands to custom queries. Its published types lag behind. */
interface Protocol extends EventEmitter {
  readonly stream: Writable;
  parsedStatements: object;
  sendCopyFromChunk(chunk: Buffer): void;
  endCopyFrom(): void;
  sendCopyFail(reason: string): void;
}

const COPY_CHUNK = 1 << 18;

/**
 * One round trip: groups of queries, all written at once. The server parses each query by itself, so no text can run
 * into the next, and after an error it skips the rest of that group. Nothing is prepared under a name.
 */
export class Pipeline implements Submittable {
  readonly replies: Promise<Reply[]>;
  readonly #client: Client;
  readonly #protocol: Protocol;
  readonly #groups: readonly (readonly Query[])[];
  readonly #request: Buffer;
  readonly #replies: Reply[] = [];
  #reply: Reply = { results: [], status: "I" };
  #result: QueryResult = { tag: "", fields: [], rows: [] };
  #resolve: (replies: Reply[]) => void = () => {};
  #reject: (error: unknown) => void = () => {};
  #submitted = false;

  constructor(client: Client, groups: readonly (readonly Query[])[], balanced: boolean) {
    this.#client = client;
    this.#protocol = client.connection as unknown as Protocol;
    this.#groups = groups;
    this.#request = encodeRequest(groups, balanced);
    this.replies = new Promise<Reply[]>((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    }).finally(() => this.#protocol.off("readyForQuery", this.#endGroup).off("notice", this.#notice));
    client.query(this);
  }

  /** Fails the round trip after the connection broke. The server's last error, if any, is the better reason. */
  abort(error: unknown): void {
    this.#reject(this.#reply.error ?? error);
  }

  /** The driver replaces this to time queries out. Calling it at once keeps an application's limit off migrations. */
  callback = (): void => {};

  submit(): void {
    this.callback();
    if (this.#submitted) return;
    this.#submitted = true;
    // After an error the driver stops calling this object, so listen for the end of the group to get the status.
    this.#protocol.on("readyForQuery", this.#endGroup).on("notice", this.#notice).stream.write(this.#request);
  }

  handleRowDescription({ fields }: { fields: FieldDef[] }): void {
    this.#result.fields = fields;
    this.#result.rows = [];
  }

  handleDataRow({ fields }: { fields: RawRow }): void {
    if (this.#query?.collect) this.#result.rows.push(fields);
  }

  handleCommandComplete({ text }: { text: string }): void {
    // An application's client would go on using the statements that it had prepared.
    if (text === "DEALLOCATE ALL" || text === "DISCARD ALL") this.#protocol.parsedStatements = {};
    this.#result.tag = text;
    if (!this.#query?.simple) this.#endQuery();
  }

  handleEmptyQuery(): void {
    this.handleCommandComplete({ text: "" });
  }

  handleCopyInResponse(): void {
    const data = this.#query?.data;
    if (data === undefined) this.#protocol.sendCopyFail("no rows follow the statement");
    else this.#copy(data, 0, this.#reply);
  }

  handleError(error: unknown): void {
    if (isServerError(error)) this.#reply.error = error;
    else this.abort(error);
  }

  handleCopyData(): void {}
  handleReadyForQuery(): void {}

  get #query(): Query | undefined {
    return this.#groups[this.#replies.length]?.[this.#reply.results.length];
  }

  /** Sends whole lines, no faster than the server takes them. */
  #copy(data: string, from: number, reply: Reply): void {
    const protocol = this.#protocol;
    for (let start = from; start < data.length; ) {
      if (reply.error) return;
      const end = data.indexOf("\n", start + COPY_CHUNK) + 1 || data.length;
      protocol.sendCopyFromChunk(Buffer.from(data.slice(start, end)));
      start = end;
      if (protocol.stream.writableNeedDrain) {
        protocol.stream.once("drain", () => this.#copy(data, end, reply));
        return;
      }
    }
    if (!reply.error) protocol.endCopyFrom();
  }

  #endQuery(): void {
    notify(this.#query?.onDone, this.#result);
    this.#reply.results.push(this.#result);
    this.#result = { tag: "", fields: [], rows: [] };
  }

  readonly #endGroup = ({ status }: { status: Status }): void => {
    if (this.#query?.simple && !this.#reply.error) this.#endQuery();
    this.#replies.push({ ...this.#reply, status });
    this.#reply = { results: [], status };
    if (this.#replies.length === this.#groups.length) this.#resolve(this.#replies);
    // The driver expects one group for each query, so it is given this one again.
    else this.#client.query(this);
  };

  readonly #notice = ({ severity, message, detail, hint }: Partial<ServerError>): void => {
    notify(this.#query?.onNotice, { severity: severity ?? "NOTICE", message: lines(message, detail, hint) ?? "" });
  };
}

/** A listener's error would break the driver's parser, and could not stop queries that the server already has. */
function notify<T>(listener: ((value: T) => void) | undefined, value: T): void {
  try {
    listener?.(value);
  } catch {}
}
