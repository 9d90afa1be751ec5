import type { ExecResult, Session } from "../database/engine.ts";
import type { RowChange } from "../database/tables.ts";
import { ConnectionLostError } from "../errors.ts";
import type { History } from "../history/history.ts";
import type { HistoryWrites } from "../history/recorder.ts";
import { pause, throwIfInterrupted } from "../pause.ts";
import type { Segment } from "../plan/segments.ts";
import type { Step } from "../plan/step.ts";
import type { Statement } from "../sql/dialect.ts";
import { type Callbacks, type Emit, hasAny, type MigrationResult } from "./events.ts";
import { assess, type FailureState, TRACELESS, type Undo } from "./failure-state.ts";
import { ProgressWriter } from "./progress.ts";

export interface RunEnvironment {
  readonly session: Session;
  readonly history: History;
  readonly callbacks: Callbacks;
  readonly emit: Emit;
  readonly signal: AbortSignal | undefined;
}

/** An embedded engine never waits, so timers and signals get a turn this often. */
const TURN_MS = 50;

/**
 * Runs one migration. Statements that a transaction can undo share one. Before any other statement, the journal is
 * told that it is about to run, so that no crash can hide it.
 */
export class StepRun {
  readonly step: Step;
  /** The index of the statement in flight, or of the one that failed. */
  current: number | undefined;
  readonly #environment: RunEnvironment;
  readonly #session: Session;
  readonly #writes: HistoryWrites | undefined;
  readonly #progress: ProgressWriter;
  #done: number;
  /** The segment that Drift's own open transaction belongs to. */
  #guarding: Segment | undefined;
  /** What a rollback would do to the statement in flight. */
  #undo: Undo = "yes";
  #committing = false;
  #result = { durationMs: 0, rowsAffected: 0, lastInsertId: undefined as string | undefined };

  constructor(step: Step, writes: HistoryWrites | undefined, environment: RunEnvironment) {
    this.step = step;
    this.#environment = environment;
    this.#session = environment.session;
    this.#writes = writes;
    this.#progress = new ProgressWriter(step, environment.session, environment.history, writes);
    this.#done = step.resume?.done ?? 0;
  }

