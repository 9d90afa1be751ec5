// Chooses between a file's rollback and the one that the journal remembers, and advises on files that are gone.

import { HistoryError } from "../errors.ts";
import type { Diagnostic } from "../history/diagnostic.ts";
import { identitiesOf, isEdited } from "../history/identity.ts";
import { filenameOf, missingIds, type ProjectState } from "../history/status.ts";
import type { Migration } from "../migrations/migration.ts";
import { comparatorOf } from "../migrations/order.ts";
import { printable } from "../printable.ts";
import { list } from "../text.ts";
import type { PlanOptions } from "./plan.ts";

/** A hint spells out a command for up to this many ids. */
const MOST_IDS = 20;

/** Returns the remembered rollbacks that take the place of the files' own, by id. */
export function chooseRemembered(
  project: ProjectState,
  ids: readonly string[],
  { asApplied }: PlanOptions,
): Map<string, Migration> {
  const { context, snapshot, dialect, rollbacks } = project;
  const { replaced } = identitiesOf(project);
  const chosen = new Map<string, Migration>();
  for (const id of ids) {
    const [file, remembered] = [context.byId.get(id), rollbacks?.get(id)];
    const isGone = !file || replaced.has(id);
    const hasChanged = isGone || isEdited(file, snapshot.journal.get(id), dialect);
    // Without its file, a rollback can only have been started as applied, so that is how it resumes.
    const isWanted = asApplied || (isGone ? snapshot.partial.has(id) : hasChanged);
    if (remembered && isWanted) chosen.set(id, remembered);
    else if (asApplied && hasChanged) throw notRemembered(project, id);
  }
  return chosen;
}

/** Says which rollbacks come from the journal. Under `asApplied` it shows their SQL, which may be in no file. */
export function describeRemembered(
  { dialect }: ProjectState,
  chosen: ReadonlyMap<string, Migration>,
  { asApplied }: PlanOptions,
): string[] {
  return [...chosen].map(([id, migration]) => {
    const name = printable(migration.filename);
    const statements = migration.statements("rollback", dialect);
    if (asApplied) {
      const sql = statements.map((statement) => dialect.print(statement).trimEnd()).join("\n") || "-- Nothing to run";
      return `${name} is undone with the rollback that it had when it was applied:\n${sql.replace(/^/gm, "  ")}`;
    }
    const which = `the rollback that it had then${statements.length === 0 ? ", which is empty" : ""}`;
    return `${name} has changed since it was applied, so it is undone with ${which}. To use the file's rollback, run "drift mark applied ${id}" before rolling back.`;
  });
}

export function requireFile(project: ProjectState, id: string): Migration {
  const migration = project.context.byId.get(id);
  if (migration) return migration;
  const name = printable(filenameOf(id, project));
  const otherwise = project.rollbacks?.has(id)
    ? `run "drift rollback --as-applied --only ${id}", which uses the rollback that it had when it was applied`
    : `undo its work by hand and run "drift mark pending ${id}"`;
  throw new HistoryError(`Migration ${name} cannot be rolled back, because its file is missing.`, {
    hint: `Restore the file, or ${otherwise}.`,
  });
}

/**
 * In production a file is usually missing because a newer release has migrated the database. Removing its record would
 * make that release run it again, so the hint starts with leaving it alone.
 */
export function missingFiles(project: ProjectState, { force, ids, asApplied }: PlanOptions): Diagnostic[] {
  const { context } = project;
  const missing = missingIds(project).map((id) => ({ id, filename: filenameOf(id, project) }));
  if (missing.length === 0 || context.flavor.missingFile === "ignore" || asApplied) return [];
  const fatal = context.flavor.missingFile === "refuse" && !force && !ids;
  const last = context.migrations.at(-1);
  const isBehind = !last || missing.some((each) => comparatorOf(context.flavor)(each, last) > 0);

  const [them, plural] = missing.length > 1 ? ["them", "s"] : ["it", ""];
  const lastFirst = missing.length > MOST_IDS ? ["ID"] : missing.map(({ id }) => printable(id)).reverse();
  const advice = [
    `If a newer version of the project applied ${them}, leave the history as it is${fatal ? ", and continue with --force" : ""}.`,
    `On a development database, "drift rollback --as-applied --only ${lastFirst.join(" --only ")}" undoes another branch's work.`,
    !isBehind &&
      `Only if no version of the project has the file${plural} any more, run "drift mark pending ${lastFirst.join(" ")}".`,
  ];
  const names = list(missing.map(({ filename }) => printable(filename)));
  const message = `The file is missing for the applied migration${plural} ${names}.`;
  return [{ message, hint: advice.filter(Boolean).join(" "), fatal }];
}

function notRemembered(project: ProjectState, id: string): HistoryError {
  const name = printable(project.snapshot.journal.get(id)?.filename ?? filenameOf(id, project));
  return new HistoryError(`The journal has no rollback for ${name}.`, {
    hint: "It had none, or one over 1 MB, or it was loaded from a schema file or applied by another tool or by Drift 1.0.0. Restore the file as it was applied, and roll that back.",
  });
}
