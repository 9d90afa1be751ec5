import type { ScratchInfo } from "../../scratch/rehearsal.ts";
import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";
import { describeDifferences, describeScratch } from "../output/findings.ts";
import { scratchOptions } from "../scratch-options.ts";

export async function run(invocation: Invocation): Promise<boolean> {
  const job = await Job.start(invocation);
  const { settings, output, signal } = job;
  const { name } = await job.target();
  const onAbsent = (): void => output.warn(`The database ${name} does not exist yet.`);
  const announce = (info: ScratchInfo): void => {
    if ((info.embedded || info.target) && !output.mode.quiet) output.notice(describeScratch(info));
  };
  const scope = { ignore: settings.get("ignore"), privileges: settings.get("privileges") };
  const differences = await job.withMigrator({ readOnly: true, onAbsent }, (migrator) =>
    migrator.diff({ ...scope, ...scratchOptions(job, announce), force: settings.get("force"), signal }),
  );
  output.print(describeDifferences(differences, output.stdout));
  output.document({ differences });
  return differences.length === 0;
}
