// Which migrations run, and whether the files and the history allow it.

import { HistoryError } from "../errors.ts";
import type { Direction } from "../flavors/flavor.ts";
import { type Diagnostic, raise } from "../history/diagnostic.ts";
import { identitiesOf, identityDiagnostics } from "../history/identity.ts";
import { explainPartial } from "../history/partial.ts";
import { incompleteSquash, squashedRollbacks } from "../history/squashed.ts";
import {
  doubtfulFiles,
  filenameOf,
  isPending,
  type ProjectState,
  pendingMigrations,
  stateOf,
} from "../history/status.ts";
import type { Migration } from "../migrations/migration.ts";
import { surprisingOrder } from "../migrations/order.ts";
import { chooseRemembered, describeRemembered, missingFiles, requireFile } from "./remembered.ts";
import { type Selection, selectDown, selectUp } from "./selection.ts";

export interface Plan {
  readonly migrations: readonly PlannedMigration[];
  readonly warnings: readonly string[];
}

export interface PlannedMigration {
  readonly migration: Migration;
  readonly direction: Direction;
}

export interface PlanOptions extends Selection {
  readonly strict?: boolean | undefined;
  readonly force?: boolean | undefined;
  readonly record?: boolean | undefined;
  readonly asApplied?: boolean | undefined;
}

export function planMigrate(project: ProjectState, options: PlanOptions): Plan {
  const { context, snapshot } = project;
  raise(incompleteSquash(project));
  const chosen = selectUp(project, options, ({ id }) => runsAnyway(options) || isPending(id, project));
  const migrations = chosen.map((migration): PlannedMigration => ({ migration, direction: "migrate" }));
  requirePartialFirst(project, migrations[0] && { id: migrations[0].migration.id, direction: "migrate" });
  const identities = identitiesOf(project);
  const concerns = (ids: readonly string[]): boolean =>
    chosen.some(({ id }) => id === ids[0]) || (!options.ids && identities.replaced.has(ids[0] ?? ""));

  const refusesLate = context.flavor.lateFile !== "warn" && !options.force && !options.ids;
  const warnings = raise([
    ...identityDiagnostics(project, identities, options).filter(({ ids }) => concerns(ids)),
    ...missingFiles(project, options),
    ...editedFiles(project, [...snapshot.applied.keys()], {
      strict: options.strict || (context.flavor.refusesEdits && !options.force),
    }),
    ...lateFiles(project, chosen, refusesLate || options.strict === true),
  ]);
  const planned = new Set(chosen);
  warnings.push(...surprisingOrder(context.migrations, (migration) => planned.has(migration)));
  return { migrations, warnings };
}

export function planRollback(project: ProjectState, options: PlanOptions): Plan {
  const { context, snapshot } = project;
  const ids = selectDown(project, options).filter((id) => runsAnyway(options) || snapshot.applied.has(id));
  raise(squashedRollbacks(project, ids));
  requirePartialFirst(project, ids[0] === undefined ? undefined : { id: ids[0], direction: "rollback" });
  const remembered = chooseRemembered(project, ids, options);
  const byFile = ids.filter((id) => !remembered.has(id));
  raise(
    identityDiagnostics(project, identitiesOf(project)).filter((each) => each.ids.some((id) => byFile.includes(id))),
  );
  const migrations = ids.map(
    (id): PlannedMigration => ({ migration: remembered.get(id) ?? requireFile(project, id), direction: "rollback" }),
  );

  const refusesLate = context.flavor.lateFile === "refuse-both" && !options.force && !options.ids;

  const warnings = raise([
    ...missingFiles(project, options),
    ...editedFiles(project, options.strict && !options.asApplied ? ids : byFile, options),
    ...(refusesLate ? lateFiles(project, pendingMigrations(project), true) : []),
    ...(ids.length > 0 ? doubtfulFiles(project) : []),
  ]);
  return { migrations, warnings: [...warnings, ...describeRemembered(project, remembered, options)] };
}

/** Undoes the last migration, or the chosen ones, and applies them again. An edit is expected here. */
export function planRedo(project: ProjectState, options: PlanOptions): Plan {
  const steps = options.ids || options.to !== undefined ? undefined : (options.steps ?? 1);
  const { migrations } = planRollback(project, { ...options, steps, strict: false });
  const ids = migrations.map(({ migration }) => migration.id);
  const again = ids
    .toReversed()
    .map((id): PlannedMigration => ({ migration: project.context.get(id), direction: "migrate" }));
  const remembered = describeRemembered(project, chooseRemembered(project, ids, options), options);
  return { migrations: [...migrations, ...again], warnings: [...raise(missingFiles(project, options)), ...remembered] };
}

/** A file that is chosen by name and not recorded runs as a script, whatever the history says. */
function runsAnyway({ ids, record }: PlanOptions): boolean {
  return ids !== undefined && record === false;
}

/** Nothing may run on top of a half-done migration, except the rest of it. */
function requirePartialFirst(project: ProjectState, first: { id: string; direction: Direction } | undefined): void {
  for (const partial of project.snapshot.partial.values()) {
    if (partial.id === first?.id && partial.direction === first.direction) continue;
    const restore = project.context.byId.has(partial.id) ? "" : "Its file is missing: restore it to resume. ";
    const { message, hint } = explainPartial(partial, project);
    throw new HistoryError(message, { hint: restore + hint });
  }
}

function editedFiles(project: ProjectState, ids: readonly string[], { strict = false }: PlanOptions): Diagnostic[] {
  const last = [...project.snapshot.applied.keys()].at(-1);
  const redo = 'If it is still being written, "drift redo" applies the new version. Otherwise undo';
  return ids
    .filter((id) => stateOf(id, project) === "edited")
    .map((id) => ({
      message: `${filenameOf(id, project)} was edited after it was applied.`,
      hint: `${id === last ? redo : "Undo"} the edit and put the change in a new migration, or accept it with "drift mark applied ${id}".`,
      fatal: strict,
    }));
}

function lateFiles(project: ProjectState, chosen: readonly Migration[], fatal: boolean): Diagnostic[] {
  const { context, snapshot } = project;
  const lastIndex = context.migrations.findLastIndex(({ id }) => snapshot.applied.has(id));
  const earlier = new Set(context.migrations.slice(0, Math.max(lastIndex, 0)));
  const override = context.flavor.lateFile === "warn" ? "leave out --strict" : "continue with --force";
  const doubts = doubtfulFiles(project);
  const inOrder = doubts.filter(({ id }) => chosen.some((migration) => migration.id === id && !earlier.has(migration)));
  const late = chosen
    .filter((migration) => earlier.has(migration) && stateOf(migration.id, project) === "pending")
    .map(({ id, filename }) => {
      const message = `${filename} is out of order: it sorts before ${context.migrations[lastIndex]?.filename}, which is applied.`;
      const doubt = doubts.find((each) => each.id === id);
      if (!doubt) return { message, hint: fatal ? `Give it a later id, or ${override}.` : "", fatal };
      const hint = fatal ? `${doubt.hint} If not, give it a later id, or ${override}.` : "";
      return { message: `${message} ${doubt.message}`, hint, fatal };
    });
  return [...late, ...inOrder.map(({ message }) => ({ message, hint: "Drift applies it.", fatal: false }))];
}
