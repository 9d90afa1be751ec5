import { DatabaseError } from "../../errors.ts";
import type { Analysis } from "./analysis.ts";
import { CODES, hasCode } from "./errors.ts";
import type { Server } from "./server.ts";
import { Warnings } from "./warnings.ts";
import { COMMIT, ROLLBACK, type Wire } from "./wire.ts";

const ROWS_STAY = "Rows were changed in a table without transactions (such as MyISAM), and no rollback undoes that.";
const ROWS_MAY_STAY = "Some of its work may have taken effect, and no rollback undoes that.";
const OTHERS_DONE = "MariaDB carries on with the other names in the list, so those may have been dealt with.";

/** Syntax, an unknown or unlocked table, an unknown column, a wrong number of values: all found before any work. */
const EARLY_CODES = [CODES.syntax, CODES.packetTooLarge, "1146", "1100", "1054", "1136"];

/**
 * Runs a statement, and if it fails finds out whether that was all or nothing.
 *
 * @param transactional The statement is not known to reach a table without transactions.
 */
export async function watchingForLeftovers<T>(
  { wire, server }: { wire: Wire; server: Server },
  { kind, code, head }: Analysis,
  transactional: boolean,
  run: () => Promise<T>,
): Promise<T> {
  // The server tells what it could not undo only when a transaction is rolled back.
  const wrapped = !transactional && kind === "write" && wire.autocommit && !wire.inTransaction && !wire.tablesLocked;
  if (wrapped) wire.begin();
  let result: T;
  try {
    result = await run();
  } catch (error) {
    if (!(error instanceof DatabaseError) || wire.lost) throw error;
    const ranOthers = kind === "opaque" && wire.tablesLocked;
    const isEarly = hasCode(error, ...EARLY_CODES);
    let detail: string | undefined;
    if (wire.inTransaction) detail = (await cannotUndo(wire, wrapped)) ? ROWS_STAY : undefined;
    else if (ranOthers || (!transactional && !isEarly)) detail = ROWS_MAY_STAY;
    else if (server.mariadb && /^(DROP (TABLES?|VIEW)|(CREATE|DROP) (USER|ROLE))\b/.test(head) && code.includes(",")) {
      detail = isEarly || error.lockTimedOut ? undefined : OTHERS_DONE;
    }
    if (!detail) throw error;
    throw new DatabaseError(error.message, { code: error.code, offset: error.offset, detail, leftWork: true });
  }
  if (wrapped) await wire.send(COMMIT);
  return result;
}

/** Rolling back to a new savepoint undoes nothing, but draws the same warning as a real rollback would. */
async function cannotUndo(wire: Wire, forReal: boolean): Promise<boolean> {
  if (!forReal) await wire.send("SAVEPOINT drift_probe");
  const answers = await wire.send(forReal ? ROLLBACK : "ROLLBACK TO SAVEPOINT drift_probe");
  return (await new Warnings(wire).of(answers)).some(({ code }) => code === CODES.incompleteRollback);
}
