import type { OpenOptions } from "../../database/engine.ts";
import { hasCode } from "../../errors.ts";
import { CODES } from "./errors.ts";
import { identifier } from "./quote.ts";
import { onCluster } from "./replication.ts";
import { Server } from "./server.ts";
import { parseClickHouseUrl } from "./url.ts";

export function createDatabase(url: string, options: OpenOptions): Promise<boolean> {
  return withServer(url, options, (server) => ensureDatabase(server, server.target.database));
}

export async function ensureDatabase(server: Server, name: string): Promise<boolean> {
  if (await server.databaseEngine(name)) return false;
  const { cluster } = server.target;
  // On a cluster some nodes may have it already. On one server the error shows that another runner created it.
  const create = `CREATE DATABASE${cluster ? " IF NOT EXISTS" : ""}`;
  try {
    await server.history.send(`${create} ${identifier(name)}${onCluster(cluster)}`);
    return true;
  } catch (error) {
    if (hasCode(error, CODES.databaseExists)) return false;
    throw error;
  }
}

export function dropDatabase(url: string, options: OpenOptions): Promise<boolean> {
  return withServer(url, options, async (server) => {
    const { database, cluster } = server.target;
    const existed = (await server.databaseEngine(database)) !== undefined;
    await server.history.send(`DROP DATABASE IF EXISTS ${identifier(database)}${onCluster(cluster)}`);
    return existed;
  });
}

async function withServer<T>(url: string, options: OpenOptions, work: (server: Server) => Promise<T>): Promise<T> {
  const server = await Server.connect(parseClickHouseUrl(url), options);
  try {
    return await work(server);
  } finally {
    await server.close();
  }
}
