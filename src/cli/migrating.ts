// Code shared by the commands that apply or roll back migrations.

import { resolve } from "node:path";
import { ContextError, HistoryError } from "../errors.ts";
import type { Direction } from "../flavors/flavor.ts";
import { refuseIgnoredFiles } from "../migrations/ignored.ts";
import { Migration } from "../migrations/migration.ts";
import type { Migrator } from "../migrator.ts";
import type { Selection } from "../plan/selection.ts";
import { printable } from "../printable.ts";
import type { MigrationResult } from "../run/events.ts";
import type { RunOptions } from "../run/execute.ts";
import { autoDump } from "./auto-dump.ts";
import type { Job } from "./job.ts";
import { confirmIfProtected } from "./protection.ts";

export interface Operation {
  /** The direction in which it starts. */
  readonly direction: Direction;
  run(migrator: Migrator, options: RunOptions): Promise<MigrationResult[]>;
  /** Having nothing to do is not an error, in any flavor. */
  readonly allowsNothing?: true;
  /** Creates the database. It is called only if the database does not exist. */
  create?(): Promise<void>;
}

export const MIGRATE: Operation = { direction: "migrate", run: (migrator, options) => migrator.apply(options) };
export const ROLLBACK: Operation = { direction: "rollback", run: (migrator, options) => migrator.rollback(options) };

/** @param selection The command's own choice of migrations, which overrides --to and --steps. */
export async function runMigrations(job: Job, operation: Operation, selection?: Selection): Promise<void> {
  const { settings, output, project } = job;
  const { direction } = operation;
  const { wording } = project.context.flavor;
  if (
    direction === "migrate" &&
    project.context.isEmpty &&
    project.context.repeatables.length === 0 &&
    wording.refusals
  ) {
    refuseIgnoredFiles(project.context, false);
    throw new ContextError(wording.refusals.noFiles, { hint: `Drift looked in ${project.folders.join(" and ")}.` });
  }
  if (direction === "rollback") await confirmIfProtected(job, "roll it back");
  if (settings.get("lock-retries") && !settings.get("lock-timeout")) {
    output.warnOnce("--lock-retries has no effect without --lock-timeout, unless the database sets a timeout itself.");
  }
  const dryRun = settings.get("dry-run") ?? false;
  const options = runOptionsOf(job, selection);
  const strict = strictFor(job, direction);

  let absent = false;
  const noteAbsence = (): void => {
    absent = true;
  };
  const attempt = (onAbsent: (() => void) | undefined): Promise<MigrationResult[]> =>
    job.withMigrator({ readOnly: dryRun, strict, onAbsent }, async (migrator) => {
      // If the database does not exist, a dry run checks the files before it is created.
      const results = await operation.run(migrator, { ...options, dryRun: dryRun || absent });
      if (dryRun || absent) return results;
      await finish(job, operation, results);
      await autoDump(job, migrator, results.length > 0);
      return results;
    });

  const results = await attempt(dryRun || operation.create ? noteAbsence : undefined);
  if (dryRun) {
    if (absent) output.notice(`The database ${(await job.target()).name} does not exist yet.`);
    printPreview(job, operation, results);
  } else if (absent) {
    await operation.create?.();
    absent = false;
    await attempt(undefined);
  }
}

export function runOptionsOf({ settings, signal }: Job, selection?: Selection): RunOptions {
  return {
    ids: settings.get("only"),
    to: settings.get("to"),
    steps: settings.get("steps"),
    ...selection,
    asApplied: settings.get("as-applied"),
    force: settings.get("force"),
    resumeAt: settings.get("resume-at"),
    record: !settings.get("no-save"),
    signal,
  };
}

/** A lasting "strict" applies only when migrating, because it is normal to edit a migration and then roll it back. */
export function strictFor({ settings }: Job, direction: Direction): boolean | undefined {
  return direction === "migrate" ? settings.get("strict") : settings.flags.strict;
}

/** Chooses migrations as rambler does: the file that -m names, all of them, or else one. */
export function oneOrAll({ settings, project: { context } }: Job): Selection {
  const path = settings.get("migration");
  if (path === undefined) return { steps: settings.get("all") ? Number.POSITIVE_INFINITY : 1 };
  const known = context.migrations.find(({ files }) => files.some((file) => resolve(file.path) === resolve(path)));
  const migration = known ?? Migration.fromFile(path);
  if (!known) context.add(migration);
  return { ids: [migration.id] };
}

async function finish(
  { output, project, settings }: Job,
  operation: Operation,
  results: MigrationResult[],
): Promise<void> {
  const { idle, refusals } = project.context.flavor.wording;
  if (results.length === 0) {
    const undoesLast =
      operation.direction === "rollback" && !operation.allowsNothing && settings.get("to") === undefined;
    if (undoesLast && refusals)
      throw new HistoryError(refusals.nothingApplied, { hint: '"drift status" shows the history.' });
    const message = idle[operation.direction];
    if (message) output.print(message);
  }
  const first = operation.direction === "rollback" && settings.get("to") === "0" && project.context.find("0");
  if (first)
    output.notice(`--to 0 leaves ${first.filename} applied, because 0 is its id. "drift reset" undoes it too.`);
  output.document({ migrations: results.map(toJson) });
}

/** Formats a dry run as a script that the engine's own client could run. */
export function scriptOf({ project }: Job, results: readonly MigrationResult[]): string {
  const { wording } = project.context.flavor;
  return results
    .map((result) => `-- ${printable(wording.started(result.direction, result.migration))}\n${result.sql}`.trimEnd())
    .join("\n\n");
}

function printPreview(job: Job, { direction }: Operation, results: readonly MigrationResult[]): void {
  const { output, project } = job;
  output.printScript(
    scriptOf(job, results) || `-- ${project.context.flavor.wording.idle[direction] ?? "Nothing to do"}`,
  );
  output.document({ dryRun: true, migrations: results.map(toJson) });
}

export function toJson({ migration: { id, name, isRepeatable }, direction, durationMs, sql }: MigrationResult): object {
  const about = { id, name, ...(isRepeatable && { repeatable: true }), direction };
  return sql === undefined ? { ...about, durationMs: Number(durationMs.toFixed(6)) } : { ...about, sql };
}
