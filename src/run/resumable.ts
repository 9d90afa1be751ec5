import type { ExecResult } from "../database/engine.ts";
import type { RowChange } from "../database/tables.ts";
import { ConnectionLostError, DatabaseError, hasCode } from "../errors.ts";
import type { Segment } from "../plan/segments.ts";
import type { Step } from "../plan/step.ts";
import type { Statement } from "../sql/dialect.ts";
import { assess, type FailureState, leavesNoTrace, type Undo } from "./failure-state.ts";
import { ProgressWriter } from "./progress.ts";
import { forEachStatement, type Outcome, type Run, Totals } from "./run.ts";

/**
 * Runs a migration that one transaction cannot hold. A statement that a transaction can undo is committed together with
 * its progress row: with its neighbours, or by itself where the migration asks for no transaction. Before any other
 * statement, the journal is told that it is about to run, so that no crash can hide it.
 */
export class ResumableRun {
  readonly #run: Run;
  readonly #step: Step;
  readonly #progress: ProgressWriter;
  /** How many statements are committed. A second attempt starts after them. */
  #done: number;
  #totals = new Totals();
  /** The segment for which Drift has a transaction open. */
  #open: Segment | undefined;
  /** What a rollback would do to the statement in flight. */
  #undo: Undo = "yes";
  #committing = false;

  constructor(run: Run, step: Step) {
    this.#run = run;
    this.#step = step;
    this.#progress = new ProgressWriter(run, step);
    this.#done = step.resume?.done ?? 0;
  }

