export interface ErrorDetails {
  /** What to do next. */
  readonly hint?: string | undefined;
  readonly cause?: unknown;
}

/** The base class of Drift's errors. The message names the cause, and `hint` says how to fix it. */
export class DriftError extends Error {
  override readonly name: string = "DriftError";
  readonly hint: string | undefined;

  constructor(message: string, { hint, cause }: ErrorDetails = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.hint = hint;
  }
}

/** A flag, option, URL or config file cannot be used. */
export class SettingsError extends DriftError {
  override readonly name: string = "SettingsError";
}

/** A place in a file. Lines and columns count from 1. */
export interface SourceLocation {
  readonly file: string;
  readonly line?: number | undefined;
  readonly column?: number | undefined;
  /** The text of that line. */
  readonly source?: string | undefined;
}

/** A migration file cannot be read or cannot run as written. Nothing of it has run. */
export class MigrationError extends DriftError {
  override readonly name: string = "MigrationError";
  readonly location: SourceLocation;

  constructor(message: string, location: SourceLocation, details?: ErrorDetails) {
    super(`${formatLocation(location)}: ${message}`, details);
    this.location = location;
  }
}

/** The set of migrations is wrong: a folder or an id is not there, or two files share an id. */
export class ContextError extends DriftError {
  override readonly name: string = "ContextError";
}

/** The history and the files disagree, and the user must resolve it. Nothing has run. */
export class HistoryError extends DriftError {
  override readonly name: string = "HistoryError";
}

/** Another runner kept the migration lock for longer than the queue timeout. */
export class QueueTimeoutError extends DriftError {
  override readonly name: string = "QueueTimeoutError";
}

/** The caller's `AbortSignal` fired while no migration was running. */
export class InterruptedError extends DriftError {
  override readonly name: string = "InterruptedError";
}

/** The database could not be opened. */
export class ConnectionError extends DriftError {
  override readonly name: string = "ConnectionError";
}

/** The server answered, but has no such database. */
export class NoSuchDatabaseError extends ConnectionError {
  override readonly name: string = "NoSuchDatabaseError";
}

/** An open connection broke, so the outcome of the statement in flight is unknown. */
export class ConnectionLostError extends ConnectionError {
  override readonly name: string = "ConnectionLostError";
}

/** The server has no connection to spare. To callers it is a `ConnectionError` like any other. */
export class ServerFullError extends ConnectionError {}

export interface DatabaseErrorDetails extends ErrorDetails {
  readonly code?: string | undefined;
  readonly detail?: string | undefined;
  readonly offset?: number | undefined;
  readonly lockTimedOut?: boolean | undefined;
  readonly leftWork?: boolean | undefined;
  /** @internal */
  readonly leftObject?: boolean | undefined;
}

/** The engine refused a statement. The message, `detail` and `hint` are the engine's own where it gives them. */
export class DatabaseError extends DriftError {
  override readonly name: string = "DatabaseError";
  /** The engine's code, such as `42P01` or `SQLITE_FULL`. */
  readonly code: string | undefined;
  readonly detail: string | undefined;
  /** The index, in the text that was sent, of the character at fault. */
  readonly offset: number | undefined;
  /** The statement gave up waiting for a table lock, so trying again may work. */
  readonly lockTimedOut: boolean;
  /** Part of the statement, or of its transaction, may have taken effect all the same. */
  readonly leftWork: boolean;
  /** @internal The statement did not take effect, but left an object behind, which another attempt clears away. */
  readonly leftObject: boolean;

  constructor(message: string, details: DatabaseErrorDetails = {}) {
    super(message, details);
    this.code = details.code;
    this.detail = details.detail;
    this.offset = details.offset;
    this.lockTimedOut = details.lockTimedOut ?? false;
    this.leftWork = details.leftWork ?? false;
    this.leftObject = details.leftObject ?? false;
  }
}

export function formatLocation({ file, line, column }: SourceLocation): string {
  return [file, line, column].filter((part) => part !== undefined).join(":");
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system or driver error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  const code = typeof error === "object" && error !== null && "code" in error ? error.code : undefined;
  return typeof code === "string" ? code : undefined;
}

/** Whether the server refused a statement with one of these codes. */
export function hasCode(error: unknown, ...codes: readonly string[]): error is DatabaseError {
  return error instanceof DatabaseError && codes.includes(error.code ?? "");
}

/** Returns an error's message for the end of a sentence. An `AggregateError` from connecting has only a code. */
export function reasonOf(error: unknown): string {
  return (messageOf(error).trim() || codeOf(error) || "no reason was given").replace(/\.$/, "");
}
