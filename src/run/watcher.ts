import type { Notice } from "../database/engine.ts";
import { sectionOf } from "../plan/step.ts";
import type { RunEnvironment, StepRun } from "./resumable.ts";

const POLL_MS = 500;

/** Looks after the statement in flight: passes on its notices, asks who blocks it, and cancels it on the signal. */
export class Watcher {
  readonly #environment: RunEnvironment;
  readonly #conceal: (text: string) => string;
  readonly #active: () => StepRun | undefined;
  #timer: ReturnType<typeof setInterval> | undefined;
  /** The request that is on its way to the server over a side connection. */
  #request: Promise<void> | undefined;
  #lastSeen: { run: StepRun | undefined; index: number | undefined } | undefined;
  #blocker: string | undefined;

  constructor(environment: RunEnvironment, conceal: (text: string) => string, active: () => StepRun | undefined) {
    this.#environment = environment;
    this.#conceal = conceal;
    this.#active = active;
  }

  start(): void {
    const { session, signal } = this.#environment;
    session.onNotice = this.#passOn;
    if (session.engine.embedded) return;
    signal?.addEventListener("abort", this.#look);
    this.#timer = setInterval(this.#look, POLL_MS);
  }

  /** Resolves once no cancellation is under way that could hit a later statement. */
  async quiet(): Promise<void> {
    await this.#request;
  }

  async stop(): Promise<void> {
    const { session, signal } = this.#environment;
    clearInterval(this.#timer);
    signal?.removeEventListener("abort", this.#look);
    session.onNotice = undefined;
    await this.quiet();
  }

  readonly #passOn = ({ severity, message }: Notice): void => {
    const run = this.#active();
    if (!run) return;
    const { step, current = step.statements.length } = run;
    const file = sectionOf(step, current)?.file.path ?? step.migration.path;
    const line = step.statements[current]?.line;
    this.#environment.emit({ type: "notice", severity, message: this.#conceal(message), file, line });
  };

  /** Cancelling is repeated, since a request can reach the server before the statement does. */
  readonly #look = (): void => {
    const { session, signal } = this.#environment;
    const run = this.#active();
    const index = run?.current;
    const isSlow = index !== undefined && this.#lastSeen?.run === run && this.#lastSeen?.index === index;
    this.#lastSeen = { run, index };
    if (this.#request) return;

    if (signal?.aborted && index !== undefined) this.#send(session.cancel?.());
    else if (isSlow) this.#send(session.blocker?.().then((blocker) => this.#report(blocker)));
    else this.#report(undefined);
  };

  /** A failure here changes nothing: the statement runs on, and its own outcome is reported. */
  #send(request: Promise<void> | undefined): void {
    this.#request = request
      ?.catch(() => {})
      .then(() => {
        this.#request = undefined;
      });
  }

  #report(blocker: string | undefined): void {
    if (blocker !== this.#blocker) this.#environment.emit({ type: "blocked", blocker });
    this.#blocker = blocker;
  }
}
