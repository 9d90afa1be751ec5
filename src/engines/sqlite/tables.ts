import type { Value } from "../../database/engine.ts";
import type { RowChange, TableSpec, Tables, TextRow } from "../../database/tables.ts";
import { changeSql, createTableSql, type TableSyntax, whereSql } from "../../database/tables.ts";
import { sqlite } from "../../sql/sqlite.ts";
import type { SqliteFile } from "./file.ts";

const SYNTAX: TableSyntax = {
  engine: "sqlite",
  types: {
    key: "TEXT",
    text: "TEXT",
    bigint: "INTEGER",
    boolean: "INTEGER",
    serial: "INTEGER",
    now: "TEXT DEFAULT CURRENT_TIMESTAMP",
  },
  quoteColumn: (name) => sqlite.quoteIdentifier(name),
  placeholder: () => "?",
  upsert: (insert) => insert.replace("INSERT", "INSERT OR REPLACE"),
};

export class SqliteTables implements Tables {
  readonly #file: SqliteFile;
  readonly #sqlByShape = new Map<string, string>();

  constructor(file: SqliteFile) {
    this.#file = file;
  }

  async describe(names: readonly string[]): Promise<Map<string, string[]>> {
    if (!this.#file.exists) return new Map();
    const described = names.map((name) => [name, this.#columnsOf(name)] as const);
    return new Map(described.filter(([, columns]) => columns.length > 0));
  }

  async create(table: TableSpec): Promise<void> {
    for (const sql of createTableSql(table, sqlite.quoteIdentifier(table.name), SYNTAX)) {
      this.#file.use((connection) => connection.run(sql));
    }
  }

  async read(name: string, wanted: Readonly<Record<string, string>> = {}): Promise<TextRow[]> {
    const columns = this.#columnsOf(name).map(
      (column) => `CAST(${sqlite.quoteIdentifier(column)} AS TEXT) AS ${sqlite.quoteIdentifier(column.toLowerCase())}`,
    );
    const sql = `SELECT ${columns.join(", ")} FROM ${inMain(name)}${whereSql(Object.keys(wanted), SYNTAX)}`;
    return this.#file.use((connection) => connection.rawQuery(sql, Object.values(wanted)) as TextRow[]);
  }

  async write(changes: readonly RowChange[]): Promise<void> {
    for (const change of changes) {
      const { table, action, cells } = change;
      const shape = `${action} ${Object.keys(cells)} ${table.name}`;
      const sql = this.#sqlByShape.get(shape) ?? changeSql(change, inMain(table.name), SYNTAX).sql;
      this.#sqlByShape.set(shape, sql);
      // This engine supplies no expressions, so every cell is a value.
      this.#file.use((connection) => connection.runWith(sql, Object.values(cells) as Value[], true));
    }
  }

  #columnsOf(table: string): string[] {
    const sql = `PRAGMA main.table_info(${sqlite.quoteIdentifier(table)})`;
    return this.#file.use((connection) => connection.query(sql).map(({ name }) => String(name)));
  }
}

/** A temporary table of the same name would otherwise take its place. */
function inMain(table: string): string {
  return `main.${sqlite.quoteIdentifier(table)}`;
}
