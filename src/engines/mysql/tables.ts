import {
  type Cell,
  type Cells,
  changeSql,
  createTableSql,
  isExpression,
  type RowChange,
  type TableQuery,
  type TableSpec,
  type TableSyntax,
  type Tables,
  type TextRow,
  whereSql,
} from "../../database/tables.ts";
import { DatabaseError, hasCode, reasonOf } from "../../errors.ts";
import { requireDatabase } from "./admin.ts";
import { ALL_ROWS, identifier, literal } from "./quote.ts";
import { BEGIN, COMMIT, type RawConnection, ROLLBACK } from "./raw-connection.ts";
import type { SystemVariables } from "./settings.ts";

/** The server's errors for a database, table or column that the user has no grant on. */
export const DENIED: readonly string[] = ["1044", "1142", "1143"];

const SYNTAX: TableSyntax = {
  engine: "mysql",
  types: {
    key: "VARCHAR(255) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin",
    text: "LONGTEXT CHARACTER SET utf8mb4 COLLATE utf8mb4_bin",
    bigint: "BIGINT",
    boolean: "BOOLEAN",
    serial: "BIGINT UNSIGNED AUTO_INCREMENT",
    now: "TIMESTAMP DEFAULT CURRENT_TIMESTAMP",
  },
  quoteColumn: (name) => identifier(name),
  placeholder: () => "?",
  upsert: (insert) => insert.replace("INSERT", "REPLACE"),
};

export class MysqlTables implements Tables {
  readonly #connection: RawConnection;
  readonly #settings: SystemVariables;
  readonly #database: string | undefined;
  /** The tables that are known to exist, and whether the session's time zone shows in their rows. */
  readonly #zoned = new Map<string, boolean>();
  readonly #blobColumns = new Map<string, string[]>();

  constructor(connection: RawConnection, settings: SystemVariables, database: string | undefined) {
    this.#connection = connection;
    this.#settings = settings;
    this.#database = database;
  }

  /** With its database, so that `USE` does not matter. */
  quoted(name: string): string {
    return identifier(...this.locate(name));
  }

  /** Those that this session has found or created. */
  get existing(): string[] {
    return [...this.#zoned.keys()];
  }

  async describe(names: readonly string[]): Promise<Map<string, string[]>> {
    const described = new Map<string, string[]>();
    if (names.length === 0) return described;
    const selects = names.map((name, index) => {
      const [schema, table] = this.locate(name).map(literal);
      return `SELECT ${index} AS which, ORDINAL_POSITION AS place, COLUMN_NAME AS name, DATA_TYPE AS kind
        FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = ${schema} AND TABLE_NAME = ${table}`;
    });
    const sql = `${selects.join(" UNION ALL ")} ORDER BY place ${ALL_ROWS}`;
    const rows = await this.#settings.runInternal(() => this.#connection.rows(sql));
    for (const [index, name] of names.entries()) {
      const columns = rows.filter(({ which }) => which === String(index));
      this.#zoned.delete(name);
      if (columns.length === 0) continue;
      const zoned = columns.some(({ kind }) => kind === "timestamp");
      const columnNames = columns.map((column) => String(column.name));
      this.#zoned.set(name, zoned);
      this.#blobColumns.set(
        name,
        columns.flatMap((column) => (column.kind === "blob" ? String(column.name) : [])),
      );
      described.set(name, columnNames);
    }
    return described;
  }

