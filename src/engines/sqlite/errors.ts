import { ConnectionError, codeOf, DatabaseError, DriftError, messageOf } from "../../errors.ts";

/** node:sqlite gives only the number. */
const NAMES: Readonly<Record<number, string>> = {
  1: "SQLITE_ERROR",
  5: "SQLITE_BUSY",
  6: "SQLITE_LOCKED",
  8: "SQLITE_READONLY",
  10: "SQLITE_IOERR",
  11: "SQLITE_CORRUPT",
  13: "SQLITE_FULL",
  14: "SQLITE_CANTOPEN",
  19: "SQLITE_CONSTRAINT",
  26: "SQLITE_NOTADB",
};

const NO_SPACE = "Free some space on the database's disk, and check its quota and the limit on file size.";

/** These errors concern the file, not the SQL. SQLite's messages name neither the file nor a fix. */
const FILE_ERRORS: Readonly<Record<string, { says: string; hint: string }>> = {
  SQLITE_BUSY: {
    says: "is locked by another connection",
    hint: "End its transaction, or wait longer with --lock-timeout.",
  },
  SQLITE_READONLY: {
    says: "is read-only",
    hint: "Drift needs permission to write to the file and to its folder, and a URL without mode=ro.",
  },
  SQLITE_IOERR: { says: "could not be read or written", hint: NO_SPACE },
  SQLITE_FULL: { says: "cannot grow", hint: NO_SPACE },
  SQLITE_CORRUPT: { says: "is damaged", hint: "Restore it from a backup; PRAGMA integrity_check shows the damage." },
};

export function codeOfSqliteError(error: unknown): string | undefined {
  const { errcode } = error as { errcode?: number };
  return errcode === undefined ? codeOf(error) : NAMES[errcode & 0xff];
}

export function translateError(error: unknown, path: string, sql = ""): DriftError {
  if (error instanceof DriftError) return error;
  const code = codeOfSqliteError(error);
  const kind = code?.split("_", 2).join("_") ?? "";
  const message = messageOf(error);

  if (kind === "SQLITE_NOTADB") {
    return new ConnectionError(`${path} is not a SQLite database.`, {
      cause: error,
      hint: "Check the path in the URL.",
    });
  }
  if (kind === "SQLITE_CANTOPEN" && !/^attach\b/i.test(sql)) {
    const hint = "Check the path in the URL, and the permissions of the file and its folder.";
    return new ConnectionError(`${path} cannot be opened.`, { cause: error, hint });
  }
  const fileError = FILE_ERRORS[kind];
  return new DatabaseError(fileError ? `${path} ${fileError.says}: ${message}` : message, {
    cause: error,
    code,
    hint: fileError?.hint ?? hintFor(message),
    offset: offsetOf(error, sql),
    lockTimedOut: kind === "SQLITE_BUSY",
  });
}

const HINTS: readonly (readonly [message: RegExp, hint: string])[] = [
  [/(within|inside) a transaction/, "Give its section the option transaction:false."],
  [/no such (module|tokenizer)/, "If an extension provides it, load that with --sqlite-extension PATH."],
  [
    /table sqlite_(master|schema) may not be modified/,
    "This needs PRAGMA writable_schema = ON in the same migration. SQLite ignores that in defensive mode, which bun:sqlite cannot leave on an application's own connection, or once it has a temporary table, an attached database or an open transaction. Put the pragma first and connect by URL, or rebuild the table: create a new one, copy the rows, drop the old one and rename the new one.",
  ],
];

function hintFor(message: string): string | undefined {
  return HINTS.find(([pattern]) => pattern.test(message))?.[1];
}

function offsetOf(error: unknown, sql: string): number | undefined {
  const { byteOffset = -1 } = error as { byteOffset?: number };
  const bytes = Buffer.from(sql);
  return byteOffset >= 0 && byteOffset < bytes.length ? bytes.toString("utf8", 0, byteOffset).length : undefined;
}
