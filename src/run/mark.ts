// Changing the history without running anything.

import type { RowChange } from "../database/tables.ts";
import { HistoryError, SettingsError } from "../errors.ts";
import { compareNumbers } from "../flavors/conventions.ts";
import { identitiesOf } from "../history/identity.ts";
import { explainPartial } from "../history/partial.ts";
import { Recorder } from "../history/recorder.ts";
import {
  describe,
  filenameOf,
  isPending,
  type MigrationStatus,
  type ProjectState,
  stateOf,
} from "../history/status.ts";
import { checkSelection, selectDown, selectUp } from "../plan/selection.ts";
import type { RunOptions } from "./execute.ts";
import type { Workspace } from "./workspace.ts";

export type MarkOptions = Pick<RunOptions, "ids" | "to" | "dryRun" | "signal">;

type Mark = "applied" | "pending";
type Marking = (project: ProjectState, recorder: Recorder) => [id: string, changes: RowChange[]][];

export function markApplied(workspace: Workspace, options: MarkOptions): Promise<MigrationStatus[]> {
  return mark(workspace, "applied", options, (project, recorder) => {
    const { renames } = identitiesOf(project);
    return selectUp(project, options, ({ id }) => stateOf(id, project) !== "applied").map((migration) => {
      const earlier = renames.find(({ to }) => to === migration)?.from;
      const isNew = isPending(migration.id, project);
      return [
        migration.id,
        isNew ? recorder.apply(migration, earlier).finished(0) : recorder.accept(migration, earlier),
      ];
    });
  });
}

export function markPending(workspace: Workspace, options: MarkOptions): Promise<MigrationStatus[]> {
  return mark(workspace, "pending", options, (project, recorder) => {
    const { applied, partial } = project.snapshot;
    const ids = new Set([...(options.ids ? [] : partial.keys()), ...selectDown(project, options)]);
    return [...ids]
      .filter((id) => applied.has(id) || partial.has(id))
      .map((id) => [id, applied.has(id) ? recorder.revert(id).finished(0) : recorder.forget(id)]);
  });
}

/** Returns the migrations that changed, each as it stood before. */
async function mark(
  workspace: Workspace,
  state: Mark,
  options: MarkOptions,
  marking: Marking,
): Promise<MigrationStatus[]> {
  checkSelection(options);
  if (!options.ids?.length && options.to === undefined) {
    throw new SettingsError("No migration was chosen to be marked.", { hint: "Give one id or more, or --to ID." });
  }
  const work = async (): Promise<MigrationStatus[]> => {
    // Marking is how a database that another tool has migrated is adopted, so that tool's history is no obstacle.
    const project = await workspace.readState(true);
    const recorder = new Recorder(workspace.history, project);
    const marked = marking(project, recorder);
    const ids = marked.map(([id]) => id);
    if (ids.length > 0 && workspace.history.format.setDirty) requireOneVersionFits(project, state, ids);
    if (ids.length > 0 && !options.dryRun) {
      const changes = [...recorder.outdatedRepeatables, ...marked.flatMap(([, rows]) => rows)];
      await workspace.writeHistory([...recorder.housekeeping, ...changes, ...recorder.removeStale()]);
    }
    return ids.map((id) => describe(id, project));
  };
  return options.dryRun ? work() : workspace.locked(options.signal, work);
}

/** A table that holds only the newest version and a dirty flag would call a gap, or a partial migration, applied. */
function requireOneVersionFits(project: ProjectState, state: Mark, ids: readonly string[]): void {
  const { context, snapshot } = project;
  for (const partial of snapshot.partial.values()) {
    if (ids.includes(partial.id)) continue;
    const { message, hint } = explainPartial(partial, project);
    throw new HistoryError(message, { hint });
  }

  const before = [...snapshot.applied.keys()];
  const after = new Set(state === "applied" ? [...before, ...ids] : before.filter((id) => !ids.includes(id)));
  const [oldNewest = "0", newest = "0"] = [before, [...after]].map((all) => all.toSorted(compareNumbers).at(-1));
  // A late file has been a gap all along, which only the journal knows of.
  const inTurn = new Set(before.slice(0, before.indexOf(oldNewest)));
  const isLate = (id: string): boolean => compareNumbers(id, oldNewest) < 0 && !inTurn.has(id);
  const { replaced } = identitiesOf(project);
  const gap = context.ids.find(
    (id) => compareNumbers(id, newest) < 0 && !after.has(id) && !isLate(id) && !replaced.has(id),
  );
  if (gap === undefined) return;
  throw new HistoryError(
    `${filenameOf(gap, project)} cannot be pending below an applied migration: a ${context.flavorName} history holds only the newest version.`,
    { hint: `Mark all migrations up to one id, with "drift mark ${state} --to ID".` },
  );
}
