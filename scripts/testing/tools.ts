import { spawnSync } from "node:child_process";
import { existsSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { CHECKOUT, run } from "../run-program.ts";

const TOOLS = join(CHECKOUT, "test/tools");
const BETTER_SQLITE3 = join(TOOLS, "node_modules/better-sqlite3");

/** Installs test/tools. */
export function installTools(): void {
  run([process.execPath, "install", "--frozen-lockfile", "--silent"], { cwd: TOOLS });
  // Prisma's install script would download a native engine, which the tests do without.
  run([process.execPath, "install", "--frozen-lockfile", "--silent", "--ignore-scripts"], { cwd: join(TOOLS, "orms") });
  const node = Bun.which("node");
  if (node && Bun.which("npm") && !loadsBetterSqlite3(node)) buildBetterSqlite3(node);
}

function loadsBetterSqlite3(node: string): boolean {
  return spawnSync(node, ["-e", "new (require('./'))(':memory:')"], { cwd: BETTER_SQLITE3 }).status === 0;
}

/** With npm's own node-gyp, which suits the installed Node, and unoptimised, which is much quicker. */
function buildBetterSqlite3(node: string): void {
  console.error("Compiling better-sqlite3 for Node. This is done once, and takes about half a minute.");
  const prefix = join(realpathSync(node), "../..");
  const headers = existsSync(join(prefix, "include/node/node.h")) ? { npm_config_nodedir: prefix } : {};
  const command = 'node "$npm_config_node_gyp" rebuild --release --jobs max';
  const { status, stderr } = spawnSync("npm", ["exec", "--call", command], {
    cwd: BETTER_SQLITE3,
    env: { ...process.env, ...headers, CFLAGS: "-O0", CXXFLAGS: "-O0" },
    encoding: "utf8",
  });
  // The tests that need it name it as missing.
  if (status !== 0) console.error(`${stderr}\nbetter-sqlite3 did not compile. It needs python3, make and g++.`);
}
