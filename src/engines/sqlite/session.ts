import type { Engine, ExecResult, LockAttempt, ObjectCatalog, Row, Session, Value } from "../../database/engine.ts";
import { ConnectionError, DatabaseError, messageOf } from "../../errors.ts";
import { describeStatement } from "../../sql/describe.ts";
import type { Statement } from "../../sql/dialect.ts";
import { sqlite } from "../../sql/sqlite.ts";
import { statementsIn } from "./analysis.ts";
import { BUSY_TIMEOUT_MS, type SqliteFile } from "./file.ts";
import { ForeignKeyGuard } from "./foreign-keys.ts";
import { fileLockHolder, isReadOnlyPlace, lockPathOf, tryFileLock } from "./lock.ts";
import { sqliteObjects } from "./objects.ts";
import type { RawConnection } from "./raw-connection.ts";
import { SessionState } from "./state.ts";
import { SqliteTables } from "./tables.ts";

/** Up to this many bytes, no index or new column takes long. */
const SMALL_DATABASE = 32 * 1024 * 1024;

export class SqliteSession implements Session {
  readonly engine: Engine;
  readonly tables: SqliteTables;
  readonly objects: ObjectCatalog;
  readonly #file: SqliteFile;
  readonly #foreignKeys: ForeignKeyGuard;
  readonly #state: SessionState;
  #restoreLockWaits: (() => void) | undefined;

  constructor(engine: Engine, file: SqliteFile) {
    this.engine = engine;
    this.#file = file;
    this.tables = new SqliteTables(file);
    this.objects = sqliteObjects(file);
    this.#foreignKeys = new ForeignKeyGuard(() => file.connection);
    this.#state = new SessionState(() => file.connection);
  }

  get inTransaction(): boolean {
    return this.#file.inTransaction;
  }

  async exec(sql: string, values: readonly Value[] = []): Promise<ExecResult> {
    if (values.length > 0) return this.#file.use((connection) => connection.runWith(single(sql), values), sql);
    return this.#runEach(whole(sql), (connection, statement) => connection.run(statement.sql));
  }

  async query(sql: string, values: readonly Value[] = []): Promise<Row[]> {
    return this.#file.use((connection) => connection.query(single(sql), values), sql);
  }

