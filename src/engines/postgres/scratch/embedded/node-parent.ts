// Runs PGlite in a Node child process. An executable that was compiled ahead of time has no JIT compiler, so it would
// run PGlite's WebAssembly many times slower.

import { type ChildProcessByStdio, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Readable, Writable } from "node:stream";
import { Queue } from "../../../../queue.ts";
import { NODE_PROGRAM, read } from "./files.ts";
import { ANSWER_PREFIX, type Answer, type Instances } from "./instances.ts";

const NO_NODE = "there is no node on the PATH";

/** Throws if there is no Node on the `PATH`, or it cannot run PGlite. */
export async function inNode(files: ReadonlyMap<string, string>): Promise<Instances> {
  const { PATH, HOME } = process.env;
  if (!PATH) throw new Error(NO_NODE);
  const folder = mkdtempSync(join(tmpdir(), "drift-postgres-"));
  try {
    for (const [name, path] of files) writeFileSync(join(folder, `${name}.gz`), readFileSync(path));
    writeFileSync(join(folder, NODE_PROGRAM), read(files.get(NODE_PROGRAM) ?? ""));
    // The child gets no other variables, since they may hold passwords or options that are meant for the project.
    const child = spawn("node", [NODE_PROGRAM], {
      cwd: folder,
      env: { PATH, HOME },
      stdio: ["pipe", "pipe", "ignore"],
    });
    await once(child, "spawn").catch((error: unknown) => {
      throw (error as NodeJS.ErrnoException).code === "ENOENT" ? new Error(NO_NODE) : error;
    });
    const instances = callsTo(child);
    await instances.load().catch((error: unknown) => {
      child.kill();
      throw error;
    });
    return instances;
  } finally {
    rmSync(folder, { recursive: true, force: true });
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
        if (!line.value.startsWith(ANSWER_PREFIX)) continue;
        const { result, error } = JSON.parse(line.value.slice(ANSWER_PREFIX.length)) as Answer;
        if (error !== undefined) throw new Error(error);
        return result as T;
      }
      throw new Error("the Node process has ended");
    });
  return {
    load: () => call("load"),
    start: (...args) => call("start", ...args),
    query: (...args) => call("query", ...args),
    exchange: (...args) => call("exchange", ...args),
    stop: (id) => call("stop", id),
  };
}
