import type { Socket } from "node:net";
import type { Row } from "../../../database/engine.ts";
import { DatabaseError } from "../../../errors.ts";
import { lostError } from "../errors.ts";
import { type Reply, type Request, type ServerSession, SessionGoneError } from "../protocol.ts";
import { type Block, type Column, readBlock, skipCompressedBlock, UnreadableTypeError } from "./blocks.ts";
import { type InlineInsert, parseInlineInsert, withoutInput } from "./inserts.ts";
import { asSelect } from "./old-inserts.ts";
import {
  endOfData,
  helloPacket,
  PING,
  queryPacket,
  REVISIONS,
  readException,
  readHello,
  readProgress,
  SERVER,
  type ServerHello,
  skipBlockInfo,
  skipVarints,
} from "./packets.ts";
import { Reader } from "./reader.ts";

interface Answer extends Reply {
  /** The server has asked the client for the rows of an INSERT, with these columns, and was given none. */
  readonly requested?: readonly Column[] | undefined;
}

/** A socket that was idle for this long is tested before use, so that a dead one does not leave a statement in doubt. */
const IDLE_MS = 2000;

/** A session on one socket. */
export class NativeSession implements ServerSession {
  readonly #socket: Socket;
  readonly #quotaKey: string;
  readonly #pingTimeoutMs: number;
  readonly #reader = new Reader();
  #server: ServerHello = { revision: 0, timeZone: "UTC", displayName: "" };
  #onActivity: (() => void) | undefined;
  #closedBy: unknown;
  #trustedUntil = 0;

  constructor(socket: Socket, quotaKey: string, pingTimeoutMs: number) {
    this.#socket = socket;
    this.#quotaKey = quotaKey;
    this.#pingTimeoutMs = pingTimeoutMs;
    socket.on("data", (chunk: Buffer) => {
      this.#onActivity?.();
      this.#reader.push(chunk);
    });
    socket.on("error", (error) => this.close(error));
    socket.on("close", () => this.close(new Error("the server closed the connection")));
  }

  get displayName(): string {
    return this.#server.displayName;
  }

