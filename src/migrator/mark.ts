// Changing the history without running anything.

import type { RowChange } from "../engines/tables.ts";
import { SettingsError } from "../errors.ts";
import type { RunOptions } from "./execute.ts";
import { Recorder } from "./recorder.ts";
import { checkSelection, selectDown, selectUp } from "./selection.ts";
import { describe, type MigrationStatus, type Situation, stateOf } from "./status.ts";
import type { Workspace } from "./workspace.ts";

export type MarkOptions = Pick<RunOptions, "ids" | "to" | "dryRun" | "signal">;

type Marking = (situation: Situation, recorder: Recorder) => [id: string, changes: RowChange[]][];

export function markApplied(workspace: Workspace, options: MarkOptions): Promise<MigrationStatus[]> {
  return mark(workspace, options, (situation, recorder) =>
    selectUp(situation, options, ({ id }) => stateOf(id, situation) !== "applied").map((migration) => [
      migration.id,
      situation.ledger.applied.has(migration.id) ? recorder.accept(migration) : recorder.apply(migration).finished(0),
    ]),
  );
}

export function markPending(workspace: Workspace, options: MarkOptions): Promise<MigrationStatus[]> {
  return mark(workspace, options, (situation, recorder) => {
    const { applied, partial } = situation.ledger;
    const ids = new Set([...(options.ids ? [] : partial.keys()), ...selectDown(situation, options)]);
    return [...ids]
      .filter((id) => applied.has(id) || partial.has(id))
      .map((id) => [id, applied.has(id) ? recorder.revert(id).finished(0) : recorder.forget(id)]);
  });
}

/** Returns the migrations that changed, each as it stood before. */
async function mark(workspace: Workspace, options: MarkOptions, marking: Marking): Promise<MigrationStatus[]> {
  checkSelection(options);
  if (!options.ids?.length && options.to === undefined) {
    throw new SettingsError("No migration was chosen to be marked.", { hint: "Give one id or more, or --to ID." });
  }
  const work = async (): Promise<MigrationStatus[]> => {
    // Marking is how a database that another tool has migrated is adopted, so that tool's history is no obstacle.
    const situation = await workspace.situation(true);
    const recorder = new Recorder(workspace.history, situation.ledger, situation.context.byId, situation.dialect);
    const marked = marking(situation, recorder);
    if (marked.length > 0 && !options.dryRun) {
      await workspace.writeHistory([...recorder.housekeeping, ...marked.flatMap(([, changes]) => changes)]);
    }
    return marked.map(([id]) => describe(id, situation));
  };
  return options.dryRun ? work() : workspace.locked(options.signal, work);
}
