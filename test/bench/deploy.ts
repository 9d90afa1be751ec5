// Times a deploy on PostgreSQL beside the real drizzle-kit and Supabase CLI, each in a project of its own kind.

import { drizzleJournal } from "../support/flavors.ts";
import { toolCommand } from "../support/orms.ts";
import { binary, project } from "../support/project.ts";
import { supabaseCommand } from "../support/supabase.ts";
import { postgres } from "./databases.ts";
import { mixFor } from "./mix.ts";
import { heading, medians, number, ratio, row } from "./timing.ts";

const named = (prefix) => mixFor("postgres").map((sql, n) => [`${prefix(n)}_m${n}`, sql]);
const filesOf = (migrations) => Object.fromEntries(migrations.map(([name, sql]) => [`${name}.sql`, sql]));

function drizzleProject(url) {
  const migrations = named((n) => String(n).padStart(4, "0"));
  const times = Object.fromEntries(migrations.map(([name], n) => [name, 1767225600000 + n]));
  const config = { dialect: "postgresql", out: "./drizzle", dbCredentials: { url } };
  const app = project(
    { ...filesOf(migrations), "./drizzle.config.json": JSON.stringify(config) },
    { folder: "drizzle" },
  );
  app.write({ "drizzle/meta/_journal.json": drizzleJournal(times, "postgresql")["meta/_journal.json"] });
  const { command, options } = toolCommand(app, "drizzle-0");
  return { command: [...command, "migrate"], options };
}

function supabaseProject(url) {
  const app = project(filesOf(named((n) => 20260101000000 + n)), { folder: "supabase/migrations" });
  return supabaseCommand(app, url, "migration", "up");
}

export async function benchDeploy() {
  heading(["Deploy on PostgreSQL", "Drift", "the tool", "ratio"]);
  const databaseNamed = await postgres();
  const [ours, theirs] = [databaseNamed("bench0"), databaseNamed("bench1")];
  for (const [name, write] of Object.entries({ "drizzle-kit": drizzleProject, "Supabase CLI": supabaseProject })) {
    const tool = write(theirs.url);
    const drift = { command: [binary(), "-u", ours.url, "migrate"], options: tool.options };
    const fromEmpty = [
      { ...drift, prepare: ours.empty },
      { ...tool, prepare: theirs.empty },
    ];
    for (const [job, contenders] of Object.entries({ all: fromEmpty, "nothing to do": [drift, tool] })) {
      const times = await medians(contenders, 7);
      row([`${name}, ${job}`, ...times.map(number), ratio(...times)]);
    }
  }
}
