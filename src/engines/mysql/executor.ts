import type { ExecResult, Notice } from "../../database/engine.ts";
import type { RowChange } from "../../database/tables.ts";
import type { Statement } from "../../sql/dialect.ts";
import { type Analysis, analyse, evaluates } from "./analysis.ts";
import { Catalog } from "./catalog.ts";
import type { ControlConnection } from "./control-connection.ts";
import { Counters } from "./counters.ts";
import { CODES, ignoreRefusal, interruptedError } from "./errors.ts";
import type { MigrationLock } from "./lock.ts";
import { namesIn } from "./names.ts";
import { PartialEffects } from "./partial-effects.ts";
import type { QueryResult, RawConnection } from "./raw-connection.ts";
import { NotStartedError, resultOf, sendScript } from "./raw-connection.ts";
import type { Server } from "./server.ts";
import type { SystemVariables } from "./settings.ts";
import { SessionState } from "./state.ts";
import type { MysqlTables } from "./tables.ts";
import { type Warning, Warnings } from "./warnings.ts";

export interface Dependencies {
  readonly connection: RawConnection;
  readonly server: Server;
  readonly settings: SystemVariables;
  readonly control: ControlConnection;
  readonly lock: MigrationLock;
  readonly tables: MysqlTables;
  notify(notice: Notice): void;
}

/** One statement on its way, as `cancel` needs to know it. */
interface RunningStatement {
  /** Drift's own statements that go before it in the same request. */
  readonly first: readonly string[];
  cancelled: boolean;
  onServer: boolean;
  kill?: Promise<unknown>;
}

const DDL = /^(CREATE|ALTER|DROP|RENAME|TRUNCATE)\b/;
const FLUSH_THAT_LOCKS = /^\s*FLUSH\s.*\b(READ\s+LOCK|FOR\s+EXPORT)\b/is;
const UNLOCKS_TABLES = /^(UNLOCK TABLE|BEGIN|START TRANSACTION)/;

