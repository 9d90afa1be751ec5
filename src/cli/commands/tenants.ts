// `migrate`, `rollback`, `status` and `diff`, when a flag names many tenants.

import { SettingsError } from "../../errors.ts";
import { readTextFile } from "../../migrations/decode.ts";
import type { MigrationResult } from "../../run/events.ts";
import type { TenantSource } from "../../tenants/find.ts";
import { Tenants } from "../../tenants/tenants.ts";
import { list } from "../../text.ts";
import type { Invocation, Result } from "../commands.ts";
import { Job } from "../job.ts";
import { toJson as resultToJson, runOptionsOf, scriptOf, strictFor } from "../migrating.ts";
import { describeDifferences } from "../output/findings.ts";
import { type Standing, TenantReport } from "../output/tenants.ts";
import { confirmIfProtected } from "../protection.ts";
import { scratchOptions } from "../scratch-options.ts";
import { irregularities, isUnfinished, toJson as statusToJson } from "./status.ts";

export async function run(invocation: Invocation): Promise<Result> {
  const { command, flags } = invocation;
  checkFlags(invocation);
  const job = await Job.start(invocation);
  const { settings, output, project } = job;
  const isChange = command === "migrate" || command === "rollback";
  const source = await sourceOf(job);
  if (command === "rollback") await confirm(job, source);
  job.trapSignals();

  const report = new TenantReport(output);
  const tenants = await Tenants.find(project.context, source, {
    ...job.migratorOptions,
    strict: isChange && strictFor(job, command),
    driver: settings.get("driver"),
    sqliteExtensions: settings.get("sqlite-extension"),
    password: "url" in source ? await job.passwordFor(source.url) : undefined,
    passwordFor: (url) => job.passwordFor(url),
    jobs: flags.jobs,
    failFast: flags["fail-fast"],
    onWarning: (message) => output.warnOnce(message),
    onEvent: report.onEvent,
    onResult: report.onResult,
  });
  report.start(tenants.names.length);
  if (isChange) return change(job, tenants, report, command);
  return command === "status" ? status(job, tenants, report) : diff(job, tenants, report);
}

function checkFlags({ flags }: Invocation): void {
  const sources = [flags["each-schema"], flags["each-database"], flags["each-url"]].filter(
    (each) => each !== undefined,
  );
  const refuse = (message: string, hint: string): never => {
    throw new SettingsError(message, { hint });
  };
  const choices = "--each-schema, --each-database or --each-url";
  if (sources.length === 0) refuse("--jobs and --fail-fast work only with tenants.", `Add ${choices}.`);
  if (sources.length > 1) refuse("Tenants can be chosen in only one way at a time.", `Give one of ${choices}.`);
  if (flags["each-url"] !== undefined && flags.db)
    refuse("--each-url and --db cannot be used together.", "Leave one out.");
  if (flags["resume-at"] !== undefined) {
    refuse(
      "--resume-at works on one database, not on many tenants.",
      "Resume that tenant with its own URL, and then run this command again.",
    );
  }
}

async function sourceOf(job: Job): Promise<TenantSource> {
  const { "each-schema": schemas, "each-database": databases = "", "each-url": file } = job.settings.flags;
  if (file !== undefined) {
    const lines = readTextFile(file).split("\n");
    return { urls: lines.map((line) => line.trim()).filter((line) => line !== "" && !line.startsWith("#")) };
  }
  const { url } = await job.target();
  return schemas === undefined ? { url, databases } : { url, schemas };
}

/** A list of URLs has no one name that the user could type. */
async function confirm(job: Job, source: TenantSource): Promise<void> {
  const { settings } = job;
  if ("url" in source) return confirmIfProtected(job, "roll its tenants back");
  if (!settings.get("protected") || settings.get("force") || settings.get("dry-run")) return;
  throw new SettingsError("The databases are protected, so nothing was done.", {
    hint: "To roll them back, add --force.",
  });
}

async function change(
  job: Job,
  tenants: Tenants,
  report: TenantReport,
  direction: "migrate" | "rollback",
): Promise<Result> {
  const dryRun = job.settings.get("dry-run") ?? false;
  const options = { ...runOptionsOf(job), dryRun };
  const results = await (direction === "migrate" ? tenants.apply(options) : tenants.rollback(options));
  const [done, idle] = direction === "migrate" ? ["migrated", "up to date"] : ["rolled back", "unchanged"];
  const standing = (ran: MigrationResult[]): Standing => ({
    state: ran.length === 0 ? idle : dryRun ? `to be ${done}` : done,
    detail: dryRun ? undefined : list(ran.map(({ migration }) => migration.label)),
    script: dryRun ? scriptOf(job, ran) : undefined,
    isQuiet: ran.length === 0,
    json: { migrations: ran.map(resultToJson) },
  });
  const isRelative = direction === "rollback" ? options.to === undefined && !options.ids : options.steps !== undefined;
  const advice = isRelative
    ? "To finish, run it with --to ID. The same command would take the other tenants a step further."
    : "Fix the errors, and run the same command again to finish.";
  return report.finish(results, standing, { advice, dryRun });
}

async function status(job: Job, tenants: Tenants, report: TenantReport): Promise<Result> {
  const { flags } = job.settings;
  const { context } = tenants;
  // Only the summary of each is kept, since there may be thousands with hundreds of migrations.
  const results = await tenants.each({ readOnly: true, signal: job.signal }, async (migrator): Promise<Standing> => {
    const all = await migrator.status(flags);
    const open = all.filter(({ state }) => state !== "applied");
    const applied = all.filter(({ state, repeatable }) => state === "applied" && !repeatable);
    const latest = applied.at(-1)?.id ?? null;
    const isBehind = all.some(isUnfinished);
    const isIrregular = flags.strict && irregularities(all, context).length > 0;
    const details = [latest && `at ${latest}`, list(open.map(({ label, state }) => `${label} (${state})`))];
    return {
      state: isBehind ? "behind" : "up to date",
      detail: [details.filter(Boolean).join("; "), ...all.flatMap(({ note }) => note ?? [])].join("\n"),
      isNo: isIrregular || (isBehind && (flags["exit-code"] || flags.quiet)),
      json: { latest, applied: applied.length, migrations: open.map(statusToJson) },
    };
  });
  if (!flags.quiet) for (const warning of context.warnings) job.output.warn(warning);
  return report.finish(results, (standing) => standing);
}

async function diff(job: Job, tenants: Tenants, report: TenantReport): Promise<Result> {
  const { settings, output, signal } = job;
  const scope = { ignore: settings.get("ignore"), privileges: settings.get("privileges") };
  const results = await tenants.diff({ ...scope, ...scratchOptions(job), force: settings.get("force"), signal });
  return report.finish(results, (differences) => ({
    state: differences.length === 0 ? "as migrated" : "different",
    detail: differences.length === 0 ? undefined : `\n${describeDifferences(differences, output.stdout)}\n`,
    isQuiet: differences.length === 0,
    isNo: differences.length > 0,
    json: { differences },
  }));
}
