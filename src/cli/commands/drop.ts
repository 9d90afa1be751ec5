import { dropDatabase } from "../../connect.ts";
import { SettingsError } from "../../errors.ts";
import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";
import { confirmIfProtected } from "../protection.ts";

export async function run(invocation: Invocation): Promise<void> {
  const job = await Job.start(invocation);
  const { url, options, name, overrides } = await job.target();
  // In a subfolder the config is out of sight, and the user may well mean the variable's database.
  if (overrides && job.startedInSubfolder) {
    throw new SettingsError(`The project's config and ${overrides} name different databases, so neither was dropped.`, {
      hint: "Run the command in the project's own folder, or name the database with --db.",
    });
  }
  await confirmIfProtected(job, "drop it");
  await job.announce();
  const dropped = await dropDatabase(url, options);
  job.output.print(`Dropping: ${name}`);
  job.output.document({ database: name, dropped });
}
