// Outside engines as they were written for 1.0.0. Every object is a literal with no spread, so that a member which is
// removed or becomes required is a type error. The plain engine of test/package stores the data.

import {
  DatabaseError,
  type Dialect,
  type Engine,
  type OpenOptions,
  type SchemaTools,
  type Session,
  SqlSyntaxError,
  type Statement,
  sqliteDialect,
} from "drift-migrate";
import { notebook } from "../../package/typed/engine.ts";

/** A statement that never ends unless it is cancelled. */
export const HANG = "SELECT 'hang'";

/** A session with every optional member. It treats `CREATE` as MySQL does: no rollback undoes it. */
async function open(engine: Engine, url: string, options: OpenOptions): Promise<Session> {
  const inner = await notebook.open(`notebook:${url}`, options);
  let stop: (() => void) | undefined;

  async function runAll(statements: readonly Statement[], progress: Parameters<Required<Session>["runQuick"]>[2]) {
    await session.begin(statements);
    for (const [index, statement] of statements.entries()) {
      progress.started(index);
      progress.finished(index, await session.run(statement));
    }
    progress.started(statements.length);
  }

  const session: Session = {
    engine,
    tables: {
      describe: (names) => inner.tables.describe(names),
      create: (table) => inner.tables.create(table),
      read: (name) => inner.tables.read(name),
      write: (changes) => inner.tables.write(changes),
    },
    get inTransaction() {
      return inner.inTransaction;
    },
    onNotice: undefined,
    exec: (sql, values) => inner.exec(sql, values),
    query: (sql, values) => inner.query(sql, values),
    begin: (upcoming, opening) => inner.begin(upcoming, opening),
    commit: () => inner.commit(),
    rollback: () => inner.rollback(),
    async run(statement) {
      if (statement.sql === HANG) {
        session.onNotice?.({ severity: "NOTICE", message: "This may take a while." });
        await new Promise<void>((resolve) => {
          stop = resolve;
        });
        throw new DatabaseError("The statement was cancelled.");
      }
      if (engine.transactions === "data" && statement.sql.startsWith("CREATE") && inner.inTransaction) {
        await inner.commit();
      }
      return inner.run(statement);
    },
    undoes: async ({ sql }) => (sql.startsWith("CREATE") ? "no" : sql.startsWith("CALL") ? "perhaps" : "yes"),
    async runTransaction(statements, bookkeeping, progress) {
      await runAll(statements, progress);
      await session.tables.write(bookkeeping({ sql: "1000 * 1000" }));
      await session.commit();
    },
    countQuick(migrations) {
      const slow = migrations.findIndex((statements) => statements.some(({ sql }) => !sql.startsWith("INSERT")));
      return slow === -1 ? migrations.length : slow;
    },
    async runQuick(statements, bookkeeping, progress) {
      await runAll(statements, progress);
      await session.tables.write(bookkeeping());
      await session.commit();
    },
    async commitRows(changes) {
      await session.begin();
      await session.tables.write(changes);
      await session.commit();
    },
    remember: async ({ sql }, remaining) =>
      sql === "SELECT 'remember'" && remaining().length > 0 ? "INSERT INTO pages VALUES (99)" : undefined,
    reset: () => inner.reset(),
    tryLock: (journalTable) => inner.tryLock(journalTable),
    limitLockWaits: (milliseconds) => inner.limitLockWaits(milliseconds),
    cancel: async () => stop?.(),
    blocker: async () => "the librarian",
    close: () => inner.close(),
  };
  return session;
}

async function tablesIn(session: Session): Promise<{ name: string; sql: string; columns: string[] }[]> {
  const rows = await session.query(
    `SELECT t.name, t.sql, group_concat(c.name) AS columns FROM sqlite_master t, pragma_table_info(t.name) c
     WHERE t.type = 'table' AND t.name <> 'drift_journal' GROUP BY t.name`,
  );
  return rows.map((row) => ({ name: String(row.name), sql: String(row.sql), columns: String(row.columns).split(",") }));
}

