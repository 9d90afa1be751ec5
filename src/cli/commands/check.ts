import { type CheckResult, checkContext } from "../../check/check.ts";
import { type CheckOptions, scratchEngine } from "../../scratch/replay-plan.ts";
import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";
import { annotate, describeCheck } from "../output/findings.ts";

export async function run(invocation: Invocation): Promise<boolean> {
  const job = await Job.start(invocation);
  const { output } = job;
  const result = await check(job);
  output.print(describeCheck(result, output.stdout));
  output.document(result);
  annotate(result.findings, output, process.env);
  return result.findings.length === 0;
}

async function check(job: Job): Promise<CheckResult> {
  const { settings, output, project, signal } = job;
  const options: CheckOptions = {
    scratch: settings.get("scratch"),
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
  if (!(await scratchEngine(options.scratch)).embedded) job.trapSignals();
  return checkContext(project.context, {
    ...job.migratorOptions,
    ...options,
    password: await job.passwordFor(options.scratch ?? ""),
    sqliteExtensions: job.settings.get("sqlite-extension"),
    onEvent: (event) => event.type === "warning" && output.warnOnce(event.message),
  });
}
