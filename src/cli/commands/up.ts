import { createDatabase } from "../../connect.ts";
import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";
import { MIGRATE, runMigrations } from "../migrating.ts";

export async function run(invocation: Invocation): Promise<void> {
  const job = await Job.start(invocation);
  const create = async (): Promise<void> => {
    const { url, options, name } = await job.target();
    if (await createDatabase(url, options)) job.output.print(`Creating: ${name}`);
  };
  await runMigrations(job, { ...MIGRATE, create });
}
