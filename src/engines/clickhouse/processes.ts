import { DatabaseError, hasCode } from "../../errors.ts";
import { CODES } from "./errors.ts";
import { literal } from "./quote.ts";
import type { RawConnection } from "./raw-connection.ts";
import { expandMacros } from "./replication.ts";

/** Where a runner sent its statements, and the start of their query ids. */
interface Sender {
  readonly node: string;
  readonly runner: string;
}

/**
 * A user with grants on one database may not read `system.processes`. But the server refuses anyone a query id that is
 * in use, so the statements of a runner that change anything all have one of these two.
 */
export function queryIds(runner: string): { readonly work: string; readonly history: string } {
  return { work: `${runner}-work`, history: `${runner}-books` };
}

/** Asks the server to stop the migration's statement. */
export async function stopStatement(history: RawConnection, runner: string): Promise<void> {
  const queryId = queryIds(runner).work;
  try {
    await history.send(`KILL QUERY WHERE query_id = ${literal(queryId)} ASYNC`);
  } catch (error) {
    // KILL QUERY reads system.processes. Taking over the id needs no grant, but fewer kinds of work heed it.
    if (!hasCode(error, CODES.accessDenied)) throw error;
    await isTaken(history, queryId, { replace_running_query: 1 });
  }
}

/** Whether any node still runs one of a runner's statements. Throws `DatabaseError` if that cannot be seen. */
export async function isRunning(history: RawConnection, cluster: string | undefined, sender: Sender): Promise<boolean> {
  for (const queryId of Object.values(queryIds(sender.runner))) if (await isTaken(history, queryId)) return true;
  if (cluster === undefined) return false;
  // A node that is down runs nothing.
  const filter = `query_id LIKE ${literal(`${sender.runner}-%`)} SETTINGS skip_unavailable_shards = 1`;
  try {
    const found = await onAllNodes(history, cluster, (source) =>
      history.rows(`SELECT 1 FROM ${source} WHERE ${filter}`),
    );
    return found.length > 0;
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
    const [here] = await history.rows<{ node: string }>("SELECT hostName() AS node");
    if (here?.node === sender.node) return false;
    throw error;
  }
}

async function isTaken(history: RawConnection, queryId: string, parameters = {}): Promise<boolean> {
  try {
    await history.send("SELECT 1", { queryId, parameters });
    return false;
  } catch (error) {
    if (hasCode(error, CODES.queryIdTaken)) return true;
    throw error;
  }
}

async function onAllNodes<T>(
  history: RawConnection,
  cluster: string,
  query: (source: string) => Promise<T>,
): Promise<T> {
  const name = literal(await expandMacros(history, cluster));
  try {
    return await query(`clusterAllReplicas(${name}, system.processes)`);
  } catch (error) {
    if (!hasCode(error, CODES.unknownFunction)) throw error;
  }
  // Old servers can only be given a list of addresses.
  const nodes = await history.rows<{ address: string }>(
    `SELECT concat(host_name, ':', toString(port)) AS address FROM system.clusters WHERE cluster = ${name}`,
  );
  return query(`remote(${literal(nodes.map(({ address }) => address).join(","))}, system.processes)`);
}
