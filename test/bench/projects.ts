// Times a project's folder at three jobs, beside dbmate if the project is dbmate's.

import { cpSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { Context } from "../../src/index.ts";
import { temporaryFolder } from "../support/cleanup.ts";
import { exec } from "../support/database.ts";
import { dbmateProgram } from "../support/dbmate.ts";
import { binary } from "../support/project.ts";
import { ENGINES } from "./databases.ts";
import { mixFolder } from "./mix.ts";
import { heading, measure, medians, number, ratio, row } from "./timing.ts";

const HEADINGS = ["Drift / dbmate", "all", "the last", "nothing to do", "geometric mean of the ratios"];
const ROUND_TRIP_MS = 20;

export async function benchMix() {
  heading(HEADINGS);
  for (const engine of Object.keys(ENGINES)) await timeFolder(mixFolder(engine), engine);
}

/** `setup` is SQL that each empty database gets first. */
export async function benchProject(folder, engine, setup) {
  heading(HEADINGS);
  await timeFolder(folder, engine, setup);
}

async function timeFolder(folder, engine, setup) {
  const root = temporaryFolder("bench");
  const [whole, earlier] = ["whole", "earlier"].map((name) => join(root, name, basename(folder)));
  for (const copy of [whole, earlier]) cpSync(folder, copy, { recursive: true });
  const { flavorName, migrations } = Context.fromPath(earlier);
  const hasRival = flavorName === "dbmate";
  // dbmate cannot stop at a migration, so it gets a folder without the last one.
  if (hasRival) rmSync(migrations.at(-1).files[0].path);
  const allButLast = hasRival ? ["-d", earlier] : ["-d", whole, "--to", migrations.at(-2).id];

  for (const roundTripMs of engine === "sqlite" ? [0] : [0, ROUND_TRIP_MS]) {
    const databaseNamed = await ENGINES[engine](root, roundTripMs);
    for (const dumpFlags of [["--schema-file", "schema.sql"], ["--no-dump-schema"]]) {
      const tools = (hasRival ? [binary(), dbmateProgram] : [binary()]).map((program, index) => {
        const { url, directUrl, empty } = databaseNamed(`bench${index}`);
        const options = { cwd: temporaryFolder("bench") };
        const emptyAndSetUp = async () => {
          await empty();
          if (setup) await exec(directUrl, setup);
        };
        const applyEarlier = async () => {
          await emptyAndSetUp();
          await measure([program, "-u", directUrl, ...allButLast, ...dumpFlags, "migrate"], options);
        };
        const command = [program, "-u", url, "-d", whole, ...dumpFlags, "migrate"];
        return [emptyAndSetUp, applyEarlier, undefined].map((prepare) => ({ command, options, prepare }));
      });
      const times = [];
      for (const [job, rounds] of (roundTripMs ? [1, 1, 3] : [5, 7, 21]).entries()) {
        times.push(
          await medians(
            tools.map((jobs) => jobs[job]),
            rounds,
          ),
        );
      }
      const mean = (tool) => times.reduce((product, each) => product * each[tool], 1) ** (1 / times.length);
      const label = [engine, roundTripMs && `${roundTripMs} ms away`, dumpFlags.length === 1 && "no schema file"];
      row([
        label.filter(Boolean).join(", "),
        ...times.map((each) => each.map(number).join(" / ")),
        ratio(mean(0), mean(1)),
      ]);
    }
  }
}
