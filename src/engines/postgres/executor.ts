import type { ExecResult, Notice, TransactionProgress } from "../../database/engine.ts";
import { DatabaseError } from "../../errors.ts";
import type { Statement } from "../../sql/dialect.ts";
import { postgres } from "../../sql/postgres.ts";
import { lines, notCommitted } from "./errors.ts";
import { buildIndex, HAS_INVALID_INDEX, type IndexBuild, indexBuildOf, reportingInvalidIndexes } from "./indexes.ts";
import { type MigrationLock, ROUTINES_DROP_LOCKS } from "./lock.ts";
import type { Query } from "./pipeline.ts";
import { BEGIN, COMMIT, type Ending, type RawConnection, READ_UTF8, ROLLBACK } from "./raw-connection.ts";
import { resultOf } from "./results.ts";
import type { SessionState } from "./state.ts";

const NOT_ASCII = /[^\0-\x7f]/;

const PROCEDURES_THAT_COMMIT = "SELECT FROM pg_catalog.pg_proc WHERE prokind = 'p' AND prosrc ILIKE '%commit%' LIMIT 1";

/** How much goes into one round trip. */
const BATCH_QUERIES = 1000;
const BATCH_CHARACTERS = 1 << 20;

/** Sends the statements of migrations. */
export class Executor {
  readonly #connection: RawConnection;
  readonly #state: SessionState;
  readonly #lock: MigrationLock;
  readonly #onNotice: (notice: Notice) => void;
  #inspected = false;
  #mayHaveInvalidIndex = true;
  #mayBeReadOnly = false;

  constructor(connection: RawConnection, state: SessionState, lock: MigrationLock, onNotice: (notice: Notice) => void) {
    this.#connection = connection;
    this.#state = state;
    this.#lock = lock;
    this.#onNotice = onNotice;
  }

  /** Forgets what is known about the database, which another runner may have changed. */
  forget(): void {
    this.#inspected = false;
  }

  async run(statement: Statement): Promise<ExecResult> {
    await this.#prepare(statement);
    const mayCommit = !this.#connection.inTransaction && /^(do|call)\b/i.test(statement.sql);
    try {
      return await this.#sendAlone(statement);
    } catch (error) {
      throw mayCommit && error instanceof DatabaseError ? await this.#admitCommits(statement, error) : error;
    }
  }

