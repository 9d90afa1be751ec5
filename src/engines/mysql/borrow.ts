import driver, { type Connection, type ConnectionOptions, type Pool, type PoolConnection } from "mysql2";
import { ConnectionError, reasonOf, SettingsError } from "../../errors.ts";
import { handshake, KEEPALIVE } from "./connect.ts";
import { RawConnection } from "./raw-connection.ts";
import type { SessionSource } from "./session.ts";

/** These options control where and how to connect. The others control how rows are read. */
const CONNECT_OPTIONS = [
  "host",
  "port",
  "socketPath",
  "localAddress",
  "user",
  "password",
  "passwordSha1",
  "ssl",
  "authPlugins",
  "enableCleartextPlugin",
  "allowPublicKeyRetrieval",
  "serverPublicKey",
  "connectTimeout",
];

/** Borrows one connection from an application's mysql2 connection or pool (callback or promise API). */
export async function borrowSource(client: object): Promise<SessionSource> {
  const source = callbackClient(client);
  const pooled = "getConnection" in source ? await checkOut(source) : undefined;
  const driverConnection = pooled ?? (source as Connection);
  const connection = new RawConnection(driverConnection);
  const end = async (restored: boolean): Promise<void> => {
    connection.detach();
    if (restored) pooled?.release();
    else pooled?.destroy();
  };

  try {
    // This waits for the application's queued queries, and refreshes the status flags.
    await connection.send("DO 0");
  } catch (error) {
    await end(false);
    throw error;
  }
  if (connection.inTransaction) {
    await end(true);
    throw new SettingsError("The connection is inside a transaction, which a migration would commit.", {
      hint: "Commit or roll back first, or give Drift a pool.",
    });
  }
  // The control connection does not come from the pool, which may have only one connection.
  return { connection, end, borrowed: true, openAnother: () => connectLike(driverConnection) };
}

function callbackClient(client: object): Connection | Pool {
  const wrapped = "promise" in client ? client : (Reflect.get(client, "connection") ?? Reflect.get(client, "pool"));
  if (typeof wrapped?.promise === "function" && typeof wrapped.query === "function") return wrapped;
  throw new SettingsError("The object is neither a mysql2 connection nor a mysql2 pool.", {
    hint: "Pass what createConnection or createPool returned, or a URL.",
  });
}

function checkOut(pool: Pool): Promise<PoolConnection> {
  return new Promise((resolve, reject) =>
    pool.getConnection((error, driverConnection) =>
      error
        ? reject(new ConnectionError(`The pool gave no connection: ${reasonOf(error)}.`))
        : resolve(driverConnection),
    ),
  );
}

async function connectLike({ config }: Connection): Promise<RawConnection> {
  const entries = Object.entries(config).filter(
    ([name, value]) => CONNECT_OPTIONS.includes(name) || (name === "stream" && typeof value === "function"),
  );
  const options: ConnectionOptions = { ...KEEPALIVE, ...Object.fromEntries(entries) };
  try {
    return await handshake(driver.createConnection(options));
  } catch (error) {
    throw new ConnectionError(`Drift could not open a second connection: ${reasonOf(error)}.`);
  }
}