const schemaTools: SchemaTools = {
  read: async (session, { historyTable }) => ({
    objects: (await tablesIn(session)).map(({ name, sql, columns }) => ({
      kind: "table",
      name,
      table: undefined,
      definition: [sql],
      dependencies: [],
      clauses: () => columns,
      columns: columns.map((column) => ({ name: column, required: false })),
      settings: undefined,
      parts: [],
      definitionWithout: () => [sql],
    })),
    unsupported: [],
    history: (await session.tables.describe([historyTable])).has(historyTable) ? historyTable : undefined,
    canonical: (clause) => clause,
  }),
  preamble: [],
  settings: {},
  booleans: ["0", "1"],
  adapt: (statements) => [...statements],
  quoteTable: async (_session, name) => sqliteDialect.quoteIdentifier(name),
  dropOptions: async () => "",
  dumper: {
    command: (url, _options, extraArgs) => ({
      programs: { "notebook-dump": [url, ...extraArgs] },
      env: {},
      privateFile: { flag: "--login=", text: "" },
    }),
    tidy: (output) => output,
  },
};

function engineWith(name: string, transactions: "everything" | "data" | "nothing", dialect: Dialect): Engine {
  const engine: Engine = {
    name,
    schemes: [name],
    dialect,
    transactions,
    embedded: false,
    appendOnly: false,
    open: (url, options) => open(engine, url, options),
    borrow: (_client, { tls, searchPath, doubleSlash }) =>
      open(engine, "borrowed", { tls, searchPath, doubleSlash, readOnly: false, env: {} }),
    databaseName: (url) => url.slice(name.length + 1),
    createDatabase: (url, options) => notebook.createDatabase(`notebook:${url}`, options),
    dropDatabase: (url, options) => notebook.dropDatabase(`notebook:${url}`, options),
    schemaTools: async () => schemaTools,
    rehearsal: async () => ({
      prepare: async ({ url, options }) => ({
        create: (database) => engine.createDatabase(url + database, options),
        copy: undefined,
        open: (database) => engine.open(url + database, options),
        drop: (database) => engine.dropDatabase(url + database, options),
        close: async () => {},
        sessionsDiffer: false,
        historyTable: (table) => table,
        run: (_session, statement, send) => send(statement),
        tables: async (session) =>
          (await tablesIn(session)).map((table) => ({
            name: table.name,
            label: table.name,
            columns: table.columns.map((name) => ({ name, type: "", notNull: false, filled: false, computed: false })),
          })),
        burden: (before, after) =>
          after.columns.length > before.columns.length
            ? { rule: "table-rewrite", fix: "Use a new table.", describe: (tables) => `It copies ${tables}.` }
            : undefined,
      }),
    }),
  };
  return engine;
}

/** Each line is a statement, with no terminator. It has only the members that 1.0.0 required. */
const lineDialect: Dialect = {
  split<M>(
    text: string,
    readMarker?: (comment: { text: string; ownLine: boolean; line: number; column: number }) => M | undefined,
  ) {
    return text.split("\n").flatMap((sql, index): (Statement | M)[] => {
      const position = { line: index + 1, column: 1 };
      if (sql.endsWith("\\")) throw new SqlSyntaxError("A line cannot be continued.", position, "Join the lines.");
      if (!sql.startsWith("--")) return sql.trim() ? [{ sql, role: "ordinary", line: index + 1, column: 1 }] : [];
      const marker = readMarker?.({ text: sql, ownLine: true, ...position });
      return marker ? [marker] : [];
    });
  },
  *tokens(sql) {
    for (const { 0: text, index } of sql.matchAll(/\w+|\S/g)) {
      yield { kind: /\w/.test(text) ? "word" : "punctuation", text, value: text, offset: index };
    }
  },
  normalize: (sql) => sql.toLowerCase(),
  replay: () => ({ indexes: [] }),
  print: ({ sql }) => sql,
  quoteIdentifier: (name) => `"${name}"`,
  quoteString: (text) => `'${text.replaceAll("'", "''")}'`,
};

export const optionalMember: Pick<Dialect, "normalizeTo"> = { normalizeTo: (write, sql) => void write(sql) };

export const atomic = engineWith("atomic", "everything", sqliteDialect);
export const dataOnly = engineWith("data-only", "data", sqliteDialect);
export const lines = engineWith("lines", "nothing", lineDialect);
