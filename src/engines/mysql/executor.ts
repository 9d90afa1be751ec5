import type { ExecResult, Notice } from "../../database/engine.ts";
import type { Statement } from "../../sql/dialect.ts";
import { type Analysis, analyse, evaluates } from "./analysis.ts";
import { Catalog } from "./catalog.ts";
import type { SideConnection } from "./control-connection.ts";
import { Counters } from "./counters.ts";
import { CODES, ignoreRefusal, interruptedError } from "./errors.ts";
import type { MigrationLock } from "./lock.ts";
import { namesIn } from "./names.ts";
import { Leftovers } from "./partial-effects.ts";
import type { Answer, Link } from "./raw-connection.ts";
import { resultOf, sendScript } from "./raw-connection.ts";
import type { Server } from "./server.ts";
import type { Settings } from "./settings.ts";
import { SessionState } from "./state.ts";
import type { MysqlTables } from "./tables.ts";
import { type Warning, Warnings } from "./warnings.ts";

export interface Surroundings {
  readonly link: Link;
  readonly server: Server;
  readonly settings: Settings;
  readonly side: SideConnection;
  readonly lock: MigrationLock;
  readonly tables: MysqlTables;
  notify(notice: Notice): void;
}

/** One statement on its way, as `cancel` needs to know it. */
interface Flight {
  cancelled: boolean;
  onServer: boolean;
  kill?: Promise<unknown>;
}

const LOCKS_TABLES = /^LOCK TABLE|^FLUSH .*(READ LOCK|FOR EXPORT)/;
const UNLOCKS_TABLES = /^(UNLOCK TABLE|BEGIN|START TRANSACTION)/;

