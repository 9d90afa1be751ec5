import { hostname } from "node:os";
import type { ExecResult, ObjectCatalog, Session } from "../database/engine.ts";
import type { RowChange } from "../database/tables.ts";
import { DatabaseError } from "../errors.ts";
import type { History } from "../history/history.ts";
import type { Progress } from "../history/journal.ts";
import type { HistoryWrites } from "../history/recorder.ts";
import { checksumOf, RunningChecksum } from "../migrations/checksum.ts";
import type { Step } from "../plan/step.ts";
import type { Dialect, Statement } from "../sql/dialect.ts";
import { effectsOf, isIdempotent, type ObjectEffect } from "../sql/effects.ts";
import { formatTimestamp } from "../time.ts";
import type { Run } from "./run.ts";

type Send = (rows: readonly RowChange[]) => Promise<void>;

/** Writes a migration's progress to the journal, with what a later run needs in order to continue. */
export class ProgressWriter {
  /** The journal may say something that the next row has to correct. */
  outdated: boolean;
  /** The last row that this run has written. */
  last: Progress | undefined;
  readonly #step: Step;
  readonly #session: Session;
  readonly #history: History;
  /** Undefined for a run that is not recorded. */
  readonly #writes: HistoryWrites | undefined;
  readonly #saved: Record<number, string>;
  readonly #checksum: RunningChecksum;
  readonly #runner = `process ${process.pid} on ${hostname()}, since ${formatTimestamp(new Date()).slice(0, 19)} UTC`;

  constructor({ session, history, writes }: Run, step: Step) {
    this.#step = step;
    this.#session = session;
    this.#history = history;
    this.#writes = writes.get(step);
    this.#saved = { ...step.resume?.saved };
    this.#checksum = new RunningChecksum(step.statements, session.engine.dialect);
    this.outdated = step.resume !== undefined;
  }