  get result(): MigrationResult {
    return { migration: this.step.migration, direction: this.step.direction, ...this.#result };
  }

  /** Whether a clean session can be brought to where this run stopped. */
  get resumable(): boolean {
    return this.#progress.replay(this.#done).complete;
  }

  /**
   * Runs and records the migration. The caller opens the transaction of an atomic step, and commits the last one.
   *
   * @param next The run that follows. If it then never starts, the caller must `abandon` it.
   */
  async run(next?: StepRun): Promise<void> {
    const { migration, direction, segments } = this.step;
    const { before, after } = this.#environment.callbacks[direction];
    this.#startAttempt();
    for (const callback of before) await callback(migration.id);
    if (this.#done > 0) {
      for (const statement of this.#progress.replay(this.#done).statements) await this.#session.run(statement);
    }

    const start = performance.now();
    for (const segment of segments) await this.#runSegment(segment);
    this.#result.durationMs = performance.now() - start;

    await this.#session.reset();
    if (this.#writes) await this.#record(this.#writes.finished(Math.round(this.#result.durationMs * 1e6)), next);
    for (const callback of after) await callback(migration.id, this.#result.durationMs);
  }

  /** The same for an atomic step, commit included, where the session has a shortcut and no callback is in the way. */
  get runsInOneTrip(): boolean {
    const { atomic, segments } = this.step;
    return atomic && !segments[0]?.opening && !this.#hasCallbacks && this.#session.runTransaction !== undefined;
  }

  async runInOneTrip(): Promise<void> {
    const { sent } = this.step;
    this.#startAttempt();
    this.#committing = true;
    const start = performance.now();
    await this.#session.runTransaction?.(sent, (durationNs) => this.#writes?.finished(durationNs) ?? [], {
      started: (index) => this.#announce(index < sent.length ? index : undefined),
      finished: (_index, result) => this.#count(result),
    });
    this.#result.durationMs = performance.now() - start;
  }

  /** Commits the open transaction, if there is one. */
  async commit(): Promise<void> {
    this.#committing = true;
    if (this.#session.inTransaction) await this.#session.commit();
    this.#committing = false;
  }

  /** Rolls back what can be, and leaves the journal saying what remains. */
  async recover(error: unknown): Promise<FailureState> {
    if (error instanceof ConnectionLostError) return this.#assess(error, false);
    try {
      await this.#session.rollback();
      await this.#session.reset();
      this.#done = Math.max(this.#done, await this.#progress.survivor());
      const state = this.#assess(error, true);
      if (!state.partial) await this.#progress.erase();
      else if (this.#progress.written || state.unknown) {
        await this.#progress.write(state.done, state.unknown);
      }
      return state;
    } catch {
      // The first error is the one to report, and the journal's last checkpoint is still true.
      return this.#assess(error, false);
    }
  }

  /** Takes back what the run before it wrote on its behalf. If that fails, the journal only says too much. */
  async abandon(): Promise<void> {
    await this.#progress.erase().catch(() => {});
  }

  get #hasCallbacks(): boolean {
    return hasAny(this.#environment.callbacks[this.step.direction]);
  }

  async #record(rows: readonly RowChange[], next: StepRun | undefined): Promise<void> {
    const session = this.#session;
    if (session.commitRows && !session.inTransaction && !this.#hasCallbacks) {
      this.#committing = true;
      const commit = async (more: readonly RowChange[]): Promise<void> => session.commitRows?.([...rows, ...more]);
      return next && !next.#hasCallbacks ? next.#progress.writeAhead(commit) : commit([]);
    }
    if (session.engine.transactions === "nothing") this.#committing = true;
    else if (!session.inTransaction) await session.begin();
    await session.tables.write(rows);
  }

  #startAttempt(): void {
    [this.current, this.#guarding, this.#committing] = [undefined, undefined, false];
    if (this.#done === 0) this.#result = { durationMs: 0, rowsAffected: 0, lastInsertId: undefined };
  }

  async #runSegment(segment: Segment): Promise<void> {
    const { sent, atomic } = this.step;
    const { session, signal } = this.#environment;
    let lastTurn = performance.now();
    for (let index = Math.max(segment.from, this.#done); index < segment.to; index++) {
      const statement = sent[index] as Statement;
      if (segment.transaction && (statement.role === "begin" || statement.role === "commit")) continue;
      if (session.engine.embedded && performance.now() - lastTurn > TURN_MS) {
        await pause(0);
        lastTurn = performance.now();
      }
      throwIfInterrupted(signal);

      const undo = atomic ? "yes" : await this.#beforeStatement(statement, index, segment);
      this.#announce(index);
      this.#count(await session.run(statement));
      this.current = undefined;
      if (!atomic) await this.#afterStatement(statement, index, undo);
    }
  }

  async #beforeStatement(statement: Statement, index: number, segment: Segment): Promise<Undo> {
    const session = this.#session;
    const undo = session.engine.transactions === "everything" ? "yes" : ((await session.undoes?.(statement)) ?? "no");
    if (undo !== "yes" || this.#guarding !== segment) await this.#prepare(statement, index, segment, undo);
    const isCovered = session.inTransaction && statement.role !== "commit";
    this.#undo = undo === "yes" && !isCovered ? "no" : undo;
    return undo;
  }

  async #afterStatement(statement: Statement, index: number, undo: Undo): Promise<void> {
    if (!this.#session.inTransaction) [this.#done, this.#guarding] = [index + 1, undefined];
    await this.#progress.remember(index, statement);
    // It may have committed on its own, so a later rollback must not be taken to have undone it.
    if (undo === "perhaps" && this.#guarding) await this.#checkpoint(index + 1, false);
  }

  /** Brings the journal and the transaction into the state that a statement must start from. */
  async #prepare({ role }: Statement, index: number, segment: Segment, undo: Undo): Promise<void> {
    const leavesTrace = !TRACELESS.has(role);
    if (this.#session.inTransaction && !this.#guarding) {
      // In the migration's own transaction, a checkpoint survives exactly if the work before it does.
      if (role === "commit") await this.#progress.write(index + 1, false);
      else if (role === "control" || undo !== "yes") await this.#progress.write(index, leavesTrace);
      return;
    }
    const guarded = segment.transaction && undo !== "no";
    await this.#checkpoint(index, leavesTrace && !(guarded && undo === "yes"));
    if (!guarded) return;
    await this.#session.begin(this.step.sent.slice(index, undo === "yes" ? segment.to : index + 1), segment.opening);
    this.#guarding = segment;
  }

  async #checkpoint(done: number, running: boolean): Promise<void> {
    if (running || this.#guarding || this.#progress.outdated) await this.#progress.write(done, running);
    if (!this.#guarding) return;
    await this.commit();
    [this.#done, this.#guarding] = [done, undefined];
  }

  #announce(index: number | undefined): void {
    const { migration, direction, statements } = this.step;
    this.current = index;
    if (index === undefined) return;
    this.#environment.emit({ type: "statement", migration, direction, number: index + 1, total: statements.length });
  }

  #count({ rowsAffected, lastInsertId }: ExecResult): void {
    this.#result.rowsAffected += rowsAffected;
    this.#result.lastInsertId = lastInsertId ?? this.#result.lastInsertId;
  }

  #assess(error: unknown, settled: boolean): FailureState {
    const position = { done: this.#done, current: this.current, undo: this.#undo, committing: this.#committing };
    const interrupted = this.#environment.signal?.aborted ?? false;
    return assess(this.step, this.#session.engine, position, { error, settled, interrupted });
  }
}
