import { ContextError, HistoryError, SettingsError } from "../errors.ts";
import { withoutLeadingZeros } from "../flavors/conventions.ts";
import { filenameOf, type ProjectState } from "../history/status.ts";
import { labelOf, type Migration } from "../migrations/migration.ts";

/** Which migrations to act on. At most one of these may be given. */
export interface Selection {
  /** These, in this order. Any that are in the wanted state already are passed over. */
  readonly ids?: readonly string[] | undefined;
  /** Going up, this is the last to be applied. Going down, it stays applied, and `0` means that none does. */
  readonly to?: string | undefined;
  /** At most this many. */
  readonly steps?: number | undefined;
}

export function checkSelection({ ids, to, steps }: Selection): void {
  if ([ids, to, steps].filter((given) => given !== undefined).length > 1) {
    throw new SettingsError("Migrations can be chosen by ids, by --to or by --steps, but only in one way at a time.", {
      hint: "Leave one out.",
    });
  }
  if (steps !== undefined && !(steps >= 1 && Math.floor(steps) === steps)) {
    throw new SettingsError(`The number of steps cannot be ${steps}.`, { hint: "Give a whole number from 1 up." });
  }
}

/** The chosen migrations among those that `wanted` accepts. One that stopped halfway comes first. */
export function selectUp(
  { context, snapshot }: ProjectState,
  { ids, to, steps }: Selection,
  wanted: (migration: Migration) => boolean,
): Migration[] {
  if (ids) return [...new Set(ids.map((id) => context.get(id)))].filter(wanted);
  const end = to === undefined ? undefined : context.migrations.indexOf(context.get(to)) + 1;
  return context.migrations
    .slice(0, end)
    .filter(wanted)
    .sort((a, b) => Number(snapshot.partial.has(b.id)) - Number(snapshot.partial.has(a.id)))
    .slice(0, steps);
}

/** The ids to undo, last applied first. With nothing chosen, that is the flavor's unit. */
export function selectDown(project: ProjectState, { ids, to, steps }: Selection): string[] {
  const { context, snapshot } = project;
  if (ids) return [...new Set(ids.map((id) => resolveId(id, project)))];

  const applied = [...snapshot.applied.values()]
    .reverse()
    .sort((a, b) => Number(snapshot.partial.has(b.id)) - Number(snapshot.partial.has(a.id)));
  const all = applied.map(({ id }) => id);
  if (to !== undefined) return all.slice(0, countAfter(to, all, project));
  if (steps !== undefined || context.flavor.rollbackUnit === "migration") return all.slice(0, steps ?? 1);
  return applied.filter(({ batch }) => batch === applied[0]?.batch).map(({ id }) => id);
}

function countAfter(to: string, lastFirst: readonly string[], project: ProjectState): number {
  if (to === "0" && !project.context.find(to) && !lastFirst.includes(to)) return lastFirst.length;
  const id = resolveId(to, project);
  if (lastFirst.includes(id)) return lastFirst.indexOf(id);
  throw new HistoryError(`${filenameOf(id, project)} is not applied, so Drift cannot roll back to it.`, {
    hint: '"drift status" shows what is applied.',
  });
}

/** Like `Context.get`, but a migration that is only in the history counts too. */
function resolveId(given: string, project: ProjectState): string {
  const { context, snapshot } = project;
  const recorded = [...snapshot.applied.keys(), ...snapshot.partial.keys()];
  if (recorded.includes(given)) return given;
  const fits = (id: string): boolean =>
    withoutLeadingZeros(id) === withoutLeadingZeros(String(given)) ||
    labelOf(filenameOf(id, project)) === labelOf(String(given));
  const id = context.find(given)?.id ?? recorded.find(fits);
  if (id !== undefined) return id;
  throw new ContextError(`There is no migration with the id "${given}", in the files or in the history.`, {
    hint: '"drift status" lists them.',
  });
}
