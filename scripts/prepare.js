// Builds dist/lib, the library for Node. npm runs this when it packs Drift or installs it from git, so it is plain
// JavaScript that needs no Bun.

import { execSync } from "node:child_process";
import { readFileSync, rmSync, writeFileSync } from "node:fs";

const { version, devDependencies } = JSON.parse(readFileSync("package.json", "utf8"));

rmSync("dist/lib", { recursive: true, force: true });
// These take the installed TypeScript, and fetch one only in a clone where nothing is installed.
const runner = process.versions.bun ? `"${process.execPath}" x` : "npm exec --yes";
const separator = process.versions.bun ? "" : "--";
execSync(
  `${runner} --package "typescript@${devDependencies.typescript}" ${separator} tsc --project tsconfig.lib.json`,
  {
    stdio: ["ignore", process.stderr, process.stderr],
  },
);

// The source imports package.json, which early releases of Node 20 refuse or warn about.
writeFileSync("dist/lib/version.js", `export const VERSION = ${JSON.stringify(version)};\n`);
