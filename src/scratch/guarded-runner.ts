import type { ExecResult, Session } from "../database/engine.ts";
import { NOTHING_DONE, Refusal, sayLeftOut, Unsupported } from "../database/refusal.ts";
import type { Scratch } from "../database/scratch-tools.ts";
import { SqlSyntaxError, type Statement } from "../sql/dialect.ts";

/**
 * Wraps each statement, so that it can inspect the database before and after it calls `send`.
 *
 * @param inTransaction Whether the real run would have a transaction open. The guard may add one of its own.
 */
export type Observer = (
  statement: Statement,
  send: () => Promise<ExecResult>,
  inTransaction: boolean,
) => Promise<ExecResult>;

export interface RunnerOptions {
  readonly observer?: Observer;
  /** It is too late to change the statements, so one that the guard refuses is redirected, or else left out. */
  readonly isOld?: boolean;
  /** Redirects statements, but leaves none out. */
  readonly redirects?: boolean;
}

interface Settings extends RunnerOptions {
  readonly scratch: Scratch;
  readonly standIns: readonly string[] | undefined;
  readonly session: Session;
  /** The scratch database's name. */
  readonly name: string;
  onRedirect(): void;
}

const EXTENSION = /^(?:CREATE|DROP|ALTER|COMMENT\s+ON)\s+EXTENSION\s+(?:IF\s+(?:NOT\s+)?EXISTS\s+)?"?(\w+)[^;,]*$/i;

/** Passes statements through the engine's guard. */
export class GuardedRunner {
  /** Whether the last error was a refusal. The caller may only see a copy of it, with secrets hidden. */
  refused = false;
  readonly #settings: Settings;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  async run(whole: Statement): Promise<ExecResult> {
    const { scratch, session, observer, isOld, standIns } = this.#settings;
    if (standIns?.includes(EXTENSION.exec(whole.sql)?.[1]?.toLowerCase() ?? "")) return NOTHING_DONE;
    const { inTransaction } = session;
    let started = false;
    const send = (statement: Statement): Promise<ExecResult> => {
      started = true;
      if (!observer) return session.run(statement);
      return observer(
        statement,
        () => scratch.runObserved?.(session, statement) ?? session.run(statement),
        inTransaction,
      );
    };
    try {
      return await scratch.run(session, await this.#redirected(whole), send);
    } catch (error) {
      this.refused = error instanceof Refusal;
      if (!isOld || !(error instanceof Refusal) || error instanceof Unsupported) throw error;
      this.refused = false;
      const pieces = whole.unsplit && !started ? this.#piecesOf(whole) : [];
      if (pieces.length > 1) for (const piece of pieces) await this.run(piece);
      else
        sayLeftOut(
          session,
          `${error.message.replace(/, so Drift refuses to rehearse it\.$/, ".")} It is left out of the rehearsal.`,
        );
      return NOTHING_DONE;
    }
  }

  async #redirected(statement: Statement): Promise<Statement> {
    const { scratch, session, name, isOld, redirects = isOld, onRedirect } = this.#settings;
    const sql = (redirects && (await scratch.redirect?.(session, statement.sql, name))) || statement.sql;
    if (sql === statement.sql) return statement;
    onRedirect();
    return { ...statement, sql };
  }

  #piecesOf({ sql }: Statement): Statement[] {
    try {
      return this.#settings.session.engine.dialect.split<never>(sql);
    } catch (error) {
      if (error instanceof SqlSyntaxError) return [];
      throw error;
    }
  }
}
