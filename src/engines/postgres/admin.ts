import type { Session } from "../../database/engine.ts";
import { hasCode, NoSuchDatabaseError } from "../../errors.ts";
import { postgres } from "../../sql/postgres.ts";
import { CODES } from "./errors.ts";

/** Opens another database on the same server. */
export type Open = (database: string) => Promise<Session>;

/** The unique violation happens when two runners create the same database at the same moment. */
const EXISTS = [CODES.databaseExists, CODES.uniqueViolation];
const ABSENT = [CODES.unknownDatabase];

export function createDatabase(name: string, open: Open): Promise<boolean> {
  return onAdminDatabase(name, open, async (session) => {
    // Look first, so that a user who may not create databases gets no error for one that exists.
    const found = await session.query("SELECT 1 FROM pg_catalog.pg_database WHERE datname = $1", [name]);
    return found.length === 0 && attempt(session, `CREATE DATABASE ${postgres.quoteIdentifier(name)}`, EXISTS);
  });
}

export function dropDatabase(name: string, open: Open): Promise<boolean> {
  return onAdminDatabase(name, open, (db) => attempt(db, `DROP DATABASE ${postgres.quoteIdentifier(name)}`, ABSENT));
}

async function onAdminDatabase(name: string, open: Open, work: (db: Session) => Promise<boolean>): Promise<boolean> {
  const session = await open(name === "postgres" ? "template1" : "postgres").catch((error: unknown) => {
    if (error instanceof NoSuchDatabaseError) return open("template1");
    throw error;
  });
  try {
    return await work(session);
  } finally {
    await session.close();
  }
}

async function attempt(session: Session, sql: string, harmless: readonly string[]): Promise<boolean> {
  try {
    await session.exec(sql);
    return true;
  } catch (error) {
    if (hasCode(error, ...harmless)) return false;
    throw error;
  }
}
