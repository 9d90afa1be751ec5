// Times one new migration on many schemas, against a shell loop over dbmate. An argument gives the number of schemas.

import { loadavg } from "node:os";
import { cleanUp } from "../support/cleanup.ts";
import { exec } from "../support/database.ts";
import { dbmateProgram } from "../support/dbmate.ts";
import { tableFiles } from "../support/flavors.ts";
import { binary, project } from "../support/project.ts";
import { postgres } from "../support/servers/postgres.ts";

const SCHEMAS = Number(process.argv[2] ?? 1000);
const LOOP = 'for ((i = 0; i < $1; i++)); do "$2" -u "$3&search_path=t_$i" --no-dump-schema migrate || exit; done';

async function measure(name, command, cwd) {
  const start = performance.now();
  const child = Bun.spawn(command, { cwd, stdout: "ignore", stderr: "inherit" });
  if ((await child.exited) !== 0) throw new Error(`${name} failed`);
  const seconds = (performance.now() - start) / 1000;
  const memory = Math.round(child.resourceUsage().maxRSS / 2 ** 20);
  console.log(`${name}: ${seconds.toFixed(1)} s, ${memory} MB, load ${loadavg()[0].toFixed(1)}`);
  return seconds;
}

try {
  const url = await postgres.freshUrl();
  const app = project(tableFiles("dbmate", ["1_a"]), { folder: "db/migrations" });
  await exec(url, Array.from({ length: SCHEMAS }, (_, index) => `CREATE SCHEMA t_${index};`).join(""));
  const drift = [binary(), "-u", url, "migrate", "--each-schema", "t_*"];
  await measure("drift, first run", drift, app.root);
  app.write(tableFiles("dbmate", ["2_b"]));
  const own = await measure("drift", drift, app.root);
  app.write(tableFiles("dbmate", ["3_c"]));
  const loop = await measure("dbmate loop", ["bash", "-c", LOOP, "loop", `${SCHEMAS}`, dbmateProgram, url], app.root);
  console.log(`drift ÷ dbmate loop: ${(own / loop).toFixed(2)}`);
} finally {
  await cleanUp();
}
