import { wasWrittenByDrift } from "../../schema-file/header.ts";
import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";

export async function run(invocation: Invocation): Promise<boolean> {
  const { output, flags, passedOn } = invocation;
  const job = await Job.start(invocation);
  const file = job.project.schemaFile;
  const options = { external: job.settings.get("external-dump"), args: passedOn, signal: job.signal };

  if (!flags.check) {
    const changed = await job.withMigrator({ readOnly: true }, (migrator) => migrator.dump(file, options));
    output.print(`Writing: ${file}`);
    output.document({ file, changed });
    return true;
  }

  const diff = await job.withMigrator({ readOnly: true }, (migrator) => migrator.checkDump(file, options));
  const current = diff === "";
  output.print(current ? `${file} is up to date` : `${file} (-) differs from the database (+):\n${diff}`);
  output.document({ file, current, diff });
  if (!current && !flags.quiet) {
    const caveat = wasWrittenByDrift(file) ? "" : "Another program wrote this file, so its layout differs as well. ";
    output.notice(`${caveat}"drift dump" brings it up to date.`);
  }
  return current;
}
