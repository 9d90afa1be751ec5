// Times whole processes, and prints the tables in docs/performance.md.

import { readFileSync } from "node:fs";
import { cpus, totalmem } from "node:os";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { cleanUp } from "../support/cleanup.ts";
import { ENGINES } from "./databases.ts";
import { benchDeploy } from "./deploy.ts";
import { benchMix, benchProject } from "./projects.ts";
import { benchTenants } from "./tenants.ts";
import { benchUniform } from "./uniform.ts";

const PARTS = { mix: benchMix, deploy: benchDeploy, tenants: benchTenants, uniform: benchUniform };
const USAGE = `bun run bench [${Object.keys(PARTS).join("|")}] [PATTERN of the uniform workloads]
bun run bench --project FOLDER --engine ${Object.keys(ENGINES).join("|")} [--setup FILE]`;

const text = { type: "string" };
const { values, positionals } = parseArgs({
  options: { project: text, engine: text, setup: text },
  allowPositionals: true,
});
const [part, pattern] = positionals;
if (values.project ? !(values.engine in ENGINES) : part && !(part in PARTS)) {
  console.error(USAGE);
  process.exit(2);
}

try {
  const memory = Math.round(totalmem() / 2 ** 30);
  console.log(`${cpus().length} × ${cpus()[0].model}, ${memory} GiB. Medians in milliseconds.`);
  if (values.project) {
    await benchProject(resolve(values.project), values.engine, values.setup && readFileSync(values.setup, "utf8"));
  } else {
    for (const bench of part ? [PARTS[part]] : Object.values(PARTS)) await bench(pattern);
  }
} finally {
  await cleanUp();
}