  /**
   * @param running The statement after those that are done is about to be sent, and could not be taken back. The row
   *   then says what the objects that it names are like beforehand.
   * @param send Takes the rows, also if there are none.
   */
  async write(done: number, running: boolean, send: Send = this.#send): Promise<void> {
    if (!this.#writes) return send([]);
    const progress = this.#progress(done, running);
    const evidence = running ? this.#evidenceFor(done) : undefined;
    if (!evidence) return this.#put(progress, send);
    const { about, effects } = evidence;
    const { objects, inTransaction } = this.#session;
    if (!objects || effects.length === 0) return this.#put(about, send);

    // A catalog that cannot be read is no reason to stop, unless the error has ended the transaction.
    const succeeds = async (attempt: () => Promise<void>): Promise<boolean> => {
      try {
        await attempt();
        return true;
      } catch (error) {
        if (error instanceof DatabaseError && this.#session.inTransaction === inTransaction) return false;
        throw error;
      }
    };
    const { embed } = objects;
    // MySQL 5.7 cannot read some of its catalog in a statement that writes, and is then asked separately.
    if (embed && (await succeeds(() => this.#put(about, (rows) => send(withFingerprints(rows, effects, embed))))))
      return;
    const askFirst = async (): Promise<void> =>
      this.#put({ ...about, before: (await objects.fingerprints(effects)).join() }, send);
    if (!(await succeeds(askFirst))) await this.#put(progress, send);
  }

  /** Runs a statement, and sends the row that announces it in the same request. Undefined if neither was done. */
  async runAnnounced(index: number, statement: Statement): Promise<ExecResult | undefined> {
    const session = this.#session;
    const embed = session.objects?.embed;
    if (!this.#writes || !embed) return undefined;
    const { about, effects } = this.#evidenceFor(index) ?? { about: this.#progress(index, true), effects: [] };
    let result: ExecResult | undefined;
    await this.#put(about, async (rows) => {
      result = await session.runAfter?.(effects.length > 0 ? withFingerprints(rows, effects, embed) : rows, statement);
    });
    return result;
  }

  /** @param leftWork The statement after those that are done has failed, and may have done part of its work. */
  async writeFailure(done: number, unknown: boolean, leftWork: boolean): Promise<void> {
    await this.#put({ ...this.#progress(done, unknown), failed: leftWork || undefined }, this.#send);
  }

  async erase(): Promise<void> {
    if (this.#writes && this.last) await this.#send(this.#writes.untouched());
  }

  /** A progress row is rolled back with its transaction, so the one that remains counts the committed statements. */
  async committed(): Promise<number> {
    if (!this.last) return 0;
    return (await this.#history.rereadJournal()).get(this.#step.migration.id)?.progress?.done ?? 0;
  }

  /** Keeps whatever values the statement at this index has just left in the session. */
  async remember(index: number, statement: Statement): Promise<void> {
    const { statements } = this.#step;
    // A value that came from the environment may be a secret, and running the statement again restores it.
    if (statement !== statements[index]) return;
    const sql = await this.#session.remember?.(statement, () => statements.slice(index + 1));
    if (sql === undefined) delete this.#saved[index];
    else this.#saved[index] = sql;
  }

  replay(done: number): { statements: Statement[]; complete: boolean } {
    return statementsToReplay(this.#step, done, this.#saved, this.#session.engine.dialect);
  }

  readonly #send: Send = async (rows) => {
    if (rows.length > 0) await this.#session.tables.write(rows);
  };

  async #put(progress: Progress, send: Send): Promise<void> {
    if (!this.#writes) return;
    [this.last, this.outdated] = [progress, true];
    await send(this.#writes.reached(progress));
    this.outdated = progress.running;
  }

  /** The row for a statement whose outcome a later run can find out, and the objects whose fingerprints it needs. */
  #evidenceFor(index: number): { about: Progress; effects: readonly ObjectEffect[] } | undefined {
    const { objects, engine } = this.#session;
    const [written, statement] = [this.#step.statements[index], this.#step.sent[index]];
    if (!written || !statement) return undefined;
    const effects = isIdempotent(statement, engine.dialect) ? [] : objects && effectsOf(statement, engine.dialect);
    const about = { ...this.#progress(index, true), statement: checksumOf([written], engine.dialect), before: "" };
    return effects && { about, effects };
  }

  #progress(done: number, running: boolean): Progress {
    const { direction, statements, resumedAt } = this.#step;
    const saved = Object.entries(this.#saved).filter(([index]) => Number(index) < done);
    return {
      direction,
      done,
      total: statements.length,
      running,
      checksum: this.#checksum.ofFirst(done),
      saved: saved.length > 0 ? Object.fromEntries(saved) : undefined,
      resumedAt: resumedAt.length > 0 ? resumedAt : undefined,
      runner: this.#runner,
    };
  }
}

/** The progress JSON ends with an empty `before`, which the server fills in as it writes the row. */
function withFingerprints(
  rows: readonly RowChange[],
  effects: readonly ObjectEffect[],
  embed: NonNullable<ObjectCatalog["embed"]>,
): RowChange[] {
  return rows.map((row) => {
    const json = row.cells.progress;
    if (typeof json !== "string") return row;
    return { ...row, cells: { ...row.cells, progress: embed(json.slice(0, -2), effects, json.slice(-2)) } };
  });
}

/** What gives a clean session the state that the first `done` statements set up, and whether that is all of it. */
export function statementsToReplay(
  { sent }: Step,
  done: number,
  saved: Readonly<Record<number, string>>,
  dialect: Dialect,
): { statements: Statement[]; complete: boolean } {
  const finished = sent.slice(0, done);
  const { indexes, lost } = dialect.replay(finished, sent.slice(done));
  const again = new Set(indexes);
  const statements = finished.flatMap((statement, index): Statement[] => {
    const sql = saved[index];
    const restoring: Statement[] = sql
      ? [{ line: statement.line, column: statement.column, sql, role: "session" }]
      : [];
    // Saved values take the place of a statement that did nothing but set them.
    const repeats = again.has(index) && !(sql && statement.role === "session");
    return repeats ? [statement, ...restoring] : restoring;
  });
  return { statements, complete: lost === undefined };
}
