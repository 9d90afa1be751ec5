import { DriftError, messageOf } from "../errors.ts";
import type { Migrator } from "../migrator.ts";
import { wasWrittenByDrift, wasWrittenByDumper } from "../schema-file/header.ts";
import type { Job } from "./job.ts";

/** Updates the schema file after a successful command. A failure here is only a warning. */
export async function autoDump(job: Job, migrator: Migrator, changed: boolean): Promise<void> {
  const { settings, project, output, signal } = job;
  if (settings.get("no-dump-schema")) return;
  const file = project.schemaFile;
  if (project.context.flavor.schemaFile !== "always" && !(changed && wasWrittenByDrift(file))) return;

  try {
    const external = settings.get("external-dump") ?? wasWrittenByDumper(file);
    const scope = { ignore: settings.get("ignore"), privileges: settings.get("privileges") };
    await migrator.dump(file, { ...scope, external, automatic: true, signal });
    output.print(`Writing: ${file}`);
  } catch (error) {
    const hint = error instanceof DriftError && error.hint ? `${error.hint} ` : "";
    output.warn(`${file} was not updated. ${messageOf(error)}\n${hint}--no-dump-schema leaves the file alone.`);
  }
}
