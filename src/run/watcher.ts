import type { Activity, Blocker } from "../database/activity.ts";
import type { Notice, Session } from "../database/engine.ts";
import { type Step, sectionOf } from "../plan/step.ts";
import type { Emit, MigrationResult } from "./events.ts";

const POLL_MS = 500;

/**
 * Knows which statement is in flight, and reports the run's events. It also passes on that statement's notices, asks
 * what it is doing, and cancels it when the signal fires.
 */
export class Watcher {
  readonly emit: Emit;
  /** Takes variables' values out of a text. */
  readonly conceal: (text: string) => string;
  readonly #session: Session;
  readonly #signal: AbortSignal | undefined;
  readonly #started = new Set<Step>();
  #step: Step | undefined;
  #index: number | undefined;
  /** The last statement of this attempt that the listener has heard of. */
  #reported: number | undefined;
  #silent = false;
  #timer: ReturnType<typeof setInterval> | undefined;
  /** The request that is on its way to the server over the control connection. */
  #request: Promise<void> | undefined;
  /** The statement in flight was in flight at the last poll too. */
  #isSlow = false;
  /** What was last reported. */
  #blocker: string | undefined;
  #activity = "{}";
  /** Counts the statements that were sent, so that a late answer is not taken for the next one's. */
  #sent = 0;
  #lastBlocker: Blocker | undefined;
  #lockTimeout: number | undefined;
  #earlyLook: ReturnType<typeof setTimeout> | undefined;

  constructor(session: Session, signal: AbortSignal | undefined, emit: Emit, conceal: (text: string) => string) {
    this.#session = session;
    this.#signal = signal;
    this.emit = emit;
    this.conceal = conceal;
  }

  /** The session that last blocked the latest statement. */
  get lastBlocker(): Blocker | undefined {
    return this.#lastBlocker;
  }

  start(lockTimeout: number | undefined): void {
    this.#session.onNotice = this.#passOn;
    if (this.#session.engine.embedded) return;
    this.#lockTimeout = lockTimeout;
    this.#signal?.addEventListener("abort", this.#poll);
    this.#timer = setInterval(this.#poll, POLL_MS);
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    clearTimeout(this.#earlyLook);
    this.#signal?.removeEventListener("abort", this.#poll);
    this.#session.onNotice = undefined;
    await this.#request;
  }

  /** Reports a step once, however often it is tried. */
  starting(step: Step): void {
    [this.#step, this.#index, this.#reported] = [step, undefined, undefined];
    if (this.#silent || this.#started.has(step)) return;
    this.#started.add(step);
    const { migration, direction, resume, statements } = step;
    this.emit({
      type: "started",
      migration,
      direction,
      resumedAt: resume && resume.done + 1,
      total: statements.length,
    });
  }

  /** @param index The statement that is about to be sent, or undefined once it has finished. */
  running(index: number | undefined): void {
    this.#index = index;
    this.#isSlow = false;
    if (index !== undefined) this.#expectStatement();
    if (index === undefined || index === this.#reported || this.#silent || !this.#step) return;
    this.#reported = index;
    const { migration, direction, statements } = this.#step;
    this.emit({ type: "statement", migration, direction, number: index + 1, total: statements.length });
  }

  /** Returns the index of the statement that failed, once no cancellation could hit a later one. */
  async failed(): Promise<number | undefined> {
    const index = this.#index;
    this.#index = undefined;
    await this.#request;
    return index;
  }

  finished(step: Step, result: MigrationResult): void {
    if (!this.#started.has(step)) {
      this.starting(step);
      for (const index of step.statements.keys()) this.running(index);
    }
    [this.#step, this.#index] = [undefined, undefined];
    this.emit({ type: "finished", ...result });
  }

  /** Holds back the events of work that may be tried a second time. `finished` makes up for them. */
  async reportingLater<T>(work: () => Promise<T>): Promise<T> {
    this.#silent = true;
    try {
      return await work();
    } finally {
      this.#silent = false;
    }
  }

  readonly #passOn = ({ severity, message }: Notice): void => {
    const step = this.#step;
    if (!step) return;
    const index = this.#index ?? step.statements.length;
    const file = sectionOf(step, index)?.file.path ?? step.migration.path;
    this.emit({ type: "notice", severity, message: this.conceal(message), file, line: step.statements[index]?.line });
  };

  /** Cancelling is repeated, since a request can reach the server before the statement does. */
  readonly #poll = (): void => {
    const [session, wasSlow] = [this.#session, this.#isSlow];
    this.#isSlow = this.#index !== undefined;
    if (this.#request) return;

    if (this.#signal?.aborted && this.#index !== undefined) this.#send(session.cancel?.());
    else if (wasSlow) this.#send(this.#look());
    else this.#report({});
  };

  #expectStatement(): void {
    this.#sent++;
    this.#lastBlocker = undefined;
    clearTimeout(this.#earlyLook);
    // A short lock timeout would end the wait before the regular polls saw who caused it.
    if (this.#lockTimeout === undefined || this.#lockTimeout > 3 * POLL_MS) return;
    this.#earlyLook = setTimeout(() => {
      if (this.#index !== undefined && !this.#request) this.#send(this.#look());
    }, this.#lockTimeout / 3);
  }

  async #look(): Promise<void> {
    const [session, sent] = [this.#session, this.#sent];
    if (!session.activity) return this.#report({}, await session.blocker?.());
    const activity = await session.activity();
    if (sent !== this.#sent) return;
    this.#lastBlocker = activity.blocker ?? this.#lastBlocker;
    this.#report(activity, activity.blocker?.description);
  }

  /** A failure here changes nothing: the statement runs on, and its own outcome is reported. */
  #send(request: Promise<void> | undefined): void {
    this.#request = request
      ?.catch(() => {})
      .then(() => {
        this.#request = undefined;
      });
  }

  #report(activity: Activity, blocker?: string): void {
    // A description may hold an age, which is no reason to report the same blocker again.
    const key = activity.blocker ? `${activity.blocker.name} ${activity.blocker.state}` : blocker;
    if (key !== this.#blocker) this.emit({ type: "blocked", blocker });
    this.#blocker = key;
    const text = JSON.stringify(activity);
    if (text !== this.#activity) this.emit({ type: "activity", ...activity });
    this.#activity = text;
  }
}
