// How a half-done migration is put into words, wherever it is reported.

import { compareNumbers } from "../flavors/conventions.ts";
import type { Direction } from "../flavors/flavor.ts";
import { count } from "../text.ts";
import type { Progress } from "./journal.ts";
import { filenameOf, type ProjectState } from "./status.ts";

export interface PartialMigration<P = Pick<Progress, "done" | "total" | "running" | "resumedAt" | "before">> {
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
export function resumeCommand({ id, direction, progress }: PartialMigration, at?: number | "N", force = false): string {
  const command = direction === "migrate" ? "drift migrate" : "drift rollback --steps 1";
  if (at === undefined) return `"${command}"`;
  const isUsed = at !== "N" && progress?.resumedAt?.includes(at);
  return `"${command} --resume-at ${id}:${at}${force || isUsed ? " --force" : ""}"`;
}

export function recoveryHint(partial: PartialMigration): string {
  const { id, direction, progress } = partial;
  const [finished, undone] = direction === "migrate" ? ["applied", "pending"] : ["pending", "applied"];
  const byHand = `Or finish it by hand and run "drift mark ${finished} ${id}", or undo it by hand and run "drift mark ${undone} ${id}".`;
  const resume = (at?: number | "N"): string => resumeCommand(partial, at);
  if (!progress)
    return `Look at the database, and run ${resume("N")} with the first statement that has not run. ${byHand}`;

  const next = progress.done + 1;
  if (!progress.running) return `Fix the error, and ${resume()} resumes at statement ${next}. ${byHand}`;
  if (progress.before !== undefined)
    return `Run ${resume()}: it checks the database, and continues if it can tell how the statement ended.`;
  return `Look at the database. If statement ${next} did not take effect, run ${resume(next)}; if it did, run ${resume(next + 1)}. ${byHand}`;
}

/** Says where a partial migration stands, and how to go on. */
export function explainPartial(partial: PartialMigration, project: ProjectState): { message: string; hint: string } {
  const { id, progress } = partial;
  const message = describePartial(filenameOf(id, project), partial);
  const { context, snapshot } = project;
  const next =
    progress || !context.flavor.holdsOneVersion
      ? undefined
      : context.migrations.find((later) => compareNumbers(later.id, id) > 0);
  if (!next) return { message, hint: recoveryHint(partial) };

  // The tool marks as dirty the version that it is going to, which on the way down is the one before.
  const undoing = `finish that by hand and run "drift mark applied ${id}", or undo it by hand and run "drift mark applied --to ${next.id}".`;
  if (snapshot.stale.has(next.id) && !snapshot.stale.get(next.id)?.progress) {
    return {
      message: `${message} The likely cause is a failed rollback of ${next.filename}, which Drift had recorded as applied.`,
      hint: `Look at what the rollback of ${next.filename} did. Then ${undoing}`,
    };
  }
  return {
    message: `${message} A failed rollback of ${next.filename} leaves the same mark, and is a likely cause if that was applied.`,
    hint: `If it was the rollback, ${undoing} If not: ${recoveryHint(partial)}`,
  };
}
