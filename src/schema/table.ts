// A table's columns and constraints. Types and expressions are SQL text, as the engine prints them.

/** A piece of an object's definition. */
export interface Member {
  /** Its SQL. Two members are the same if this is, apart from quoting and layout. */
  readonly definition: string;
  /** The entry of the object's `clauses` in which it is written. An inherited column has none. */
  readonly clause?: string | undefined;
}

export interface Column extends Member {
  /** Without quotes. */
  readonly name: string;
  readonly quotedName: string;
  readonly type: string;
  readonly notNull: boolean;
  readonly default?: string | undefined;
  /** The column is computed from this expression. */
  readonly generated?: { readonly expression: string; readonly stored: boolean } | undefined;
  /** The engine numbers the rows. With `always` it refuses other values. */
  readonly identity?: "always" | "by default" | undefined;
  readonly collation?: string | undefined;
  /** The table has it only because a parent table does. */
  readonly inherited?: boolean | undefined;
}

export interface Constraint extends Member {
  /** Without quotes. Undefined if it has no name. */
  readonly name: string | undefined;
  /** `index` is for engines that list plain indexes in the table's definition. */
  readonly type: "primary key" | "unique" | "foreign key" | "check" | "exclusion" | "index" | "other";
  /** The columns of a key, without quotes. */
  readonly columns: readonly string[];
  /** The target of a foreign key. No columns means its primary key. */
  readonly references?: { readonly table: string; readonly columns: readonly string[] } | undefined;
}

export interface Table {
  readonly columns: readonly Column[];
  /** Includes those that were written as part of a column. */
  readonly constraints: readonly Constraint[];
}
