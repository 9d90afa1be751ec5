import { dropDatabase } from "../../connect.ts";
import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";

export async function run(invocation: Invocation): Promise<void> {
  const job = await Job.start(invocation);
  const { url, options, name } = await job.target();
  const dropped = await dropDatabase(url, options);
  job.output.print(`Dropping: ${name}`);
  job.output.document({ database: name, dropped });
}
