import { DatabaseError } from "../../errors.ts";
import type { Statement } from "../../sql/dialect.ts";
import type { Engine, ExecResult, LockAttempt, Notice, Row, Session, Value } from "../engine.ts";
import { CODES } from "./errors.ts";
import { Executor } from "./executor.ts";
import { MigrationLock } from "./lock.ts";
import { resultOf, sendScript } from "./script.ts";
import { describeServer, type Server } from "./server.ts";
import { Settings } from "./settings.ts";
import { SideConnection } from "./side.ts";
import { MysqlTables } from "./tables.ts";
import { type Answer, COMMIT, ROLLBACK, type Wire } from "./wire.ts";

/** A connection, and what depends on whose it is. */
export interface Link {
  readonly wire: Wire;
  readonly borrowed: boolean;
  openAnother(): Promise<Wire>;
  /** @param restored The session is as it was found, so someone else may use it. */
  end(restored: boolean): Promise<void>;
}

const LOCK_WAITS = ["lock_wait_timeout", "innodb_lock_wait_timeout"];
const LONGEST_LOCK_WAIT_SECONDS = 31_536_000;

export async function startSession(engine: Engine, link: Link): Promise<Session> {
  const { wire, borrowed } = link;
  const server = await describeServer(wire);
  wire.maxPacketBytes = server.maxPacketBytes;
  const settings = new Settings(wire);
  // Otherwise merely reading the history would open a transaction, and pin an old snapshot.
  if (!wire.autocommit) await settings.override({ autocommit: "1" });
  if (borrowed && server.charset !== "utf8mb4") {
    await settings.override({
      character_set_client: "utf8mb4",
      character_set_results: "utf8mb4",
      collation_connection: "utf8mb4_general_ci",
    });
  }
  return new MysqlSession(engine, link, server, settings);
}

class MysqlSession implements Session {
  readonly engine: Engine;
  readonly tables: MysqlTables;
  onNotice: ((notice: Notice) => void) | undefined;

  readonly #link: Link;
  readonly #wire: Wire;
  readonly #server: Server;
  readonly #settings: Settings;
  readonly #side: SideConnection;
  readonly #lock: MigrationLock;
  readonly #executor: Executor;
  #resetPending = false;
  #closed = false;

  constructor(engine: Engine, link: Link, server: Server, settings: Settings) {
    this.engine = engine;
    this.#link = link;
    this.#wire = link.wire;
    this.#server = server;
    this.#settings = settings;
    this.tables = new MysqlTables(link.wire, settings, server.database);
    this.#side = new SideConnection(link.openAnother, server);
    this.#lock = new MigrationLock(link.wire, this.#side);
    this.#executor = new Executor({
      wire: link.wire,
      server,
      settings,
      side: this.#side,
      lock: this.#lock,
      tables: this.tables,
      notify: (notice) => this.onNotice?.(notice),
    });
  }

  get inTransaction(): boolean {
    return this.#wire.inTransaction;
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
    if (opening && !/\bREAD\s+ONLY\b/i.test(opening.sql)) await this.#wire.send(opening.sql);
    else this.#wire.begin();
    this.#wire.deadlocked = false;
  }

  async commit(): Promise<void> {
    if (this.#wire.deadlocked) {
      await this.rollback();
      throw new DatabaseError("The server has rolled the transaction back to end a deadlock.", {
        code: CODES.deadlock,
      });
    }
    await this.#wire.batch([COMMIT]);
    if (this.#resetPending) await this.reset();
  }

  async rollback(): Promise<void> {
    this.#wire.deadlocked = false;
    if (this.#wire.inTransaction) await this.#wire.send(ROLLBACK);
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
    if (!this.#wire.lost) this.#resetPending = !(await this.#executor.reset());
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
      if (this.#link.borrowed && !this.#wire.lost) {
        await this.rollback();
        await this.reset();
        await this.#lock.release();
        await this.#settings.lift();
        await this.#wire.send(`SET SESSION last_insert_id = ${this.#server.lastInsertId}`);
        restored = true;
      }
    } finally {
      await Promise.all([this.#side.close(), this.#link.end(restored)]);
    }
  }

  #sendForApplication(sql: string, values: readonly Value[]): Promise<Answer[]> {
    if (!/^\s*(SELECT|SHOW)\b/i.test(sql)) this.#executor.forget();
    return values.length > 0 ? this.#wire.send(sql, values) : sendScript(this.#wire, sql);
  }
}
