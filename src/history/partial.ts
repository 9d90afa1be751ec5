// How a half-done migration is put into words, wherever it is reported.

import type { Direction } from "../flavors/flavor.ts";
import { count } from "../text.ts";
import type { Progress } from "./journal.ts";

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
