import type { Activity } from "../../database/activity.ts";
import type {
  Engine,
  ExecResult,
  LockAttempt,
  Notice,
  ObjectCatalog,
  Row,
  Session,
  ToolLock,
  TransactionProgress,
  Value,
} from "../../database/engine.ts";
import { watchForSilence } from "../../database/silence.ts";
import type { Cell, RowChange, Tables } from "../../database/tables.ts";
import { DatabaseError } from "../../errors.ts";
import { Queue } from "../../queue.ts";
import type { Statement } from "../../sql/dialect.ts";
import { ControlConnection } from "./control-connection.ts";
import { notCommitted } from "./errors.ts";
import { Executor, streamsRows } from "./executor.ts";
import { MigrationLock } from "./lock.ts";
import { fingerprints } from "./objects.ts";
import type { Query, QueryResult } from "./pipeline.ts";
import { BEGIN, COMMIT, type RawConnection, ROLLBACK } from "./raw-connection.ts";
import { resultOf, rowsOf } from "./results.ts";
import { type Backend, holdBackend } from "./server.ts";
import { sessionChecker } from "./silence.ts";
import { readSettings, type Settings, takeSnapshot } from "./snapshot.ts";
import { SessionState } from "./state.ts";
import { PostgresTables } from "./tables.ts";

/** Where a session comes from: a URL, or an application. */
export interface SessionSource {
  readonly connection: RawConnection;
  readonly borrowed: boolean;
  /** `exec` and `query` leave no state in the session, so none has to be saved around migrations. */
  readonly onlyDriftQueries?: boolean;
  readonly readOnly: boolean;
  /** Whether a history table in a later schema of a stated search path counts. */
  readonly wholePath: boolean;
  readonly tenantSchema?: string | undefined;
  /** The settings that the session has to make itself. */
  settings(backend: Backend): Settings;
  openAnother(): Promise<RawConnection>;
  /** @param clean False if the session could not be put back as it was found. */
  end(clean: boolean): Promise<void>;
}

const ELAPSED_NS: Cell = {
  sql: "(1e9 * EXTRACT(epoch FROM pg_catalog.clock_timestamp() - pg_catalog.transaction_timestamp()))::bigint",
};

const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

export async function startSession(engine: Engine, source: SessionSource): Promise<PostgresSession> {
  try {
    const session = new PostgresSession(engine, source, await holdBackend(source.connection));
    await session.start();
    return session;
  } catch (error) {
    await source.end(!source.connection.pinned);
    throw error;
  }
}

export class PostgresSession implements Session {
  readonly engine: Engine;
  onNotice: ((notice: Notice) => void) | undefined;
  readonly #source: SessionSource;
  readonly #connection: RawConnection;
  readonly #state: SessionState;
  readonly #lock: MigrationLock;
  readonly #store: PostgresTables;
  readonly #executor: Executor;
  readonly #control: ControlConnection;
  readonly #queue = new Queue();
  readonly #stopWatching: () => void;
  /** Undefined while a pooler has it back. */
  #backend: Backend | undefined;
  /** A reset inside a transaction waits, so that deferred triggers still run under the migration's settings. */
  #resetIsDue = false;
  #migrationOpenedTransaction = false;
  #migrationEnded = false;

  readonly tables: Tables = {
    describe: (names) => this.#inTurn(() => this.#store.describe(names)),
    create: (table) => this.#inTurn(() => this.#store.create(table)),
    drop: (name) => this.#inTurn(() => this.#store.drop(name)),
    read: (name, wanted) => this.#inTurn(() => this.#store.read(name, wanted)),
    whyHidden: (name) => this.#inTurn(() => this.#store.whyHidden(name)),
    namesakes: (history) => this.#inTurn(() => this.#store.namesakes(history)),
    isShared: (name, usage) => this.#inTurn(() => this.#store.isShared(name, usage)),
    locateJournal: async (history, separate) => {
      const location = await this.#inTurn(() => this.#store.locateJournal(history, separate));
      return {
        ...location,
        create: (table) => this.#inTurn(() => location.create(table)),
        alignRights: () => this.#inTurn(() => location.alignRights()),
      };
    },
    readAll: (queries) => this.#inTurn(() => this.#store.readAll(queries)),
    write: (changes) => this.#inTurn(() => this.#write(changes)),
  };

  readonly objects: ObjectCatalog = {
    fingerprints: (objects) => this.#inTurn(() => fingerprints(this.#connection, objects)),
  };