/** Killed, these return early with a value instead of an error. */
const SWALLOWS_KILL = /\b(SLEEP|BENCHMARK|GET_LOCK|\w+_(POS|GTID)_WAIT|WAIT_\w+)\s*\(/i;

/** Runs the statements of migrations so that they cannot tell that Drift's own come between them. */
export class Executor {
  readonly #around: Surroundings;
  readonly #link: Link;
  readonly #catalog: Catalog;
  readonly #state: SessionState;
  readonly #warnings: Warnings;
  #leftovers: Leftovers;
  #counters = new Counters();
  #flight: Flight | undefined;
  /** The statement that ran last may have changed `LAST_INSERT_ID()`. */
  #generatedId = false;
  /** The current database may have changed since the last reset. */
  #mayHaveMoved = false;
  /** A `SET TRANSACTION`, which holds for one transaction only: a progress write will have used it up. */
  #nextTransaction: string | undefined;

  constructor(around: Surroundings) {
    const { link, settings, server } = around;
    this.#around = around;
    this.#link = link;
    this.#catalog = new Catalog(link, settings);
    this.#state = new SessionState(link, settings, server);
    this.#warnings = new Warnings(link);
    this.#leftovers = new Leftovers(link, server);
  }

  async undoes(statement: Statement): Promise<"yes" | "no" | "perhaps"> {
    const analysis = analyse(statement);
    if (analysis.kind === "lasting" || this.#link.tablesLocked) return "no";
    if (analysis.kind === "opaque") return "perhaps";
    return (await this.#catalog.reach(analysis)).transactional ? "yes" : "no";
  }

  async run(statement: Statement): Promise<ExecResult> {
    const { lock, notify } = this.#around;
    const flight: Flight = { cancelled: false, onServer: false };
    this.#flight = flight;
    const analysis = analyse(statement);
    const reach = await this.#catalog.reach(analysis);
    const { programs } = reach;
    const texts = evaluates(analysis) ? [analysis.code, ...programs] : [];
    const run = (): Promise<ExecResult> =>
      this.#state.track(analysis, programs, () =>
        this.#leftovers.watch(analysis, reach, () => this.#execute(analysis, texts, flight)),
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
    const flight = this.#flight;
    if (!flight) return;
    flight.cancelled = true;
    if (!flight.onServer) return;
    const side = await this.#around.side.link();
    if (flight.onServer) flight.kill = side.send(`KILL QUERY ${this.#around.server.connectionId}`);
    await flight.kill;
  }

  /** Returns false if it has to be called again once the open transaction has ended. */
  reset(): Promise<boolean> {
    if (this.#mayHaveMoved) this.#catalog.forget();
    this.#mayHaveMoved = false;
    this.#counters = new Counters();
    this.#leftovers = new Leftovers(this.#link, this.#around.server);
    this.#nextTransaction = undefined;
    return this.#state.reset();
  }

  /** To be called when someone else may have changed the schema or the session. */
  forget(): void {
    this.#catalog.forget();
    this.#around.settings.forget();
  }

  async renewTransactionModes(): Promise<void> {
    const sql = this.#nextTransaction;
    this.#nextTransaction = undefined;
    if (sql && !this.#link.inTransaction) await this.#link.send(sql);
  }

  async #execute(analysis: Analysis, texts: readonly string[], flight: Flight): Promise<ExecResult> {
    const { sql, code, head, kind } = analysis;
    const moves = kind === "opaque" || /^USE\b/.test(head);
    if (moves || kind === "lasting") this.#catalog.forget();
    this.#mayHaveMoved ||= moves;
    await this.renewTransactionModes();

    const answers = await this.#send(flight, this.#lockingOwnTables(this.#counters.substitute(analysis), code));
    if (LOCKS_TABLES.test(head)) this.#link.tablesLocked = true;
    else if (kind === "lasting" && UNLOCKS_TABLES.test(head)) this.#link.tablesLocked = false;
    if (/^SET TRANSACTION\b/.test(head)) this.#nextTransaction = sql;
    await this.#counters.note(analysis, answers, this.#link);

    const warnings = await this.#warnings.of(answers);
    if (wasCutShort(analysis, texts, flight, warnings)) throw interruptedError();
    for (const { severity, message } of warnings) this.#around.notify({ severity, message });

    const result = resultOf(answers);
    this.#generatedId = kind === "opaque" || !!result.lastInsertId || /LAST_INSERT_ID\s*(\(\s*[^\s)]|=)/i.test(code);
    return result;
  }

  async #send(flight: Flight, sql: string): Promise<Answer[]> {
    if (flight.cancelled) throw interruptedError();
    flight.onServer = true;
    try {
      return await sendScript(this.#link, sql);
    } finally {
      flight.onServer = false;
      if (flight.kill) {
        // A kill that came too late must hit this, and not the bookkeeping.
        await flight.kill.catch(() => {});
        if (!this.#link.lost) await this.#link.send("DO 0").catch(ignoreRefusal);
      }
    }
  }

  /** Under `LOCK TABLES` a session can write only the tables that it has locked, and progress has to be written. */
  #lockingOwnTables(sql: string, code: string): string {
    const [opening] = /^\s*LOCK\s+TABLES?\b/i.exec(code) ?? [];
    if (!opening) return sql;
    const { tables } = this.#around;
    const { names } = namesIn(sql, code);
    const missing = tables.existing.filter((name) => !names.has(name.slice(name.indexOf(".") + 1)));
    const added = missing.map((name) => ` ${tables.quoted(name)} WRITE,`).join("");
    return sql.slice(0, opening.length) + added + sql.slice(opening.length);
  }
}

/** Whether a statement that reported success was stopped early. One that changes a table never lies about that. */
function wasCutShort(
  { kind, head }: Analysis,
  texts: readonly string[],
  { kill }: Flight,
  warnings: Warning[],
): boolean {
  if (/^(OPTIMIZE|REPAIR|ANALYZE|CHECK)\b/.test(head)) return kill !== undefined && warnings.length > 0;
  if (kind === "write" || kind === "lasting") return false;
  if (warnings.some(({ code }) => code === CODES.interrupted)) return true;
  return kill !== undefined && texts.some((text) => SWALLOWS_KILL.test(text));
}
