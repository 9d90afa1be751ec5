import type { Value } from "./engine.ts";
import { type ColumnType, isExpression, type RowChange, type TableSpec } from "./tables.ts";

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
  if (exact) return exact.map((template) => template.replaceAll("{table}", () => quotedName));

  const parts = table.columns.map(
    ({ name, type, nullable }) => `${syntax.quoteColumn(name)} ${syntax.types[type]}${nullable ? "" : " NOT NULL"}`,
  );
  if (table.key.length > 0) parts.push(`PRIMARY KEY (${table.key.map(syntax.quoteColumn).join(", ")})`);
  return [`CREATE TABLE ${quotedName} (${parts.join(", ")})`];
}

export function changeSql({ table, action, cells }: RowChange, quotedName: string, syntax: TableSyntax): BoundSql {
  const values: Value[] = [];
  const columns = Object.keys(cells).map(syntax.quoteColumn);
  const operands = Object.values(cells).map((cell) =>
    isExpression(cell) ? cell.sql : syntax.placeholder(values.push(cell)),
  );

  if (action === "delete") {
    const matches = columns.map((column, index) => `${column} = ${operands[index]}`);
    return { sql: `DELETE FROM ${quotedName}${matches.length > 0 ? ` WHERE ${matches.join(" AND ")}` : ""}`, values };
  }
  const insert = `INSERT INTO ${quotedName} (${columns.join(", ")}) VALUES (${operands.join(", ")})`;
  return { sql: action === "put" ? syntax.upsert(insert, table.key.map(syntax.quoteColumn), columns) : insert, values };
}