  /** A block or procedure that may commit must not be run twice to find that out. */
  async canWrap({ sql }: Statement): Promise<boolean> {
    // A read-only transaction could not hold the progress row.
    if (this.#mayBeReadOnly) return false;
    return !/^(do|call)\b/i.test(sql) || !(await this.#mayCommit(sql));
  }

  /** Opens a transaction and runs the statements in it. Returns the last queries unsent, to go with the commit. */
  async startTransaction(statements: readonly Statement[], progress: TransactionProgress): Promise<Query[]> {
    let batch = [BEGIN];
    let size = 0;
    const flush = async (): Promise<void> => {
      if (batch.length > 0) await this.#connection.send(batch, "inside");
      [batch, size] = [[], 0];
    };
    const finish = (index: number, result: ExecResult): void => {
      progress.finished(index, result);
      progress.started(index + 1);
    };

    progress.started(0);
    for (const [index, statement] of statements.entries()) {
      await this.#prepare(statement);
      if (isSimple(statement) || this.#riskyBuild(statement)) {
        await flush();
        finish(index, await this.#sendAlone(statement));
        continue;
      }
      if (batch.length >= BATCH_QUERIES || size >= BATCH_CHARACTERS) await flush();
      if (index > 0 && NOT_ASCII.test(statement.sql)) batch.push(READ_UTF8);
      batch.push({ ...this.#queryFor(statement), onDone: (outcome) => finish(index, resultOf(outcome)) });
      size += statement.sql.length;
    }
    return batch;
  }

  async #prepare({ sql }: Statement): Promise<void> {
    // Any query in a transaction would rule out the migration's own SET TRANSACTION.
    if (!this.#connection.inTransaction) await this.inspectDatabase();
    await this.#state.beforeMigrationSql(sql);
    this.#mayBeReadOnly ||=
      /\bdefault_transaction_read_only\W+(to\W+)?(on|t|y|1)|\bcharacteristics\b.*\bread\s+only\b/is.test(sql);
    await this.#lock.guardAgainst(sql);
  }

  /** Learns, once a run, which precautions this database needs. */
  async inspectDatabase(): Promise<void> {
    if (this.#inspected) return;
    this.#inspected = true;
    const [[invalidIndex, dropsLocks] = []] = await this.#connection.rows(
      `SELECT ${HAS_INVALID_INDEX}, ${ROUTINES_DROP_LOCKS}`,
    );
    this.#mayHaveInvalidIndex = invalidIndex === "t";
    if (dropsLocks === "t") await this.#lock.openLockConnection();
    await this.#lock.limitSilence();
  }

  /** Outside a transaction, a block or procedure can commit part of its work before it fails. */
  async #admitCommits({ sql }: Statement, error: DatabaseError): Promise<DatabaseError> {
    const commits = await this.#mayCommit(sql);
    // The server gives a position only for a fault that it finds before it runs anything.
    if (!commits || error.offset !== undefined) return error;
    const detail = lines(error.detail, "It may have committed some of its work before it failed.");
    return new DatabaseError(error.message, { code: error.code, hint: error.hint, detail, leftWork: true });
  }

  async #mayCommit(sql: string): Promise<boolean> {
    if (/\bcommit\b/i.test(sql)) return true;
    return /\bcall\b/i.test(sql) && (await this.#connection.rows(PROCEDURES_THAT_COMMIT)).length > 0;
  }

  #riskyBuild({ sql }: Statement): IndexBuild | undefined {
    const build = indexBuildOf(sql);
    return build?.concurrently || this.#mayHaveInvalidIndex ? build : undefined;
  }

  async #sendAlone(statement: Statement): Promise<ExecResult> {
    const connection = this.#connection;
    await connection.restoreEncoding();
    const build = this.#riskyBuild(statement);
    const send = (): Promise<ExecResult> => this.#send(statement);
    if (connection.pinned && !connection.inTransaction && streamsRows(statement.sql))
      return this.#copyInTransaction(send);
    const isConcurrent = statement.role === "standalone" && /\bconcurrently\b/i.test(statement.sql);
    const watched = isConcurrent ? () => reportingInvalidIndexes(connection, build, send, this.#onNotice) : send;
    return build ? buildIndex(connection, build, watched, this.#onNotice) : watched();
  }

  async #send(statement: Statement): Promise<ExecResult> {
    const connection = this.#connection;
    const wasInside = connection.inTransaction;
    const stays = statement.role !== "begin" && statement.role !== "commit" && statement.role !== "control";
    const usual: Ending = wasInside ? "inside" : "outside";
    const [outcome] = await connection.send(
      [this.#queryFor(statement)],
      stays && !statement.unsplit ? usual : "unknown",
    );
    if (statement.role === "commit" && outcome?.tag === "ROLLBACK") throw notCommitted();
    if (stays && wasInside && !connection.inTransaction) {
      throw new DatabaseError("The statement ended the transaction that it ran in.", {
        hint: "Write COMMIT or ROLLBACK as a statement of its own.",
      });
    }
    return resultOf(outcome);
  }

  /** Outside a transaction, the BEGIN that keeps the session would be queued behind the `COPY`, and PgBouncer would lose count. */
  async #copyInTransaction(copy: () => Promise<ExecResult>): Promise<ExecResult> {
    await this.#connection.send([BEGIN], "inside");
    try {
      const result = await copy();
      await this.#connection.send([COMMIT], "outside");
      return result;
    } finally {
      if (this.#connection.inTransaction) await this.#connection.send([ROLLBACK], "outside");
    }
  }

  #queryFor(statement: Statement): Query {
    const { sql, data } = statement;
    return { sql, data, simple: isSimple(statement), cancellable: true, onNotice: this.#onNotice };
  }
}

/** Only a simple query can hold several statements, or stop cleanly to ask for rows. */
function isSimple({ sql, unsplit }: Statement): boolean {
  return unsplit === true || /^copy\b/i.test(sql);
}

/** Whether the text has a `COPY` to or from the client. */
export function streamsRows(sql: string): boolean {
  if (!/\bstd(in|out)\b/i.test(sql)) return false;
  let first: string | undefined;
  for (const { text } of postgres.tokens(sql)) {
    const word = text.toUpperCase();
    first = word === ";" ? undefined : (first ?? word);
    if (first === "COPY" && (word === "STDIN" || word === "STDOUT")) return true;
  }
  return false;
}
