import { createReadStream } from "node:fs";
import type { Socket } from "node:net";
import driver, { type Connection, type ConnectionOptions } from "mysql2";
import { codeOf, DatabaseError, DriftError, hasCode, InterruptedError, reasonOf, SettingsError } from "../../errors.ts";
import { CODES, connectionError } from "./errors.ts";
import { Link } from "./raw-connection.ts";
import { sslOptions, verifyIdentity } from "./tls.ts";
import type { Target } from "./url.ts";

const UTF8MB4_GENERAL_CI = 45;

export async function connect(target: Target, signal?: AbortSignal): Promise<Link> {
  const { tls, host } = target;
  try {
    const connection = driver.createConnection(driverOptions(target));
    if (tls.mode === "verify_identity") verifyIdentity(connection, host);
    // The driver would follow SET NAMES by transcoding, and turn what does not fit into "?". Other clients send a
    // file's bytes as they are.
    Object.defineProperty(connection.config, "charsetNumber", { get: () => UTF8MB4_GENERAL_CI, set: () => {} });
    return await handshake(connection, signal);
  } catch (error) {
    if (tls.mode === "preferred" && codeOf(error) === "HANDSHAKE_NO_SSL_SUPPORT") {
      return connect({ ...target, tls: { ...tls, mode: "disabled" } }, signal);
    }
    throw error instanceof DriftError ? error : connectionError(error, target);
  }
}

/** Throws the driver's own error. */
export function handshake(connection: Connection, signal?: AbortSignal): Promise<Link> {
  return new Promise((resolve, reject) => {
    const fail = (error: unknown): void => {
      signal?.removeEventListener("abort", abort);
      reject(error);
      connection.destroy();
      // The driver only half-closes, which would keep the process alive for as long as the peer is silent.
      (connection as unknown as { stream: Socket }).stream.destroy();
    };
    const abort = (): void => fail(new InterruptedError("Interrupted while connecting."));
    signal?.addEventListener("abort", abort);
    connection.on("error", fail).once("connect", () => {
      signal?.removeEventListener("abort", abort);
      resolve(new Link(connection.off("error", fail)));
    });
    if (signal?.aborted) abort();
  });
}

/** Gives a new session the character set and the system variables that the URL asks for. */
export async function applySettings(link: Link, { charsets, collation, variables }: Target): Promise<void> {
  for (const [index, charset] of charsets.entries()) {
    try {
      await link.send(`SET NAMES ${charset}${collation ? ` COLLATE ${collation}` : ""}`);
      break;
    } catch (error) {
      if (index === charsets.length - 1 || !hasCode(error, CODES.unknownCharset)) {
        throw refused("charset or collation", error);
      }
    }
  }
  for (const [name, value] of variables) {
    await link.send(`SET SESSION ${name} = ${value}`).catch((error: unknown) => {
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

function driverOptions(target: Target): ConnectionOptions {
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
    // Each of these is on by default in this driver alone. IGNORE_SPACE would be stored in every routine's sql_mode.
    flags: [
      "-IGNORE_SPACE",
      ...(target.foundRows ? [] : ["-FOUND_ROWS"]),
      ...(target.localFiles ? [] : ["-LOCAL_FILES"]),
    ],
    infileStreamFactory: target.localFiles ? (path) => createReadStream(path) : undefined,
    enableCleartextPlugin: target.cleartextPasswords,
    allowPublicKeyRetrieval: target.publicKeyRetrieval,
    // Compiling a parser for each shape of row costs more than Drift's few rows repay.
    disableEval: true,
  };
}