  async begin(upcoming: readonly Statement[] = [], opening?: Statement): Promise<void> {
    this.#file.use((connection) => {
      this.#state.beforeBegin(upcoming);
      this.#foreignKeys.beforeBegin(upcoming);
      // A deferred transaction that reads and then writes fails at once if another writer came in between.
      const readsOnly = connection.scalar("PRAGMA query_only") === 1;
      connection.run(
        /\bexclusive\b/i.test(opening?.sql ?? "") ? "BEGIN EXCLUSIVE" : readsOnly ? "BEGIN" : "BEGIN IMMEDIATE",
      );
      this.#foreignKeys.afterBegin();
    });
  }

  async commit(): Promise<void> {
    this.#file.use((connection) => connection.run("COMMIT"));
    this.#afterTransaction();
  }

  async rollback(): Promise<void> {
    if (this.inTransaction) this.#file.use((connection) => connection.run("ROLLBACK"));
    this.#afterTransaction();
  }

  async run(statement: Statement): Promise<ExecResult> {
    return this.#runEach(statement, this.#runTracked);
  }

  countQuick(migrations: readonly (readonly Statement[])[]): number {
    const firstSlow = migrations.findIndex((statements) => !statements.every(onlyDefines));
    if (firstSlow === 0 || this.#file.size > SMALL_DATABASE) return 0;
    return firstSlow < 0 ? migrations.length : firstSlow;
  }

  /** Pragmas behave differently inside a transaction, and a savepoint would open one. */
  canWrap(whole: Statement): boolean {
    return statementsIn(whole).every(
      ({ sql, role }) => role === "ordinary" && !/^(pragma|savepoint|release|rollback)\b/i.test(sql),
    );
  }

  /** SQLite detaches a database only between transactions, so a second migration could not attach one by that name. */
  countCompatible(migrations: readonly (readonly Statement[])[]): number {
    const attaches = (statements: readonly Statement[]): boolean =>
      statements.some((whole) =>
        statementsIn(whole).some(({ role, sql }) => role === "session" && /^attach\b/i.test(sql)),
      );
    const first = migrations.findIndex(attaches);
    const second = first < 0 ? -1 : migrations.findIndex((statements, index) => index > first && attaches(statements));
    return second < 0 ? migrations.length : second;
  }

  async reset(): Promise<void> {
    if (!this.#file.exists) return;
    this.#file.use(() => {
      this.#state.restore();
      if (this.inTransaction) this.#foreignKeys.check();
    });
  }

  async tryLock(): Promise<LockAttempt> {
    let unlock: (() => void) | undefined;
    try {
      unlock = this.#file.isPrivate ? () => {} : tryFileLock(lockPathOf(this.#file.path));
    } catch (cause) {
      if (!isReadOnlyPlace(cause) || !this.#file.exists) {
        const hint = "Drift needs permission and space to write in the database's folder.";
        throw new ConnectionError(`${this.#file.path} cannot be locked: ${messageOf(cause)}.`, { cause, hint });
      }
      // A runner that cannot take the lock may still find that there is nothing to do.
      unlock = this.#override("query_only", 1);
    }
    if (!unlock) return { acquired: false, holder: `another runner on ${this.#file.path}` };

    const impatient = this.#file.isBorrowed && this.#file.connection.scalar("PRAGMA busy_timeout") === 0;
    const restoreTimeout = impatient ? this.#override("busy_timeout", BUSY_TIMEOUT_MS) : undefined;
    const release = async (): Promise<void> => {
      unlock();
      restoreTimeout?.();
    };
    return { acquired: true, release };
  }

  async lockHolder(): Promise<string | undefined> {
    return this.#file.isPrivate ? undefined : fileLockHolder(lockPathOf(this.#file.path));
  }

  async limitLockWaits(milliseconds: number | undefined): Promise<void> {
    this.#restoreLockWaits?.();
    this.#restoreLockWaits =
      milliseconds === undefined ? undefined : this.#override("busy_timeout", Math.ceil(milliseconds));
  }

  async close(): Promise<void> {
    this.#file.close();
  }

  readonly #runTracked = (connection: RawConnection, statement: Statement): ExecResult => {
    this.#foreignKeys.beforeStatement(statement);
    this.#state.beforeStatement(statement);
    return connection.run(statement.sql);
  };

  #runEach(text: Statement, run: (connection: RawConnection, statement: Statement) => ExecResult): ExecResult {
    if (!text.unsplit) return this.#file.use((connection) => run(connection, text), text.sql);
    let total: ExecResult = { rowsAffected: 0 };
    let position = 0;
    for (const statement of statementsIn(text)) {
      position = text.sql.indexOf(statement.sql, position);
      try {
        const result = this.#file.use((connection) => run(connection, statement), statement.sql);
        total = { ...result, rowsAffected: total.rowsAffected + result.rowsAffected };
      } catch (error) {
        if (!(error instanceof DatabaseError)) throw error;
        throw new DatabaseError(error.message, {
          ...error,
          cause: error.cause,
          offset: position + (error.offset ?? 0),
        });
      }
      position += statement.sql.length;
    }
    return total;
  }

  #afterTransaction(): void {
    if (!this.#file.exists) return;
    this.#file.use(() => {
      this.#foreignKeys.afterTransaction();
      this.#state.afterTransaction();
    });
  }

  /** Sets a pragma, and returns how to set it back. */
  #override(pragma: string, value: number): () => void {
    const set = (to: unknown): void => void this.#file.use((connection) => connection.run(`PRAGMA ${pragma} = ${to}`));
    const usual = this.#file.use((connection) => connection.scalar(`PRAGMA ${pragma}`));
    set(value);
    return () => set(usual);
  }
}

/** It changes no rows, so it runs no query of unknown length, and leaves no deferred constraint to the commit. */
function onlyDefines({ sql, unsplit }: Statement): boolean {
  const { verb, kind } = describeStatement(sqlite.tokens(sql));
  if (unsplit || (verb !== "CREATE" && verb !== "ALTER")) return false;
  return kind === "VIEW" || kind === "TRIGGER" || !/\b(select|values)\b/i.test(sql);
}

function whole(sql: string): Statement {
  if (!sql.includes("\0")) return { sql, line: 1, column: 1, role: "ordinary", unsplit: true };
  throw new DatabaseError("The SQL holds a NUL character.", { hint: "Pass that text as a bound value." });
}

/** A driver that is given several statements to prepare drops all but the first. */
function single(sql: string): string {
  const [first, second] = statementsIn(whole(sql));
  if (first && !second) return first.sql;
  throw new DatabaseError("A query, or SQL with values, must be exactly one statement.", {
    hint: "Send them one at a time.",
  });
}
