import { dirname } from "node:path";
import { SettingsError } from "../../errors.ts";
import { refuseIgnoredFiles } from "../../migrations/ignored.ts";
import { printable } from "../../printable.ts";
import { type SquashOptions, type SquashResult, squashContext } from "../../squash/squash.ts";
import { count, list } from "../../text.ts";
import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";
import { scratchOptions } from "../scratch-options.ts";

export async function run(invocation: Invocation): Promise<void> {
  const { to, "dry-run": dryRun } = invocation.flags;
  if (to === undefined) {
    throw new SettingsError("squash needs the last migration to replace.", { hint: "Name it with --to ID." });
  }
  const job = await Job.start(invocation);
  const { output, signal } = job;
  const { text, ...result } = await squash(job, { to, dryRun, signal, ...scratchOptions(job) });
  const { file, replaced, movedTo, frozen } = result;
  if (frozen.length > 0) {
    const names = list(frozen.map(printable), 20);
    output.warn(
      `These values came from the date or a random number, and are now the same for every new database: ${names}.`,
    );
  }
  if (dryRun) output.printScript(text.trimEnd());
  else if (movedTo === dirname(file)) output.print(`Created: ${file}`);
  else output.print(`Created: ${file}\nMoved: ${count(replaced.length, "migration")} to ${movedTo}`);
  output.document({ ...result, ...(dryRun && { sql: text }) });
}

async function squash(job: Job, options: SquashOptions): Promise<SquashResult> {
  if (await job.findTarget()) {
    return job.withMigrator({ readOnly: true, onAbsent: () => {} }, (migrator) => migrator.squash(options));
  }
  const { context } = job.project;
  refuseIgnoredFiles(context, false);
  if (options.scratch !== undefined) job.trapSignals();
  return squashContext(context, {
    ...job.migratorOptions,
    ...options,
    driver: job.settings.get("driver"),
    password: await job.passwordFor(options.scratch ?? ""),
    sqliteExtensions: job.settings.get("sqlite-extension"),
    onEvent: (event) => event.type === "warning" && job.output.warnOnce(event.message),
  });
}
