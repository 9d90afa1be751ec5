import { compareNumbers } from "../flavors/conventions.ts";
import type { Direction } from "../flavors/flavor.ts";
import type { Context } from "../migrations/context.ts";
import { labelOf, type Migration } from "../migrations/migration.ts";
import type { Dialect } from "../sql/dialect.ts";
import { parseTimestamp } from "../time.ts";
import type { Diagnostic } from "./diagnostic.ts";
import { isEdited } from "./identity.ts";
import type { JournalEntry } from "./journal.ts";
import type { HistorySnapshot } from "./snapshot.ts";

export type MigrationState = "applied" | "pending" | "edited" | "missing" | "partial";

export interface MigrationStatus {
  readonly id: string;
  readonly name: string;
  /** The file's name, or the id where the file is gone and its name was never journaled. */
  readonly filename: string;
  /** The same without its extension. */
  readonly label: string;
  readonly state: MigrationState;
  readonly batch: number | undefined;
  readonly appliedAt: Date | undefined;
  readonly durationMs: number | undefined;
  /** How far a partial migration got, unless another tool left it so. */
  readonly progress: StatementProgress | undefined;
  /** The id of the applied migration that this file seems to be, under a new name. */
  readonly renamedFrom?: string | undefined;
  /** The file that was applied under this id, if that was a different migration. The state is then `edited`. */
  readonly appliedAs?: string | undefined;
  /** It is a repeatable file, which is `pending` when it is new or has changed. */
  readonly repeatable?: true | undefined;
  /** Who has the migration lock, in words, if this is the migration that the run in progress is at. */
  readonly runner?: string | undefined;
  /** In `status()`, what is unusual about it and what to do, in words. */
  readonly note?: string | undefined;
}

export interface StatementProgress {
  readonly direction: Direction;
  readonly done: number;
  readonly total: number;
  /** The next statement is running now, or its runner died before it could record the outcome. */
  readonly outcomeUnknown: boolean;
}

/** The files and the history, side by side. Everything that plans or reports is a pure function of this. */
export interface ProjectState {
  readonly context: Context;
  readonly snapshot: HistorySnapshot;
  readonly dialect: Dialect;
  /** The records of repeatable files, by id. Absent if the project has none, or the records no longer hold. */
  readonly repeatables?: ReadonlyMap<string, JournalEntry> | undefined;
  /** The remembered rollbacks, by id. They are read only for a rollback. */
  readonly rollbacks?: ReadonlyMap<string, Migration> | undefined;
}

export function describe(id: string, project: ProjectState): MigrationStatus {
  const { context, snapshot } = project;
  const applied = snapshot.applied.get(id);
  const progress = snapshot.partial.get(id)?.progress;
  const filename = filenameOf(id, project);
  return {
    id,
    name: context.byId.get(id)?.name ?? context.flavor.identify(filename)?.name ?? "",
    filename,
    label: context.byId.get(id)?.label ?? context.flavor.identify(filename)?.label ?? labelOf(filename),
    state: stateOf(id, project),
    batch: applied?.batch,
    appliedAt: parseTimestamp(applied?.appliedAt),
    durationMs: applied?.durationNs === undefined ? undefined : applied.durationNs / 1e6,
    progress: progress && {
      direction: progress.direction,
      done: progress.done,
      total: progress.total,
      outcomeUnknown: progress.running,
    },
  };
}

export function filenameOf(id: string, { context, snapshot }: ProjectState): string {
  return context.byId.get(id)?.filename ?? snapshot.journal.get(id)?.filename ?? id;
}

/** Whether `migrate` has yet to record it. That is also true of one that stopped halfway up. */
export function isPending(id: string, { snapshot }: ProjectState): boolean {
  return !snapshot.applied.has(id);
}

export function pendingMigrations(project: ProjectState): Migration[] {
  return project.context.migrations.filter(({ id }) => isPending(id, project));
}

/** The applied migrations that have no file. */
export function missingIds({ context, snapshot }: ProjectState): string[] {
  return [...snapshot.applied.keys()].filter((id) => !context.byId.has(id));
}

/** The pending files that the other tool passes over, such as late ones where it records only the newest version. */
export function doubtfulFiles(project: ProjectState): (Diagnostic & { readonly id: string })[] {
  const { context, snapshot } = project;
  if (!context.flavor.holdsOneVersion) return (snapshot.doubts ?? []).map((doubt) => ({ ...doubt, fatal: false }));
  const newest = [...snapshot.applied.keys()].sort(compareNumbers).at(-1) ?? "0";
  return pendingMigrations(project)
    .filter(({ id }) => compareNumbers(id, newest) < 0 && !snapshot.partial.has(id))
    .map(({ id, filename }) => ({
      id,
      message: `The history holds only the newest version, so it cannot tell whether ${context.flavorName} has applied ${filename}.`,
      hint: `Look at the database, and if it has, run "drift mark applied ${id}".`,
      fatal: false,
    }));
}

export function stateOf(id: string, project: ProjectState): MigrationState {
  const { context, snapshot } = project;
  if (snapshot.partial.has(id)) return "partial";
  if (isPending(id, project)) return "pending";
  const migration = context.byId.get(id);
  if (!migration) return "missing";
  const edited = snapshot.applied.get(id)?.edited ?? isEdited(migration, snapshot.journal.get(id), project.dialect);
  return edited ? "edited" : "applied";
}
