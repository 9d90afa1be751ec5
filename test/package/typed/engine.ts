// An engine from outside, made of nothing but the package's exports: notebook:NAME is a database in memory.

import { Database } from "bun:sqlite";
import {
  changeSql,
  createTableSql,
  DatabaseError,
  type Engine,
  type ExecResult,
  type LockAttempt,
  type Row,
  type Session,
  type Statement,
  sqliteDialect,
  type TableSyntax,
  type Tables,
  type TextRow,
  type Value,
} from "drift-migrate";

const books = new Map<string, Database>();
const locked = new Set<Database>();
const quote = (name: string): string => sqliteDialect.quoteIdentifier(name);
const nameOf = (url: string): string => url.slice("notebook:".length);

const SYNTAX: TableSyntax = {
  engine: "notebook",
  types: {
    key: "TEXT",
    text: "TEXT",
    bigint: "TEXT",
    boolean: "TEXT",
    serial: "INTEGER",
    now: "DEFAULT CURRENT_TIMESTAMP",
  },
  quoteColumn: quote,
  placeholder: () => "?",
  upsert: (insert) => insert.replace("INSERT", "REPLACE"),
};

export const notebook: Engine = {
  name: "notebook",
  schemes: ["notebook"],
  dialect: sqliteDialect,
  transactions: "everything",
  embedded: true,
  appendOnly: false,
  databaseName: nameOf,
  async open(url, options) {
    await notebook.createDatabase(url, options);
    return sessionOn(books.get(nameOf(url)) as Database);
  },
  async createDatabase(url) {
    if (books.has(nameOf(url))) return false;
    books.set(nameOf(url), new Database());
    return true;
  },
  dropDatabase: async (url) => books.delete(nameOf(url)),
};

function sessionOn(book: Database): Session {
  const query = async (sql: string, values: readonly Value[] = []): Promise<Row[]> =>
    book.prepare<Row, Value[]>(sql).all(...values);
  const exec = async (sql: string, values: readonly Value[] = []): Promise<ExecResult> => {
    try {
      return { rowsAffected: book.run(sql, [...values]).changes };
    } catch (cause) {
      throw new DatabaseError(String(cause), { cause });
    }
  };
  const control = (sql: string) => async (): Promise<void> => void (await exec(sql));
  const nothing = async (): Promise<void> => {};

  const tables: Tables = {
    async describe(names) {
      const described = new Map<string, string[]>();
      for (const name of names) {
        const columns = await query("SELECT name FROM pragma_table_info(?)", [name]);
        if (columns.length > 0) described.set(name, columns.flatMap(Object.values));
      }
      return described;
    },
    async create(table) {
      for (const sql of createTableSql(table, quote(table.name), SYNTAX)) await exec(sql);
    },
    read: async (name) => (await query(`SELECT * FROM ${quote(name)}`)).map(asText),
    async write(changes) {
      for (const change of changes) {
        const { sql, values } = changeSql(change, quote(change.table.name), SYNTAX);
        await exec(sql, values);
      }
    },
  };

  return {
    engine: notebook,
    tables,
    get inTransaction() {
      return book.inTransaction;
    },
    exec,
    query,
    run: ({ sql }: Statement) => exec(sql),
    begin: control("BEGIN"),
    commit: control("COMMIT"),
    rollback: () => (book.inTransaction ? control("ROLLBACK")() : nothing()),
    async tryLock(): Promise<LockAttempt> {
      if (locked.has(book)) return { acquired: false };
      locked.add(book);
      return { acquired: true, release: async () => void locked.delete(book) };
    },
    reset: nothing,
    limitLockWaits: nothing,
    close: nothing,
  };
}

function asText(row: Row): TextRow {
  return Object.fromEntries(Object.entries(row).map(([name, value]) => [name, value === null ? null : String(value)]));
}
