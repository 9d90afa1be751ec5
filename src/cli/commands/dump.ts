import { existsSync } from "node:fs";
import { SettingsError } from "../../errors.ts";
import { FLAVORS } from "../../flavors/registry.ts";
import { flavorWithHistory } from "../../history/owner.ts";
import { Context } from "../../migrations/context.ts";
import type { Workspace } from "../../run/workspace.ts";
import { checkSchemaFile, type DumpOptions, dumpSchema, requireSchemaFile } from "../../schema-file/dump.ts";
import { wasWrittenByDrift, wasWrittenByDumper } from "../../schema-file/header.ts";
import { count } from "../../text.ts";
import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";
import { scratchOptions } from "../scratch-options.ts";

export async function run(invocation: Invocation): Promise<boolean> {
  const { output, flags, passedOn } = invocation;
  const job = await Job.start(invocation);
  const { settings, signal } = job;
  const file = job.project.schemaFile;
  const options: DumpOptions = {
    external: settings.get("external-dump") || (flags.check && wasWrittenByDumper(file)),
    args: passedOn,
    ignore: settings.get("ignore"),
    privileges: settings.get("privileges"),
    fromMigrations: flags["from-migrations"],
    ...scratchOptions(job),
    signal,
  };
  const standalone = options.fromMigrations && !(await job.findTarget());

  const folder = settings.flags.split;
  if (folder !== undefined) {
    if (flags.check) throw new SettingsError("--check cannot be used with --split.", { hint: "Leave one out." });
    const { dumpSplit } = await import("../../schema-file/split.ts");
    // The lasting setting is about the schema file.
    const split = { ...options, external: flags["external-dump"] };
    const files = standalone
      ? await withoutDatabase(job, split, (workspace) => dumpSplit(workspace, folder, split))
      : await job.withMigrator(await accessFor(job, split), (migrator) => migrator.dumpSplit(folder, split));
    output.print(`Writing: ${folder} (${count(files.length, "file")})`);
    output.document({ folder, files });
    return true;
  }

  if (!flags.check) {
    const changed = standalone
      ? await withoutDatabase(job, options, (workspace) => dumpSchema(workspace, file, options))
      : await job.withMigrator(await accessFor(job, options), (migrator) => migrator.dump(file, options));
    output.print(`Writing: ${file}`);
    output.document({ file, changed });
    return true;
  }

  requireSchemaFile(file);
  const diff = standalone
    ? await withoutDatabase(job, options, (workspace) => checkSchemaFile(workspace, file, options))
    : await job.withMigrator(await accessFor(job, options), (migrator) => migrator.checkDump(file, options));
  const current = diff === "";
  const [source, command] = options.fromMigrations ? ["migrations", "dump --from-migrations"] : ["database", "dump"];
  output.print(current ? `${file} is up to date` : `${file} (-) differs from the ${source} (+):\n${diff}`);
  output.document({ file, current, diff });
  if (!current && !flags.quiet) {
    const caveat = wasWrittenByDrift(file) ? "" : "Another program wrote this file, so its layout also differs. ";
    output.notice(`${caveat}"drift ${command}" brings it up to date.`);
  }
  return current;
}

async function withoutDatabase<T>(
  job: Job,
  options: DumpOptions,
  dump: (workspace: Workspace) => Promise<T>,
): Promise<T> {
  const { dumpFromContext } = await import("../../scratch/dump.ts");
  if (options.scratch !== undefined) job.trapSignals();
  return dumpFromContext(
    job.project.context,
    {
      ...job.migratorOptions,
      ...options,
      password: await job.passwordFor(options.scratch ?? ""),
      driver: job.settings.get("driver"),
      onEvent: (event) => event.type === "warning" && job.output.warnOnce(event.message),
    },
    dump,
  );
}

async function accessFor(job: Job, { fromMigrations }: DumpOptions): Promise<Parameters<Job["withMigrator"]>[0]> {
  // The migrations do not need the developer's own database to exist.
  if (fromMigrations) return { readOnly: true, onAbsent: () => {} };
  return { readOnly: true, context: await contextFor(job) };
}

/** A dump needs no migrations. Without their folder, the history table in the database shows the flavor. */
async function contextFor(job: Job): Promise<Context> {
  const { project, settings, output } = job;
  const absent = project.folders.filter((folder) => !existsSync(folder));
  if (absent.length === 0) return project.context;
  if (settings.get("path")) for (const folder of absent) output.warn(`The migrations folder ${folder} does not exist.`);
  const context = project.contextSoFar;
  if (!context.isEmpty || settings.get("flavor")) return context;

  const owner = await job.withMigrator({ readOnly: true, context }, ({ db }) =>
    flavorWithHistory(db.session, [context.flavor, ...FLAVORS], settings.get("migrations-table")),
  );
  return owner ? new Context({ flavor: owner.name }) : context;
}
