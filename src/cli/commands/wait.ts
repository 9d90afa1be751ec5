import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";

export async function run(invocation: Invocation): Promise<void> {
  const job = await Job.start(invocation);
  await job.target(true);
  job.output.document({ ready: true });
}
