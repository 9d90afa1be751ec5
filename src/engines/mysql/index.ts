import { mysql } from "../../sql/mysql.ts";
import type { Engine, OpenOptions, Session } from "../engine.ts";
import { createDatabase, databaseName, dropDatabase } from "./admin.ts";
import { borrowLink } from "./borrow.ts";
import { applySettings, connect } from "./connect.ts";
import { type Link, startSession } from "./session.ts";
import { parseTarget } from "./url.ts";

export const engine: Engine = {
  name: "mysql",
  schemes: ["mysql", "mariadb"],
  dialect: mysql,
  transactions: "data",
  embedded: false,
  appendOnly: false,
  open,
  borrow: async (client) => start(await borrowLink(client)),
  databaseName,
  createDatabase,
  dropDatabase,
  schemaTools: async () => (await import("./schema/index.ts")).schemaTools,
  rehearsal: async () => (await import("./rehearsal/index.ts")).rehearsal,
};

async function open(url: string, { readOnly, signal }: OpenOptions): Promise<Session> {
  const target = parseTarget(url);
  const wire = await connect(target, signal);
  const link: Link = {
    wire,
    borrowed: false,
    // A migration may have dropped the database.
    openAnother: () => connect({ ...target, database: undefined }),
    end: () => wire.close(),
  };
  return start(link, async () => {
    await applySettings(wire, target);
    if (readOnly) await wire.send("SET SESSION TRANSACTION READ ONLY");
  });
}

async function start(link: Link, prepare?: () => Promise<void>): Promise<Session> {
  try {
    await prepare?.();
    return await startSession(engine, link);
  } catch (error) {
    await link.end(false);
    throw error;
  }
}
