import { Queue } from "../queue.ts";
import type { ExecResult, OpenOptions, Row, Session, Value } from "./engine.ts";

/** Where a connection was opened. A borrowed one has no URL. */
interface Origin {
  readonly url: string | undefined;
  readonly options: OpenOptions;
}

/**
 * One session on a database. Placeholders are the engine's own: `$1` on PostgreSQL and `?` elsewhere. Whatever runs
 * while a transaction is open is part of it, so give concurrent work a connection of its own.
 */
export class Connection implements AsyncDisposable {
  /** @internal */
  readonly session: Session;
  readonly #origin: Origin;
  readonly #queue = new Queue();
  #savepoints = 0;
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(session: Session, origin: Origin) {
    this.session = session;
    this.#origin = origin;
  }

  /** `sqlite`, `postgres`, `mysql`, `clickhouse`, or the name of a registered engine. */
  get engineName(): string {
    return this.session.engine.name;
  }

  /** Without values, the text may hold several statements. */
  exec(sql: string, values?: readonly Value[]): Promise<ExecResult> {
    return this.session.exec(sql, values);
  }

  query<T = Row>(sql: string, values?: readonly Value[]): Promise<T[]> {
    return this.session.query(sql, values) as Promise<T[]>;
  }

  /** The first row, if there is one. */
  async queryOne<T = Row>(sql: string, values?: readonly Value[]): Promise<T | undefined> {
    return (await this.query<T>(sql, values))[0];
  }

  /** The first column of the first row, if there is one. */
  async scalar<T = unknown>(sql: string, values?: readonly Value[]): Promise<T | undefined> {
    return Object.values((await this.queryOne(sql, values)) ?? {})[0] as T | undefined;
  }

  /** Commits when `work` resolves and rolls back when it throws. Inside another transaction it is a savepoint. */
  async transaction<T>(work: (db: Connection) => T | Promise<T>): Promise<T> {
    const { session } = this;
    const savepoint = session.inTransaction ? `drift_savepoint_${++this.#savepoints}` : undefined;
    await (savepoint ? session.exec(`SAVEPOINT ${savepoint}`) : session.begin());
    try {
      const result = await work(this);
      await (savepoint ? session.exec(`RELEASE SAVEPOINT ${savepoint}`) : session.commit());
      return result;
    } catch (error) {
      // If the rollback fails too, the transaction has already ended, and the first error says why.
      await (savepoint ? session.exec(`ROLLBACK TO SAVEPOINT ${savepoint}`) : session.rollback()).catch(() => {});
      throw error;
    }
  }

  /** Closes what `connect` opened, and gives back what it borrowed. */
  close(): Promise<void> {
    this.#closing ??= this.session.close();
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal A getter, so that logging a connection shows no password. */
  get origin(): Origin {
    return this.#origin;
  }

  /** @internal Runs one piece of work at a time. A server's lock does not separate two runners on one session. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    return this.#queue.run(work);
  }
}

/** Runs `work`, and asks the server to cancel the running statement when the signal fires. */
export async function cancellable<T>(
  session: Session,
  signal: AbortSignal | undefined,
  work: () => Promise<T>,
): Promise<T> {
  // If cancelling fails, the statement continues and its own outcome is reported.
  const cancel = (): void => void session.cancel?.().catch(() => undefined);
  signal?.addEventListener("abort", cancel);
  try {
    return await work();
  } finally {
    signal?.removeEventListener("abort", cancel);
  }
}
