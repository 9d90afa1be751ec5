import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { ConnectionLostError, DatabaseError, hasCode } from "../../errors.ts";
import { pause } from "../../pause.ts";
import type { Catalog, StoredTable } from "./catalog.ts";
import { CODES } from "./errors.ts";
import { isRunning } from "./processes.ts";
import { literal } from "./quote.ts";
import type { RawConnection } from "./raw-connection.ts";
import { isReplicated } from "./replication.ts";
import type { Server } from "./server.ts";

// ClickHouse has no locks and no compare-and-swap, but a read sees every insert that finished before it. So a runner
// first writes its claim and then reads, and holds the lock only if it finds no other. Of two that claim together,
// at least one sees the other.

/** `held` is written again at every heartbeat. `ousted` is written by the runner that finds a claim expired. */
type LeaseEvent = "claimed" | "held" | "released" | "ousted";

/** The state of one claim, summed up from its rows. */
interface Claim extends Record<Exclude<LeaseEvent, "released"> | "live", 0 | 1> {
  readonly id: string;
  readonly who: string;
  readonly onNode: string;
  readonly queryPrefix: string;
}

const COLUMNS = "claim String, event String, expires DateTime, holder String, node String, runner String";
const LOCAL_TABLE = `CREATE TABLE {table} (${COLUMNS}) ENGINE = Memory`;
const CLUSTER_TABLE = `CREATE TABLE {table} (${COLUMNS}) ENGINE = ReplacingMergeTree(expires) ORDER BY (claim, event)`;

/** How long the claimant with the lowest id waits for the others to withdraw. */
const CONTEST_PAUSE_MS = 25;
const CONTEST_ROUNDS = 20;

/** Tries once to take the lock. Returns the lease, or else a description of the holder if it is known. */
export async function tryLease(server: Server, catalog: Catalog, name: string): Promise<Lease | string | undefined> {
  try {
    let table = await catalog.find(name);
    if (!table) await catalog.create(name, catalog.replicated ? CLUSTER_TABLE : LOCAL_TABLE);
    table ??= await catalog.find(name);
    return table && (await new Lease(server, catalog, table).acquire());
  } catch (error) {
    // Another runner is creating the table, or has just finished and dropped it.
    if (hasCode(error, CODES.tableExists, CODES.unknownTable, CODES.tableDropped)) return undefined;
    throw error;
  }
}

export class Lease {
  readonly #server: Server;
  readonly #catalog: Catalog;
  readonly #table: StoredTable;
  readonly #id: string = randomUUID();
  readonly #milliseconds: number;
  #connection: RawConnection;
  #heartbeat: NodeJS.Timeout | undefined;
  #renewal: Promise<void> | undefined;
  #renewedAt = Number.NEGATIVE_INFINITY;
  #lost = false;

  constructor(server: Server, catalog: Catalog, table: StoredTable) {
    this.#server = server;
    this.#catalog = catalog;
    this.#table = table;
    this.#milliseconds = server.target.leaseSeconds * 1000;
    this.#connection = server.history;
  }

