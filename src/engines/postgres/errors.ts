import type { DatabaseError as ServerError } from "pg";
import {
  ConnectionError,
  ConnectionLostError,
  codeOf,
  DatabaseError,
  DriftError,
  NoSuchDatabaseError,
  reasonOf,
  ServerFullError,
} from "../../errors.ts";
import { describeAddress, isSocket, type PostgresUrl } from "./url.ts";

/** The server's error codes that Drift acts on. */
export const CODES = {
  divisionByZero: "22012",
  invalidSettingValue: "22023",
  uniqueViolation: "23505",
  activeTransaction: "25001",
  failedTransaction: "25P02",
  rejectedByAccessRules: "28000",
  invalidPassword: "28P01",
  invalidTransactionEnd: "2D000",
  unknownDatabase: "3D000",
  denied: "42501",
  tooManyConnections: "53300",
  cancelled: "57014",
  unknownObject: "42704",
  databaseExists: "42P04",
  objectInUse: "55006",
  lockNotAvailable: "55P03",
  unsafeEnumValue: "55P04",
} as const;

const OUTSIDE_TRANSACTION =
  "Give it a migration of its own that runs outside a transaction: transaction:false after the marker, or goose's NO TRANSACTION.";

const HINTS: readonly (readonly [code: string, message: RegExp, hint: string])[] = [
  [
    CODES.unsafeEnumValue,
    /./,
    "A new enum value cannot be used in the transaction that adds it. Add it in a migration file of its own, and run with --transaction each.",
  ],
  [CODES.activeTransaction, /cannot run inside a transaction block/, OUTSIDE_TRANSACTION],
  [
    CODES.objectInUse,
    /being accessed by other users/,
    "Close its other connections, a pooler's idle ones too, and try again.",
  ],
  [CODES.invalidTransactionEnd, /./, OUTSIDE_TRANSACTION],
  [
    CODES.denied,
    /to create database/,
    "Give this user CREATEDB, or have an administrator create the database with this user as its owner.",
  ],
];

/** This avoids `instanceof`, since an application's client may come from another copy of the driver. */
export function isServerError(error: unknown): error is ServerError {
  return error instanceof Error && "severity" in error;
}

/**
 * @param sql The text that the server refused.
 * @param prefixLength How many characters were sent before that text.
 */
export function statementError(error: ServerError, sql: string, prefixLength = 0): DatabaseError {
  const { code, message, position, where } = error;
  const ownHint = HINTS.find(([wanted, pattern]) => wanted === code && pattern.test(message))?.[2];
  return new DatabaseError(message, {
    code,
    detail: lines(error.detail, where && `Context: ${where}`),
    hint: lines(error.hint, ownHint),
    offset: position === undefined ? undefined : indexOfCharacter(sql, Number(position) - prefixLength),
    lockTimedOut: code === CODES.lockNotAvailable,
  });
}

export function notCommitted(): DatabaseError {
  return new DatabaseError("The transaction was not committed, because a statement in it had failed.", {
    code: CODES.failedTransaction,
    hint: "To continue after an error, roll back to a savepoint.",
  });
}

/** Explains any failure to open a session. */
export function connectionError(error: unknown, target: PostgresUrl): DriftError {
  const fromServer = error instanceof DatabaseError || error instanceof ConnectionLostError;
  if (error instanceof DriftError && !fromServer) return error;
  const code = codeOf(error);
  const reason = reasonOf(error);
  // A pooler passes on the server's message, but not its code.
  if (code === CODES.unknownDatabase || /database ".*" does not exist/.test(reason)) {
    return new NoSuchDatabaseError(`The database "${target.database}" does not exist.`, {
      hint: 'Create it with "drift create", or check its name in the URL.',
    });
  }
  const isFull =
    code === CODES.tooManyConnections || /no more connections allowed|too many (clients|connections)/.test(reason);
  return new (isFull ? ServerFullError : ConnectionError)(
    `Cannot connect to PostgreSQL at ${describeAddress(target)}: ${reason}.`,
    {
      cause: error,
      hint: connectionHint(code, target),
    },
  );
}

function connectionHint(code: string | undefined, target: PostgresUrl): string | undefined {
  if (code === CODES.invalidPassword) {
    if (target.askPassword) return "Check the user, and the password that the command, file or function gives.";
    return "Check the user and password. In a URL, percent-encode any of / ? # @ % in them.";
  }
  if (code === CODES.rejectedByAccessRules) return "Check the user and the sslmode against the server's pg_hba.conf.";
  if (code === CODES.unknownObject || code === CODES.invalidSettingValue) {
    return "Check the URL's parameters. Drift sends those that it does not know to the server, as settings.";
  }
  // The operating system's codes start with E, as ECONNREFUSED does.
  if (!code?.startsWith("E")) return undefined;
  return `Check that the server is running, and the URL's ${isSocket(target) ? "socket folder" : "host"} and port.`;
}

/** PostgreSQL counts whole characters, from 1. */
function indexOfCharacter(text: string, position: number): number {
  let index = 0;
  for (let count = 1; count < position && index < text.length; count++) {
    index += (text.codePointAt(index) ?? 0) > 0xffff ? 2 : 1;
  }
  return index;
}

export function lines(...parts: (string | undefined)[]): string | undefined {
  return parts.filter(Boolean).join("\n") || undefined;
}
