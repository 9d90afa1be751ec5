import { JOURNAL } from "../schema/objects.ts";
import type { Value } from "./engine.ts";

/** `key` is text of up to 255 characters that compares exactly; `serial` and `now` columns fill themselves. */
export type ColumnType = "key" | "text" | "bigint" | "boolean" | "serial" | "now";

export interface Column {
  readonly name: string;
  readonly type: ColumnType;
  readonly nullable?: true;
}

/** One of the tables that Drift keeps: a flavor's history, or the journal. */
export interface TableSpec {
  /** As the user gave it. Where the engine has schemas, a part before a dot names one. */
  readonly name: string;
  readonly columns: readonly Column[];
  /** The columns that identify a row. */
  readonly key: readonly string[];
  /** Another tool's own statements for creating it, by engine name, with `{table}` for the quoted name. `{table_pk}` is its name without a schema, followed by `_pk`. */
  readonly exact?: Readonly<Record<string, readonly string[]>>;
}

/** A value, or an expression that the engine itself supplied. */
export type Cell = Value | { readonly sql: string };
export type Cells = Readonly<Record<string, Cell>>;

/** `put` replaces the row with the same key. `delete` removes the matching rows, or all rows if there are no cells. */
export interface RowChange {
  readonly table: TableSpec;
  readonly action: "insert" | "put" | "delete" | "update";
  readonly cells: Cells;
  /** The rows that an `update` changes. Only flavors that name their engines use that action. */
  readonly where?: Cells;
}

/** Booleans are `1` or `0`, a `BLOB` or `bytea` is lower-case hex, and times are `YYYY-MM-DD hh:mm:ss` with an optional fraction. */
export type TextRow = Readonly<Record<string, string | null>>;

/**
 * Drift's own tables. A name is resolved once per session, and nothing that a migration does to the session (its
 * search path, role, character set or table locks) may change what these methods do.
 */
export interface Tables {
  /** Returns the column names of those tables that exist. Creates nothing. */
  describe(names: readonly string[]): Promise<Map<string, string[]>>;
  /** Creates a table that does not exist, and its schema if need be. */
  create(table: TableSpec): Promise<void>;
  /** Drops a table that exists. Without it, a journal stays for good. */
  drop?(name: string): Promise<void>;
  /**
   * Reads every row with its columns as text. On a cluster it sees the latest write through any node.
   *
   * @param wanted Rows that do not have these values may be left out.
   */
  read(name: string, wanted?: Readonly<Record<string, string>>): Promise<TextRow[]>;
  /** A shortcut for several calls of `read` in one round trip. */
  readAll?(queries: readonly TableQuery[]): Promise<TextRow[][]>;
  /** Applies the changes in order, inside the open transaction if there is one. The next read sees them. */
  write(changes: readonly RowChange[]): Promise<void>;

  /**
   * Why this user may not be seeing a table that has just been described, or not all of its rows.
   *
   * @param rows How many rows were read. Undefined if the table was not found.
   */
  whyHidden?(name: string, rows: number | undefined): Promise<{ reason: string; hint: string } | undefined>;

  /**
   * For an engine that can keep the journal away from the project's tables: where it is, or is to go, for a history
   * table that has just been described.
   *
   * @param separate Tells whether a new journal should have a schema of its own.
   */
  locateJournal?(history: string, separate: () => boolean): Promise<JournalLocation>;

  /** The tables of the same name in the database's other schemas, the likeliest first. */
  namesakes?(history: string): Promise<string[]>;

  /**
   * Whether a name in a migration means a table that exists, and the same one as it did to the runner of `other`.
   *
   * @param name Its parts, as SQL.
   */
  isShared?(name: readonly string[], usage: { history: string; other: string; creates: boolean }): Promise<boolean>;
}

/** The arguments of `read`. */
export interface TableQuery {
  readonly name: string;
  readonly wanted?: Readonly<Record<string, string>> | undefined;
}

export const JOURNAL_TABLE: string = JOURNAL;
/** Where the journal is, if it has a schema of its own. */
export const JOURNAL_SCHEMA = "drift";

export interface JournalLocation {
  /** Where the remembered rollbacks and the records of repeatable files are, if that is another journal. */
  readonly sections?: { readonly table: string; readonly key: string } | undefined;
  readonly table: string;
  /** What tells this history's rows from those of others. */
  readonly key: string;
  readonly exists: boolean;
  create(table: TableSpec): Promise<void>;
  /** Gives the journal the rights that the history table has. */
  alignRights(): Promise<void>;
}

export function isExpression(cell: Cell): cell is { readonly sql: string } {
  return typeof cell === "object" && cell !== null && "sql" in cell;
}

/** The few things that engines spell differently in the SQL for Drift's own tables. */
export interface TableSyntax {
  readonly engine: string;
  readonly types: Readonly<Record<ColumnType, string>>;
  quoteColumn(name: string): string;
  /** The placeholder for the value at this position, counting from 1. */
  placeholder(position: number): string;
  /** Turns an `INSERT` into one that replaces the row with the same key. Names arrive quoted. */
  upsert(insert: string, key: readonly string[], columns: readonly string[]): string;
}

export interface BoundSql {
  readonly sql: string;
  readonly values: Value[];
}

export function createTableSql(table: TableSpec, quotedName: string, syntax: TableSyntax): string[] {
  const exact = table.exact?.[syntax.engine];
  const named = (_: string, suffix: string): string =>
    suffix ? syntax.quoteColumn(table.name.replace(/^.*\./, "") + suffix) : quotedName;
  if (exact) return exact.map((template) => template.replace(/\{table(\w*)\}/g, named));

  const parts = table.columns.map(
    ({ name, type, nullable }) => `${syntax.quoteColumn(name)} ${syntax.types[type]}${nullable ? "" : " NOT NULL"}`,
  );
  if (table.key.length > 0) parts.push(`PRIMARY KEY (${table.key.map(syntax.quoteColumn).join(", ")})`);
  return [`CREATE TABLE ${quotedName} (${parts.join(", ")})`];
}

export function changeSql(change: RowChange, quotedName: string, syntax: TableSyntax): BoundSql {
  const { table, action, cells, where = {} } = change;
  const values: Value[] = [];
  const operandOf = (cell: Cell): string => (isExpression(cell) ? cell.sql : syntax.placeholder(values.push(cell)));
  const pairs = (some: Cells): string[] =>
    Object.entries(some).map(([column, cell]) => `${syntax.quoteColumn(column)} = ${operandOf(cell)}`);
  const matching = (some: Cells): string => (Object.keys(some).length > 0 ? ` WHERE ${pairs(some).join(" AND ")}` : "");

  if (action === "delete") return { sql: `DELETE FROM ${quotedName}${matching(cells)}`, values };
  if (action === "update")
    return { sql: `UPDATE ${quotedName} SET ${pairs(cells).join(", ")}${matching(where)}`, values };
  const columns = Object.keys(cells).map(syntax.quoteColumn);
  const operands = Object.values(cells).map(operandOf);
  const insert = `INSERT INTO ${quotedName} (${columns.join(", ")}) VALUES (${operands.join(", ")})`;
  return { sql: action === "put" ? syntax.upsert(insert, table.key.map(syntax.quoteColumn), columns) : insert, values };
}

/** A `WHERE` clause that compares each column with a placeholder, or nothing if there are no columns. */
export function whereSql(columns: readonly string[], syntax: TableSyntax): string {
  const matches = columns.map((column, index) => `${syntax.quoteColumn(column)} = ${syntax.placeholder(index + 1)}`);
  return matches.length > 0 ? ` WHERE ${matches.join(" AND ")}` : "";
}
