import { DriftError, MigrationError } from "../errors.ts";
import type { Command } from "../sql/commands.ts";
import type { ExecResult, Session } from "./engine.ts";

/** A statement that must not run in a rehearsal. The migration may be correct, so this is not a finding. */
export class Refusal extends DriftError {
  override readonly name: string = "Refusal";
}

/** A statement that the embedded scratch database cannot run, although a server might. It is never left out. */
export class Unsupported extends Refusal {}

/** A refusal, with the file and line of its statement. */
export class RefusedError extends MigrationError {
  override readonly name: string = "RefusedError";
}

/** The severity of a notice about a statement that was skipped. */
export const LEFT_OUT = "Left out";

const WAY_OUT = 'To check the rest of the migration, add "-- drift:allow outside-database".';

export const NOTHING_DONE: ExecResult = { rowsAffected: 0 };

/** Throws if a pattern matches a command's shape. The refusal quotes the group `name`, or else the whole match. */
export function refuseAny(commands: readonly Command[], patterns: readonly RegExp[]): void {
  for (const { shape } of commands) {
    for (const pattern of patterns) {
      const match = pattern.exec(shape);
      if (match) throw outside(match.groups?.name ?? match[0]);
    }
  }
}

export function outside(what: string): Refusal {
  return new Refusal(`${what} would reach outside the scratch database, so Drift refuses to rehearse it.`, {
    hint: `Move this to the scripts that set up the server, so that migrations change only their own database. ${WAY_OUT}`,
  });
}

export function otherDatabase(name: string): Refusal {
  return new Refusal(`The statement names the database ${name}, so it would reach outside the scratch database.`, {
    hint: `If it is the migration's own database, leave its name out. Otherwise move the statement out of the migration. ${WAY_OUT}`,
  });
}

/** Sends the message as a server notice, so that the runner adds the file and line and hides secrets. */
export function sayLeftOut(session: Session, message: string): void {
  session.onNotice?.({ severity: LEFT_OUT, message });
}
