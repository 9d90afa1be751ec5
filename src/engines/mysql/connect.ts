import { createReadStream } from "node:fs";
import driver, { type Connection, type ConnectionOptions } from "mysql2";
import type { OpenOptions } from "../../database/engine.ts";
import { codeOf, DatabaseError, DriftError, hasCode, InterruptedError, reasonOf, SettingsError } from "../../errors.ts";
import { CODES, connectionError } from "./errors.ts";
import { loginOptions } from "./login.ts";
import { literal } from "./quote.ts";
import { destroy, RawConnection } from "./raw-connection.ts";
import { sslOptions, verifyIdentity } from "./tls.ts";
import type { MysqlUrl } from "./url.ts";

export interface SetUp {
  readonly statements: readonly string[];
  /** For when the server refuses one of the statements: tries the alternatives, or says which one it was. */
  runSingly(connection: RawConnection): Promise<void>;
}

const UTF8MB4_GENERAL_CI = 45;
const REFUSE_WRITES = "SET SESSION TRANSACTION READ ONLY";

/** The system's own default is two hours. */
export const KEEPALIVE = { enableKeepAlive: true, keepAliveInitialDelay: 30_000 } as const;

export async function connect(
  target: MysqlUrl,
  options: Pick<OpenOptions, "password" | "signal">,
): Promise<RawConnection> {
  const { tls, host } = target;
  const login = await loginOptions(target, options.password);
  try {
    const driverConnection = driver.createConnection({ ...driverOptions(target), ...login });
    if (tls.mode === "verify_identity") verifyIdentity(driverConnection, host);
    // After SET NAMES the driver would convert statements, and turn characters that do not fit into "?". Other clients
    // send a file's bytes unchanged.
    Object.defineProperty(driverConnection.config, "charsetNumber", { get: () => UTF8MB4_GENERAL_CI, set: () => {} });
    return await handshake(driverConnection, options.signal);
  } catch (error) {
    if (tls.mode === "preferred" && /^HANDSHAKE_(NO_SSL_SUPPORT|SSL_ERROR)$/.test(codeOf(error) ?? "")) {
      return connect({ ...target, tls: { ...tls, mode: "disabled" } }, options);
    }
    throw error instanceof DriftError ? error : connectionError(error, target, options.password !== undefined);
  }
}

/** Waits for the login to finish. On failure it throws the driver's error, untranslated. */
export function handshake(driverConnection: Connection, signal?: AbortSignal): Promise<RawConnection> {
  return new Promise((resolve, reject) => {
    const fail = (error: unknown): void => {
      signal?.removeEventListener("abort", abort);
      reject(error);
      destroy(driverConnection);
    };
    const abort = (): void => fail(new InterruptedError("Interrupted while connecting."));
    signal?.addEventListener("abort", abort);
    driverConnection.on("error", fail).once("connect", () => {
      signal?.removeEventListener("abort", abort);
      resolve(new RawConnection(driverConnection.off("error", fail)));
    });
    if (signal?.aborted) abort();
  });
}

/** The statements that give a new session the character set and the system variables that the URL asks for. */
export function setUpOf(target: MysqlUrl, options: OpenOptions): SetUp {
  const { mysqlCollation, sessionSettings, readOnly } = options;
  const { charsets = [mysqlCollation?.split("_")[0] ?? "utf8mb4"], variables } = target;
  const collation = target.charsets ? target.collation : mysqlCollation;
  const names = charsets.map((charset) => `SET NAMES ${charset}${collation ? ` COLLATE ${collation}` : ""}`);
  const usual = new Map(Object.entries(sessionSettings?.mysql ?? {}));
  if (usual.has("time_zone") && target.timezone) usual.set("time_zone", literal(target.timezone));
  // A value is SQL, and may end in a comment.
  const settings = [...new Map([...usual, ...variables])].map(([name, value]) => ({
    name,
    sql: `SET SESSION ${name} = ${value}\n`,
  }));

  return {
    statements: [...names.slice(0, 1), ...settings.map(({ sql }) => sql), ...(readOnly ? [REFUSE_WRITES] : [])],
    async runSingly(connection) {
      await setFirstKnownCharset(connection, names);
      for (const { name, sql } of settings) {
        await connection.send(sql).catch((error: unknown) => Promise.reject(refused(name, error)));
      }
      if (readOnly) await refuseWrites(connection);
    },
  };
}

async function setFirstKnownCharset(connection: RawConnection, statements: readonly string[]): Promise<void> {
  for (const [index, sql] of statements.entries()) {
    try {
      await connection.send(sql);
      return;
    } catch (error) {
      if (index === statements.length - 1 || !hasCode(error, CODES.unknownCharset)) {
        throw refused("charset or collation", error);
      }
    }
  }
}

/** This is only a safeguard, since reading commands send no writes. TiDB does not support it. */
async function refuseWrites(connection: RawConnection): Promise<void> {
  await connection.send(REFUSE_WRITES).catch((error: unknown) => {
    if (!hasCode(error, CODES.notSupported)) throw error;
  });
}

function refused(parameter: string, error: unknown): unknown {
  if (!(error instanceof DatabaseError)) return error;
  // A syntax error would quote the value, which may be the end of a password that was not encoded.
  const reason = hasCode(error, CODES.syntax) ? "Its value is not valid SQL" : reasonOf(error);
  return new SettingsError(`The server refused the parameter ${parameter} in the database URL: ${reason}.`, {
    hint: "A parameter that Drift does not know is set as a system variable of the session.",
  });
}

function driverOptions(target: MysqlUrl): ConnectionOptions {
  const { host, port, database } = target;
  return {
    ...KEEPALIVE,
    host,
    port,
    database,
    socketPath: target.socket,
    ssl: sslOptions(target.tls),
    connectTimeout: target.timeoutMs,
    charsetNumber: UTF8MB4_GENERAL_CI,
    multipleStatements: true,
    // Only this driver turns these flags on by default. IGNORE_SPACE would be stored in every routine's sql_mode.
    flags: [
      "-IGNORE_SPACE",
      ...(target.foundRows ? [] : ["-FOUND_ROWS"]),
      ...(target.localFiles ? [] : ["-LOCAL_FILES"]),
    ],
    infileStreamFactory: target.localFiles ? (path) => createReadStream(path) : undefined,

    // Drift reads few rows, so compiling a parser for each result would take longer than it saves.
    disableEval: true,
  };
}
