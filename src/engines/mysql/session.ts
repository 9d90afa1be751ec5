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
  Value,
} from "../../database/engine.ts";
import { watchForSilence } from "../../database/silence.ts";
import type { RowChange, TextRow } from "../../database/tables.ts";
import { DatabaseError } from "../../errors.ts";
import type { Statement } from "../../sql/dialect.ts";
import { analyse } from "./analysis.ts";
import type { SetUp } from "./connect.ts";
import { ControlConnection } from "./control-connection.ts";
import { CODES, ignoreRefusal } from "./errors.ts";
import { Executor } from "./executor.ts";
import { IdleLimit } from "./idle-limit.ts";
import { MigrationLock } from "./lock.ts";
import { mysqlObjects } from "./objects.ts";
import { COMMIT, type QueryResult, type RawConnection, ROLLBACK, resultOf, sendScript } from "./raw-connection.ts";
import { DESCRIBE_SERVER, type Server, serverOf } from "./server.ts";
import { SystemVariables } from "./settings.ts";
import { askAbout } from "./silence.ts";
import { MysqlTables } from "./tables.ts";

/** Where a session comes from: a URL, or an application. */
export interface SessionSource {
  readonly connection: RawConnection;
  readonly borrowed: boolean;
  readonly setUp?: SetUp;
  openAnother(): Promise<RawConnection>;
  /** @param restored The session is as it was found, so someone else may use it. */
  end(restored: boolean): Promise<void>;
}

const LOCK_WAITS = ["lock_wait_timeout", "innodb_lock_wait_timeout"];
const LONGEST_LOCK_WAIT_SECONDS = 31_536_000;

export async function startSession(engine: Engine, source: SessionSource): Promise<Session> {
  const { connection, borrowed, setUp } = source;
  const settings = new SystemVariables(connection);
  const together = setUp && (await settings.learnAfter([...setUp.statements, DESCRIBE_SERVER]).catch(ignoreRefusal));
  if (!together) await setUp?.runSingly(connection);
  const server = serverOf(together ?? (await settings.learnAfter([DESCRIBE_SERVER])));
  connection.maxPacketBytes = server.maxPacketBytes;
  // Otherwise merely reading the history would open a transaction, and pin an old snapshot.
  if (!connection.autocommit) await settings.override({ autocommit: "1" });
  if (borrowed && server.charset !== "utf8mb4") {
    await settings.override({
      character_set_client: "utf8mb4",
      character_set_results: "utf8mb4",
      collation_connection: "utf8mb4_general_ci",
    });
  }
  return new MysqlSession(engine, source, server, settings);
}

export class MysqlSession implements Session {
  readonly engine: Engine;
  readonly tables: MysqlTables;
  readonly objects: ObjectCatalog;
  onNotice: ((notice: Notice) => void) | undefined;

  readonly #source: SessionSource;
  readonly #connection: RawConnection;
  readonly #server: Server;
  readonly #settings: SystemVariables;
  readonly #control: ControlConnection;
  readonly #lock: MigrationLock;
  readonly #executor: Executor;
  readonly #stopWatching: () => void;
  #resetPending = false;
  #closed = false;

