import type { Session } from "../../../database/engine.ts";
import { settingsOf } from "../schema/objects.ts";

/** What the statements depend on, apart from the two schemas. */
export interface ServerFacts {
  readonly mariadb: boolean;
  /** It has `RENAME COLUMN` and `RENAME KEY`. */
  readonly canRename: boolean;
  /** The settings that a migration starts with, as `SchemaObject.settings` has them. */
  readonly settings: Readonly<Record<string, string>>;
}

const WITHOUT_RENAME = /^(5\.7|(5\.5\.5-)?10\.[2-4])\./;

export async function readServerFacts(session: Session): Promise<ServerFacts> {
  const names = ["version", "sql_mode", "time_zone", "character_set_client", "collation_connection"];
  const [row = {}] = await session.query(`SELECT ${names.map((name) => `@@${name} AS ${name}`).join(", ")} LIMIT 1`);
  const values = Object.fromEntries(names.map((name) => [name, String(row[name])]));
  const { version = "" } = values;
  return {
    mariadb: /mariadb/i.test(version),
    canRename: !WITHOUT_RENAME.test(version),
    settings: settingsOf({ ...values, sql: "" }),
  };
}
