// The interface that an engine implements for `check` and `diff`.

import type { Command } from "../sql/commands.ts";
import type { Statement } from "../sql/dialect.ts";
import type { ExecResult, OpenOptions, Session } from "./engine.ts";

export interface RehearsalTools {
  /** Reads the target's settings that a scratch database must share. Creates nothing. */
  prepare(request: ScratchRequest): Promise<Scratch>;
}

export interface ScratchRequest {
  /** The URL of the scratch server. Empty if none was given. */
  readonly url: string;
  /** These have no signal, because creating and dropping a database must not be interrupted. */
  readonly options: OpenOptions;
  readonly signal: AbortSignal | undefined;
  /** Undefined if no database was given. */
  readonly target: Original | undefined;
  /** Every command of the migrations and their rollbacks, except plain inserts. */
  readonly commands: readonly Command[];
  warn(message: string): void;
}

/** The user's real database. It may only be read. */
export interface Original {
  /** Undefined for a borrowed connection. */
  readonly url: string | undefined;
  /** Undefined if the database has not been created. */
  readonly session: Session | undefined;
}

/** Runs a statement while `check` observes it. */
export type Send = (statement: Statement) => Promise<ExecResult>;

/** Creates, opens and drops throwaway databases. */
export interface Scratch {
  create(name: string): Promise<unknown>;
  /** Copies a database that no session has open. Absent if the engine cannot. */
  readonly copy?: ((original: string, name: string) => Promise<void>) | undefined;
  open(name: string): Promise<Session>;
  /** Also removes server-wide objects that the migrations created. It is called even if `create` failed. */
  drop(name: string): Promise<unknown>;
  close?(): Promise<void>;

  /** True if migrations change the settings of new sessions, so that each batch needs its own session. */
  readonly sessionsDiffer?: boolean;
  /** Returns the history table's name without a qualifier that points to another database. */
  historyTable?(name: string): string;

  /** Calls `send` with the part of a statement that stays inside the database, or throws `Refusal`. */
  run(session: Session, statement: Statement, send: Send): Promise<ExecResult>;
  /** Lists the user's tables, without changing the session. */
  tables(session: Session): Promise<TableState[]>;
  /** Tells whether the statement that just ran would have blocked other users of the table. */
  burden?(before: TableState, after: TableState, commands: readonly Command[]): Hazard | undefined;
}

export interface Named {
  /** An id that survives a rename, if the engine has one. */
  readonly id?: string;
  /** The name, without quotes or a schema. */
  readonly name: string;
}

export interface TableState extends Named {
  /** The name that findings show. It is unique in the database. */
  readonly label: string;
  readonly columns: readonly ColumnState[];
}

export interface ColumnState extends Named {
  readonly type: string;
  readonly notNull: boolean;
  /** Existing rows get a value for it, for example from a default. */
  readonly filled: boolean;
  /** It is generated or inherited, so dropping it loses no data. */
  readonly computed: boolean;
  /** Why the engine would refuse to add it to a table with rows, such as `it is NOT NULL and has no default`. */
  readonly obstacle?: string | undefined;
}

export const NO_DEFAULT = "it is NOT NULL and has no default";

/** Describes how a statement would block other users of a table. */
export interface Hazard {
  readonly rule: "table-rewrite" | "blocking-lock";
  /** A safer way to make the change. */
  readonly fix: string;
  /** Builds the message from the names of the tables. */
  readonly describe: (tables: string) => string;
}

/** Returns the phrase that tells how to accept a finding. */
export function accepting(rule: string): string {
  return `accept it with "-- drift:allow ${rule}"`;
}
