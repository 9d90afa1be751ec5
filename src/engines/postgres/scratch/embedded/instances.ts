// Starts, queries and stops PGlite instances. Arguments and results are JSON, so that a child process can do the work.

import type { PGlite } from "@electric-sql/pglite";
import type { Row } from "../../../../database/engine.ts";
import { exchange, loadRuntime, startInstance } from "./pglite.ts";

export interface Instances {
  /** Reads and compiles PGlite, which needs none of its files afterwards. */
  load(): Promise<void>;
  /** Starts a copy of the instance `from`, or else an empty instance, and returns its id. */
  start(database: string, settings: readonly string[], from?: number): Promise<number>;
  query(id: number, sql: string, ...values: string[]): Promise<Row[]>;
  /** Sends protocol messages and returns the reply, both in Base64. */
  exchange(id: number, request: string): Promise<string>;
  stop(id: number): Promise<void>;
}

/** What the child process replies to one call. */
export interface Answer {
  readonly result?: unknown;
  readonly error?: string;
}

/** Starts each answer, to tell it from the lines that PGlite itself prints. */
export const ANSWER_PREFIX = "answer ";

const running = new Map<number, PGlite>();
let lastId = 0;

const instanceOf = (id: number): PGlite => running.get(id) as PGlite;

export const inThisProcess: Instances = {
  load: async () => void (await loadRuntime()),
  async start(database, settings, from) {
    const instance = await startInstance({ database, settings, ...(from && { from: instanceOf(from) }) });
    running.set(++lastId, instance);
    return lastId;
  },
  query: async (id, sql, ...values) => (await instanceOf(id).query<Row>(sql, values)).rows,
  exchange: async (id, request) => exchange(instanceOf(id), Buffer.from(request, "base64")).toString("base64"),
  async stop(id) {
    const instance = instanceOf(id);
    running.delete(id);
    await instance.close();
  },
};
