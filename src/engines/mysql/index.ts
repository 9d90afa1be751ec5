import type { Engine, OpenOptions, Session } from "../../database/engine.ts";
import { mysql } from "../../sql/mysql.ts";
import { createDatabase, databaseName, dropDatabase } from "./admin.ts";
import { borrowSource } from "./borrow.ts";
import { connect, setUpOf } from "./connect.ts";
import { type SessionSource, startSession } from "./session.ts";
import { DENIED } from "./tables.ts";
import { parseMysqlUrl } from "./url.ts";

export const engine: Engine = {
  name: "mysql",
  schemes: ["mysql", "mariadb"],
  dialect: mysql,
  transactions: "data",
  embedded: false,
  appendOnly: false,
  errorCodes: { denied: DENIED },
  open,
  borrow: async (client) => start(await borrowSource(client)),
  databaseName,
  createDatabase,
  dropDatabase,
  schemaTools: async () => (await import("./schema/index.ts")).schemaTools,
  rehearsal: async () => (await import("./scratch/index.ts")).rehearsal,
  ddlWriter: async () => (await import("./generate/index.ts")).ddlWriter,
  tenantTools: async () => (await import("./tenants.ts")).tenantTools,
};

async function open(url: string, options: OpenOptions): Promise<Session> {
  const target = parseMysqlUrl(url);
  const connection = await connect(target, options);
  const source: SessionSource = {
    connection,
    borrowed: false,
    setUp: setUpOf(target, options),
    // A migration may have dropped the database.
    openAnother: () => connect({ ...target, database: undefined }, { password: options.password }),
    end: () => connection.close(),
  };
  return start(source);
}

async function start(source: SessionSource): Promise<Session> {
  try {
    return await startSession(engine, source);
  } catch (error) {
    await source.end(false);
    throw error;
  }
}
