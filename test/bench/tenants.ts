// Times one new migration on many schemas, beside a shell loop over dbmate.

import { exec } from "../support/database.ts";
import { dbmateProgram } from "../support/dbmate.ts";
import { tableFiles } from "../support/flavors.ts";
import { binary, project } from "../support/project.ts";
import { postgres } from "./databases.ts";
import { heading, measure, number, ratio, row } from "./timing.ts";

const SCHEMAS = 1000;
const LOOP = 'for ((i = 0; i < $1; i++)); do "$2" -u "$3&search_path=t_$i" --no-dump-schema migrate || exit; done';

export async function benchTenants() {
  const { url, empty } = (await postgres())("tenants");
  await empty();
  await exec(url, Array.from({ length: SCHEMAS }, (_, index) => `CREATE SCHEMA t_${index};`).join(""));
  const app = project({}, { folder: "db/migrations" });
  const addAndRun = (stem, command) => measure(command, { cwd: app.write(tableFiles("dbmate", [stem])).root });
  const drift = [binary(), "-u", url, "migrate", "--each-schema", "t_*"];
  await addAndRun("1_a", drift);
  const own = await addAndRun("2_b", drift);
  const loop = await addAndRun("3_c", ["bash", "-c", LOOP, "loop", `${SCHEMAS}`, dbmateProgram, url]);
  heading(["Tenants", "Drift", "a loop over dbmate", "ratio", "Drift's memory in MB"]);
  row([
    `${number(SCHEMAS)} schemas`,
    number(own.time),
    number(loop.time),
    ratio(own.time, loop.time),
    number(own.memory),
  ]);
}
