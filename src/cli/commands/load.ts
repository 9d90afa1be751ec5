import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";

export async function run(invocation: Invocation): Promise<void> {
  const job = await Job.start(invocation);
  const file = job.project.schemaFile;
  const applied = await job.withMigrator({ context: job.project.contextSoFar }, (migrator) => {
    job.output.print(`Reading: ${file}`);
    return migrator.load(file, { signal: job.signal });
  });
  job.output.document({ file, applied });
}
