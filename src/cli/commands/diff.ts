import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";
import { describeDifferences } from "../output/findings.ts";

export async function run(invocation: Invocation): Promise<boolean> {
  const job = await Job.start(invocation);
  const { settings, output, signal } = job;
  const { name } = await job.target();
  const onAbsent = (): void => output.warn(`The database ${name} does not exist yet.`);
  const scope = { ignore: settings.get("ignore"), privileges: settings.get("privileges") };
  const differences = await job.withMigrator({ readOnly: true, onAbsent }, (migrator) =>
    migrator.diff({ ...scope, scratch: settings.get("scratch"), force: settings.get("force"), signal }),
  );
  output.print(describeDifferences(differences, output.stdout));
  output.document({ differences });
  return differences.length === 0;
}
