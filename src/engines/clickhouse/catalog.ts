import { DatabaseError, hasCode, SettingsError } from "../../errors.ts";
import { list } from "../../text.ts";
import { ensureDatabase } from "./admin.ts";
import { CODES } from "./errors.ts";
import { identifier, literal } from "./quote.ts";
import type { RawConnection } from "./raw-connection.ts";
import { expandMacros, isReplicated, replicatedTable, type TableName, withOwnPath } from "./replication.ts";
import type { Server } from "./server.ts";
import { SYNC_SECONDS } from "./settings.ts";
import type { Cluster } from "./url.ts";

/** One of Drift's own tables, as the server has it. */
export interface StoredTable {
  readonly quotedName: string;
  /** The engine with its arguments and clauses. */
  readonly engine: string;
  /** The column types by name, in the table's order. */
  readonly columns: ReadonlyMap<string, string>;
}

/** Finds and creates Drift's own tables, on one server or on all nodes. */
export class Catalog {
  readonly #readOnly: boolean;
  readonly #server: Server;
  readonly #databaseEngine: string;
  /** The cluster for `ON CLUSTER`. A Replicated database refuses that clause. */
  readonly #cluster: Cluster | undefined;
  readonly #lastFound = new Map<string, StoredTable | undefined>();

  constructor(server: Server, databaseEngine: string, readOnly: boolean) {
    this.#readOnly = readOnly;
    this.#server = server;
    this.#databaseEngine = databaseEngine;
    this.#cluster = isReplicated(databaseEngine) ? undefined : server.target.cluster;
  }

  get replicated(): boolean {
    return this.#cluster !== undefined || isReplicated(this.#databaseEngine);
  }

  /** The cluster whose nodes other runners may be using. It may hold macros. */
  get clusterName(): string | undefined {
    const { cluster, database } = this.#server.target;
    if (this.#databaseEngine === "Replicated") return database;
    return this.#databaseEngine === "Shared" ? "default" : cluster?.name;
  }

  async find(name: string): Promise<StoredTable | undefined> {
    let found = await this.#lookUp(name);
    this.#requireSharedTables();
    if (!found && this.#databaseEngine === "Replicated") {
      // Another node may have created it a moment ago.
      const database = identifier(this.#server.target.database);
      await this.#sync(this.#server.history, `SYSTEM SYNC DATABASE REPLICA ${database}`);
      found = await this.#lookUp(name);
    }
    this.#lastFound.set(name, found);
    return found;
  }

  /** Returns what `find` last did, without asking the server. */
  lastFound(name: string): StoredTable | undefined {
    return this.#lastFound.get(name);
  }

  /**
   * @param template A `CREATE TABLE {table}` for one server.
   * @param foreign The table is another tool's, and goes where that tool would put it if the place is free.
   */
  async create(name: string, template: string, foreign = false): Promise<void> {
    const table = this.resolve(name);
    if (table.database !== this.#server.target.database) await ensureDatabase(this.#server, table.database);
    const cluster = this.#cluster && (await this.#placeFor(table, this.#cluster, foreign));
    const sql = this.replicated ? replicatedTable(template, cluster) : template;
    const quotedName = identifier(table.database, table.table);
    await this.#server.history.send(sql.replace("TABLE {table}", () => `TABLE IF NOT EXISTS ${quotedName}`));
  }

  /** Waits until this node has every row that any node has acknowledged. */
  async catchUp({ quotedName, engine }: StoredTable, connection: RawConnection, signal?: AbortSignal): Promise<void> {
    if (isReplicated(engine)) await this.#sync(connection, `SYSTEM SYNC REPLICA ${quotedName}`, signal);
  }

  /** Otherwise each node behind a load balancer would have its own history, and each migration would run again. */
  #requireSharedTables(): void {
    const { nodes } = this.#server.endpoint;
    if (this.replicated || nodes.length < 2) return;
    throw new SettingsError(`The URL leads to several nodes (${list(nodes)}), but Drift's tables would be on one.`, {
      hint: "Add on_cluster to the URL, use a Replicated database, or connect to one node.",
    });
  }

  async #placeFor(table: TableName, cluster: Cluster, foreign: boolean): Promise<Cluster> {
    const { history } = this.#server;
    if (!foreign) return withOwnPath(cluster, table);
    const path = (await expandMacros(history, cluster.path, { ...table })).replace(/\/$/, "");
    const others = await history.rows(
      `SELECT 1 FROM system.replicas WHERE zookeeper_path = ${literal(path)}
       AND (database, table) != (${literal(table.database)}, ${literal(table.table)})`,
    );
    return others.length > 0 ? withOwnPath(cluster, table) : cluster;
  }

  async #sync(connection: RawConnection, sql: string, signal?: AbortSignal): Promise<void> {
    const started = performance.now();
    try {
      await connection.send(sql, { signal });
    } catch (error) {
      // A read-only user gets this node's rows. That is safe, because no migration runs on this connection.
      if (this.#readOnly && hasCode(error, CODES.readOnly, CODES.accessDenied)) return;
      if (!hasCode(error, CODES.timeout)) throw error;
      throw lagging(sql);
    }
    // Old servers time out without an error.
    if (performance.now() - started >= SYNC_SECONDS * 1000) throw lagging(sql);
  }

  async #lookUp(name: string): Promise<StoredTable | undefined> {
    const { history } = this.#server;
    const resolved = this.resolve(name);
    const [database, table] = [literal(resolved.database), literal(resolved.table)];
    const [found] = await history.rows<{ engine_full: string }>(
      `SELECT engine_full FROM system.tables WHERE database = ${database} AND name = ${table}`,
    );
    if (!found) return undefined;
    if (this.replicated && !isReplicated(found.engine_full)) {
      throw new SettingsError(`The table ${name} is not replicated, so other nodes cannot see what it holds.`, {
        hint: "Move its rows to a Replicated table of the same name, or leave on_cluster out and always use this node.",
      });
    }
    const columns = await history.rows<{ name: string; type: string }>(
      `SELECT name, type FROM system.columns WHERE database = ${database} AND table = ${table}`,
    );
    return {
      quotedName: identifier(resolved.database, resolved.table),
      engine: found.engine_full,
      columns: new Map(columns.map((column) => [column.name, column.type])),
    };
  }

  resolve(name: string): TableName {
    const [, database = this.#server.target.database, table = name] = /^([^.]+)\.(.+)$/s.exec(name) ?? [];
    return { database, table };
  }
}

function lagging(sql: string): DatabaseError {
  return new DatabaseError(`This node did not catch up with the others in ${SYNC_SECONDS} seconds (${sql}).`, {
    code: CODES.timeout,
    hint: "Look at system.replication_queue. A node that is down may have the only copy of the latest rows.",
  });
}
