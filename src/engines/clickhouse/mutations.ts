import { DatabaseError } from "../../errors.ts";
import { pause } from "../../pause.ts";
import { startsMutation } from "./analysis.ts";
import type { Server } from "./server.ts";

interface Mutation {
  readonly name: string;
  readonly is_done: number;
  readonly parts_to_do: number;
}

const POLL_MS = 25;
const LONGEST_POLL_MS = 1000;

/** A replicated table lists a mutation only once it has read it back from ZooKeeper. */
const APPEARANCE_MS = 5000;

/**
 * `ALTER … UPDATE` and `ALTER … DELETE` work in the background. A server that has `mutations_sync` waits for them by
 * itself. On one that has not, this does.
 */
export class Mutations {
  readonly #server: Server;
  #awaited: Mutation | undefined;
  #cancelled = false;

  constructor(server: Server) {
    this.#server = server;
  }

  /** Describes the mutation that Drift is waiting for. */
  get awaited(): string | undefined {
    return this.#awaited && `mutation ${this.#awaited.name}`;
  }

  async awaitThoseOf<T>(sql: string, send: () => Promise<T>): Promise<T> {
    if (this.#server.settings.canChange("mutations_sync") || !startsMutation(sql)) return send();
    this.#cancelled = false;
    const earlier = new Set((await this.#list()).map(({ name }) => name));
    const result = await send();
    try {
      await this.#awaitAllBut(earlier);
    } finally {
      this.#awaited = undefined;
    }
    return result;
  }

  /** Stops waiting. The mutation goes on. */
  cancel(): void {
    this.#cancelled = true;
  }

  async #awaitAllBut(earlier: ReadonlySet<string>): Promise<void> {
    const seconds = this.#server.target.stalledMutationSeconds;
    let lastProgress = performance.now();
    for (let polls = 0; ; polls++) {
      if (polls > 0) await pause(Math.min(POLL_MS * polls, LONGEST_POLL_MS));
      const started = (await this.#list()).filter(({ name }) => !earlier.has(name));
      const pending = started.find(({ is_done }) => !is_done);
      if (!pending && (started.length > 0 || performance.now() - lastProgress > APPEARANCE_MS)) return;
      if (!pending) continue;

      const moving = pending.parts_to_do !== this.#awaited?.parts_to_do || (await this.#isBusy());
      if (moving) lastProgress = performance.now();
      this.#awaited = pending;
      if (this.#cancelled) {
        throw new DatabaseError(`The ${this.awaited} goes on in the background.`, { leftWork: true });
      }
      // Such a server retries a failing mutation for ever, and reports the failure only in its log.
      if (performance.now() - lastProgress > seconds * 1000) {
        throw new DatabaseError(`The ${this.awaited} has made no progress for ${seconds}s.`, {
          detail: "It is still queued, and the server's log says why it fails.",
          leftWork: true,
        });
      }
    }
  }

  #list(): Promise<Mutation[]> {
    return this.#server.history.rows<Mutation>(
      "SELECT concat(mutation_id, ' of ', database, '.', table) AS name, is_done, parts_to_do FROM system.mutations",
    );
  }

  /** Whether a mutation is running right now. One large part can take longer than the timeout. */
  async #isBusy(): Promise<boolean> {
    const sql = "SELECT 1 FROM system.metrics WHERE metric = 'PartMutation' AND value > 0";
    return (await this.#server.history.rows(sql)).length > 0;
  }
}
