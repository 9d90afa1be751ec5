import { DatabaseError } from "../../errors.ts";
import type { Channel } from "./channel.ts";
import { CODE, hasCode } from "./errors.ts";
import { expandMacros } from "./replication.ts";
import { literal } from "./values.ts";

/** Where a runner sent its statements, and the start of their query ids. */
export interface Sender {
  readonly node: string;
  readonly runner: string;
}

/** Whether any node still runs one of a runner's statements. Throws `DatabaseError` if that cannot be seen. */
export async function isRunning(books: Channel, cluster: string | undefined, sender: Sender): Promise<boolean> {
  const isIn = async (source: string, settings = ""): Promise<boolean> => {
    const sql = `SELECT 1 FROM ${source} WHERE query_id LIKE ${literal(`${sender.runner}-%`)}${settings}`;
    return (await books.rows(sql)).length > 0;
  };
  if (await isIn("system.processes")) return true;
  if (cluster === undefined) return false;
  try {
    // A node that is down runs nothing.
    return await onAllNodes(books, cluster, (source) => isIn(source, " SETTINGS skip_unavailable_shards = 1"));
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
    const [here] = await books.rows<{ node: string }>("SELECT hostName() AS node");
    if (here?.node === sender.node) return false;
    throw error;
  }
}

async function onAllNodes<T>(books: Channel, cluster: string, query: (source: string) => Promise<T>): Promise<T> {
  const name = literal(await expandMacros(books, cluster));
  try {
    return await query(`clusterAllReplicas(${name}, system.processes)`);
  } catch (error) {
    if (!hasCode(error, CODE.unknownFunction)) throw error;
  }
  // Old servers can only be given a list of addresses.
  const nodes = await books.rows<{ address: string }>(
    `SELECT concat(host_name, ':', toString(port)) AS address FROM system.clusters WHERE cluster = ${name}`,
  );
  return query(`remote(${literal(nodes.map(({ address }) => address).join(","))}, system.processes)`);
}
