import { rmSync } from "node:fs";
import { connect } from "../connect.ts";
import { ContextError, HistoryError, SettingsError } from "../errors.ts";
import { historyTableOf } from "../flavors/conventions.ts";
import { Context } from "../migrations/context.ts";
import { createMigration } from "../migrations/create.ts";
import { Migrator } from "../migrator.ts";
import { type Baseline, baselineOf } from "../schema-file/baseline.ts";
import { count } from "../text.ts";
import type { Job } from "./job.ts";

/** Writes the database's schema as the project's first migration, marks it applied, and returns its file. */
export async function adoptDatabase(job: Job): Promise<string[]> {
  const { project, output } = job;
  const context = project.contextSoFar;
  if (!context.isEmpty) {
    throw new ContextError(
      `This project has ${count(context.ids.length, "migration")}, and a baseline must be the first.`,
      {
        hint: 'If the database has them already, record that with "drift mark applied --to ID".',
      },
    );
  }
  const { sql, warnings } = await readBaseline(job);
  const files = createMigration(context, project.folders[0], "baseline", new Date(), sql);
  try {
    await job.withMigrator({}, (migrator) => migrator.markApplied(migrator.context.ids));
  } catch (error) {
    // A baseline that is not recorded would run against this database.
    for (const file of files) rmSync(file);
    throw error;
  }
  for (const warning of warnings) output.warn(warning);
  for (const file of files) output.print(`Created: ${file}\nMarked applied: ${project.context.migrations[0]?.label}`);
  return files;
}

async function readBaseline(job: Job): Promise<Baseline> {
  const { url, options, name } = await job.target();
  const { flavor } = job.project;
  await using db = await connect(url, { ...options, readOnly: true });
  const migrator = new Migrator(db, new Context({ flavor: flavor.name }), job.migratorOptions);
  const recorded = await migrator.status({ force: true });
  if (recorded.length > 0) {
    throw new HistoryError(`The database ${name} already records ${count(recorded.length, "migration")}.`, {
      hint: "Use the project that has their files, or start a history of its own with --migrations-table NAME.",
    });
  }
  const baseline = await baselineOf(db, job.migratorOptions.table ?? historyTableOf(flavor, db.session.engine.name));
  if (baseline.sql !== "") return baseline;
  throw new SettingsError(`The database ${name} is empty, so there is no schema to adopt.`, {
    hint: 'Check the URL, or run "drift init" without --baseline.',
  });
}