  async create(table: TableSpec): Promise<void> {
    const [schema] = this.locate(table.name);
    // The server's default engine may have no transactions, and an older row format no room for a long key.
    const options = table.exact?.[SYNTAX.engine] ? "ENGINE=InnoDB" : "ENGINE=InnoDB ROW_FORMAT=DYNAMIC";
    const statements = createTableSql(table, this.quoted(table.name), SYNTAX).map((sql) =>
      /^CREATE TABLE/i.test(sql) && !/\bENGINE\b/i.test(sql) ? `${sql} ${options}` : sql,
    );
    await this.#settings.runInternal(async () => {
      const lookup = `SELECT 1 AS found FROM information_schema.SCHEMATA WHERE SCHEMA_NAME = ${literal(schema)}`;
      if (schema !== this.#database && !(await this.#connection.row(lookup)).found) {
        await this.#connection.send(`CREATE DATABASE IF NOT EXISTS ${identifier(schema)}`);
      }
      await this.#connection.batch(statements);
    });
    const zoned = table.columns.some(({ type }) => type === "now");
    this.#zoned.set(table.name, zoned);
  }

  async drop(name: string): Promise<void> {
    await this.#settings.runInternal(() => this.#connection.send(`DROP TABLE ${this.quoted(name)}`));
    this.#zoned.delete(name);
  }

  /** The catalog leaves out a table on which the user has no grant. Only trying to read it tells that from absence. */
  async whyHidden(name: string, rows: number | undefined): Promise<{ reason: string; hint: string } | undefined> {
    if (rows !== undefined) return undefined;
    try {
      await this.#connection.rows(`SELECT 1 FROM ${this.quoted(name)} LIMIT 0`);
    } catch (error) {
      if (!(error instanceof DatabaseError)) throw error;
      if (hasCode(error, ...DENIED)) return { reason: reasonOf(error), hint: `Grant this user SELECT on ${name}.` };
    }
    return undefined;
  }

  async read(name: string, wanted?: TableQuery["wanted"]): Promise<TextRow[]> {
    return (await this.readAll([{ name, wanted }]))[0] ?? [];
  }

  readAll(queries: readonly TableQuery[]): Promise<TextRow[][]> {
    const inUtc = queries.every(({ name }) => this.#zoned.get(name) === false) ? undefined : { time_zone: "+00:00" };
    const statements = queries.map((query) => this.#selectFor(query));
    return this.#settings.runInternal(() => this.#connection.allRows(statements), inUtc);
  }

  /** Outside a transaction the changes are committed, together, even if a migration has turned autocommit off. */
  async write(changes: readonly RowChange[], alwaysCommits = false): Promise<void> {
    const connection = this.#connection;
    const statements = changes.map((change) => this.#sqlFor(change));
    const opens =
      !connection.inTransaction && connection.autocommit && statements.length > 1 && !connection.tablesLocked;
    const commits = alwaysCommits || opens || (!connection.inTransaction && !connection.autocommit);
    await this.#settings.runInternal(async () => {
      try {
        await connection.batch([...(opens ? [BEGIN] : []), ...statements, ...(commits ? [COMMIT] : [])]);
      } catch (error) {
        if (commits && !alwaysCommits && connection.inTransaction) await connection.send(ROLLBACK);
        throw error;
      }
    });
  }

  /** The statements that commit these changes together, for a session that is in autocommit. */
  statementsFor(changes: readonly RowChange[]): string[] {
    const statements = changes.map((change) => this.#sqlFor(change));
    return statements.length > 1 ? [BEGIN, ...statements, COMMIT] : statements;
  }

  #selectFor({ name, wanted = {} }: TableQuery): string {
    const values = Object.values(wanted);
    const where = whereSql(Object.keys(wanted), { ...SYNTAX, placeholder: (at) => literal(values[at - 1] ?? null) });
    // Of two columns with one name, a row keeps the later.
    const blobs = (this.#blobColumns.get(name) ?? []).map((column) => identifier(column));
    const columns = ["*", ...blobs.map((column) => `LOWER(HEX(${column})) AS ${column}`)].join(", ");
    return `SELECT ${columns} FROM ${this.quoted(name)}${where}`;
  }

  /** Values are written out here, because the driver's escaping depends on the session's mode and character set. */
  #sqlFor(change: RowChange): string {
    const spell = (cell: Cell): Cell => (isExpression(cell) ? cell : { sql: literal(cell) });
    const spellAll = (cells: Cells = {}): Cells =>
      Object.fromEntries(Object.entries(cells).map(([name, cell]) => [name, spell(cell)]));
    return changeSql(
      { ...change, cells: spellAll(change.cells), where: spellAll(change.where) },
      this.quoted(change.table.name),
      SYNTAX,
    ).sql;
  }

  locate(name: string): [schema: string, table: string] {
    const dot = name.indexOf(".");
    return dot < 0 ? [requireDatabase(this.#database), name] : [name.slice(0, dot), name.slice(dot + 1)];
  }
}
