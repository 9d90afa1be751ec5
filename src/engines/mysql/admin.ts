import type { OpenOptions } from "../../database/engine.ts";
import { hasCode, SettingsError } from "../../errors.ts";
import { connect } from "./connect.ts";
import { CODES } from "./errors.ts";
import { identifier } from "./quote.ts";
import { parseMysqlUrl } from "./url.ts";

export function databaseName(url: string): string {
  return requireDatabase(parseMysqlUrl(url).database);
}

export function requireDatabase(database: string | undefined): string {
  if (database !== undefined) return database;
  throw new SettingsError("The connection names no database.", {
    hint: "Put its name in the URL: mysql://user@host/database.",
  });
}

export function createDatabase(url: string, options: OpenOptions): Promise<boolean> {
  return administer("CREATE", CODES.databaseExists, url, options);
}

export function dropDatabase(url: string, options: OpenOptions): Promise<boolean> {
  return administer("DROP", CODES.noDatabaseToDrop, url, options);
}

async function administer(verb: string, nothingToDo: string, url: string, options: OpenOptions): Promise<boolean> {
  const name = identifier(databaseName(url));
  const connection = await connect({ ...parseMysqlUrl(url), database: undefined }, options);
  try {
    await connection.send(`${verb} DATABASE ${name}`);
    return true;
  } catch (error) {
    if (hasCode(error, nothingToDo)) return false;
    throw error;
  } finally {
    await connection.close();
  }
}