  async attempt(): Promise<Outcome> {
    const step = this.#step;
    this.#run.watcher.starting(step);
    [this.#open, this.#committing] = [undefined, false];
    if (this.#done === 0) this.#totals = new Totals();
    try {
      await this.#runAndRecord();
      return { committed: true, results: [this.#totals.resultOf(step)] };
    } catch (error) {
      const index = await this.#run.watcher.failed();
      const state = await this.#recover(error, index);
      const isCertain = state.recovered && !state.unknown && !state.compound;
      const canRetry = isCertain && this.#progress.replay(this.#done).complete;
      return { committed: false, error, step, index, state, undone: [], canRetry, progress: this.#progress.last };
    }
  }

  async #runAndRecord(): Promise<void> {
    const { session, callbacks } = this.#run;
    const { migration, direction } = this.#step;
    for (const callback of callbacks[direction].before) await callback(migration.id);
    if (this.#done > 0) {
      for (const statement of this.#progress.replay(this.#done).statements) await session.run(statement);
    }

    const start = performance.now();
    await forEachStatement(this.#run, this.#step, this.#done, (...next) => this.#runStatement(...next));
    this.#totals.durationMs = performance.now() - start;

    await session.reset();
    await this.#record();
  }

  async #runStatement(statement: Statement, index: number, segment: Segment): Promise<void> {
    const { session, watcher } = this.#run;
    const undo = session.engine.transactions === "everything" ? "yes" : ((await session.undoes?.(statement)) ?? "no");
    const isAlone = !segment.transaction && undo === "yes" && (await this.#canWrap(statement));
    let result = undo === "no" ? await this.#runAnnounced(statement, index) : undefined;
    if (!result) {
      if (isAlone) await this.#prepare(statement, index, { from: index, to: index + 1, transaction: true }, undo);
      else if (undo !== "yes" || !segment.transaction || this.#open !== segment)
        await this.#prepare(statement, index, segment, undo);
      const isCovered = session.inTransaction && statement.role !== "commit";
      this.#undo = undo === "yes" && !isCovered ? "no" : undo;
      watcher.running(index);
      result = await (isAlone ? this.#runAlone(statement, index) : session.run(statement));
    }
    this.#totals.add(result);
    // Where a commit checks deferred constraints, an error from it must name this statement.
    const commitsNow = isAlone && session.engine.transactions === "everything";
    if (!commitsNow) watcher.running(undefined);

    if (!session.inTransaction) [this.#done, this.#open] = [index + 1, undefined];
    await this.#progress.remember(index, statement);
    // With `perhaps` it may have committed by itself, so a later rollback must not be taken to have undone it.
    if ((commitsNow || undo === "perhaps") && this.#open) await this.#saveProgress(index + 1, false);
    if (commitsNow) watcher.running(undefined);
  }

  /** Saves a round trip where the engine can send a statement together with its progress row. */
  async #runAnnounced(statement: Statement, index: number): Promise<ExecResult | undefined> {
    const { session, watcher } = this.#run;
    if (!session.runAfter || session.inTransaction || statement.role !== "ordinary") return undefined;
    this.#undo = "no";
    watcher.running(index);
    const result = await this.#progress.runAnnounced(index, statement);
    if (!result) watcher.running(undefined);
    return result;
  }

  /** Whether a transaction of its own would change nothing about a statement that asks for none. */
  async #canWrap(statement: Statement): Promise<boolean> {
    const { session, writes } = this.#run;
    if (statement.role !== "ordinary" || !writes.has(this.#step) || (session.inTransaction && !this.#open))
      return false;
    return (await session.canWrap?.(statement)) ?? false;
  }

  /** The text does not always show that the server will refuse a statement inside a transaction. */
  async #runAlone(statement: Statement, index: number): Promise<ExecResult> {
    const { session } = this.#run;
    try {
      return await session.run(statement);
    } catch (error) {
      if (!hasCode(error, ...(session.engine.errorCodes?.needsNoTransaction ?? []))) throw error;
    }
    await session.rollback();
    [this.#open, this.#undo] = [undefined, "no"];
    await this.#saveProgress(index, true);
    return session.run(statement);
  }

  /** Brings the journal and the transaction into the state that a statement must start from. */
  async #prepare(statement: Statement, index: number, segment: Segment, undo: Undo): Promise<void> {
    const { session } = this.#run;
    const leavesTrace = !leavesNoTrace(statement);
    if (session.inTransaction && !this.#open) {
      // In the migration's own transaction, a progress row is committed exactly if the work before it is.
      if (statement.role === "commit") await this.#progress.write(index + 1, false);
      else if (statement.role === "control" || undo !== "yes") await this.#progress.write(index, leavesTrace);
      return;
    }
    const wrapped = segment.transaction && undo !== "no";
    await this.#saveProgress(index, leavesTrace && !(wrapped && undo === "yes"));
    if (!wrapped) return;
    await session.begin(this.#step.sent.slice(index, undo === "yes" ? segment.to : index + 1), segment.opening);
    this.#open = segment;
  }

  /** Writes the progress row if it has changed, and commits Drift's transaction with it. */
  async #saveProgress(done: number, running: boolean): Promise<void> {
    if (this.#open) {
      await this.#progress.write(done, running, (rows) => this.#commit(rows));
      [this.#done, this.#open] = [done, undefined];
    } else if (running || this.#progress.outdated) await this.#progress.write(done, running);
  }

  /** Writes the history row, and lets the callbacks see it before the commit. */
  async #record(): Promise<void> {
    const { writes, callbacks } = this.#run;
    const { migration, direction } = this.#step;
    const rows = writes.get(this.#step)?.finished(this.#totals.durationNs) ?? [];
    const { after } = callbacks[direction];
    if (after.length === 0) return this.#commit(rows);
    await this.#write(rows);
    for (const callback of after) await callback(migration.id, this.#totals.durationMs);
    await this.#commit([]);
  }

  /** Commits the rows, and with them the open transaction if there is one. */
  async #commit(rows: readonly RowChange[]): Promise<void> {
    const { session } = this.#run;
    const atOnce = rows.length === 0 ? undefined : session.inTransaction ? session.commitWith : session.commitRows;
    if (!atOnce) await this.#write(rows);
    this.#committing = true;
    if (atOnce) await atOnce.call(session, rows);
    else if (session.inTransaction) await session.commit();
    this.#committing = false;
  }

  async #write(rows: readonly RowChange[]): Promise<void> {
    const { session } = this.#run;
    if (rows.length === 0) return;
    if (session.engine.transactions === "nothing") this.#committing = true;
    else if (!session.inTransaction) await session.begin();
    await session.tables.write(rows);
  }

  /** Rolls back what can be, and leaves the journal saying what remains. */
  async #recover(error: unknown, current: number | undefined): Promise<FailureState> {
    const { session, signal } = this.#run;
    const stateIf = (recovered: boolean): FailureState => {
      const position = { done: this.#done, current, undo: this.#undo, committing: this.#committing };
      return assess(this.#step, session.engine, position, { error, recovered, interrupted: signal?.aborted ?? false });
    };
    if (error instanceof ConnectionLostError) return stateIf(false);
    try {
      await session.rollback();
      await session.reset();
      this.#done = Math.max(this.#done, await this.#progress.committed());
      const state = stateIf(true);
      const { last } = this.#progress;
      const leftWork = state.compound || (error instanceof DatabaseError && error.leftWork);
      // A statement that was only cancelled stands as after a kill, and the row from before it is the evidence.
      const isRecorded = state.unknown && !leftWork && signal?.aborted && last?.running && last.done === state.done;
      if (!state.partial) await this.#progress.erase();
      else if ((last || state.unknown) && !isRecorded) {
        await this.#progress.writeFailure(state.done, state.unknown, leftWork || state.unknown);
      }
      return state;
    } catch {
      // The first error is the one to report, and the journal's last progress row is still true.
      return stateIf(false);
    }
  }
}
