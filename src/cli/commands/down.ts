import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";
import { ROLLBACK, runMigrations } from "../migrating.ts";

export async function run(invocation: Invocation): Promise<void> {
  const { to, steps } = invocation.flags;
  await runMigrations(await Job.start(invocation), ROLLBACK, to === undefined ? { steps: steps ?? 1 } : {});
}
