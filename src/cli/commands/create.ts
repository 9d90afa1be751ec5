import { createDatabase } from "../../connect.ts";
import { DatabaseError } from "../../errors.ts";
import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";

export async function run(invocation: Invocation): Promise<void> {
  const job = await Job.start(invocation);
  const { url, options, name, engine } = await job.target();
  await job.announce();
  const created = await createDatabase(url, options);
  if (!created && !engine.embedded) {
    throw new DatabaseError(`The database ${name} already exists.`, {
      hint: `"drift up" creates it only if it does not exist.`,
    });
  }
  job.output.print(`Creating: ${name}`);
  job.output.document({ database: name, created });
}
