import type { Engine, OpenOptions, Session } from "../../database/engine.ts";
import { DatabaseError, NoSuchDatabaseError, SettingsError } from "../../errors.ts";
import { clickhouse } from "../../sql/clickhouse.ts";
import { createDatabase, dropDatabase } from "./admin.ts";
import { CODES } from "./errors.ts";
import { Server } from "./server.ts";
import { ClickHouseSession } from "./session.ts";
import { parseClickHouseUrl } from "./url.ts";

export const engine: Engine = {
  name: "clickhouse",
  schemes: ["clickhouse", "clickhouse+http", "clickhouse+https"],
  dialect: clickhouse,
  transactions: "nothing",
  embedded: false,
  appendOnly: true,
  lockTable: "drift_journal_lock",
  errorCodes: { denied: [CODES.accessDenied] },
  open,
  databaseName: (url) => parseClickHouseUrl(url).database,
  createDatabase,
  dropDatabase,
  schemaTools: async () => (await import("./schema.ts")).schemaTools,
  rehearsal: async () => (await import("./scratch.ts")).rehearsal,
  tenantTools: async () => (await import("./tenants.ts")).tenantTools,
};

async function open(url: string, options: OpenOptions): Promise<Session> {
  const target = parseClickHouseUrl(url);
  const server = await Server.connect(target, options);
  try {
    const databaseEngine = await server.databaseEngine(target.database);
    if (databaseEngine === undefined) {
      throw new NoSuchDatabaseError(`The database ${target.database} does not exist.`, {
        hint: 'Create it with "drift create", or check its name in the URL and that the user has a grant on it.',
      });
    }
    const session = new ClickHouseSession(engine, server, databaseEngine, options.readOnly);
    // This checks the URL's settings now, and not in the middle of the first migration.
    await session.query("SELECT 1");
    return session;
  } catch (error) {
    await server.close();
    if (!(error instanceof DatabaseError)) throw error;
    throw new SettingsError(`ClickHouse refused to start a session: ${error.message}`, {
      cause: error,
      hint: "Check the parameters in the URL: those that Drift does not know are sent as settings.",
    });
  }
}
