// The program that node-parent.ts starts. It answers one line of JSON with another.

import { createInterface } from "node:readline";
import { Worker } from "node:worker_threads";
import { messageOf } from "../../../../errors.ts";
import { type Instances, inThisProcess } from "./instances.ts";
import type { Answer } from "./node-parent.ts";

// An endless statement blocks this thread, so another one ends the process once Drift has gone.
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
  process.stdout.write(`\nanswer ${JSON.stringify(answer)}\n`);
}
process.exit();
