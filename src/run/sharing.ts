import { cancellable } from "../database/connection.ts";
import { ConnectionLostError, DriftError } from "../errors.ts";
import { throwIfInterrupted } from "../pause.ts";
import { leadingAtomic, type Step } from "../plan/step.ts";
import { hasAny, type MigrationResult } from "./events.ts";
import { StepRun } from "./resumable.ts";
import type { RunSettings } from "./runner.ts";

const MOST_SHARING = 500;
const LONGEST_SHARING_MS = 250;

/**
 * A commit, or a round trip, takes longer than a small migration does, so quick ones share theirs. Nobody hears of them
 * until it is done. After a failure none of it has happened, and the ordinary way then finds and reports the fault.
 */
export class Sharing {
  readonly #settings: RunSettings;
  #enabled: boolean;

  constructor(settings: RunSettings) {
    const { session, batch, callbacks, lockTimeout, listenerMayAbort } = settings;
    this.#settings = settings;
    // A callback could tell that a migration was tried twice, and so could someone who limits the wait for a lock.
    const isObserved = listenerMayAbort || lockTimeout !== undefined || Object.values(callbacks).some(hasAny);
    this.#enabled = session.countQuick !== undefined && !batch && !isObserved;
  }

  /** Commits some of the steps from `start` on, and returns a result for each. There may be none. */
  async attempt(steps: readonly Step[], start: number, owesSetUp: boolean): Promise<MigrationResult[]> {
    const { session, signal } = this.#settings;
    const candidates = this.#enabled ? leadingAtomic(steps.slice(start, start + MOST_SHARING)) : [];
    if (candidates.length < 2) return [];
    const { onNotice } = session;
    try {
      const quick = candidates.slice(0, await session.countQuick?.(candidates.map(({ sent }) => sent)));
      if (quick.length < 2) return [];
      if (!session.runQuick || owesSetUp) return await this.#runInTurn(quick, owesSetUp);
      throwIfInterrupted(signal);
      return await cancellable(session, signal, () => this.#runAtOnce(quick));
    } catch (error) {
      this.#enabled = false;
      // The ordinary way meets the same loss, and says that only the history can tell what was committed.
      if (error instanceof ConnectionLostError) return [];
      await session.rollback();
      await session.reset();
      throwIfInterrupted(signal);
      return [];
    } finally {
      session.onNotice = onNotice;
    }
  }

  async #runInTurn(steps: readonly Step[], owesSetUp: boolean): Promise<MigrationResult[]> {
    const { session, writes, setUp } = this.#settings;
    const silently = { ...this.#settings, emit: () => {} };
    await session.begin();
    if (owesSetUp) await setUp();
    const deadline = performance.now() + LONGEST_SHARING_MS;
    const results: MigrationResult[] = [];
    for (const step of steps) {
      const run = new StepRun(step, writes?.get(step), silently);
      await run.run();
      results.push(run.result);
      if (performance.now() > deadline) break;
    }
    await session.commit();
    return results;
  }

  async #runAtOnce(steps: readonly Step[]): Promise<MigrationResult[]> {
    const { session, writes, signal } = this.#settings;
    const runs = steps.map((step) => ({ step, durationMs: 0 }));
    const owners = runs.flatMap((run) => run.step.sent.map(() => run));
    let [lastEnd, noticed] = [performance.now(), false];
    session.onNotice = () => {
      noticed = true;
    };
    const finished = (index: number): void => {
      const [owner, now] = [owners[index], performance.now()];
      if (owner) owner.durationMs += now - lastEnd;
      lastEnd = now;
    };

    await session.runQuick?.(
      steps.flatMap(({ sent }) => sent),
      () => {
        throwIfInterrupted(signal);
        if (noticed) throw new DriftError("A notice must be shown with its own migration.");
        return runs.flatMap(({ step, durationMs }) => writes?.get(step)?.finished(Math.round(durationMs * 1e6)) ?? []);
      },
      { started: () => {}, finished },
    );
    return runs.map(({ step: { migration, direction }, durationMs }) => ({
      migration,
      direction,
      durationMs,
      rowsAffected: 0,
      lastInsertId: undefined,
    }));
  }
}
