import type { Session } from "../database/engine.ts";
import { DriftError } from "../errors.ts";

/**
 * A session on which every statement of a migration goes through `run`. Only the members that are listed here are
 * passed on, so a new way of sending SQL is not available in a rehearsal until someone has made it safe.
 */
export function guardedSession(session: Session, run: Session["run"]): Session {
  const refuse = (): Promise<never> => Promise.reject(new DriftError("A rehearsal runs only SQL that it has checked."));
  return {
    engine: session.engine,
    tables: session.tables,
    get inTransaction() {
      return session.inTransaction;
    },
    set onNotice(listener: Session["onNotice"]) {
      session.onNotice = listener;
    },
    run,
    exec: refuse,
    query: refuse,
    begin: (upcoming, opening) => session.begin(upcoming, opening),
    commit: () => session.commit(),
    rollback: () => session.rollback(),
    reset: () => session.reset(),
    tryLock: (journalTable) => session.tryLock(journalTable),
    limitLockWaits: (milliseconds) => session.limitLockWaits(milliseconds),
    countCompatible: session.countCompatible?.bind(session),
    undoes: session.undoes?.bind(session),
    remember: session.remember?.bind(session),
    commitRows: session.commitRows?.bind(session),
    commitWith: session.commitWith?.bind(session),
    cancel: session.cancel?.bind(session),
    close: () => session.close(),
  };
}
