// Runs repeatable files on a scratch database.

import { ConnectionError } from "../errors.ts";
import { pendingRepeatables } from "../history/repeatables.ts";
import type { ProjectState } from "../history/status.ts";
import type { Migration } from "../migrations/migration.ts";
import { MigrationFailedError } from "../run/failure.ts";
import type { ScratchDatabase } from "./database.ts";
import type { ReplayPlan } from "./rehearsal.ts";

/** A plan that was made without a database has no records. */
type Plan = ReplayPlan & Pick<ProjectState, "repeatables">;

export function changedRepeatables({ context, repeatables, engine }: Plan): Migration[] {
  return pendingRepeatables({ context, repeatables, dialect: engine.dialect });
}

/**
 * Runs the files that have run on the target, as they are now. One that fails is left out, because its new version may
 * need a pending migration. Returns those that ran.
 */
export async function replayRepeatables(
  database: ScratchDatabase,
  { context, repeatables }: Plan,
): Promise<Migration[]> {
  const replayed: Migration[] = [];
  for (const file of context.repeatables.filter(({ id }) => repeatables?.has(id))) {
    try {
      await database.repeat(file, { isOld: true });
      replayed.push(file);
    } catch (error) {
      if (!(error instanceof MigrationFailedError) || error.cause instanceof ConnectionError) throw error;
    }
  }
  return replayed;
}

/** Like `replayRepeatables`, and warns about each file whose objects may differ for that reason. */
export async function replayRepeatablesForDiff(database: ScratchDatabase, plan: Plan): Promise<void> {
  const [replayed, changed] = [await replayRepeatables(database, plan), changedRepeatables(plan)];
  for (const file of plan.context.repeatables) {
    const isChanged = changed.includes(file);
    if (replayed.includes(file) && !isChanged) continue;
    const message = replayed.includes(file)
      ? `${file.filename} has changed since it ran. It is replayed as it is now.`
      : `${file.filename} ${isChanged ? "is pending" : "fails after the applied migrations"}, so it is left out. What it once made shows as extra.`;
    plan.onEvent?.({ type: "warning", message });
  }
  await database.closeRun();
}
