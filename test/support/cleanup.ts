import { chmodSync, mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const tasks = [];
let root;

/** Runs when all test files have finished, last registered first. */
export function afterAllFiles(task) {
  tasks.push(task);
}

export async function cleanUp() {
  for (const task of tasks.splice(0).reverse()) await task();
  if (root) rmSync(root, { recursive: true, force: true });
}

/** A new empty folder. Others may pass through its parent, because some servers run as their own user. */
export function temporaryFolder(prefix = "t") {
  if (!root) {
    root = realpathSync(mkdtempSync(join(tmpdir(), "drift-test-")));
    chmodSync(root, 0o755);
  }
  return mkdtempSync(join(root, `${prefix}-`));
}
