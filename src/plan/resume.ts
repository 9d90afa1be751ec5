// Where a partial migration continues: by the journal, by what the database shows, and by --resume-at.

import { HistoryError, SettingsError } from "../errors.ts";
import type { Progress } from "../history/journal.ts";
import { describePartial, type PartialMigration, recoveryHint, resumeCommand } from "../history/partial.ts";
import { RunningChecksum } from "../migrations/checksum.ts";
import type { Dialect } from "../sql/dialect.ts";
import { count } from "../text.ts";
import { locate, type Resume, type ResumeAt, type Step } from "./step.ts";

/** What the database shows about the statement whose outcome the journal does not know. */
export interface Evidence {
  readonly tookEffect: boolean;
  /** In words, starting in lower case. */
  readonly reason: string;
}

interface ResumeOptions {
  readonly dialect: Dialect;
  /** Only if it is meant for this migration. */
  readonly resumeAt: ResumeAt | undefined;
  readonly force: boolean;
  readonly evidence: Evidence | undefined;
}

/** Whether the file still has the statements that the journal counts as done. */
export function isUnchanged({ statements }: Step, progress: Progress, dialect: Dialect): boolean {
  const { done, checksum } = progress;
  return done <= statements.length && new RunningChecksum(statements, dialect).ofFirst(done) === checksum;
}

/** Throws `HistoryError` if only a person can tell. */
export function chooseResume(
  step: Step,
  partial: PartialMigration<Progress>,
  { dialect, resumeAt, force, evidence }: ResumeOptions,
): { resume: Resume; warnings: string[] } {
  const { migration, statements } = step;
  const { progress } = partial;
  const unchanged = progress !== undefined && isUnchanged(step, progress, dialect);
  const saved = (unchanged && progress.saved) || {};
  if (resumeAt && resumeAt.number > statements.length + 1) {
    throw new SettingsError(`${migration.filename} has ${count(statements.length, "statement")} to run.`, {
      hint: `Give --resume-at a number from 1 to ${statements.length + 1}, which skips them all.`,
    });
  }
  if (!progress || (resumeAt && force)) return { resume: { done: (resumeAt?.number ?? 1) - 1, saved }, warnings: [] };

  const state = describePartial(migration.filename, partial);
  const inDoubt = progress.running && !evidence;
  const done = progress.done + Number(evidence?.tookEffect ?? false);
  const warnings = evidence
    ? [`${migration.filename} was interrupted in statement ${progress.done + 1}, ${evidence.reason}.`]
    : [];
  const at = (number: number): string => resumeCommand(partial, number);

  if (resumeAt) {
    const { number, text, id } = resumeAt;
    const isOpen = number === done + 1 || (number === done + 2 && (inDoubt || (progress.failed && !evidence)));
    if (progress.resumedAt?.includes(number))
      warnings.push(`--resume-at ${text} has been used already, so it is ignored.`);
    else if (isOpen) return { resume: { done: number - 1, saved }, warnings };
    else {
      const what =
        number <= done
          ? `repeat statement ${number}, which has run`
          : `skip statement ${done + Number(inDoubt) + 1}, which has not run`;
      if (id !== undefined || evidence) warnings.push(`--resume-at ${text} is ignored, because it would ${what}.`);
      else
        throw new HistoryError(`${state} --resume-at ${text} would ${what}.`, {
          hint: "Leave it out, or add --force if that is what you want.",
        });
    }
  }

  if (inDoubt) {
    const { file, line, source } = unchanged ? locate(step, done) : { file: migration.path };
    const where = source === undefined ? "" : ` It is at ${file}:${line}: ${source.trim().slice(0, 100)}`;
    // The database has been asked, and could not tell.
    const hint = recoveryHint({ ...partial, progress: { ...progress, before: undefined } });
    throw new HistoryError([state + where, ...warnings].join(" "), { hint });
  }
  if (!unchanged) {
    throw new HistoryError(`${state} The statements that already ran have since been changed in the file.`, {
      hint: `Restore them, and fix only the later ones. To continue with the file as it is, run ${at(done + 1)}.`,
    });
  }
  const { lost } = dialect.replay(statements.slice(0, done), statements.slice(done));
  if (lost) {
    throw new HistoryError(`${state} The rest needs what line ${lost.line} put in the session, and that is gone.`, {
      hint: `Add statements that rebuild it, just before statement ${done + 1}, and run ${at(done + 1)}.`,
    });
  }
  return { resume: { done, saved }, warnings };
}
