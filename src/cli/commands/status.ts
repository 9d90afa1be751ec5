import type { MigrationStatus } from "../../history/status.ts";

import type { Context } from "../../migrations/context.ts";
import { printable } from "../../printable.ts";
import { list } from "../../text.ts";
import type { Invocation } from "../commands.ts";
import { Job } from "../job.ts";
import { statusChecklist, statusTable } from "../output/status.ts";

const STYLES = { table: statusTable, checklist: statusChecklist };

export async function run(invocation: Invocation): Promise<boolean> {
  const { output, flags } = invocation;
  const job = await Job.start(invocation);
  const { context } = job.project;
  const { name, engine } = await job.target();
  const onAbsent = (): void => {
    // A SQLite file is created by the first migration, but a missing database on a server is often a typo.
    if (!engine.embedded) output.warn(`The database ${name} does not exist yet.`);
  };
  const migrations = await job.withMigrator({ readOnly: true, onAbsent }, (migrator) => migrator.status(flags));

  output.print(STYLES[context.flavor.wording.status](migrations, output.stdout));
  output.document({ migrations: migrations.map(toJson) });
  if (!flags.quiet) {
    for (const warning of context.warnings) output.warn(warning);
    for (const { note } of migrations) if (note) output.notice(note);
  }
  const irregular = flags.strict ? irregularities(migrations, context) : [];
  if (irregular.length > 0 && !flags.quiet) output.notice(`--strict fails on ${list(irregular)}.`);
  if (irregular.length > 0) return false;
  const asks = flags["exit-code"] || flags.quiet;
  return !asks || !migrations.some(isUnfinished);
}

export function isUnfinished({ state }: MigrationStatus): boolean {
  return state === "pending" || state === "partial";
}

/** Names each migration that is neither applied as it is written nor next in line, and the files that will not run. */
export function irregularities(all: readonly MigrationStatus[], context: Context): string[] {
  const migrations = all.filter(({ repeatable }) => !repeatable);
  const lastApplied = migrations.findLastIndex(({ state }) => state !== "pending");
  const found = migrations.flatMap(({ filename, state }, index) => {
    if (state === "applied" || (state === "pending" && index > lastApplied)) return [];
    return [`${printable(filename)} (${state === "pending" ? "late" : state})`];
  });
  return context.ignored.some(({ looksLikeMigration }) => looksLikeMigration) ? [...found, "ignored files"] : found;
}

export function toJson(status: MigrationStatus): object {
  const { id, name, state, batch, appliedAt, durationMs, progress } = status;
  const { renamedFrom, appliedAs, repeatable, runner, note } = status;
  return {
    id,
    name,
    state,
    batch: batch ?? null,
    appliedAt: appliedAt ?? null,
    durationMs: durationMs ?? null,
    progress,
    renamedFrom,
    appliedAs,
    repeatable,
    runner,
    note,
  };
}
