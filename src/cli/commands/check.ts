import { type CheckResult, checkContext } from "../../check/check.ts";
import { type CheckOptions, scratchEngine } from "../../scratch/replay-plan.ts";
import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";
import { annotate, describeCheck, describeScratch } from "../output/findings.ts";
import { scratchOptions } from "../scratch-options.ts";

export async function run(invocation: Invocation): Promise<boolean> {
  const job = await Job.start(invocation);
  const { output } = job;
  const result = await check(job);
  output.print(describeCheck(result, output.stdout, await engineLine(job, result)));
  output.document(result);
  annotate(result, output, process.env);
  // The setting of the same name is about the history, so only the flag makes warnings fail.
  return result.findings.length === 0 && !(invocation.flags.strict && result.warnings.length > 0);
}

/** Returns the summary's line about the engine. With a deployed database, scripts may rely on a summary of one line. */
async function engineLine(job: Job, { scratch, rulesOff }: CheckResult): Promise<string | undefined> {
  if (!scratch) return undefined;
  const { settings, output } = job;
  const [line, isNamed] = [describeScratch(scratch), Boolean(settings.get("scratch") ?? settings.get("driver"))];
  if (scratch.embedded) return line;
  if (!(await job.findTarget())) return isNamed ? line : `${line} For PostgreSQL, pass --driver postgres.`;
  if (rulesOff.length > 0) return line;
  if (settings.get("scratch") && !output.mode.quiet && !output.mode.json) output.notice(line);
  return undefined;
}

async function check(job: Job): Promise<CheckResult> {
  const { settings, output, project, signal } = job;
  const options: CheckOptions = {
    ...scratchOptions(job),
    base: settings.get("base"),
    since: settings.get("since"),
    force: settings.get("force"),
    signal,
    onProgress: ({ label }, number, total) => output.status(`  ${number} of ${total} · ${label}`),
  };
  const target = await job.findTarget();
  if (target) {
    const onAbsent = (): void => {
      if (!target.engine.embedded) output.warn(`The database ${target.name} does not exist yet.`);
    };
    return job.withMigrator({ readOnly: true, onAbsent }, (migrator) => migrator.check(options));
  }
  const driver = settings.get("driver");
  const isUrl = options.scratch !== undefined && options.scratch.trim() !== "same";
  if (isUrl && !(await scratchEngine(options.scratch, driver)).embedded) job.trapSignals();
  return checkContext(project.context, {
    ...job.migratorOptions,
    ...options,
    driver,
    password: await job.passwordFor(options.scratch ?? ""),
    sqliteExtensions: job.settings.get("sqlite-extension"),
    onEvent: (event) => event.type === "warning" && output.warnOnce(event.message),
  });
}
