/** A position in a text. Lines and columns count from 1. */
export interface Position {
  readonly line: number;
  readonly column: number;
}

/**
 * What a statement means for the transaction and the session around it.
 *
 * - `begin`, `commit`: opens a transaction, or commits it and opens no other.
 * - `control`: any other way of starting or ending a transaction, such as `ROLLBACK`. Savepoints are `ordinary`.
 * - `standalone`: the engine refuses it inside a transaction, as with `VACUUM`.
 * - `session`: changes the session and nothing else, as with `SET` or `USE`.
 */
export type Role = "ordinary" | "begin" | "commit" | "control" | "standalone" | "session";

/** Text that is sent to the engine in one request. Its position is that of its first character. */
export interface Statement extends Position {
  /** An exact slice of the text, without the comments before it or its terminator. Never empty. */
  readonly sql: string;
  readonly role: Role;
  /** The rows that follow `COPY … FROM stdin`, each ending in a newline. */
  readonly data?: string;
  /** The text may hold several statements: it was wrapped by markers, or a boundary was in doubt. */
  readonly unsplit?: true;
}

/** A comment outside all strings and routine bodies. */
export interface Comment extends Position {
  /** The whole comment, with the characters that open and close it. */
  readonly text: string;
  /** Only white space precedes it on its line. */
  readonly ownLine: boolean;
}

/**
 * A comment that means something to the caller.
 *
 * - `cut` ends the statement before it, terminator or not, and restores the default delimiter.
 * - `open` also cuts, and keeps all text up to the next `close` or `cut` as one unsplit statement.
 * - `note` leaves the statement around it alone.
 */
export interface Marker {
  readonly effect: "cut" | "open" | "close" | "note";
}

/** Which finished statements must run again to give a new session the state that the remaining ones expect. */
export interface Replay {
  /** Indexes into the finished statements, ascending. */
  readonly indexes: readonly number[];
  /** A finished statement whose session state is still needed but cannot be rebuilt faithfully. */
  readonly lost?: Statement;
}

/** One token of a statement. An `identifier` is a quoted name. Unquoted names and keywords are of kind `word`. */
export interface Token {
  /** An operator such as `<=`, `:=` or `@@` is one punctuation token. So is the `@` of `@name`. */
  readonly kind: "word" | "identifier" | "string" | "number" | "punctuation";
  /** The token exactly as it is written. */
  readonly text: string;
  /** The text without its quotes and escapes. Letter case is kept. */
  readonly value: string;
  /** Where the text starts in the statement, counting from 0. */
  readonly offset: number;
}

/** How one engine reads SQL text. All methods are pure and take linear time. */
export interface Dialect {
  /**
   * Cuts text with LF line ends into statements, and returns them in order with the markers that `readMarker` found.
   * Throws `SqlSyntaxError` for text that no server could accept, such as a string that never ends.
   */
  split<M extends Marker = never>(text: string, readMarker?: (comment: Comment) => M | undefined): (Statement | M)[];

  /**
   * Yields tokens lazily and never throws. It skips comments, but reads the inside of executable comments as code.
   * Strings are read as under the engine's default settings.
   */
  tokens(sql: string): Generator<Token, void>;

  /** Removes comments and layout. Stored checksums depend on the result, so it must never change. */
  normalize(sql: string): string;
  /** Writes the result of `normalize` in pieces, so that a huge statement is not in memory twice. */
  normalizeTo?(write: (piece: string) => unknown, sql: string): void;

  replay(finished: readonly Statement[], remaining: readonly Statement[]): Replay;

  /** Formats the statement for a script that the engine's own client runs, with terminator, delimiters and rows. */
  print(statement: Pick<Statement, "sql" | "data">): string;

  quoteIdentifier(name: string): string;
  quoteString(text: string): string;
}

/** The text cannot be split into statements. The caller adds the file name. */
export class SqlSyntaxError extends Error {
  constructor(
    message: string,
    readonly position: Position,
    readonly hint: string,
  ) {
    super(message);
  }
}
