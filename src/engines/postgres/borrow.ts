import type { Client, ClientConfig, Pool, PoolClient } from "pg";
import type { UrlConventions } from "../../database/engine.ts";
import { ConnectionError, reasonOf, SettingsError } from "../../errors.ts";
import { CONTROL_TIMEOUT_MS } from "./control-connection.ts";
import { RawConnection } from "./raw-connection.ts";
import type { SessionSource } from "./session.ts";
import { DEFAULT_TIMEOUT_MS } from "./url.ts";

/** The clients that Drift has borrowed. The migration lock cannot separate two runners that share one. */
const lent = new WeakSet<Client>();

/** Borrows an application's `pg` client, or one client of its pool. */
export async function borrowSource(lender: object, { searchPath }: UrlConventions): Promise<SessionSource> {
  const pool = "totalCount" in lender ? (lender as Pool) : undefined;
  const pooled = await pool?.connect().catch((cause: unknown) => {
    throw new ConnectionError(`The pool gave no connection: ${reasonOf(cause)}.`, { cause });
  });
  const client = pooled ?? (lender as Client);
  const connection = await check(client).catch((error: unknown) => {
    pooled?.release();
    throw error;
  });
  return {
    connection,
    borrowed: true,
    readOnly: false,
    wholePath: searchPath === "whole",
    settings: () => new Map(),
    openAnother: () => connectLike(client, pool?.options),
    async end(clean) {
      // A pool can discard a client. A client without a pool must not be left in Drift's transaction.
      if (!pooled) await connection.unpin().catch(() => {});
      connection.detach();
      lent.delete(client);
      pooled?.release(!clean);
    },
  };
}

async function check(client: Client | PoolClient): Promise<RawConnection> {
  if (!client.connection || client.pipeline) {
    throw refusal("Drift cannot borrow a native or pipelining pg client.", "Give it an ordinary client, or a URL.");
  }
  // A query on a client that is not connected would never return.
  if ("processID" in client && client.processID === null) {
    throw refusal("The pg client is not connected.", "Await its connect() first.");
  }
  if (lent.has(client)) {
    throw refusal("Drift has borrowed this pg client already.", "Close that connection first, or lend a pool.");
  }
  lent.add(client);
  const connection = rawConnectionOf(client);
  try {
    await connection.send([{ sql: "", simple: true }]);
    if (!connection.inTransaction) return connection;
    throw refusal("The pg client is inside a transaction.", "Commit or roll back first: migrations open their own.");
  } catch (error) {
    connection.detach();
    lent.delete(client);
    throw error;
  }
}

/** Opens a new client with the same settings. Asking the pool could wait for the client that Drift holds. */
async function connectLike(original: Client, options: ClientConfig = {}): Promise<RawConnection> {
  const { host, port, user, database, password, ssl } = original;
  const Driver = original.constructor as typeof Client;
  const client = new Driver({
    ...options,
    host,
    port,
    user,
    database,
    // The client has replaced a pool's password function with the token that it got, which may have expired.
    password: options.password ?? password,
    ssl,
    connectionTimeoutMillis: CONTROL_TIMEOUT_MS,
  });
  const connection = rawConnectionOf(client);
  await client.connect();
  return connection;
}

function rawConnectionOf(client: Client): RawConnection {
  const { host, port, ssl } = client;
  const address = { host, port, tls: { mode: "prefer" as const }, timeoutMs: DEFAULT_TIMEOUT_MS };
  return new RawConnection(client, { address, encryption: ssl ? "if-offered" : "none" });
}

function refusal(message: string, hint: string): SettingsError {
  return new SettingsError(message, { hint });
}
