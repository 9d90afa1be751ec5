import type { Blocker } from "../database/activity.ts";
import {
  DatabaseError,
  DriftError,
  formatLocation,
  InterruptedError,
  messageOf,
  type SourceLocation,
} from "../errors.ts";
import type { Direction } from "../flavors/flavor.ts";
import { describePartial, type PartialMigration, recoveryHint } from "../history/partial.ts";
import type { Migration } from "../migrations/migration.ts";
import { locate, type Step } from "../plan/step.ts";
import { count, list } from "../text.ts";
import type { FailedAttempt } from "./run.ts";

interface Failure extends FailedAttempt {
  readonly interrupted: boolean;
  readonly blocker?: Blocker | undefined;
  readonly recorded: boolean;
  /** All that the run was to do. It starts with `completed`. */
  readonly planned: readonly Step[];
  readonly completed: readonly Step[];
  /** Takes variables' values out of a text. */
  conceal(text: string): string;
}

const NOUNS: Readonly<Record<Direction, string>> = { migrate: "migration", rollback: "rollback" };

/** A migration started and did not finish. */
export class MigrationFailedError extends DriftError {
  override readonly name: string = "MigrationFailedError";
  readonly migration: Migration;
  readonly direction: Direction;
  readonly location: SourceLocation;
  /** What became of its work: nothing of it remains, some does, or Drift cannot tell. */
  readonly outcome: "undone" | "partial" | "unknown";
  /** The state of the database, in words. */
  readonly state: string;
  /** The migrations that this run committed before the failure. */
  readonly completed: readonly Migration[];
  /** The earlier migrations that shared its transaction, and were undone with it. */
  readonly undone: readonly Migration[];
  /** After a lock timeout, the session that was seen in the way. */
  readonly blocker: Blocker | undefined;

  /** @internal */
  constructor(failure: Failure) {
    const { step, state } = failure;
    const cause = concealed(failure);
    const location = locationOf(failure);
    const reason = failure.interrupted && !(cause instanceof InterruptedError) ? "Interrupted: " : "";
    super(`${formatLocation(location)}: ${reason}${messageOf(cause)}`, { cause, hint: nextStep(failure) });
    this.migration = step.migration;
    this.direction = step.direction;
    this.location = location;
    this.blocker = cause instanceof DatabaseError && cause.lockTimedOut ? failure.blocker : undefined;
    this.outcome = state.unknown || state.commitInDoubt ? "unknown" : state.partial ? "partial" : "undone";
    this.state = describeState(failure);
    this.completed = failure.completed.map(({ migration }) => migration);
    this.undone = state.commitInDoubt ? [] : failure.undone.map(({ migration }) => migration);
  }
}

/** The error itself, unless it gives away a variable's value. */
function concealed({ error, conceal }: Failure): unknown {
  if (!(error instanceof DriftError)) return error;
  const refusal = error instanceof DatabaseError ? error : undefined;
  const texts = [error.message, refusal?.detail, error.hint];
  const [message = "", detail, hint] = texts.map((text) => text && conceal(text));
  if (message === error.message && detail === refusal?.detail && hint === error.hint) return error;
  return refusal ? new DatabaseError(message, { ...refusal, detail, hint }) : new DriftError(message, { hint });
}

function locationOf({ step, index, error }: Failure): SourceLocation {
  if (index === undefined) return locate(step, step.statements.length);
  // An offset into text with values in it says nothing about the text with placeholders.
  const asWritten = step.sent[index] === step.statements[index];
  const offset = asWritten && error instanceof DatabaseError ? error.offset : undefined;
  const { source = "", column = 1 } = locate(step, index, 0);
  const followsAnother = source.slice(0, column - 1).trim() !== "";
  return locate(step, index, offset ?? (followsAnother ? 0 : undefined));
}

function partialOf({ step, state, progress: last }: Failure): PartialMigration {
  const progress = { ...last, done: state.done, total: step.statements.length, running: state.unknown };
  return { id: step.migration.id, direction: step.direction, progress };
}

function describeState(failure: Failure): string {
  const { step, state, completed, undone } = failure;
  const { filename } = step.migration;
  const sentences: string[] = [];

  if (state.commitInDoubt) {
    sentences.push(`The connection broke during a commit, so only the history can tell how far ${filename} got.`);
  } else if (state.partial) {
    sentences.push(describePartial(filename, partialOf(failure)));
    if (state.compound) sentences.push(`Statement ${state.done + 1} runs others, and some may be committed.`);
  } else {
    const state = step.direction === "migrate" ? "is not applied" : "is still applied";
    const redone = undone.some(({ migration }) => migration.id === step.migration.id);
    sentences.push(`${filename} ${redone ? "is still applied as it was" : state}: nothing of this attempt remains.`);
    const others = [...new Set(undone.map(({ migration }) => migration.filename))].filter((name) => name !== filename);
    if (others.length > 0)
      sentences.push(`The batch was one transaction, so the work on ${list(others)} was undone too.`);
  }
  if (completed.length > 0) {
    const kinds = tally(completed).map(([direction, amount]) =>
      amount > 1 ? count(amount, NOUNS[direction]) : NOUNS[direction],
    );
    sentences.push(`The ${kinds.join(" and the ")} before it ${completed.length > 1 ? "are" : "is"} committed.`);
  }
  return sentences.join(" ");
}

/** How many of the steps go in each direction, in the order in which they run. */
function tally(steps: readonly Step[]): [Direction, number][] {
  const directions = steps.map(({ direction }) => direction);
  return [...new Set(directions)].map((direction) => [direction, directions.filter((d) => d === direction).length]);
}

function nextStep(failure: Failure): string {
  const { error, state, interrupted, recorded, planned, completed } = failure;
  // A rollback counts from the newest applied migration, so to repeat one that got somewhere is to undo too much.
  const undoes = recorded && planned[0]?.direction === "rollback";
  if (state.commitInDoubt) {
    return undoes
      ? 'See "drift status" first: the same command could now undo more than you meant.'
      : 'See "drift status", and run the command again: nothing runs twice.';
  }
  if (state.partial && !recorded) return "This run was not recorded, so finish or undo its work by hand.";
  const waited = error instanceof DatabaseError && error.lockTimedOut;
  const patience = waited
    ? "Another session holds a lock that it needs; --lock-retries and --lock-timeout allow more time. "
    : "";
  if (state.partial && failure.step.migration.isRepeatable) {
    return `${patience}It stays pending, and the next "drift migrate" runs all of it again.`;
  }
  if (state.partial) return patience + recoveryHint(partialOf(failure));
  const needsFixing = error instanceof DatabaseError && !interrupted && !waited;
  const rest = tally(planned.slice(completed.length)).map(([direction, n]) => `"drift ${direction} --steps ${n}"`);
  const command = undoes && completed.length > 0 ? rest.join(" and then ") : "the command again";
  return patience + (needsFixing ? `Fix the error and run ${command}.` : `Run ${command} when ready.`);
}
