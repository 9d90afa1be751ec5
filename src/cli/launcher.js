#!/usr/bin/env node
// The package's `drift` command, which finds Bun and hands over to it. Plain JavaScript, since it runs unbuilt on Node.

import { spawn, spawnSync } from "node:child_process";
import { createRequire } from "node:module";

const require = createRequire(import.meta.url);
const isWindows = process.platform === "win32";

/** @returns {Generator<string>} */
function* candidates() {
  if (process.versions.bun) yield process.execPath;
  // Unlike the package "bun", these need no install script and put no second bun on a project's PATH.
  for (const name of Object.keys(require("../../package.json").optionalDependencies)) {
    try {
      yield require.resolve(`${name}/bin/${isWindows ? "bun.exe" : "bun"}`);
    } catch {
      // It is for another platform.
    }
  }
  yield "bun";
}

/** @returns {string} */
function findBun() {
  for (const bun of candidates()) {
    const { stdout } = spawnSync(bun, ["--version"], { encoding: "utf8" });
    const [major = 0, minor = 0] = String(stdout).split(".").map(Number);
    if (major > 1 || (major === 1 && minor >= 5)) return bun;
  }
  console.error("Error: The drift command needs Bun 1.5 or later, and found none.");
  console.error("Install drift-migrate with its optional dependencies, or put bun on the PATH.");
  process.exit(2);
}

// The project's .env and bunfig.toml are not Bun's to load, and Drift must not outlive a launcher that was killed.
const flags = ["--no-env-file", `--config=${require.resolve("../../bunfig.toml")}`, "--no-install", "--no-orphans"];
const child = spawn(findBun(), [...flags, require.resolve("./main.ts"), ...process.argv.slice(2)], {
  stdio: "inherit",
});

for (const signal of /** @type {const} */ (["SIGINT", "SIGTERM", "SIGHUP"])) {
  // On Windows the console tells the child itself, and kill() would end it without a chance to clean up.
  process.on(signal, () => isWindows || child.kill(signal));
}

child.once("exit", (code, signal) => {
  process.exitCode = code ?? 2;
  if (!signal) return;
  process.removeAllListeners(signal);
  process.kill(process.pid, signal);
});
