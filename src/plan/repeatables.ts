// Adds the repeatable files to a plan.

import { pendingRepeatables } from "../history/repeatables.ts";
import { type ProjectState, pendingMigrations } from "../history/status.ts";
import { labelOf, type Migration } from "../migrations/migration.ts";
import { type Plan, type PlanOptions, planMigrate, planRedo } from "./plan.ts";

/** The pending migrations, and then the repeatable files that have changed. */
export function planApply(project: ProjectState, options: PlanOptions): Plan {
  const plan = planMigrate(project, withoutRepeatables(project, options));
  const migrations = plan.migrations.map(({ migration }) => migration);
  return followedBy(plan, repeatablesAfter(migrations, project, options));
}

/** A rollback makes every repeatable file pending, so they all follow. One that is named runs even if it is unchanged. */
export function planRedoAndRepeat(project: ProjectState, options: PlanOptions): Plan {
  const plan = planRedo(project, withoutRepeatables(project, options));
  const runsAll = plan.migrations.length > 0 && options.record !== false && pendingMigrations(project).length === 0;
  return followedBy(plan, runsAll ? project.context.repeatables : named(project, options.ids ?? []));
}

/** After `load`. A schema file holds no rows, so the reference data is still to be inserted. */
export function planAfterLoad(project: ProjectState): Plan {
  const isCurrent = pendingMigrations(project).length === 0;
  return followedBy({ migrations: [], warnings: [] }, isCurrent ? pendingRepeatables(project) : []);
}

/** The files are written for the newest schema, so unless they are named they wait until no migration is pending. */
export function repeatablesAfter(
  chosen: readonly Migration[],
  project: ProjectState,
  { ids, record }: PlanOptions,
): Migration[] {
  if (project.context.repeatables.length === 0) return [];
  const pending = pendingRepeatables(project);
  if (ids) return named(project, ids).filter((file) => pending.includes(file));
  return record !== false && pendingMigrations(project).length === chosen.length ? pending : [];
}

export function withoutRepeatables<T extends PlanOptions>(project: ProjectState, options: T): T {
  return { ...options, ids: options.ids?.filter((id) => named(project, [id]).length === 0) };
}

function named({ context }: ProjectState, ids: readonly string[]): Migration[] {
  return context.repeatables.filter(({ label }) => ids.some((id) => labelOf(String(id)) === label));
}

function followedBy(plan: Plan, files: readonly Migration[]): Plan {
  const steps = files.map((migration) => ({ migration, direction: "migrate" as const }));
  return { ...plan, migrations: [...plan.migrations, ...steps] };
}
