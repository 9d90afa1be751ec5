// `bun test --parallel` runs the preload's hooks around every file, which would restart the servers each time.
// A shard is an ordinary run, with servers of its own.

import { spawn } from "node:child_process";
import { stripVTControlCharacters } from "node:util";

/** A timeout set in the preload reaches only the first file. */
const BUN_TEST = ["test", "--timeout=120000"];

export interface Totals {
  readonly passed: number;
  readonly failed: number;
  readonly skipped: number;
}

interface Outcome {
  readonly succeeded: boolean;
  readonly output: string;
}

/** The first shard is shown as it runs, and the others after it. */
export async function runTests(args: readonly string[], shards: number): Promise<Totals> {
  const running = Array.from({ length: shards }, (_, index) =>
    runShard(shards > 1 ? [`--shard=${index + 1}/${shards}`, ...args] : args, index === 0),
  );
  const outcomes: Outcome[] = [];
  for (const shard of running) {
    const outcome = await shard;
    if (outcomes.length > 0) process.stdout.write(`\n${outcome.output}`);
    outcomes.push(outcome);
  }

  const failures = outcomes.flatMap(({ output }) => output.match(/^\(fail\) .*$/gm) ?? []);
  if (shards > 1 && failures.length > 0) console.log(`\nFailed:\n${[...new Set(failures)].join("\n")}`);
  const sum = (of: (outcome: Outcome) => number): number => outcomes.reduce((total, each) => total + of(each), 0);
  return {
    passed: sum(({ output }) => counted(output, "pass")),
    // A shard that crashed has counted nothing.
    failed: sum(({ output, succeeded }) => Math.max(counted(output, "fail"), succeeded ? 0 : 1)),
    skipped: sum(({ output }) => counted(output, "skip")),
  };
}

function runShard(args: readonly string[], live: boolean): Promise<Outcome> {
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
    child.once("error", reject).once("close", (code) => resolve({ succeeded: code === 0, output }));
  });
}

/** Reads a line of Bun's closing summary, such as ` 12 pass`. */
function counted(output: string, word: "pass" | "fail" | "skip"): number {
  const lines = stripVTControlCharacters(output).matchAll(new RegExp(`^ *(\\d+) ${word}$`, "gm"));
  return Number([...lines].at(-1)?.[1] ?? 0);
}
