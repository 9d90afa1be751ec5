// What an engine must know for `check` and `diff`.

import type { Command } from "../sql/commands.ts";
import type { Statement } from "../sql/dialect.ts";
import type { ExecResult, OpenOptions, Session } from "./engine.ts";

export interface RehearsalTools {
  /** Reads from the target what a scratch database must have in common with it. Creates nothing. */
  prepare(request: ScratchRequest): Promise<Scratch>;
}

export interface ScratchRequest {
  /** A server that may be written to. Empty for an embedded engine. */
  readonly url: string;
  /** They have no signal, because creating and dropping must not be cut short. */
  readonly options: OpenOptions;
  readonly signal: AbortSignal | undefined;
  /** Undefined if no database was given. */
  readonly target: Original | undefined;
  /** What the migrations may run, in either direction. Rows of data are left out. */
  readonly commands: readonly Command[];
  warn(message: string): void;
}

/** The database that the scratch stands in for. It may only be read. */
export interface Original {
  /** Undefined for a borrowed connection. */
  readonly url: string | undefined;
  /** Undefined if the database has not been created. */
  readonly session: Session | undefined;
}

/** Runs a statement, and notes what it did. */
export type Send = (statement: Statement) => Promise<ExecResult>;

/** A place for throwaway databases. */
export interface Scratch {
  create(name: string): Promise<unknown>;
  /** Creates a database as a copy of one that no session has open. Absent where that cannot be done. */
  readonly copy?: ((original: string, name: string) => Promise<void>) | undefined;
  open(name: string): Promise<Session>;
  /** Also takes back what migrations made on the server, and is called even if `create` failed. */
  drop(name: string): Promise<unknown>;
  close?(): Promise<void>;

  /** Migrations change the settings that a session starts with, so it matters which of them shared one. */
  readonly sessionsDiffer?: boolean;
  /** The history table's name in a scratch database, where the user's would lead out of it. */
  historyTable?(name: string): string;

  /** Passes on to `send` as much of a statement as stays inside the database, or throws `Refusal`. */
  run(session: Session, statement: Statement, send: Send): Promise<ExecResult>;
  /** Every table of the user's. Leaves the session as it was. */
  tables(session: Session): Promise<TableState[]>;
  /** What a statement that has just run would have cost the users of a table, where the engine tells. */
  hazard?(before: TableState, after: TableState, commands: readonly Command[]): Hazard | undefined;
}

export interface Named {
  /** What stays the same through a rename, where the engine has such a thing. */
  readonly id?: string;
  /** Without quotes or a schema. */
  readonly name: string;
}

export interface TableState extends Named {
  /** As findings name it. Unique in the database. */
  readonly label: string;
  readonly columns: readonly ColumnState[];
}

export interface ColumnState extends Named {
  readonly type: string;
  readonly notNull: boolean;
  /** Something gives it a value where a row has none. */
  readonly filled: boolean;
  /** It is computed from other columns, or comes and goes with a parent table's, so it is not watched for loss. */
  readonly computed: boolean;
  /** Why the engine would refuse to add it to a table with rows, such as `it is NOT NULL and has no default`. */
  readonly obstacle?: string | undefined;
}

export const NO_DEFAULT = "it is NOT NULL and has no default";

/** How a statement would hold up the users of a table. */
export interface Hazard {
  readonly rule: "table-rewrite" | "blocking-lock";
  /** The safer way. */
  readonly fix: string;
  /** Gives the message for one table or several. */
  readonly describe: (tables: string) => string;
}

/** The words that end a fix, and say how to accept the finding instead. */
export function accepting(rule: string): string {
  return `accept it with "-- drift:allow ${rule}"`;
}
