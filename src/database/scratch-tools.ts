// The interface that an engine implements for `check` and `diff`.

import { groupBy } from "../lists.ts";
import type { Column } from "../schema/table.ts";
import type { Command } from "../sql/commands.ts";
import type { Statement } from "../sql/dialect.ts";
import type { ExecResult, OpenOptions, Row, Session } from "./engine.ts";

export const SCRATCH_PREFIX = "drift_scratch_";

export interface RehearsalTools {
  /** True if the engine needs a server for its databases, but can rehearse without one. */
  readonly hasEmbeddedScratch?: boolean;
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

  /** True if it is the engine's embedded stand-in for a server. */
  readonly embedded?: boolean;
  /** Returns the product and version behind a session, which may be the target's, such as `PostgreSQL 17.2`. */
  version?(session: Session): Promise<string>;
  /** True if migrations change the settings of new sessions, so that each batch needs its own session. */
  readonly sessionsDiffer?: boolean;
  /** Returns the history table's name without a qualifier that points to another database. */
  historyTable?(name: string): string;

  /** Calls `send` with the part of a statement that stays inside the database, or throws `Refusal`. */
  run(session: Session, statement: Statement, send: Send): Promise<ExecResult>;
  /** Replaces the target's name with the scratch database's, wherever it certainly means the database. */
  redirect?(session: Session, sql: string, name: string): Promise<string>;
  /** Takes the place of `session.run` while `check` observes, for an engine that must be asked how it runs a statement. */
  runObserved?(session: Session, statement: Statement): Promise<ExecResult>;
  /** Lists the user's tables, without changing the session. */
  tables(session: Session): Promise<TableState[]>;
  /** Tells whether the statement that just ran would have blocked other users of the table. */
  burden?(before: TableState, after: TableState, commands: readonly Command[]): Hazard | undefined;
  /** Tells whether the statement that just ran read every row of the table. */
  wasScanned?(before: TableState, after: TableState): boolean;
  /** Absent if statements do not queue for locks on tables. */
  readonly lockWaits?: LockWaits;
  /** True if a column takes any value, whatever its declared type. */
  readonly ignoresTypes?: boolean;
}

export interface LockWaits {
  /** An example of a statement that limits the wait. */
  readonly setting: string;
  /** Tells whether the statement that just ran needed a lock that blocks the table's users. */
  locks(before: TableState, after: TableState | undefined, commands: readonly Command[]): boolean;
  /** Tells whether a session, which may be the target's, has a timeout for locks. */
  areLimited(session: Session): Promise<boolean>;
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
  readonly uniqueKeys?: readonly UniqueKey[];
  /** It is a view, so it has no data of its own. */
  readonly derived?: boolean;
  /** Its name without a schema would mean another table, or none. */
  readonly needsSchema?: boolean;
  /** The file that holds its rows, which changes when it is rewritten or truncated. */
  readonly file?: string;
  /** The strongest lock that this session holds on it, if that blocks other sessions. */
  readonly lock?: { readonly mode: string; readonly blocks: "writes" | "reads and writes" } | undefined;
}

export interface UniqueKey {
  readonly columns: readonly string[];
  /** The parts of the key that are not whole columns. */
  readonly expression?: string | null | undefined;
  /** The condition of a partial index. */
  readonly condition?: string | null | undefined;
}

export interface ColumnState extends Named, Pick<Column, "type" | "notNull"> {
  /** A validated constraint already rules out NULL. */
  readonly checkedNotNull?: boolean;
  /** Existing rows get a value for it, for example from a default. */
  readonly filled: boolean;
  /** It is generated or inherited, so dropping it loses no data. */
  readonly computed: boolean;
  /** Why the engine would refuse to add it to a table with rows, such as `it is NOT NULL and has no default`. */
  readonly obstacle?: string | undefined;
}

/** A column of the schema model. Tables are read around every statement, so a flag may stand for an expression. */
export type ColumnFacts = Pick<Column, "name" | "type" | "notNull" | "inherited"> & {
  readonly [Property in "default" | "generated" | "identity"]?: Column[Property] | boolean;
};

/** @param isFilledAnyway The engine gives existing rows a value for a reason that is not in the column's definition. */
export function columnState(column: ColumnFacts, isFilledAnyway = false): ColumnState {
  const { name, type, notNull } = column;
  const computed = Boolean(column.generated || column.inherited);
  const filled = computed || Boolean(column.default || column.identity) || isFilledAnyway;
  return { name, type, notNull, filled, computed, obstacle: notNull && !filled ? NO_DEFAULT : undefined };
}

/** @param rows One for each part of an index: its `name`, the column as `part` unless it is an expression, and any `condition`. */
export function uniqueKeysOf(rows: readonly Row[]): UniqueKey[] {
  return [...groupBy(rows, ({ name }) => String(name))].map(([name, parts]) => ({
    columns: parts.flatMap(({ part }) => (part === null ? [] : [String(part)])),
    expression: parts.some(({ part }) => part === null) ? `the expression in ${name}` : undefined,
    condition: parts[0]?.condition as string | undefined,
  }));
}

const NO_DEFAULT = "it is NOT NULL and has no default";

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
