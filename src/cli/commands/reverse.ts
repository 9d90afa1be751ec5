import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";
import { oneOrAll, ROLLBACK, runMigrations } from "../migrating.ts";

export async function run(invocation: Invocation): Promise<void> {
  const job = await Job.start(invocation);
  await runMigrations(job, { ...ROLLBACK, allowsNothing: true }, oneOrAll(job));
}
