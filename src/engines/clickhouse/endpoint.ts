import { randomUUID } from "node:crypto";
import { pause } from "../../pause.ts";
import { ForeignAnswerError } from "./errors.ts";
import { offer } from "./offer.ts";
import type { Protocol, ServerSession } from "./protocol.ts";

/** A session, and the name of the node that has it. */
export interface PlacedSession {
  readonly session: ServerSession;
  readonly node: string;
  readonly version: string;
}

const PLACEMENT_TRIES = 50;

export function newRunnerId(): string {
  return `drift-${randomUUID()}`;
}

/**
 * The address in the URL, which may be a load balancer's. It puts all sessions of a runner on one node, because only
 * that node knows the runner's query ids and is sure to have the rows that the runner has just written.
 */
export class Endpoint {
  readonly #nodes = new Set<string>();
  readonly #unreachable = new AbortController();
  #home: string | undefined;
  #spare: PlacedSession | undefined;
  #queries = 0;

  /** @param runner The prefix of every query id. Other runners recognize this one's statements by it. */
  constructor(
    readonly protocol: Protocol,
    readonly runner: string,
  ) {}

  /** The names of the nodes that have answered. */
  get nodes(): readonly string[] {
    return [...this.#nodes];
  }

  /** Fires once the server has stopped answering altogether, so that no connection waits to find that out again. */
  get unreachable(): AbortSignal {
    return this.#unreachable.signal;
  }

  giveUp(reason: Error): void {
    this.#unreachable.abort(reason);
  }

  nextQueryId(): string {
    return `${this.runner}-${++this.#queries}`;
  }

  async openSession(signal: AbortSignal): Promise<PlacedSession> {
    const spare = this.#spare;
    this.#spare = undefined;
    if (spare) return spare;
    for (let tries = 1; ; tries++) {
      const placed = await this.#openAnywhere(signal);
      this.#nodes.add(placed.node);
      // A node that the balancer never chooses any more has been taken out of service.
      if (this.#home === undefined || tries === PLACEMENT_TRIES) this.#home = placed.node;
      if (placed.node === this.#home) return placed;
      placed.session.close();
      await breakStep(tries);
    }
  }

  /** Hands back an unchanged session, for the next connection to use. */
  keep(placed: PlacedSession): void {
    this.#spare = placed;
  }

  close(): Promise<void> {
    return this.protocol.close();
  }

  async #openAnywhere(signal: AbortSignal): Promise<PlacedSession> {
    const session = await this.protocol.openSession(signal);
    try {
      const request = { rows: true, signal, queryId: this.nextQueryId() };
      const [row] = (await offer(session, "SELECT hostName() AS host, version() AS version", request)).rows;
      if (!row) throw new ForeignAnswerError("The answer is empty, so it does not come from ClickHouse.");
      const names = new Set([String(row.host), session.displayName].filter(Boolean));
      return { session, node: [...names].join("/"), version: String(row.version) };
    } catch (error) {
      session.close();
      throw error;
    }
  }
}

/** Two connections that retry in turn could each get the wrong node from a round-robin balancer for ever. */
export async function breakStep(tries: number): Promise<void> {
  if (tries > 2) await pause(Math.random() * 4);
}
