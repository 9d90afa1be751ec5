import { createReadStream } from "node:fs";
import type { Socket } from "node:net";
import driver, { type Connection, type ConnectionOptions } from "mysql2";
import { codeOf, DatabaseError, DriftError, hasCode, InterruptedError, reasonOf, SettingsError } from "../../errors.ts";
import { CODES, connectionError } from "./errors.ts";
import { RawConnection } from "./raw-connection.ts";
import { sslOptions, verifyIdentity } from "./tls.ts";
import type { MysqlUrl } from "./url.ts";

const UTF8MB4_GENERAL_CI = 45;

export async function connect(target: MysqlUrl, signal?: AbortSignal): Promise<RawConnection> {
  const { tls, host } = target;
  try {
    const driverConnection = driver.createConnection(driverOptions(target));
    if (tls.mode === "verify_identity") verifyIdentity(driverConnection, host);
    // After SET NAMES the driver would convert statements, and turn characters that do not fit into "?". Other clients
    // send a file's bytes unchanged.
    Object.defineProperty(driverConnection.config, "charsetNumber", { get: () => UTF8MB4_GENERAL_CI, set: () => {} });
    return await handshake(driverConnection, signal);
  } catch (error) {
    if (tls.mode === "preferred" && codeOf(error) === "HANDSHAKE_NO_SSL_SUPPORT") {
      return connect({ ...target, tls: { ...tls, mode: "disabled" } }, signal);
    }
    throw error instanceof DriftError ? error : connectionError(error, target);
  }
}

/** Waits for the login to finish. On failure it throws the driver's error, untranslated. */
export function handshake(driverConnection: Connection, signal?: AbortSignal): Promise<RawConnection> {
  return new Promise((resolve, reject) => {
    const fail = (error: unknown): void => {
      signal?.removeEventListener("abort", abort);
      reject(error);
      driverConnection.destroy();
      // The driver only half-closes the socket, so a silent server would keep the process alive.
      (driverConnection as unknown as { stream: Socket }).stream.destroy();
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

/** Gives a new session the character set and the system variables that the URL asks for. */
export async function applySettings(
  connection: RawConnection,
  { charsets, collation, variables }: MysqlUrl,
): Promise<void> {
  for (const [index, charset] of charsets.entries()) {
    try {
      await connection.send(`SET NAMES ${charset}${collation ? ` COLLATE ${collation}` : ""}`);
      break;
    } catch (error) {
      if (index === charsets.length - 1 || !hasCode(error, CODES.unknownCharset)) {
        throw refused("charset or collation", error);
      }
    }
  }
  for (const [name, value] of variables) {
    await connection.send(`SET SESSION ${name} = ${value}`).catch((error: unknown) => {
      throw refused(name, error);
    });
  }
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
  const { host, port, user, password, database } = target;
  return {
    host,
    port,
    user,
    password,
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
    enableCleartextPlugin: target.cleartextPasswords,
    allowPublicKeyRetrieval: target.publicKeyRetrieval,
    // Drift reads few rows, so compiling a parser for each result would take longer than it saves.
    disableEval: true,
  };
}