  constructor(engine: Engine, source: SessionSource, backend: Backend) {
    const { connection, borrowed, openAnother } = source;
    this.engine = engine;
    this.#source = source;
    this.#connection = connection;
    this.#backend = backend;
    this.#state = new SessionState(connection, { borrowed, readOnly: source.readOnly || backend.readOnly });
    this.#lock = new MigrationLock(connection, openAnother, {
      version: backend.version,
      tenantSchema: source.tenantSchema,
      state: this.#state,
      ping: () => this.#queue.run(() => connection.send([{ sql: "", simple: true }])),
    });
    const check = sessionChecker(connection, openAnother);
    this.#stopWatching = watchForSilence({
      request: () => connection.pendingRequest,
      ask: async () => (this.#backend ? check(this.#backend.pid) : "unknown"),
      abandon: (reason) => connection.abandon(reason),
    });
    this.#store = new PostgresTables(this.#state, source);
    this.#executor = new Executor(connection, this.#state, this.#lock, this.#notify);
    this.#control = new ControlConnection(openAnother);
  }

  get inTransaction(): boolean {
    return this.#connection.inTransaction;
  }

  /** Takes the server's session over: at first, and again after a pooler has had it back. */
  async start(): Promise<void> {
    const backend = this.#backend ?? (await holdBackend(this.#connection));
    const isNew = !backend.pooled && !this.#source.borrowed;
    const found = isNew
      ? { settings: new Map(backend.identity), removals: new Set<string>() }
      : await takeSnapshot(this.#connection, []);
    await this.#state.enter(found, this.#source.settings(backend));
    this.#backend = backend;
  }

  /** The quoted, qualified name of one of Drift's tables, whether or not it exists yet. */
  fullName(table: string): Promise<string> {
    return this.#inTurn(() => this.#store.fullName(table));
  }

  async exec(sql: string, values?: readonly Value[]): Promise<ExecResult> {
    return resultOf(await this.#sendForApplication({ sql, values }));
  }

  async query(sql: string, values?: readonly Value[]): Promise<Row[]> {
    return rowsOf(await this.#sendForApplication({ sql, values, collect: true }));
  }

  /** Sends Drift's own statements in one round trip. Whatever they change in the session, the caller must undo. */
  queryAll(statements: readonly string[]): Promise<Row[][]> {
    const send = async (): Promise<Row[][]> => {
      if (this.#connection.status !== "E") await this.#resetIfDue();
      const queries = statements.map((sql) => ({ sql, collect: true, cancellable: true }));
      return (await this.#connection.send(queries, "unknown")).map(rowsOf);
    };
    return this.#inTurn(send, { forApplication: true });
  }

  begin(upcoming?: readonly Statement[], opening?: Statement): Promise<void> {
    const begin = async (): Promise<void> => {
      await this.#resetIfDue();
      if (upcoming) await this.#executor.inspectDatabase();
      await this.#connection.send([opening ? { sql: opening.sql } : BEGIN], "inside");
      this.#migrationOpenedTransaction = false;
    };
    return this.#inTurn(begin, { forApplication: !upcoming });
  }

  commit(): Promise<void> {
    return this.#inTurn(async () => {
      try {
        if (this.#connection.status === "E") throw notCommitted();
        if (this.#connection.status === "I" && !this.#connection.lost) {
          throw new DatabaseError("There is no transaction to commit.");
        }
        await this.#commitAfter([], []);
      } finally {
        await this.#rollback();
      }
    });
  }

  commitWith(changes: readonly RowChange[]): Promise<void> {
    return this.#inTurn(async () => {
      await this.#connection.restoreEncoding();
      const writes = await this.#store.writeQueries(changes);
      // Without a reset, the migration's settings stay for its next statement.
      await this.#commitAfter(this.#resetIsDue ? [] : [this.#deferredChecks, this.#state.internalSettings], writes);
    });
  }

  canWrap(statement: Statement): Promise<boolean> {
    return this.#inTurn(() => this.#executor.canWrap(statement));
  }

  lockHolder(): Promise<string | undefined> {
    return this.#inTurn(() => this.#lock.holder());
  }

  rollback(): Promise<void> {
    return this.#inTurn(() => this.#rollback());
  }

  run(statement: Statement): Promise<ExecResult> {
    return this.#inTurn(async () => {
      await this.#resetIfDue();
      if (!this.inTransaction || statement.role === "control") this.#migrationOpenedTransaction = true;
      return this.#executor.run(statement);
    });
  }

  runTransaction(
    statements: readonly Statement[],
    historyRows: (durationNs: Cell) => readonly RowChange[],
    progress: TransactionProgress,
  ): Promise<void> {
    return this.#inTurn(async () => {
      await this.#resetIfDue();
      const writes = await this.#store.writeQueries(historyRows(ELAPSED_NS));
      const unsent = await this.#executor.startTransaction(statements, progress);
      // What to reset in a shared session is only known once the statements have run.
      if (this.#state.shared && unsent.length > 0) await this.#connection.send(unsent.splice(0), "inside");
      [this.#resetIsDue, this.#migrationEnded] = [true, true];
      await this.#commitAfter(unsent, writes);
    });
  }

  reset(): Promise<void> {
    return this.#inTurn(async () => {
      this.#resetIsDue = this.#state.dirty;
      this.#migrationEnded = true;
      if (!this.inTransaction) await this.#resetIfDue();
    });
  }

  tryLock(_journalTable: string, toolLock?: ToolLock): Promise<LockAttempt> {
    return this.#inTurn(async () => {
      const others = toolLock ? await this.#store.toolLockIds(toolLock) : [];
      if (await this.#lock.acquire(this.#backend?.pid ?? 0, others)) {
        this.#executor.forget();
        return { acquired: true, release: () => this.#inTurn(() => this.#lock.release()) };
      }
      const holder = await this.#lock.holder(others);
      // Runners that wait must not use up the pool.
      if (this.#connection.pinned && !this.#lock.held && !this.#state.shared) await this.#leave();
      return { acquired: false, holder };
    });
  }

  limitLockWaits(milliseconds: number | undefined): Promise<void> {
    // To the server, 0 means no limit.
    const limit = milliseconds === undefined ? undefined : Math.min(Math.ceil(milliseconds) || 1, LONGEST_TIMEOUT_MS);
    return this.#inTurn(() => this.#state.override({ lock_timeout: limit?.toString() }));
  }

  cancel(): Promise<void> {
    return this.#connection.cancel();
  }

  async activity(): Promise<Activity> {
    return this.#backend ? this.#control.ask(this.#backend.pid) : {};
  }

  close(): Promise<void> {
    return this.#queue.run(async () => {
      let clean = true;
      try {
        if (this.#source.borrowed || this.#connection.pinned) await this.#rollback();
        await this.#lock.release();
        if (this.#source.borrowed || this.#connection.pinned) await this.#leave();
      } catch {
        clean = false;
      }
      this.#stopWatching();
      await Promise.all([this.#control.close(), this.#source.end(clean)]);
    });
  }

  /** Runs work after whatever was asked for earlier. */
  #inTurn<T>(work: () => Promise<T>, { forApplication = false } = {}): Promise<T> {
    return this.#queue.run(async () => {
      if (!this.#backend) await this.start();
      if (!forApplication) await this.#state.refresh();
      return work();
    });
  }

  #sendForApplication(query: Query): Promise<QueryResult | undefined> {
    const send = async (): Promise<QueryResult | undefined> => {
      if (streamsRows(query.sql)) throw new DatabaseError("COPY with stdin or stdout works only in a migration file.");
      if (this.#connection.status !== "E") {
        await this.#resetIfDue();
        if (!this.#source.onlyDriftQueries) await this.#state.beforeApplicationSql(query.sql);
      }
      return (
        await this.#connection.send([{ ...query, simple: !query.values?.length, cancellable: true }], "unknown")
      )[0];
    };
    return this.#inTurn(send, { forApplication: true });
  }

  async #write(changes: readonly RowChange[]): Promise<void> {
    if (this.inTransaction && this.#migrationOpenedTransaction) {
      // A read-only transaction can hold no progress, and makes none.
      if ([...(await readSettings(this.#connection, ["transaction_read_only"])).values()].includes("on")) return;
    }
    await this.#state.runInternal([...this.#lock.proof(), ...(await this.#store.writeQueries(changes))]);
  }

  /** Sends the last statements, a reset if one is due, the history rows and `COMMIT` together. */
  async #commitAfter(statements: readonly Query[], writes: readonly Query[]): Promise<void> {
    const resets = this.#resetIsDue;
    const deferred = this.#deferredChecks;
    if (resets && this.#state.shared) await this.#connection.send([deferred]);
    const reset = resets ? [...(this.#state.shared ? [] : [deferred]), ...(await this.#state.resetQueries())] : [];
    await this.#connection.send([...statements, ...reset, ...this.#lock.proof(), ...writes, COMMIT], "outside");
    if (resets) {
      this.#resetIsDue = false;
      this.#state.dirty = false;
    }
  }

  /** Runs deferred triggers while the migration's settings are still in force. */
  get #deferredChecks(): Query {
    return { sql: "SET CONSTRAINTS ALL IMMEDIATE", cancellable: true, onNotice: this.#notify };
  }

  async #rollback(): Promise<void> {
    if (this.inTransaction) await this.#connection.send([ROLLBACK], "outside");
  }

  async #resetIfDue(): Promise<void> {
    if (this.#resetIsDue) {
      await this.#connection.send(await this.#state.resetQueries());
      this.#resetIsDue = false;
      // A rollback would undo the reset too.
      this.#state.dirty = this.inTransaction;
    }
    if (this.#migrationEnded) await this.#state.reloadDefaults();
    this.#migrationEnded = false;
  }

  async #leave(): Promise<void> {
    await this.#state.leave();
    if (!this.#source.borrowed) await this.#connection.rows("SELECT pg_catalog.pg_advisory_unlock_all()");
    await this.#connection.unpin();
    this.#backend = undefined;
  }

  readonly #notify = (notice: Notice): void => this.onNotice?.(notice);
}
