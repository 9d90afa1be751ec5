import driver, { type Connection, type ConnectionOptions, type Pool, type PoolConnection } from "mysql2";
import { ConnectionError, reasonOf, SettingsError } from "../../errors.ts";
import { handshake } from "./connect.ts";
import { RawConnection } from "./raw-connection.ts";
import type { SessionSource } from "./session.ts";

/** The options that say where and how to connect, as opposed to how to read rows. */
const CONNECTING = [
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

/** Takes one connection from an application's connection or pool, of the callback or the promise flavour. */
export async function borrowSource(client: object): Promise<SessionSource> {
  const lender = callbackFlavour(client);
  const pooled = "getConnection" in lender ? await checkOut(lender) : undefined;
  const driverConnection = pooled ?? (lender as Connection);
  const connection = new RawConnection(driverConnection);
  const end = async (restored: boolean): Promise<void> => {
    connection.detach();
    if (restored) pooled?.release();
    else pooled?.destroy();
  };

  try {
    // Its answer brings the status flags up to date, after any query that the application has queued.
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
  // Not from the pool, which may have no other connection to give.
  return { connection, end, borrowed: true, openAnother: () => connectLike(driverConnection) };
}

function callbackFlavour(client: object): Connection | Pool {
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
    ([name, value]) => CONNECTING.includes(name) || (name === "stream" && typeof value === "function"),
  );
  try {
    return await handshake(driver.createConnection(Object.fromEntries(entries) as ConnectionOptions));
  } catch (error) {
    throw new ConnectionError(`The server gave no second connection: ${reasonOf(error)}.`);
  }
}
