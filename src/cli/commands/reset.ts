import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";
import { runMigrations } from "../migrating.ts";

export async function run(invocation: Invocation): Promise<void> {
  await runMigrations(await Job.start(invocation), {
    direction: "rollback",
    allowsNothing: true,
    run: (migrator, options) => migrator.reset(options),
  });
}
