import type { NoSuchDatabaseError } from "../errors.ts";
import type { Engine, Session } from "./engine.ts";

/** Stands for a database that has not been created: it has no tables, and can do nothing else. */
export function absentSession(engine: Engine, error: NoSuchDatabaseError): Session {
  const refuse = (): Promise<never> => Promise.reject(error);
  const nothing = async (): Promise<void> => {};
  return {
    engine,
    tables: { describe: async () => new Map(), create: refuse, read: refuse, write: refuse },
    inTransaction: false,
    exec: refuse,
    query: refuse,
    begin: refuse,
    commit: refuse,
    run: refuse,
    tryLock: refuse,
    limitLockWaits: refuse,
    rollback: nothing,
    reset: nothing,
    close: nothing,
  };
}
