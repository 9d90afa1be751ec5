import { literal } from "./quote.ts";
import type { RawConnection } from "./raw-connection.ts";
import type { Cluster } from "./url.ts";

export interface TableName {
  readonly database: string;
  readonly table: string;
}

/** Matches the parts of a `CREATE TABLE` for one server. */
const CREATE_TABLE = /^CREATE TABLE \{table\} (\(.*\)) ENGINE = (\w+)(?:\((.*?)\))?(.*)$/s;

export function onCluster(cluster: Cluster | undefined): string {
  return cluster ? ` ON CLUSTER ${literal(cluster.name)}` : "";
}

/** Whether a database or table with this engine is the same on several nodes. `Shared` is ClickHouse Cloud's. */
export function isReplicated(engine: string): boolean {
  return /^(Replicated|Shared)/.test(engine);
}

/**
 * Rewrites a `CREATE TABLE {table} … ENGINE = …` so that every node gets a replica.
 *
 * @param cluster Absent in a Replicated database, which spreads the statement and names the replicas by itself.
 */
export function replicatedTable(template: string, cluster: Cluster | undefined): string {
  const [, columns, engine, ownArguments, clauses] = CREATE_TABLE.exec(template) ?? [];
  if (engine === undefined) return template;
  const parts = [...(cluster ? [cluster.path, cluster.replica].map(literal) : []), ownArguments].filter(Boolean);
  const replicated = engine.endsWith("MergeTree")
    ? `Replicated${engine}(${parts.join(", ")})${clauses}`
    : `ReplicatedMergeTree(${parts.join(", ")}) ORDER BY tuple()`;
  return `CREATE TABLE {table}${onCluster(cluster)} ${columns} ENGINE = ${replicated}`;
}

/** Makes the ZooKeeper path unique to the table, even if the URL's path names neither database nor table. */
export function withOwnPath(cluster: Cluster, { database, table }: TableName): Cluster {
  const node = [database, table].map((name) => encodeURIComponent(name).replaceAll(".", "%2E")).join(".");
  const path = cluster.path.replace(/\/+$/, "");
  return { ...cluster, path: path.includes("{table}") ? path.replaceAll("{table}", node) : `${path}.${node}` };
}

/** Replaces each `{name}` as the server would. */
export async function expandMacros(
  history: RawConnection,
  text: string,
  more: Record<string, string> = {},
): Promise<string> {
  if (!text.includes("{")) return text;
  const rows = await history.rows<{ macro: string; substitution: string }>("SELECT * FROM system.macros");
  const macros = new Map([...Object.entries(more), ...rows.map((row) => [row.macro, row.substitution] as const)]);
  return text.replace(/\{(\w+)\}/g, (whole, name: string) => macros.get(name) ?? whole);
}
