// Connects the ordinary PostgreSQL session to PGlite, through a stream that takes the place of a socket.

import { Duplex } from "node:stream";
import pg from "pg";
import type { OpenOptions, Session } from "../../../../database/engine.ts";
import { ConnectionError } from "../../../../errors.ts";
import { streamsRows } from "../../executor.ts";
import { engine } from "../../index.ts";
import { RawConnection } from "../../raw-connection.ts";
import { startSession } from "../../session.ts";
import type { Instances } from "./instances.ts";

/** The message that asks a client for the rows of `COPY … FROM stdin`. */
const COPY_IN_RESPONSE = Buffer.from("G\0\0\0\x07\0\0\0");

export async function connectTo(instances: Instances, id: number, options: OpenOptions): Promise<Session> {
  // In single-user mode this setting starts out empty, and the session could not return to it.
  await instances.query(id, "SELECT pg_catalog.set_config('session_authorization', session_user, false)");
  const exchange = async (request: Buffer): Promise<Buffer> =>
    Buffer.from(await instances.exchange(id, request.toString("base64")), "base64");
  const client = new pg.Client({
    stream: () => new InstanceSocket(exchange),
    user: "postgres",
    database: "postgres",
    ssl: false,
    sslnegotiation: "postgres",
  });
  const connection = new EmbeddedConnection(client);
  await client.connect();
  return startSession(engine, {
    connection,
    borrowed: false,
    onlyDriftQueries: true,
    readOnly: false,
    wholePath: options.searchPath === "whole",
    settings: () => new Map(),
    openAnother: () => Promise.reject(new ConnectionError("The embedded PostgreSQL has only one session.")),
    end: () => connection.close(),
  });
}

class EmbeddedConnection extends RawConnection {
  constructor(client: pg.Client) {
    // The address is a placeholder. Only `cancel` and `isReachable` use one, and both are overridden.
    super(client, { address: { host: "", port: 0, tls: { mode: "disable" }, timeoutMs: 0 }, encryption: "none" });
  }

  /** PGlite cannot receive a request to cancel while it runs a statement. */
  override async cancel(): Promise<void> {}

  override async isReachable(): Promise<boolean> {
    return true;
  }
}

type Exchange = (request: Buffer) => Promise<Buffer>;

class InstanceSocket extends Duplex {
  readonly #exchange: Exchange;
  /** PGlite cannot wait for input, so a `COPY` is held back until the client has sent all of its rows. */
  #copy: Buffer[] | undefined;

  constructor(exchange: Exchange) {
    super();
    this.#exchange = exchange;
  }

  connect(): void {
    process.nextTick(() => this.emit("connect"));
  }

  setNoDelay(): void {}

  override _read(): void {}

  override _final(done: () => void): void {
    this.push(null);
    done();
  }

  /** Each write holds whole messages. Answering on a later turn lets timers and signal handlers run. */
  override _write(request: Buffer, _encoding: string, done: (error?: Error) => void): void {
    setImmediate(() => this.#answer(request).then(() => done(), done));
  }

  async #answer(request: Buffer): Promise<void> {
    const type = typeOf(request);
    if (this.#copy) {
      this.#copy.push(request);
      if (type === "d") return;
      const reply = await this.#exchange(Buffer.concat(this.#copy));
      this.#copy = undefined;
      this.push(Buffer.concat(messagesIn(reply).filter((message) => typeOf(message) !== "G")));
    } else if (type === "Q" && readsRows(request.toString("utf8", 5, request.readInt32BE(1)))) {
      this.#copy = [request];
      this.push(COPY_IN_RESPONSE);
    } else this.push(await this.#exchange(request));
  }
}

function readsRows(sql: string): boolean {
  return /\bstdin\b/i.test(sql) && streamsRows(sql);
}

function typeOf(message: Buffer): string {
  return message.toString("latin1", 0, 1);
}

function messagesIn(bytes: Buffer): Buffer[] {
  const messages: Buffer[] = [];
  for (let start = 0, end = 0; start < bytes.length; start = end) {
    end = start + 1 + bytes.readInt32BE(start + 1);
    messages.push(bytes.subarray(start, end));
  }
  return messages;
}
