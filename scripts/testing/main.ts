import { mkdtempSync, rmSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { compile } from "../compile.ts";
import { type Outcome, runShard } from "./shards.ts";
import { installTools } from "./tools.ts";

/** Much of a test's time is spent waiting for a server, so there is one process more than there are cores. */
const SHARDS = Number(process.env.DRIFT_TEST_SHARDS) || Math.min(availableParallelism() + 1, 6);

/** These build every platform's release and install the package, which takes minutes. */
const PACKAGING_TESTS = ["test/release/release.test.ts", "test/package/install.test.ts"];

const start = performance.now();
installTools();
const folder = mkdtempSync(join(tmpdir(), "drift-binary-"));
try {
  if (!process.env.DRIFT_TEST_BINARY) {
    process.env.DRIFT_TEST_BINARY = join(folder, "drift");
    compile(process.env.DRIFT_TEST_BINARY);
  }
  const args = process.argv.slice(2);
  const outcomes = args.length > 0 ? [await runShard(args, true)] : await runEverything();
  summarize(outcomes);
  process.exitCode = outcomes.some(({ failed }) => failed > 0) ? 1 : 0;
} finally {
  rmSync(folder, { recursive: true, force: true });
}

async function runEverything(): Promise<Outcome[]> {
  console.log(`Running the tests in ${SHARDS} processes. This takes several minutes.`);
  const leftOut = process.env.CI ? [] : PACKAGING_TESTS;
  const ignored = leftOut.map((file) => `--path-ignore-patterns=${file}`);
  const shards = Array.from({ length: SHARDS }, async (_, index) => {
    const outcome = await runShard([`--shard=${index + 1}/${SHARDS}`, ...ignored], false);
    if (outcome.failed > 0) console.log(outcome.output);
    return outcome;
  });
  const outcomes = await Promise.all(shards);
  const notes = outcomes.flatMap(({ output }) => output.match(/^\(fail\) .*$|^.* is not installed, so .*$/gm) ?? []);
  for (const note of new Set(notes)) console.log(note);
  if (leftOut.length > 0) console.log(`Packaging is left to CI. To test it here: ./scripts/test ${leftOut.join(" ")}`);
  return outcomes;
}

function summarize(outcomes: readonly Outcome[]): void {
  const counts = (["passed", "failed", "skipped"] as const).map(
    (kind) => `${outcomes.reduce((total, outcome) => total + outcome[kind], 0)} ${kind}`,
  );
  if (!process.env.DRIFT_TEST_VERSIONS) {
    console.log("Other versions of the servers are left to CI. To test them here, see scripts/testing/other-versions.");
  }
  console.log(`${counts.join(", ")}, in ${Math.round((performance.now() - start) / 1000)} s`);
}