/** Killed, these return early with a value instead of an error. */
const SWALLOWS_KILL = /\b(SLEEP|BENCHMARK|GET_LOCK|\w+_(POS|GTID)_WAIT|WAIT_\w+)\s*\(/i;

/** Runs the statements of migrations so that they cannot tell that Drift's own come between them. */
export class Executor {
  readonly #dependencies: Dependencies;
  readonly #connection: RawConnection;
  readonly #catalog: Catalog;
  readonly #state: SessionState;
  readonly #warnings: Warnings;
  #partialEffects: PartialEffects;
  #counters = new Counters();
  #running: RunningStatement | undefined;
  /** The statement that ran last may have changed `LAST_INSERT_ID()`. */
  #generatedId = false;
  /** The current database may have changed since the last reset. */
  #mayHaveMoved = false;
  /** A `SET TRANSACTION`, which holds for one transaction only: a progress write will have used it up. */
  #nextTransaction: string | undefined;

  constructor(dependencies: Dependencies) {
    const { connection, settings, server } = dependencies;
    this.#dependencies = dependencies;
    this.#connection = connection;
    this.#catalog = new Catalog(connection, settings);
    this.#state = new SessionState(connection, settings, server);
    this.#warnings = new Warnings(connection);
    this.#partialEffects = new PartialEffects(connection, server);
  }

  async undoes(statement: Statement): Promise<"yes" | "no" | "perhaps"> {
    const analysis = analyse(statement);
    if (analysis.kind === "lasting" || this.#connection.tablesLocked) return "no";
    if (await this.#state.temporaryTables.needAutocommit(analysis, this.#catalog)) return "no";
    if (analysis.kind === "opaque") return "perhaps";
    return (await this.#catalog.reach(analysis)).transactional ? "yes" : "no";
  }

  async runAfter(changes: readonly RowChange[], statement: Statement): Promise<ExecResult | undefined> {
    const { connection, settings, tables } = this.#dependencies;
    const isPlain = connection.autocommit && !connection.tablesLocked && this.#nextTransaction === undefined;
    if (!connection.multipleStatements || !isPlain || !DDL.test(analyse(statement).head)) return undefined;
    if (!(await settings.suitInternal())) return undefined;
    try {
      return await this.run(statement, tables.statementsFor(changes));
    } catch (error) {
      if (!(error instanceof NotStartedError)) throw error;
      if (this.#running?.cancelled) throw interruptedError();
      return undefined;
    }
  }

  async run(statement: Statement, first: readonly string[] = []): Promise<ExecResult> {
    const { lock, notify } = this.#dependencies;
    const running: RunningStatement = { first, cancelled: false, onServer: false };
    this.#running = running;
    const analysis = analyse(statement);
    const reach = await this.#catalog.reach(analysis);
    const { programs } = reach;
    const texts = evaluates(analysis) ? [analysis.code, ...programs] : [];
    const run = (): Promise<ExecResult> =>
      this.#state.track(analysis, programs, () =>
        this.#partialEffects.watch(analysis, reach, () => this.#execute(analysis, texts, running)),
      );

    if (texts.some((text) => /\bRELEASE_ALL_LOCKS\b/i.test(text))) return lock.guard(run);
    try {
      return await run();
    } finally {
      if (analysis.kind === "opaque" && (await lock.confirm()) === "retaken") {
        notify({ severity: "Warning", message: "The statement freed the migration lock. Drift has taken it again." });
      }
    }
  }

  remember(statement: Statement, remaining: () => readonly Statement[]): Promise<string | undefined> {
    const matters = this.#state.insertIdMatters(statement, remaining);
    return this.#state.remember(analyse(statement), matters && this.#generatedId);
  }

  async cancel(): Promise<void> {
    const running = this.#running;
    if (!running) return;
    running.cancelled = true;
    if (!running.onServer) return;
    const control = await this.#dependencies.control.connection();
    if (running.onServer) running.kill = control.send(`KILL QUERY ${this.#dependencies.server.connectionId}`);
    await running.kill;
  }

  /** Returns false if it has to be called again once the open transaction has ended. */
  reset(): Promise<boolean> {
    if (this.#mayHaveMoved) this.#catalog.forget();
    this.#mayHaveMoved = false;
    this.#counters = new Counters();
    this.#partialEffects = new PartialEffects(this.#connection, this.#dependencies.server);
    this.#nextTransaction = undefined;
    return this.#state.reset();
  }

  /** To be called when someone else may have changed the schema. */
  forgetSchema(): void {
    this.#catalog.forget();
  }

  async renewTransactionModes(): Promise<void> {
    const sql = this.#nextTransaction;
    this.#nextTransaction = undefined;
    if (sql && !this.#connection.inTransaction) await this.#connection.send(sql);
  }

  async #execute(analysis: Analysis, texts: readonly string[], running: RunningStatement): Promise<ExecResult> {
    const { sql, code, head, kind } = analysis;
    const moves = kind === "opaque" || /^USE\b/.test(head);
    if (moves || kind === "lasting") this.#catalog.forget();
    this.#mayHaveMoved ||= moves;
    await this.renewTransactionModes();

    const answers = await this.#send(running, this.#lockingOwnTables(this.#counters.substitute(analysis), code));
    if (head === "LOCK TABLE" || FLUSH_THAT_LOCKS.test(code)) this.#connection.tablesLocked = true;
    else if (kind === "lasting" && UNLOCKS_TABLES.test(head)) this.#connection.tablesLocked = false;
    if (/^SET TRANSACTION\b/.test(head)) this.#nextTransaction = sql;
    await this.#counters.note(analysis, answers, this.#connection);

    const warnings = await this.#warnings.of(answers);
    if (wasCutShort(analysis, texts, running, warnings, this.#connection.inTransaction)) throw interruptedError();
    for (const { severity, message } of warnings) this.#dependencies.notify({ severity, message });

    const result = resultOf(answers);
    this.#generatedId = kind === "opaque" || !!result.lastInsertId || /LAST_INSERT_ID\s*(\(\s*[^\s)]|=)/i.test(code);
    return result;
  }

  async #send(running: RunningStatement, sql: string): Promise<QueryResult[]> {
    if (running.cancelled) throw interruptedError();
    running.onServer = true;
    try {
      const { first } = running;
      return await (first.length > 0 ? this.#connection.sendAfter(first, sql) : sendScript(this.#connection, sql));
    } finally {
      running.onServer = false;
      if (running.kill) {
        // A kill that came too late must hit this, and not a write to the history.
        await running.kill.catch(() => {});
        if (!this.#connection.lost) await this.#connection.send("DO 0").catch(ignoreRefusal);
      }
    }
  }

  /** Under `LOCK TABLES` a session can write only the tables that it has locked, and progress has to be written. */
  #lockingOwnTables(sql: string, code: string): string {
    const [opening] = /^\s*LOCK\s+TABLES?\b/i.exec(code) ?? [];
    if (!opening) return sql;
    const { tables } = this.#dependencies;
    const { names } = namesIn(sql, code);
    const missing = tables.existing.filter((name) => !names.has(name.slice(name.indexOf(".") + 1)));
    const added = missing.map((name) => ` ${tables.quoted(name)} WRITE,`).join("");
    return sql.slice(0, opening.length) + added + sql.slice(opening.length);
  }
}

/** Whether a statement that reported success was stopped early. A write counts only if it can still be undone. */
function wasCutShort(
  { kind, head }: Analysis,
  texts: readonly string[],
  { kill }: RunningStatement,
  warnings: Warning[],
  inTransaction: boolean,
): boolean {
  if (/^(OPTIMIZE|REPAIR|ANALYZE|CHECK)\b/.test(head)) return kill !== undefined && warnings.length > 0;
  if (kind === "lasting" || (kind === "write" && !(inTransaction && kill))) return false;
  if (warnings.some(({ code }) => code === CODES.interrupted)) return true;
  return kill !== undefined && texts.some((text) => SWALLOWS_KILL.test(text));
}