  async acquire(): Promise<Lease | string | undefined> {
    const earlier = await this.#claims();
    const live = earlier.find((claim) => claim.live && claim.held) ?? earlier.find((claim) => claim.live);
    if (live) return live.who;
    for (const claim of earlier) {
      const obstacle = await this.#obstacleToOusting(claim);
      if (obstacle) return obstacle;
      await this.#write("ousted", claim.id);
    }

    await this.#write("claimed");
    const rival = await this.#contest();
    if (rival === undefined) {
      // The heartbeat has its own connection, so that it never waits behind a slow history query.
      this.#connection = this.#server.openConnection();
      await this.#renew();
      this.#heartbeat = setInterval(() => this.#renew().catch(() => {}), this.#milliseconds / 4).unref();
      if (!this.#lost) return this;
    }
    await this.release();
    return rival?.who;
  }

  /** Throws if the lease has ended. */
  async confirm(): Promise<void> {
    if (await this.#holds()) return;
    throw new ConnectionLostError("This runner has lost the migration lock, and another may have taken over.", {
      hint: "Run it again. If the server or the network is often slow, lengthen the lease with lock_lease in the URL.",
    });
  }

  async release(): Promise<void> {
    clearInterval(this.#heartbeat);
    try {
      await this.#renewal?.catch(() => {});
      if (!(await this.#dropTable())) await this.#write("released", this.#id, this.#server.history);
    } catch (error) {
      if (!hasCode(error, CODES.unknownTable, CODES.tableDropped)) throw error;
    } finally {
      this.abandon();
    }
  }

  /** Lets the lease expire, so that the next runner first checks for statements that are still running. */
  abandon(): void {
    clearInterval(this.#heartbeat);
    this.#lost = true;
    if (this.#connection !== this.#server.history) this.#server.closeConnection(this.#connection);
  }

  /** Only the holder may drop the table, and only on one server: a cluster's nodes would not drop it at one moment. */
  async #dropTable(): Promise<boolean> {
    if (this.#heartbeat === undefined || isReplicated(this.#table.engine)) return false;
    if (!(await this.#holds())) return false;
    try {
      await this.#server.history.send(`DROP TABLE ${this.#table.quotedName}`);
      return true;
    } catch (error) {
      if (hasCode(error, CODES.accessDenied)) return false;
      throw error;
    }
  }

  /** Returns the claim that wins over this one. Of simultaneous claims, the lowest id waits for the rest. */
  async #contest(): Promise<Claim | undefined> {
    for (let round = 1; ; round++) {
      const rivals = (await this.#claims()).filter(({ id }) => id !== this.#id);
      const stronger = rivals.find(({ id, held }) => held || id < this.#id);
      if (stronger || rivals.length === 0 || round === CONTEST_ROUNDS) return stronger ?? rivals[0];
      await pause(CONTEST_PAUSE_MS);
    }
  }

  async #obstacleToOusting({ who, onNode, queryPrefix }: Claim): Promise<string | undefined> {
    try {
      const running = await isRunning(this.#server.history, this.#catalog.clusterName, {
        node: onNode,
        runner: queryPrefix,
      });
      return running ? `${who}, which has gone, but whose last statement is still running` : undefined;
    } catch (error) {
      if (!(error instanceof DatabaseError)) throw error;
      const wayOut = `once it has ended, truncate ${this.#table.quotedName}`;
      return `${who}, which has gone, but whose last statement on ${onNode} cannot be seen: ${error.message} (${wayOut})`;
    }
  }

  /** Renews the lease first if half of it has passed, so that there is time to act on the answer. */
  async #holds(): Promise<boolean> {
    const used = (): number => (performance.now() - this.#renewedAt) / this.#milliseconds;
    for (let tries = 0; !this.#lost && used() >= 0.5 && tries < 3; tries++) await this.#renew();
    return !this.#lost && used() < 1;
  }

  /** Writes a heartbeat and reads it back. A late heartbeat still counts if no runner has ousted the claim. */
  #renew(): Promise<void> {
    this.#renewal ??= (async () => {
      const started = performance.now();
      // Unlike a statement, a heartbeat may safely be tried again on a new connection.
      if (this.#connection.lost && !this.#lost) {
        this.#server.closeConnection(this.#connection);
        this.#connection = this.#server.openConnection();
      }
      try {
        const signal = AbortSignal.timeout(Math.max(this.#milliseconds, 30_000));
        await this.#write("held", this.#id, this.#connection, signal);
        const own = (await this.#claims(signal)).find(({ id }) => id === this.#id);
        if (own?.claimed && !own.ousted) this.#renewedAt = started;
        else this.#lost = true;
      } catch (error) {
        if (!hasCode(error, CODES.unknownTable, CODES.tableDropped)) throw error;
        this.#lost = true;
      }
      if (this.#lost) clearInterval(this.#heartbeat);
    })().finally(() => {
      this.#renewal = undefined;
    });
    return this.#renewal;
  }

  /** Returns the claims that are neither released, nor both expired and ousted. */
  async #claims(signal?: AbortSignal): Promise<Claim[]> {
    await this.#catalog.catchUp(this.#table, this.#connection, signal);
    return this.#connection.rows<Claim>(
      `SELECT claim AS id, anyIf(holder, event != 'ousted') AS who, anyIf(node, event != 'ousted') AS onNode,
         anyIf(runner, event != 'ousted') AS queryPrefix, max(event != 'ousted' AND expires >= now()) AS live,
         max(event = 'claimed') AS claimed, max(event = 'held') AS held, max(event = 'ousted') AS ousted
       FROM ${this.#table.quotedName} GROUP BY claim HAVING max(event = 'released') = 0 AND (live OR NOT ousted)`,
      signal,
    );
  }

  async #write(
    event: LeaseEvent,
    claim = this.#id,
    connection = this.#connection,
    signal?: AbortSignal,
  ): Promise<void> {
    const { target, endpoint } = this.#server;
    const holder = `process ${process.pid} on ${hostname()}`;
    await connection.send(
      `INSERT INTO ${this.#table.quotedName} SELECT ${literal(claim)}, ${literal(event)}, now() + ${target.leaseSeconds},
         ${literal(holder)}, hostName(), ${literal(endpoint.runner)}`,
      { signal },
    );
  }
}
