import type { Engine } from "../database/engine.ts";
import { DatabaseError } from "../errors.ts";
import type { Step } from "../plan/step.ts";
import type { Statement } from "../sql/dialect.ts";

/** Where a failed migration stands once everything that can be rolled back has been. */
export interface FailureState {
  /** How many statements have taken effect for good. */
  readonly done: number;
  /** Some work remains in the database, or may. */
  readonly partial: boolean;
  /** Nobody can say whether the next statement took effect. */
  readonly unknown: boolean;
  /** The statement that failed runs others, and some of those may be committed. */
  readonly compound: boolean;
  /** The session could still be used to clean up and to record all this. */
  readonly recovered: boolean;
  /** The session was lost with a commit on its way, so only the history can tell whether that went through. */
  readonly commitInDoubt: boolean;
}

/** Whether a rollback would undo a statement. `perhaps` is for one that hides what it does, such as `CALL`. */
export type Undo = "yes" | "no" | "perhaps";

/** Whether the statement leaves nothing in the database by itself. */
export function leavesNoTrace({ role }: Statement): boolean {
  return role === "session" || role === "begin";
}

/** How far a run had got when it failed. */
interface Position {
  readonly done: number;
  /** The index of the statement in flight, and what a rollback would do to that. */
  readonly current: number | undefined;
  readonly undo: Undo;
  readonly committing: boolean;
}

interface FailureCause extends Pick<FailureState, "recovered"> {
  readonly error: unknown;
  readonly interrupted: boolean;
}

export function assess({ sent, atomic }: Step, engine: Engine, position: Position, cause: FailureCause): FailureState {
  const { done, current, undo } = position;
  const { error, recovered } = cause;
  const failed = current === done && !atomic ? sent[done] : undefined;
  const exposed = failed !== undefined && undo !== "yes" && !leavesNoTrace(failed);
  const leftWork = error instanceof DatabaseError && error.leftWork;
  const unknown = leftWork || (exposed && !(recovered && failedAsAWhole(failed, engine, cause)));
  const compound = exposed && undo === "perhaps" && !failed.unsplit;
  const leftObject = error instanceof DatabaseError && error.leftObject;
  const partial = unknown || compound || leftObject || !sent.slice(0, done).every(leavesNoTrace);
  // In the migration's own transaction, a statement that commits takes those before it along.
  const committing = position.committing || (current !== undefined && current > done && undo !== "yes");
  return { done, partial, unknown, compound, recovered, commitInDoubt: committing && !recovered };
}

/** Whether the engine's refusal means that none of the statement took effect. */
function failedAsAWhole(statement: Statement, { dialect, transactions }: Engine, cause: FailureCause): boolean {
  if (!(cause.error instanceof DatabaseError)) return false;
  if (transactions === "nothing" && cause.interrupted) return false;
  try {
    return !statement.unsplit || dialect.split(statement.sql).length === 1;
  } catch {
    return false;
  }
}
