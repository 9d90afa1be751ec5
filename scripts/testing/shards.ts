// `bun test --parallel` runs the preload's hooks around every file, which would restart the servers each time.
// A shard is an ordinary run, with servers of its own.

import { spawn } from "node:child_process";
import { stripVTControlCharacters } from "node:util";

/** A timeout set in the preload reaches only the first file. The timings give each shard the same amount of work. */
const BUN_TEST = ["test", "--timeout=120000", "--only-failures", "--timings=test/timings.json"];

export interface Outcome {
  readonly passed: number;
  readonly failed: number;
  readonly skipped: number;
  readonly output: string;
}

/** @param live Shows the output as it comes. */
export function runShard(args: readonly string[], live: boolean): Promise<Outcome> {
  const child = spawn(process.execPath, [...BUN_TEST, ...args], {
    stdio: ["ignore", "pipe", "pipe"],
    env: process.env,
  });
  // The shard stops its own servers.
  for (const signal of ["SIGINT", "SIGTERM"] as const) process.on(signal, () => child.kill(signal));

  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (text: string) => {
      output += text;
      if (live) process.stdout.write(text);
    });
  }
  return new Promise((resolve, reject) => {
    child.once("error", reject).once("close", (code) => resolve(outcomeOf(output, code === 0)));
  });
}

function outcomeOf(printed: string, succeeded: boolean): Outcome {
  const output = stripVTControlCharacters(printed);
  // Bun ends with lines such as " 12 pass".
  const counted = (word: string): number =>
    Number([...output.matchAll(new RegExp(`^ *(\\d+) ${word}$`, "gm"))].at(-1)?.[1] ?? 0);
  // A shard that crashed has counted nothing.
  const failed = Math.max(counted("fail"), succeeded ? 0 : 1);
  return { passed: counted("pass"), failed, skipped: counted("skip"), output };
}
