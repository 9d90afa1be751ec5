import { formatAddress } from "../../database/url.ts";
import {
  ConnectionError,
  ConnectionLostError,
  codeOf,
  DatabaseError,
  messageOf,
  NoSuchDatabaseError,
  reasonOf,
  ServerFullError,
} from "../../errors.ts";
import type { MysqlUrl } from "./url.ts";

/** The server's error numbers that Drift acts on. Their names differ between MySQL and MariaDB. */
export const CODES = {
  databaseExists: "1007",
  noDatabaseToDrop: "1008",
  unknownDatabase: "1049",
  syntax: "1064",
  unknownCharset: "1115",
  packetTooLarge: "1153",
  incompleteRollback: "1196",
  lockWaitTimeout: "1205",
  noSuchTable: "1146",
  deadlock: "1213",
  notSupported: "1235",
  interrupted: "1317",
  temporaryInTransaction: ["1787", "3748"],
} as const;

const PACKET_HINT = "Split the statement into smaller ones, or raise max_allowed_packet on the server.";
const LOCAL_FILES_HINT = "LOAD DATA LOCAL needs allowAllFiles=true in the URL, and local_infile on the server.";
const BINARY_LOG_HINT =
  "With binary logging on, this needs DETERMINISTIC or READS SQL DATA and the SUPER privilege, or log_bin_trust_function_creators=1 on the server.";
const OUTSIDE_TRANSACTION_HINT =
  "The server allows this only outside a transaction. Add transaction:false to the marker.";

const STATEMENT_HINTS: Readonly<Record<string, string>> = {
  1046: "Name a database in the URL: mysql://user@host/database.",
  1100: "Between LOCK TABLES and UNLOCK TABLES a session can use only the tables that it has locked.",
  1148: LOCAL_FILES_HINT,
  [CODES.packetTooLarge]: PACKET_HINT,
  [CODES.lockWaitTimeout]: "Another session holds a lock on the table. SHOW FULL PROCESSLIST lists the sessions.",
  [CODES.deadlock]: "The server rolled the whole transaction back to end a deadlock. Try again.",
  1418: BINARY_LOG_HINT,
  1419: BINARY_LOG_HINT,
  1766: OUTSIDE_TRANSACTION_HINT,
  1785: "With GTIDs a transaction cannot write to both InnoDB and a table without transactions, and Drift's journal is InnoDB. Move the statement out of BEGIN and COMMIT.",
  1787: OUTSIDE_TRANSACTION_HINT,
  3748: OUTSIDE_TRANSACTION_HINT,
  3948: LOCAL_FILES_HINT,
  4166: LOCAL_FILES_HINT,
};

const UNREACHABLE_HINT = "Check the address, and that the server is running.";

const CONNECTION_HINTS: Readonly<Record<string, string>> = {
  1044: "Check the name of the database, and that the user has been granted access to it.",
  1045: "Check the user name and password. If the account requires TLS, add tls=true to the URL.",
  3159: "Add tls=true to the URL.",
  ECONNREFUSED: UNREACHABLE_HINT,
  ENOENT: UNREACHABLE_HINT,
  ENOTFOUND: UNREACHABLE_HINT,
  ETIMEDOUT: UNREACHABLE_HINT,
  HANDSHAKE_NO_SSL_SUPPORT: "Turn TLS on in the server, or connect without it: tls=false.",
  HANDSHAKE_SSL_ERROR:
    "Name the authority that signed the server's certificate with ssl-ca=FILE, and connect to a name in that certificate. tls=skip-verify encrypts without checking.",

  PUBLIC_KEY_RETRIEVAL_NOT_ALLOWED: "Add tls=true to the URL, or take allowPublicKeyRetrieval=false out of it.",
};

/** Returns the server's error number, or undefined for an error from the network or the driver. */
function serverCodeOf(error: unknown): string | undefined {
  return error instanceof Error && "sqlState" in error && "errno" in error ? String(error.errno) : undefined;
}

/** Pass this to `catch` where a server error only means that a feature or a privilege is missing. */
export function ignoreRefusal(error: unknown): undefined {
  if (!(error instanceof DatabaseError)) throw error;
}

