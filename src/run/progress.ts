import type { Session } from "../database/engine.ts";
import type { History } from "../history/history.ts";
import type { Progress } from "../history/journal.ts";
import type { HistoryWrites } from "../history/recorder.ts";
import { RunningChecksum } from "../migrations/checksum.ts";
import type { Step } from "../plan/step.ts";
import type { Statement } from "../sql/dialect.ts";
import type { Run } from "./run.ts";

/** Writes a migration's progress to the journal, with the session state that a resumed run needs. */
export class ProgressWriter {
  /** The journal may say something that the next row has to correct. */
  outdated: boolean;
  #written = false;
  readonly #step: Step;
  readonly #session: Session;
  readonly #history: History;
  /** Undefined for a run that is not recorded. */
  readonly #writes: HistoryWrites | undefined;
  readonly #saved: Record<number, string>;
  #checksum: RunningChecksum | undefined;

  constructor({ session, history, writes }: Run, step: Step) {
    this.#step = step;
    this.#session = session;
    this.#history = history;
    this.#writes = writes.get(step);
    this.#saved = { ...step.resume?.saved };
    this.outdated = step.resume !== undefined;
  }

  /** @param running The statement after those that are done is about to be sent, and could not be taken back. */
  async write(done: number, running: boolean): Promise<void> {
    if (!this.#writes) return;
    await this.#session.tables.write(this.#writes.reached(this.#progress(done, running)));
    [this.#written, this.outdated] = [true, running];
  }

  /** Whether this run has written any progress row. */
  get written(): boolean {
    return this.#written;
  }

  async erase(): Promise<void> {
    if (this.#writes && this.#written) await this.#session.tables.write(this.#writes.untouched());
  }

  /** A progress row is rolled back with its transaction, so the one that remains counts the committed statements. */
  async committed(): Promise<number> {
    if (!this.#written) return 0;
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

  /** What gives a clean session the state that the first `done` statements set up, and whether that is all of it. */
  replay(done: number): { statements: Statement[]; complete: boolean } {
    const { sent } = this.#step;
    const finished = sent.slice(0, done);
    const { indexes, lost } = this.#session.engine.dialect.replay(finished, sent.slice(done));
    const again = new Set(indexes);
    const statements = finished.flatMap((statement, index): Statement[] => {
      const sql = this.#saved[index];
      const restoring: Statement[] = sql
        ? [{ line: statement.line, column: statement.column, sql, role: "session" }]
        : [];
      // Saved values stand in for a statement that did nothing but set them.
      const repeats = again.has(index) && !(sql && statement.role === "session");
      return repeats ? [statement, ...restoring] : restoring;
    });
    return { statements, complete: lost === undefined };
  }

  #progress(done: number, running: boolean): Progress {
    const { direction, statements } = this.#step;
    this.#checksum ??= new RunningChecksum(statements, this.#session.engine.dialect);
    const saved = Object.entries(this.#saved).filter(([index]) => Number(index) < done);
    return {
      direction,
      done,
      total: statements.length,
      running,
      checksum: this.#checksum.ofFirst(done),
      saved: saved.length > 0 ? Object.fromEntries(saved) : undefined,
    };
  }
}
