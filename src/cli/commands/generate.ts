import { basename } from "node:path";
import { isatty } from "node:tty";
import { SettingsError } from "../../errors.ts";
import { generateMigration, requireWriter } from "../../generate/generate.ts";
import type { GenerateOptions, GenerateResult } from "../../generate/options.ts";
import type { RenameQuestion } from "../../generate/renames.ts";
import { printable } from "../../printable.ts";
import type { ScratchInfo } from "../../scratch/rehearsal.ts";
import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";
import { describeDifferences, describeFinding, describeScratch } from "../output/findings.ts";
import { readLine } from "../protection.ts";
import { scratchOptions } from "../scratch-options.ts";

/** What the migration would do about each difference. */
const ACTIONS = { extra: "create", missing: "drop", changed: "alter" };

export async function run(invocation: Invocation): Promise<boolean> {
  const job = await Job.start(invocation);
  const { output, settings, project, signal } = job;
  const { flags } = settings;
  const [operand] = invocation.operands;
  const announce = (info: ScratchInfo): void => {
    if ((info.embedded || info.target) && !output.mode.quiet) output.notice(describeScratch(info));
  };
  const options: GenerateOptions = {
    ...scratchOptions(job, announce),
    ...(flags.rollback ? { rollback: operand ?? true } : { name: operand }),
    folder: project.folders[0],
    from: flags.from,
    fromDatabase: flags["from-db"],
    renames: flags.rename,
    isRename: isatty(0) && isatty(2) && !output.mode.json ? (question) => ask(job, question) : undefined,
    force: flags.force,
    dryRun: flags["dry-run"],
    check: flags.check,
    ignore: settings.get("ignore"),
    privileges: settings.get("privileges"),
    signal,
  };
  const result = await generate(job, options);
  output.document(result);
  const goal = options.fromDatabase ? "database" : "desired schema";
  if (options.check) output.print(describeDifferences(result.differences, output.stdout, goal, ACTIONS));
  else report(job, result, options);
  return !options.check || result.differences.length === 0;
}

async function generate(job: Job, options: GenerateOptions): Promise<GenerateResult> {
  const { settings, output } = job;
  const context = job.project.contextSoFar;
  const target = await job.findTarget();
  if (target) {
    requireWriter(target.engine);
    return job.withMigrator({ readOnly: true, onAbsent: () => {}, context }, (migrator) => migrator.generate(options));
  }
  const driver = settings.get("driver");
  if (driver === undefined && options.scratch === undefined) {
    throw new SettingsError("No database was given, so Drift cannot tell which engine to write SQL for.", {
      hint: "Pass --db URL, or --driver postgres or --driver sqlite, or --scratch URL.",
    });
  }
  if (options.scratch !== undefined) job.trapSignals();
  return generateMigration(context, {
    ...job.migratorOptions,
    ...options,
    driver,
    password: await job.passwordFor(options.scratch ?? ""),
    sqliteExtensions: settings.get("sqlite-extension"),
    onEvent: (event) => event.type === "warning" && output.warnOnce(event.message),
  });
}

async function ask({ output, signal }: Job, { kind, from, to }: RenameQuestion): Promise<boolean> {
  for (;;) {
    output.prompt(`Is the ${kind} ${printable(from)} renamed to ${printable(to)}? With no, it is dropped. [yes/no] `);
    const answer = await readLine(signal);
    if (/^(y|yes|n|no)$/i.test(answer)) return /^y/i.test(answer);
    if (answer !== "") continue;
    throw new SettingsError("There was no answer, so nothing was written.", {
      hint: "Answer yes or no, or use --rename OLD=NEW or --force.",
    });
  }
}

/** Under --dry-run, standard output holds only SQL. */
function report({ output, project }: Job, { files, findings }: GenerateResult, options: GenerateOptions): void {
  if (files.length === 0) output.print("No differences");
  for (const { path, text } of files) {
    if (options.dryRun) output.printScript(`-- ${printable(path)}\n${text}`);
    else output.print(options.rollback ? `Writing: ${path}` : project.flavor.wording.created(path));
  }
  if (output.mode.json) return;
  for (const finding of findings) {
    if (options.dryRun) output.notice(describeFinding(finding, output.stderr));
    else output.print(`\n${describeFinding(finding, output.stdout)}`);
  }
  const last = files.at(-1);
  if (options.fromDatabase && last && !options.dryRun && !output.mode.quiet) {
    const id = project.flavor.identify(basename(last.path))?.id ?? "ID";
    output.notice(`This database has the changes already. Record that with "drift mark applied --to ${id}".`);
  }
}
