// An executable of machine code has no JIT, and interprets PGlite many times slower. So it borrows Node's, if it can.

import { type ChildProcessByStdio, spawn } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Readable, Writable } from "node:stream";
import { Queue } from "../../../../queue.ts";
import { NODE_PROGRAM, read } from "./files.ts";
import type { Instances } from "./instances.ts";

export interface Answer {
  readonly result?: unknown;
  readonly error?: string;
}

/** PGlite may print lines of its own. */
const ANSWER = "answer ";

/** Returns undefined if there is no Node on the `PATH`, or it cannot run PGlite. */
export async function inNode(files: ReadonlyMap<string, string>): Promise<Instances | undefined> {
  const { PATH, HOME } = process.env;
  if (!PATH) return undefined;
  let folder: string | undefined;
  try {
    folder = mkdtempSync(join(tmpdir(), "drift-postgres-"));
    for (const [name, path] of files) writeFileSync(join(folder, `${name}.gz`), readFileSync(path));
    writeFileSync(join(folder, NODE_PROGRAM), read(files.get(NODE_PROGRAM) ?? ""));
    // It gets no other variables, since they may hold passwords or options that are meant for the project.
    const child = spawn("node", [NODE_PROGRAM], {
      cwd: folder,
      env: { PATH, HOME },
      stdio: ["pipe", "pipe", "ignore"],
    });
    const instances = callsTo(child);
    await instances.load().catch((error: unknown) => {
      child.kill();
      throw error;
    });
    return instances;
  } catch {
    return undefined;
  } finally {
    if (folder) rmSync(folder, { recursive: true, force: true });
  }
}

function callsTo(child: ChildProcessByStdio<Writable, Readable, null>): Instances {
  const input = createInterface({ input: child.stdout });
  const lines = input[Symbol.asyncIterator]();
  for (const emitter of [child, child.stdin]) emitter.on("error", () => input.close());
  const queue = new Queue();
  const call = <T>(method: keyof Instances, ...args: unknown[]): Promise<T> =>
    queue.run(async () => {
      child.stdin.write(`${JSON.stringify([method, ...args])}\n`);
      for (let line = await lines.next(); !line.done; line = await lines.next()) {
        if (!line.value.startsWith(ANSWER)) continue;
        const { result, error } = JSON.parse(line.value.slice(ANSWER.length)) as Answer;
        if (error !== undefined) throw new Error(error);
        return result as T;
      }
      throw new Error("the Node process that ran it has ended");
    });
  return {
    load: () => call("load"),
    start: (...args) => call("start", ...args),
    query: (...args) => call("query", ...args),
    exchange: (...args) => call("exchange", ...args),
    stop: (id) => call("stop", id),
  };
}