/** The driver's error is not kept as the cause: it holds the statement, with any secret that was substituted. */
export function statementError(error: unknown, sql: string): DatabaseError {
  const [code, message] = [serverCodeOf(error), messageOf(error)];
  return new DatabaseError(message, {
    code,
    offset: code === CODES.syntax ? offsetIn(sql, message) : undefined,
    hint: STATEMENT_HINTS[code ?? ""],
    lockTimedOut: code === CODES.lockWaitTimeout,
  });
}

/** A syntax error quotes the start of what is left of the text, and gives the line on which that begins. */
function offsetIn(sql: string, message: string): number | undefined {
  const [, quoted, line] = /near '(.*)' at line (\d+)$/s.exec(message) ?? [];
  if (quoted === undefined) return undefined;
  if (quoted === "") return sql.trimEnd().length;

  let lineStart = 0;
  for (let count = Number(line); count > 1; count--) lineStart = sql.indexOf("\n", lineStart) + 1;
  const tail = sql.trimEnd().length - quoted.length;
  if (sql.startsWith(quoted, tail) && !sql.slice(lineStart, tail).includes("\n")) return tail;
  // The server truncates a long quotation, and prints "?" for characters that it cannot encode.
  const [start = ""] = quoted.replace(/\.\.\.$/, "").split(/[?\ufffd]/);
  const offset = start === "" ? -1 : sql.indexOf(start, lineStart);
  return offset < 0 ? undefined : offset;
}

export function packetError(bytes: number, limit: number): DatabaseError {
  return new DatabaseError(`The statement has ${bytes} bytes, and the server's max_allowed_packet is ${limit}.`, {
    code: CODES.packetTooLarge,
    hint: PACKET_HINT,
  });
}

export function interruptedError(): DatabaseError {
  return new DatabaseError("Query execution was interrupted", { code: CODES.interrupted });
}

export function lostError(reason: unknown): ConnectionLostError {
  const detail = reasonOf(reason).replace(/^Connection lost: /, "");
  return new ConnectionLostError(`The connection to the server was lost: ${detail}.`);
}

/** @param isToken The password came from a command, a file or a function. */
export function connectionError(error: unknown, target: MysqlUrl, isToken: boolean): ConnectionError {
  const { socket, host, port, database } = target;
  const code = serverCodeOf(error) ?? codeOf(error) ?? "";
  if (code === CODES.unknownDatabase) {
    return new NoSuchDatabaseError(`The database ${database} does not exist.`, {
      hint: 'Create it with "drift create", or check its name in the URL.',
    });
  }
  const { reason = reasonOf(error), hint = CONNECTION_HINTS[code] } = explainLogin(error, target, isToken) ?? {};
  const isFull = code === "1040" || code === "1203" || (code === "1226" && reason.includes("max_user_connections"));
  return new (isFull ? ServerFullError : ConnectionError)(
    `Cannot connect to MySQL at ${socket ?? formatAddress(host, port)}: ${reason}.`,
    { hint },
  );
}

/** Replaces the driver's messages about login methods, which speak of its own options. */
function explainLogin(
  error: unknown,
  target: MysqlUrl,
  isToken: boolean,
): { reason: string; hint: string } | undefined {
  if (codeOf(error) === "MYSQL_CLEAR_PASSWORD_NOT_ENABLED") {
    const needsTls = isToken && target.cleartextPasswords !== false;
    return {
      reason: `the account needs the password in clear text${needsTls ? ", which Drift sends only over TLS" : ""}`,
      hint: needsTls
        ? "Add tls=true to the URL."
        : "Add allowCleartextPasswords=true to the URL, together with tls=true.",
    };
  }
  const [, plugin] = /using unknown plugin (\w+)/.exec(messageOf(error)) ?? [];
  if (plugin === undefined) return undefined;
  return {
    reason: `the account logs in with ${plugin}, which Drift does not support`,
    hint:
      plugin === "dialog"
        ? "For PAM, start MariaDB with pam_use_cleartext_plugin, and add tls=true and allowCleartextPasswords=true to the URL."
        : "Use an account with mysql_native_password, caching_sha2_password, sha256_password or ed25519.",
  };
}
