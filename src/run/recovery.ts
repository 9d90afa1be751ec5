// Picks up a partial migration: finds out what can be known, and makes sure that its earlier work is still there.

import { ABSENT } from "../database/engine.ts";
import { DatabaseError, HistoryError } from "../errors.ts";
import type { Progress } from "../history/journal.ts";
import { describePartial, type PartialMigration, resumeCommand } from "../history/partial.ts";
import { checksumOf } from "../migrations/checksum.ts";
import { objectName, objectsMadeBy, weigh } from "../plan/evidence.ts";
import { chooseResume, type Evidence, isUnchanged } from "../plan/resume.ts";
import type { ResumeAt, Step } from "../plan/step.ts";
import { effectsOf, isIdempotent, type ObjectEffect } from "../sql/effects.ts";
import { statementsToReplay } from "./progress.ts";
import type { Workspace } from "./workspace.ts";

interface RecoveryOptions {
  readonly resumeAt: ResumeAt | undefined;
  readonly force: boolean;
}

/** Returns the step as it is to run. Throws `HistoryError` if a person has to decide. */
export async function resumeStep(
  workspace: Workspace,
  step: Step,
  partial: PartialMigration<Progress>,
  options: RecoveryOptions,
): Promise<Step> {
  const { dialect } = workspace.session.engine;
  const { progress } = partial;
  const isOverridden = options.force && options.resumeAt !== undefined;
  const canLook = progress !== undefined && !isOverridden && isUnchanged(step, progress, dialect);
  const evidence = canLook && progress.running ? await lookForEvidence(workspace, step, progress) : undefined;
  const { resume, warnings } = chooseResume(step, partial, { ...options, dialect, evidence });
  if (canLook) await requireEarlierWork(workspace, step, partial, resume.done);
  for (const warning of warnings) workspace.warn(warning);
  return { ...step, resume };
}

/** The lock shows that the statement is no longer running: it is not free until the dead runner's session has ended. */
async function lookForEvidence(workspace: Workspace, step: Step, progress: Progress): Promise<Evidence | undefined> {
  const { session, options } = workspace;
  const { dialect } = session.engine;
  const [written, statement] = [step.statements[progress.done], step.sent[progress.done]];
  if (!written || !statement) return undefined;
  if (progress.statement !== undefined && progress.statement !== checksumOf([written], dialect)) return undefined;
  if (isIdempotent(statement, dialect)) return { tookEffect: false, reason: "which is safe to run again" };

  const effects = effectsOf(statement, dialect);
  const now = effects && (await fingerprints(workspace, step, progress, effects));
  const evidence = effects && now && weigh(effects, progress.before?.split(","), now);
  if (!evidence) return undefined;
  // Without a lock the statement may be running still, and one that failed may have done only part of its work.
  const isProof = evidence.tookEffect ? !progress.failed : options.lock !== false;
  return isProof && (session.objects?.proves?.(statement, evidence.tookEffect) ?? true) ? evidence : undefined;
}

async function requireEarlierWork(
  workspace: Workspace,
  step: Step,
  partial: PartialMigration<Progress>,
  done: number,
): Promise<void> {
  const { migration, direction, sent } = step;
  const progress = partial.progress as Progress;
  const made = objectsMadeBy(sent.slice(0, done), workspace.session.engine.dialect).filter(
    ({ index }) => index < progress.done,
  );
  const now =
    made.length > 0
      ? await fingerprints(
          workspace,
          step,
          progress,
          made.map(({ effect }) => effect),
        )
      : [];
  const gone = made.find((_, at) => now?.[at] === ABSENT);
  if (!gone) return;
  const restart = `drift mark ${direction === "migrate" ? "pending" : "applied"} ${migration.id}`;
  throw new HistoryError(
    `${describePartial(migration.filename, partial)} But ${objectName(gone.effect)}, which statement ${gone.index + 1} made, is gone.`,
    {
      hint: `Undo what is left of it by hand, and run "${restart}" to start it over. Or restore what is gone, and run the command again. To continue as things are, run ${resumeCommand(partial, done + 1, true)}.`,
    },
  );
}

/** Names are looked up under the settings that the finished statements made. Undefined if the engine cannot say. */
async function fingerprints(
  { session }: Workspace,
  step: Step,
  progress: Progress,
  effects: readonly ObjectEffect[],
): Promise<string[] | undefined> {
  if (!session.objects) return undefined;
  const { statements } = statementsToReplay(step, progress.done, progress.saved ?? {}, session.engine.dialect);
  try {
    for (const statement of statements) if (statement.role === "session") await session.run(statement);
    return await session.objects.fingerprints(effects);
  } catch (error) {
    if (error instanceof DatabaseError) return undefined;
    throw error;
  } finally {
    await session.reset();
  }
}
