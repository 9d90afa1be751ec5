import { spawn } from "node:child_process";
import { existsSync, openSync, readFileSync } from "node:fs";
import { createServer } from "node:net";
import { resolve as absolute, join } from "node:path";
import { afterAllFiles, temporaryFolder } from "../cleanup.ts";

const reported = new Set();

/** Whether tests that need a program can run. Outside CI a missing one is named once; in CI it fails the run. */
export function installed(name, found) {
  if (found) return true;
  if (process.env.CI) throw new Error(`${name} is not installed, and CI skips nothing.`);
  if (!reported.has(name)) console.warn(`${name} is not installed, so its tests are skipped.`);
  reported.add(name);
  return false;
}

/**
 * Returns the folder of programs of a version that scripts/testing/other-versions installs. Outside CI it returns
 * undefined unless DRIFT_TEST_VERSIONS is set, since these tests take long.
 */
export function otherVersion(name) {
  const root = process.env.DRIFT_TEST_VERSIONS;
  if (!root && !process.env.CI) return undefined;
  const folder = absolute(root ?? "", name, "bin");
  return installed(name, existsSync(folder)) ? folder : undefined;
}

export function freePort() {
  return new Promise((resolve, reject) => {
    const probe = createServer().once("error", reject);
    probe.listen(0, "127.0.0.1", () => {
      const { port } = probe.address();
      probe.close(() => resolve(port));
    });
  });
}

/** Polls until `check` returns something truthy, and returns that. An error counts as "not yet". */
export async function eventually(check, timeoutMs = 60_000) {
  const deadline = Date.now() + timeoutMs;
  for (let lastError; ; await Bun.sleep(25)) {
    try {
      const result = await check();
      if (result) return result;
    } catch (error) {
      lastError = error;
    }
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${check}`, { cause: lastError });
  }
}

/** Starts a server, waits until `ready`, and stops it when the tests end. Other options go to `spawn`. */
export async function startProcess([program, ...args], { ready, stopSignal = "SIGKILL", ...options }) {
  const log = join(temporaryFolder("log"), "output");
  const output = openSync(log, "a");
  const child = spawn(program, args, { stdio: ["ignore", output, output], ...options });
  let running = true;
  const exited = new Promise((resolve) => child.once("exit", resolve).once("error", resolve)).then(() => {
    running = false;
  });
  const stop = async () => {
    child.kill(stopSignal);
    await exited;
  };
  afterAllFiles(stop);

  await eventually(() => !running || ready());
  if (!running) throw new Error(`${program} stopped:\n${readFileSync(log, "utf8")}`);
  return { pid: child.pid, stop };
}

/** Calls `start` on first use only, so that all test files share one server. */
export function shared(start) {
  let started;
  return () => {
    started ??= start();
    return started;
  };
}

let count = 0;
export function uniqueName(prefix = "db") {
  count += 1;
  return `${prefix}_${count}`;
}