  /** @param ready The socket's event after which the password may be sent. */
  logIn(user: string, password: string, ready: string, signal: AbortSignal): Promise<void> {
    this.#socket.once(ready, () => this.#socket.write(helloPacket(user, password)));
    return this.#exchange(signal, async () => {
      const packet = await this.#reader.varint();
      if (packet === SERVER.exception) throw await readException(this.#reader, "");
      if (packet !== SERVER.hello) throw new Error("the answer is not in ClickHouse's native protocol");
      this.#server = await readHello(this.#reader);
    });
  }

  async send(sql: string, request: Request): Promise<Reply> {
    await this.#requireOpen(request.signal);
    const insert = parseInlineInsert(sql);
    if (!insert) return this.#query(sql, request, false);
    if (insert.input) return this.#queryRewritten(withoutInput(insert, insert.input), request);

    const { requested, ...reply } = await this.#query(sql, request, true);
    return requested && insert.rows.trim() !== "" ? this.#insertAsSelect(insert, requested, request) : reply;
  }

  close(reason: unknown = new Error("the connection was closed")): void {
    this.#closedBy ??= reason;
    this.#reader.end(reason);
    this.#socket.destroy();
  }

  async #insertAsSelect(insert: InlineInsert, columns: readonly Column[], request: Request): Promise<Reply> {
    if (this.#server.revision >= REVISIONS.settingsAsText) {
      throw new DatabaseError(
        "The server asked for the rows of this INSERT, and may not have read those in its text.",
        {
          hint: "Connect to the HTTP port.",
          leftWork: true,
        },
      );
    }
    const sql = asSelect(insert, columns);
    // One thread keeps the rows in order.
    const limits = { max_threads: 1, max_ast_elements: sql.length, max_expanded_ast_elements: sql.length };
    return this.#queryRewritten(sql, { ...request, parameters: { ...request.parameters, ...limits } });
  }

  /** Sends a statement that has an INSERT's rows in its SQL, where the limit on a query's size applies to them. */
  async #queryRewritten(sql: string, request: Request): Promise<Reply> {
    const parameters = { ...request.parameters, max_query_size: Math.max(Buffer.byteLength(sql) + 1, 1 << 18) };
    try {
      return await this.#query(sql, { ...request, parameters }, false);
    } catch (error) {
      // The position of a syntax error would refer to text that the user has never seen.
      throw error instanceof DatabaseError ? new DatabaseError(error.message, { ...error, offset: undefined }) : error;
    }
  }

  async #requireOpen(signal: AbortSignal | undefined): Promise<void> {
    if (this.#closedBy === undefined && performance.now() > this.#trustedUntil) {
      const timeout = AbortSignal.timeout(this.#pingTimeoutMs);
      await this.#exchange(AbortSignal.any([timeout, signal ?? timeout]), async () => {
        this.#socket.write(PING);
        if ((await this.#reader.varint()) !== SERVER.pong) throw new Error("the server did not answer a ping");
      }).catch(() => {});
    }
    if (signal?.aborted) throw lostError(signal.reason);
    if (this.#closedBy !== undefined) throw new SessionGoneError(this.#closedBy);
  }

  async #query(sql: string, request: Request, hasRows: boolean): Promise<Answer> {
    const { queryId: id, parameters: settings = {}, rows, signal } = request;
    // A result that nobody wants is asked for compressed, because it can then be skipped whatever its types are.
    const compressed = !rows && !hasRows;
    const packet = queryPacket({ sql, id, settings, quotaKey: this.#quotaKey, compressed }, this.#server.revision);
    this.#onActivity = request.onActivity;
    return this.#exchange(signal, () => {
      this.#socket.write(packet);
      return this.#readAnswer(sql, compressed, hasRows);
    });
  }

  async #readAnswer(sql: string, compressed: boolean, hasRows: boolean): Promise<Answer> {
    const reader = this.#reader;
    const blocks: Row[][] = [];
    let rowsAffected = 0;
    let requested: readonly Column[] | undefined;
    for (;;) {
      const packet = await reader.varint();
      switch (packet) {
        case SERVER.endOfStream:
          return { rows: blocks.flat(), rowsAffected, requested };
        case SERVER.exception:
          throw await readException(reader, sql);
        case SERVER.progress:
          rowsAffected += await readProgress(reader, this.#server.revision);
          break;
        case SERVER.data: {
          const { columns, rows } = await this.#readData(compressed);
          blocks.push(rows);
          if (hasRows && columns.length > 0 && !requested) {
            requested = columns;
            this.#socket.write(endOfData(compressed));
          }
          break;
        }
        case SERVER.totals:
        case SERVER.extremes:
        case SERVER.log:
          await this.#readData(compressed && packet !== SERVER.log);
          break;
        case SERVER.profileInfo:
          await skipVarints(reader, 6);
          break;
        case SERVER.tableColumns:
          await reader.string();
          await reader.string();
          break;
        default:
          throw new Error(`the server sent a packet of the unknown type ${packet}`);
      }
    }
  }

  async #readData(compressed: boolean): Promise<Block> {
    await this.#reader.string();
    if (compressed) {
      await skipCompressedBlock(this.#reader);
      return { columns: [], rows: [] };
    }
    await skipBlockInfo(this.#reader);
    return readBlock(this.#reader, this.#server.timeZone);
  }

  /** Sends a request and reads its answer. Unless that ends at the end of a packet, the socket is of no more use. */
  async #exchange<T>(signal: AbortSignal | undefined, talk: () => Promise<T>): Promise<T> {
    const abort = (): void => this.close(signal?.reason);
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort);
    // An idle socket must not keep the process alive.
    this.#socket.ref();
    // Some servers close the connection after an error.
    this.#trustedUntil = 0;
    try {
      const result = await talk();
      this.#trustedUntil = performance.now() + IDLE_MS;
      return result;
    } catch (error) {
      if (!(error instanceof DatabaseError) || error instanceof UnreadableTypeError) this.close(error);
      throw error instanceof DatabaseError ? error : lostError(error);
    } finally {
      signal?.removeEventListener("abort", abort);
      this.#onActivity = undefined;
      this.#socket.unref();
    }
  }
}
