// The interface that an engine implements for `generate`.

import type { ComparedObject } from "../schema/changes.ts";
import type { Schema } from "../schema/objects.ts";
import type { Session } from "./engine.ts";

/** Writes the statements that change a schema. They have no terminators, and may start with a `--` comment. */
export interface DdlWriter {
  /**
   * Renames run first in both directions, and the schema is then read again, so `write` never meets one.
   *
   * @param session A session on a scratch database that has `schema`. It may only be read.
   */
  rename(rename: Rename, schema: Schema, session: Session): readonly string[] | Promise<readonly string[]>;
  /**
   * Returns the steps that turn one schema into the other and keep the rows. The caller proves them, so a change that
   * cannot be written may be left out. Throw a `DriftError` to explain why.
   */
  write(change: SchemaChange): readonly Step[] | Promise<readonly Step[]>;
  /** Returns what `Schema.canonical` ignores in a clause but a migration should change, such as the case of a name. */
  detailOf?(clause: string): string | undefined;
  /** Returns the values of an enum. They are renamed like the columns of a table. */
  valuesOf?(object: ComparedObject): readonly string[] | undefined;
  /** Schemas are read as this version of the server would have them, so that the result also runs on older ones. */
  readonly serverVersion?: number;
}

export interface Rename {
  /** The table's name at that moment, as `SchemaObject.name` has it. */
  readonly table: string;
  /** The column's name without quotes. Undefined if the table itself is renamed. */
  readonly column?: string | undefined;
  /** A column's new name without quotes, or a table's as `SchemaObject.name` has it. */
  readonly to: string;
}

export interface SchemaChange {
  readonly from: Schema;
  readonly to: Schema;
  /** A session on a scratch database that has the schema `from`. It may only be read. */
  readonly session: Session;
  /** The result must be a single step, because it is the rollback of one file or an addition to one. */
  readonly isRollback: boolean;
  /** That single step may run outside a transaction, because the rest of its file does. */
  readonly mayLeaveTransaction?: boolean | undefined;
}

/** The statements of one migration file. */
export interface Step {
  readonly statements: readonly string[];
  /** The file must be marked to run outside a transaction. */
  readonly noTransaction?: boolean | undefined;
  /** A word for the file's name if there are several steps, such as `indexes`. */
  readonly label?: string | undefined;
}
