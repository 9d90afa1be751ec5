import type { Engine, OpenOptions, Session } from "../../database/engine.ts";
import { mysql } from "../../sql/mysql.ts";
import { createDatabase, databaseName, dropDatabase } from "./admin.ts";
import { borrowSource } from "./borrow.ts";
import { applySettings, connect } from "./connect.ts";
import { type Source, startSession } from "./session.ts";
import { parseTarget } from "./url.ts";

export const engine: Engine = {
  name: "mysql",
  schemes: ["mysql", "mariadb"],
  dialect: mysql,
  transactions: "data",
  embedded: false,
  appendOnly: false,
  open,
  borrow: async (client) => start(await borrowSource(client)),
  databaseName,
  createDatabase,
  dropDatabase,
  schemaTools: async () => (await import("./schema/index.ts")).schemaTools,
  rehearsal: async () => (await import("./scratch/index.ts")).rehearsal,
};

async function open(url: string, { readOnly, signal }: OpenOptions): Promise<Session> {
  const target = parseTarget(url);
  const link = await connect(target, signal);
  const source: Source = {
    link,
    borrowed: false,
    // A migration may have dropped the database.
    openAnother: () => connect({ ...target, database: undefined }),
    end: () => link.close(),
  };
  return start(source, async () => {
    await applySettings(link, target);
    if (readOnly) await link.send("SET SESSION TRANSACTION READ ONLY");
  });
}

async function start(source: Source, prepare?: () => Promise<void>): Promise<Session> {
  try {
    await prepare?.();
    return await startSession(engine, source);
  } catch (error) {
    await source.end(false);
    throw error;
  }
}
