import { MigrationError } from "../errors.ts";
import type { Direction } from "../flavors/flavor.ts";
import { isComparable } from "../migrations/checksum.ts";
import type { Context } from "../migrations/context.ts";
import { labelOf, type Migration } from "../migrations/migration.ts";
import { comparatorOf } from "../migrations/order.ts";
import type { Dialect } from "../sql/dialect.ts";
import { count } from "../text.ts";
import { parseTimestamp } from "../time.ts";
import type { Progress } from "./journal.ts";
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
}

/** Every migration that has a file or a record, in the flavor's order. */
export function statusOf(project: ProjectState): MigrationStatus[] {
  const { context, snapshot } = project;
  const ids = new Set([...context.ids, ...snapshot.applied.keys(), ...snapshot.partial.keys()]);
  return [...ids].map((id) => describe(id, project)).sort(comparatorOf(context.flavor));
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
    label: labelOf(filename),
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

export function stateOf(id: string, project: ProjectState): MigrationState {
  const { context, snapshot } = project;
  if (snapshot.partial.has(id)) return "partial";
  if (isPending(id, project)) return "pending";
  const migration = context.byId.get(id);
  if (!migration) return "missing";
  return isEdited(migration, project) ? "edited" : "applied";
}

function isEdited(migration: Migration, { snapshot, dialect }: ProjectState): boolean {
  const { checksum, fingerprint } = snapshot.journal.get(migration.id) ?? {};
  if (checksum === undefined || !isComparable(checksum)) return false;
  try {
    return migration.fingerprint() !== fingerprint && migration.checksum(dialect) !== checksum;
  } catch (error) {
    // It could be read when it was applied.
    if (error instanceof MigrationError) return true;
    throw error;
  }
}

export interface PartialMigration<P = Pick<Progress, "done" | "total" | "running">> {
  readonly id: string;
  readonly direction: Direction;
  /** Absent if another tool left it halfway, without saying where. */
  readonly progress: P | undefined;
}

export function describePartial(filename: string, { direction, progress }: PartialMigration): string {
  if (!progress) return `${filename} is partial: another tool marked it dirty, and did not record how far it got.`;
  const { done, total, running } = progress;
  const subject = direction === "migrate" ? filename : `The rollback of ${filename}`;
  const committed = `${done} of ${count(total, "statement")} ${done === 1 ? "is" : "are"} committed`;
  return `${subject} is partial: ${committed}${running ? `, and whether statement ${done + 1} took effect is unknown` : ""}.`;
}

/** A bare `rollback` would go on to undo the rest of the batch. */
export function resumeCommand(direction: Direction, at?: number | string): string {
  const command = direction === "migrate" ? "drift migrate" : "drift rollback --steps 1";
  return at === undefined ? `"${command}"` : `"${command} --resume-at ${at}"`;
}

export function recoveryHint({ id, direction, progress }: PartialMigration): string {
  const [finished, undone] = direction === "migrate" ? ["applied", "pending"] : ["pending", "applied"];
  const byHand = `Or finish it by hand and run "drift mark ${finished} ${id}", or undo it by hand and run "drift mark ${undone} ${id}".`;
  const resume = (at?: number | string): string => resumeCommand(direction, at);
  if (!progress)
    return `Look at the database, and run ${resume("N")} with the first statement that has not run. ${byHand}`;

  const next = progress.done + 1;
  if (!progress.running) return `Fix the error, and ${resume()} resumes at statement ${next}. ${byHand}`;
  return `Look at the database. If statement ${next} did not take effect, run ${resume(next)}; if it did, run ${resume(next + 1)}. ${byHand}`;
}
