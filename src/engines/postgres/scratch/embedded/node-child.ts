// Runs PGlite in the Node process that node-parent.ts starts. Each call and each answer is one line of JSON.

import { createInterface } from "node:readline";
import { Worker } from "node:worker_threads";
import { messageOf } from "../../../../errors.ts";
import { ANSWER_PREFIX, type Answer, type Instances, inThisProcess } from "./instances.ts";

// A long statement blocks the main thread, so a worker thread ends this process when Drift has exited.
const WATCH_PARENT = `setInterval(() => {
  try { process.kill(${process.ppid}, 0); } catch { process.kill(${process.pid}, "SIGKILL"); }
}, 200);`;
new Worker(WATCH_PARENT, { eval: true }).unref();

for await (const line of createInterface({ input: process.stdin })) {
  const [method, ...args] = JSON.parse(line) as [keyof Instances, ...unknown[]];
  const answer = await (inThisProcess[method] as (...args: unknown[]) => Promise<unknown>)(...args).then(
    (result): Answer => ({ result }),
    (error: unknown): Answer => ({ error: messageOf(error) }),
  );
  process.stdout.write(`\n${ANSWER_PREFIX}${JSON.stringify(answer)}\n`);
}
process.exit();
