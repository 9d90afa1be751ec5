import type { Engine, ExecResult, LockAttempt, Notice, Row, Session, Value } from "../../database/engine.ts";
import type { RowChange } from "../../database/tables.ts";
import { DatabaseError } from "../../errors.ts";
import type { Statement } from "../../sql/dialect.ts";
import { SideConnection } from "./control-connection.ts";
import { CODES } from "./errors.ts";
import { Executor } from "./executor.ts";
import { MigrationLock } from "./lock.ts";
import { type Answer, COMMIT, type Link, ROLLBACK, resultOf, sendScript } from "./raw-connection.ts";
import { describeServer, type Server } from "./server.ts";
import { Settings } from "./settings.ts";
import { MysqlTables } from "./tables.ts";

/** Where a session comes from: a URL, or an application. */
export interface Source {
  readonly link: Link;
  readonly borrowed: boolean;
  openAnother(): Promise<Link>;
  /** @param restored The session is as it was found, so someone else may use it. */
  end(restored: boolean): Promise<void>;
}

const LOCK_WAITS = ["lock_wait_timeout", "innodb_lock_wait_timeout"];
const LONGEST_LOCK_WAIT_SECONDS = 31_536_000;

export async function startSession(engine: Engine, source: Source): Promise<Session> {
  const { link, borrowed } = source;
  const server = await describeServer(link);
  link.maxPacketBytes = server.maxPacketBytes;
  const settings = new Settings(link);
  // Otherwise merely reading the history would open a transaction, and pin an old snapshot.
  if (!link.autocommit) await settings.override({ autocommit: "1" });
  if (borrowed && server.charset !== "utf8mb4") {
    await settings.override({
      character_set_client: "utf8mb4",
      character_set_results: "utf8mb4",
      collation_connection: "utf8mb4_general_ci",
    });
  }
  return new MysqlSession(engine, source, server, settings);
}

class MysqlSession implements Session {
  readonly engine: Engine;
  readonly tables: MysqlTables;
  onNotice: ((notice: Notice) => void) | undefined;

  readonly #source: Source;
  readonly #link: Link;
  readonly #server: Server;
  readonly #settings: Settings;
  readonly #side: SideConnection;
  readonly #lock: MigrationLock;
  readonly #executor: Executor;
  #resetPending = false;
  #closed = false;

  constructor(engine: Engine, source: Source, server: Server, settings: Settings) {
    this.engine = engine;
    this.#source = source;
    this.#link = source.link;
    this.#server = server;
    this.#settings = settings;
    this.tables = new MysqlTables(source.link, settings, server.database);
    this.#side = new SideConnection(source.openAnother, server);
    this.#lock = new MigrationLock(source.link, this.#side);
    this.#executor = new Executor({
      link: source.link,
      server,
      settings,
      side: this.#side,
      lock: this.#lock,
      tables: this.tables,
      notify: (notice) => this.onNotice?.(notice),
    });
  }

  get inTransaction(): boolean {
    return this.#link.inTransaction;
  }

  async exec(sql: string, values: readonly Value[] = []): Promise<ExecResult> {
    return resultOf(await this.#sendForApplication(sql, values));
  }

  async query(sql: string, values: readonly Value[] = []): Promise<Row[]> {
    return (await this.#sendForApplication(sql, values)).findLast((answer) => Array.isArray(answer)) ?? [];
  }

  async begin(upcoming: readonly Statement[] = [], opening?: Statement): Promise<void> {
    if (upcoming.length > 0) await this.#executor.renewTransactionModes();
    // A READ ONLY transaction could not hold the history row.
    if (opening && !/\bREAD\s+ONLY\b/i.test(opening.sql)) await this.#link.send(opening.sql);
    else this.#link.begin();
    this.#link.deadlocked = false;
  }

  async commit(): Promise<void> {
    if (this.#link.deadlocked) {
      await this.rollback();
      throw new DatabaseError("The server has rolled the transaction back to end a deadlock.", {
        code: CODES.deadlock,
      });
    }
    await this.#link.batch([COMMIT]);
    if (this.#resetPending) await this.reset();
  }

  /** Outside a transaction, the tables commit their changes together. */
  commitRows(changes: readonly RowChange[]): Promise<void> {
    return this.tables.write(changes);
  }

  async rollback(): Promise<void> {
    this.#link.deadlocked = false;
    if (this.#link.inTransaction) await this.#link.send(ROLLBACK);
    if (this.#resetPending) await this.reset();
  }

  undoes(statement: Statement): Promise<"yes" | "no" | "perhaps"> {
    return this.#executor.undoes(statement);
  }

  run(statement: Statement): Promise<ExecResult> {
    return this.#executor.run(statement);
  }

  remember(statement: Statement, remaining: () => readonly Statement[]): Promise<string | undefined> {
    return this.#executor.remember(statement, remaining);
  }

  async reset(): Promise<void> {
    if (!this.#link.lost) this.#resetPending = !(await this.#executor.reset());
  }

  tryLock(journalTable: string): Promise<LockAttempt> {
    // Whoever had the lock may have changed anything.
    this.#executor.forget();
    return this.#lock.attempt(this.tables.quoted(journalTable));
  }

  limitLockWaits(milliseconds: number | undefined): Promise<void> {
    if (milliseconds === undefined) return this.#settings.lift(LOCK_WAITS);
    const seconds = String(Math.min(Math.max(Math.ceil(milliseconds / 1000), 1), LONGEST_LOCK_WAIT_SECONDS));
    return this.#settings.override(Object.fromEntries(LOCK_WAITS.map((name) => [name, seconds])));
  }

  cancel(): Promise<void> {
    return this.#executor.cancel();
  }

  blocker(): Promise<string | undefined> {
    return this.#side.blocker();
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    let restored = false;
    try {
      if (this.#source.borrowed && !this.#link.lost) {
        await this.rollback();
        await this.reset();
        await this.#lock.release();
        await this.#settings.lift();
        await this.#link.send(`SET SESSION last_insert_id = ${this.#server.lastInsertId}`);
        restored = true;
      }
    } finally {
      await Promise.all([this.#side.close(), this.#source.end(restored)]);
    }
  }

  #sendForApplication(sql: string, values: readonly Value[]): Promise<Answer[]> {
    if (!/^\s*(SELECT|SHOW)\b/i.test(sql)) this.#executor.forget();
    return values.length > 0 ? this.#link.send(sql, values) : sendScript(this.#link, sql);
  }
}
