import type { Client, ClientConfig, Pool, PoolClient } from "pg";
import type { UrlConventions } from "../../database/engine.ts";
import { ConnectionError, reasonOf, SettingsError } from "../../errors.ts";
import { SIDE_TIMEOUT_MS } from "./control-connection.ts";
import { Link } from "./raw-connection.ts";
import type { Source } from "./session.ts";
import { DEFAULT_TIMEOUT_MS } from "./url.ts";

/** The server's lock cannot part two runners on one client. */
const lent = new WeakSet<Client>();

/** Borrows an application's `pg` client, or one client of its pool. */
export async function borrowSource(lender: object, { searchPath }: UrlConventions): Promise<Source> {
  const pool = "totalCount" in lender ? (lender as Pool) : undefined;
  const pooled = await pool?.connect().catch((cause: unknown) => {
    throw new ConnectionError(`The pool gave no connection: ${reasonOf(cause)}.`, { cause });
  });
  const client = pooled ?? (lender as Client);
  const link = await check(client).catch((error: unknown) => {
    pooled?.release();
    throw error;
  });
  return {
    link,
    borrowed: true,
    readOnly: false,
    wholePath: searchPath === "whole",
    settings: () => new Map(),
    openAnother: () => connectLike(client, pool?.options),
    async end(clean) {
      // A pool can discard the client, but a lone one must not be left in Drift's transaction.
      if (!pooled) await link.unpin().catch(() => {});
      link.detach();
      lent.delete(client);
      pooled?.release(!clean);
    },
  };
}

async function check(client: Client | PoolClient): Promise<Link> {
  if (!client.connection || client.pipeline) {
    throw refusal("Drift cannot borrow a native or pipelining pg client.", "Give it an ordinary client, or a URL.");
  }
  // A query would wait for ever.
  if ("processID" in client && client.processID === null) {
    throw refusal("The pg client is not connected.", "Await its connect() first.");
  }
  if (lent.has(client)) {
    throw refusal("Drift has borrowed this pg client already.", "Close that connection first, or lend a pool.");
  }
  lent.add(client);
  const link = linkTo(client);
  try {
    await link.send([{ sql: "", simple: true }]);
    if (!link.inTransaction) return link;
    throw refusal("The pg client is inside a transaction.", "Commit or roll back first: migrations open their own.");
  } catch (error) {
    link.detach();
    lent.delete(client);
    throw error;
  }
}

/** Asking the pool instead could wait for the very client that Drift holds. */
async function connectLike(original: Client, options: ClientConfig = {}): Promise<Link> {
  const { host, port, user, database, password, ssl } = original;
  const Driver = original.constructor as typeof Client;
  const client = new Driver({
    ...options,
    host,
    port,
    user,
    database,
    password,
    ssl,
    connectionTimeoutMillis: SIDE_TIMEOUT_MS,
  });
  const link = linkTo(client);
  await client.connect();
  return link;
}

function linkTo(client: Client): Link {
  const { host, port, ssl } = client;
  const address = { host, port, tls: { mode: "prefer" as const }, timeoutMs: DEFAULT_TIMEOUT_MS };
  return new Link(client, { address, encryption: ssl ? "if-offered" : "none" });
}

function refusal(message: string, hint: string): SettingsError {
  return new SettingsError(message, { hint });
}
