import { mkdtempSync, rmSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { compile } from "../compile.ts";
import { runTests } from "./shards.ts";
import { installTools } from "./tools.ts";

/** Much of a test's time is spent waiting for a server, so there is one process more than there are cores. */
const SHARDS = Number(process.env.DRIFT_TEST_SHARDS) || Math.min(availableParallelism() + 1, 6);

installTools();
const folder = mkdtempSync(join(tmpdir(), "drift-binary-"));
try {
  if (!process.env.DRIFT_TEST_BINARY) {
    process.env.DRIFT_TEST_BINARY = join(folder, "drift");
    compile(process.env.DRIFT_TEST_BINARY);
  }
  const args = process.argv.slice(2);
  const { passed, failed, skipped } = await runTests(args, args.length === 0 ? SHARDS : 1);
  console.log(`\n${passed} passed, ${failed} failed${skipped > 0 ? `, ${skipped} skipped` : ""}`);
  process.exitCode = failed > 0 ? 1 : 0;
} finally {
  rmSync(folder, { recursive: true, force: true });
}
