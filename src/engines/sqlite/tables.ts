import type { Value } from "../../database/engine.ts";
import type { RowChange, TableSpec, Tables, TextRow } from "../../database/tables.ts";
import { changeSql, createTableSql, isExpression, type TableSyntax, whereSql } from "../../database/tables.ts";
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
    const described = names.map((name) => [name, this.#columnsOf(name).map((column) => column.name)] as const);
    return new Map(described.filter(([, columns]) => columns.length > 0));
  }

  async create(table: TableSpec): Promise<void> {
    for (const sql of createTableSql(table, sqlite.quoteIdentifier(table.name), SYNTAX)) {
      this.#file.use((connection) => connection.run(sql));
    }
  }

  async drop(name: string): Promise<void> {
    this.#file.use((connection) => connection.run(`DROP TABLE ${inMain(name)}`));
  }

  async read(name: string, wanted: Readonly<Record<string, string>> = {}): Promise<TextRow[]> {
    const columns = this.#columnsOf(name).map(({ name: column, isBlob }) => {
      const quoted = sqlite.quoteIdentifier(column);
      return `${isBlob ? `lower(hex(${quoted}))` : `CAST(${quoted} AS TEXT)`} AS ${quoted.toLowerCase()}`;
    });
    const sql = `SELECT ${columns.join(", ")} FROM ${inMain(name)}${whereSql(Object.keys(wanted), SYNTAX)}`;
    return this.#file.use((connection) => connection.rawQuery(sql, Object.values(wanted)) as TextRow[]);
  }

  async write(changes: readonly RowChange[]): Promise<void> {
    for (const change of changes) {
      const { table, action, cells } = change;
      // The SQL of most changes depends only on their columns.
      if (change.where || Object.values(cells).some(isExpression)) {
        const { sql, values } = changeSql(change, inMain(table.name), SYNTAX);
        this.#file.use((connection) => connection.runWith(sql, values, true));
        continue;
      }
      const shape = `${action} ${Object.keys(cells)} ${table.name}`;
      const sql = this.#sqlByShape.get(shape) ?? changeSql(change, inMain(table.name), SYNTAX).sql;
      this.#sqlByShape.set(shape, sql);
      this.#file.use((connection) => connection.runWith(sql, Object.values(cells) as Value[], true));
    }
  }

  #columnsOf(table: string): { name: string; isBlob: boolean }[] {
    const sql = `PRAGMA main.table_info(${sqlite.quoteIdentifier(table)})`;
    const columns = this.#file.use((connection) => connection.query(sql));
    return columns.map(({ name, type }) => ({ name: String(name), isBlob: /^blob$/i.test(String(type)) }));
  }
}

/** A temporary table of the same name would otherwise take its place. */
function inMain(table: string): string {
  return `main.${sqlite.quoteIdentifier(table)}`;
}
