import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";
import { runMigrations } from "../migrating.ts";

export async function run(invocation: Invocation): Promise<void> {
  await runMigrations(await Job.start(invocation), {
    direction: "rollback",
    run: (migrator, options) => migrator.redo(options),
  });
}