  constructor(engine: Engine, source: SessionSource, server: Server, settings: SystemVariables) {
    this.engine = engine;
    this.#source = source;
    this.#connection = source.connection;
    this.#server = server;
    this.#settings = settings;
    this.tables = new MysqlTables(source.connection, settings, server.database);
    this.#control = new ControlConnection(source.openAnother, server);
    this.#lock = new MigrationLock(
      source.connection,
      this.#control,
      new IdleLimit(source.connection, server),
      server.connectionId,
    );
    this.objects = mysqlObjects(source.connection, settings);
    this.#stopWatching = watchForSilence({
      request: () => source.connection.pendingRequest,
      ask: () => askAbout(source.openAnother, server, this.#lock.held),
      abandon: (reason) => {
        source.connection.abandon(reason);
        void this.#control.close();
      },
    });
    this.#executor = new Executor({
      connection: source.connection,
      server,
      settings,
      control: this.#control,
      lock: this.#lock,
      tables: this.tables,
      notify: (notice) => this.onNotice?.(notice),
    });
  }

  get inTransaction(): boolean {
    return this.#connection.inTransaction;
  }

  async exec(sql: string, values: readonly Value[] = []): Promise<ExecResult> {
    return resultOf(await this.#sendForApplication(sql, values));
  }

  async query(sql: string, values: readonly Value[] = []): Promise<Row[]> {
    return (await this.#sendForApplication(sql, values)).findLast((answer) => Array.isArray(answer)) ?? [];
  }

  /** Sends Drift's own statements in one round trip. Whatever they change in the session, the caller must undo. */
  queryAll(statements: readonly string[]): Promise<TextRow[][]> {
    return this.#settings.runInternal(() => this.#connection.allRows(statements));
  }

  async begin(upcoming: readonly Statement[] = [], opening?: Statement): Promise<void> {
    if (upcoming.length > 0) await this.#executor.renewTransactionModes();
    // A READ ONLY transaction could not hold the history row.
    if (opening && !/\bREAD\s+ONLY\b/i.test(opening.sql)) await this.#connection.send(opening.sql);
    else this.#connection.begin();
    this.#connection.deadlocked = false;
  }

  commit(): Promise<void> {
    return this.commitWith([]);
  }

  async commitWith(changes: readonly RowChange[]): Promise<void> {
    if (this.#connection.deadlocked) {
      await this.rollback();
      throw new DatabaseError("The server has rolled the transaction back to end a deadlock.", {
        code: CODES.deadlock,
      });
    }
    await (changes.length > 0 ? this.tables.write(changes, true) : this.#connection.batch([COMMIT]));
    if (this.#resetPending) await this.reset();
  }

  /** Outside a transaction, the tables commit their changes together. */
  commitRows(changes: readonly RowChange[]): Promise<void> {
    return this.tables.write(changes);
  }

  async rollback(): Promise<void> {
    this.#connection.deadlocked = false;
    if (this.#connection.inTransaction) await this.#connection.send(ROLLBACK);
    if (this.#resetPending) await this.reset();
  }

  undoes(statement: Statement): Promise<"yes" | "no" | "perhaps"> {
    return this.#executor.undoes(statement);
  }

  /** With autocommit off, a write opens a transaction that is the migration's own. */
  canWrap(statement: Statement): boolean {
    return (
      this.#connection.autocommit &&
      /^(INSERT|REPLACE|UPDATE|DELETE|WITH|LOAD|SELECT|DO)\b/.test(analyse(statement).head)
    );
  }

  run(statement: Statement): Promise<ExecResult> {
    return this.#executor.run(statement);
  }

  runAfter(changes: readonly RowChange[], statement: Statement): Promise<ExecResult | undefined> {
    return this.#executor.runAfter(changes, statement);
  }

  remember(statement: Statement, remaining: () => readonly Statement[]): Promise<string | undefined> {
    return this.#executor.remember(statement, remaining);
  }

  async reset(): Promise<void> {
    if (!this.#connection.lost) this.#resetPending = !(await this.#executor.reset());
  }

  tryLock(journalTable: string, toolLock?: ToolLock): Promise<LockAttempt> {
    // Another runner may have changed the schema, and an application its own connection.
    this.#executor.forgetSchema();
    if (this.#source.borrowed) this.#settings.invalidate();
    return this.#lock.attempt(this.tables.quoted(journalTable), this.#namesOf(toolLock));
  }

  lockHolder(journalTable: string): Promise<string | undefined> {
    return this.#lock.holder(this.tables.quoted(journalTable));
  }

  limitLockWaits(milliseconds: number | undefined): Promise<void> {
    if (milliseconds === undefined) return this.#settings.lift(LOCK_WAITS);
    const seconds = String(Math.min(Math.max(Math.ceil(milliseconds / 1000), 1), LONGEST_LOCK_WAIT_SECONDS));
    return this.#settings.override(Object.fromEntries(LOCK_WAITS.map((name) => [name, seconds])));
  }

  cancel(): Promise<void> {
    return this.#executor.cancel();
  }

  activity(): Promise<Activity> {
    return this.#control.activity();
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    this.#stopWatching();
    let restored = false;
    try {
      if (this.#source.borrowed && !this.#connection.lost) {
        await this.rollback();
        await this.reset();
        await this.#lock.release();
        await this.#settings.lift();
        await this.#connection.send(`SET SESSION last_insert_id = ${this.#server.lastInsertId}`).catch(ignoreRefusal);
        restored = true;
      }
    } finally {
      await Promise.all([this.#control.close(), this.#source.end(restored)]);
    }
  }

  #namesOf(toolLock: ToolLock | undefined): readonly string[] {
    if (!toolLock) return [];
    const [database, table] = this.tables.locate(toolLock.historyTable);
    return toolLock.names({ database, schema: database, table });
  }

  #sendForApplication(sql: string, values: readonly Value[]): Promise<QueryResult[]> {
    if (!/^\s*(SELECT|SHOW)\b/i.test(sql)) {
      this.#executor.forgetSchema();
      this.#settings.invalidate();
    }
    return values.length > 0 ? this.#connection.send(sql, values) : sendScript(this.#connection, sql);
  }
}
