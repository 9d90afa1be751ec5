import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { ConnectionLostError, DatabaseError, hasCode } from "../../errors.ts";
import { pause } from "../../pause.ts";
import { formatTimestamp } from "../../time.ts";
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
  /** The seconds since it expired. */
  readonly overdue: number;
}

const COLUMNS = "claim String, event String, expires DateTime, holder String, node String, runner String";
const LOCAL_TABLE = `CREATE TABLE {table} (${COLUMNS}) ENGINE = Memory`;
const CLUSTER_TABLE = `CREATE TABLE {table} (${COLUMNS}) ENGINE = ReplacingMergeTree(expires) ORDER BY (claim, event)`;

/** The claimant with the lowest id looks this often whether the others have withdrawn. */
const FIRST_CONTEST_PAUSE_MS = 25;
const LONGEST_CONTEST_PAUSE_MS = 500;

/** On a busy machine a lease is longer by this many times the delay that was just seen, up to a limit. */
const DELAY_FACTOR = 4;
const LONGEST_ALLOWANCE_SECONDS = 60;

/** Tries once to take the lock. Returns the lease, or else a description of the holder if it is known. */
export async function tryLease(server: Server, catalog: Catalog, name: string): Promise<Lease | string | undefined> {
  const holder = await currentHolder(server, catalog.lastFound(name));
  if (holder !== undefined) return holder;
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

/** Who keeps other runners out, if anyone does. It writes nothing. */
export async function leaseHolder({ history }: Server, catalog: Catalog, name: string): Promise<string | undefined> {
  const table = await catalog.find(name);
  const claims = table ? await readClaims(history, table) : [];
  const live = liveClaim(claims);
  if (live) return live.who;
  for (const { who, onNode, queryPrefix } of claims) {
    const sender = { node: onNode, runner: queryPrefix };
    if (await isRunning(history, catalog.clusterName, sender))
      return `${who}, which has stopped, but whose last statement is still running`;
  }
  return undefined;
}

/** All that a waiting runner asks: one query. A replica that lags can only make it wait a little longer. */
async function currentHolder({ history }: Server, table: StoredTable | undefined): Promise<string | undefined> {
  try {
    return table && liveClaim(await readClaims(history, table))?.who;
  } catch (error) {
    if (hasCode(error, CODES.unknownTable, CODES.tableDropped)) return undefined;
    throw error;
  }
}

function liveClaim(claims: readonly Claim[]): Claim | undefined {
  return claims.find(({ live, held }) => live && held) ?? claims.find(({ live }) => live);
}

/** Returns the claims that are neither released, nor both expired and ousted. */
function readClaims(connection: RawConnection, table: StoredTable, signal?: AbortSignal): Promise<Claim[]> {
  return connection.rows<Claim>(
    `SELECT claim AS id, anyIf(holder, event != 'ousted') AS who, anyIf(node, event != 'ousted') AS onNode,
       anyIf(runner, event != 'ousted') AS queryPrefix, max(event != 'ousted' AND expires >= now()) AS live,
       toInt64(now()) - toInt64(maxIf(expires, event != 'ousted')) AS overdue,
       max(event = 'claimed') AS claimed, max(event = 'held') AS held, max(event = 'ousted') AS ousted
     FROM ${table.quotedName} GROUP BY claim HAVING max(event = 'released') = 0 AND (live OR NOT ousted)`,
    signal,
  );
}

/** Returns the seconds to allow for a delay like the one since `started`. */
function allowanceSince(started: number): number {
  return Math.min(Math.floor((DELAY_FACTOR * (performance.now() - started)) / 1000), LONGEST_ALLOWANCE_SECONDS);
}

export class Lease {
  readonly #server: Server;
  readonly #catalog: Catalog;
  readonly #table: StoredTable;
  readonly #id: string = randomUUID();
  readonly #since = formatTimestamp(new Date()).slice(0, 19);
  readonly #milliseconds: number;
  #connection: RawConnection;
  #heartbeat: NodeJS.Timeout | undefined;
  #renewal: Promise<void> | undefined;
  #renewedAt = Number.NEGATIVE_INFINITY;
  /** How long the last heartbeat holds the lock for, in milliseconds. */
  #term = 1;
  /** The seconds that the next heartbeat adds to the URL's lease. */
  #allowance = 0;
  #lost = false;

  constructor(server: Server, catalog: Catalog, table: StoredTable) {
    this.#server = server;
    this.#catalog = catalog;
    this.#table = table;
    this.#milliseconds = server.target.leaseSeconds * 1000;
    this.#connection = server.history;
  }

  async acquire(): Promise<Lease | string | undefined> {
    const started = performance.now();
    const earlier = await this.#claims();
    this.#allowance = allowanceSince(started);
    // If this query was slow, the holder's heartbeat may be held up for the same reason.
    const live = liveClaim(earlier) ?? earlier.find(({ overdue }) => overdue < this.#allowance);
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
    const deadline = performance.now() + this.#milliseconds / 2 + this.#allowance * 500;
    for (let wait = FIRST_CONTEST_PAUSE_MS; ; wait = Math.min(wait * 1.5, LONGEST_CONTEST_PAUSE_MS)) {
      const started = performance.now();
      const rivals = (await this.#claims()).filter(({ id }) => id !== this.#id);
      this.#allowance = Math.max(this.#allowance, allowanceSince(started));
      const stronger = rivals.find(({ id, held }) => held || id < this.#id);
      if (stronger || !liveClaim(rivals) || performance.now() > deadline) return stronger ?? rivals[0];
      await pause(wait);
    }
  }

  async #obstacleToOusting({ who, onNode, queryPrefix }: Claim): Promise<string | undefined> {
    try {
      const running = await isRunning(this.#server.history, this.#catalog.clusterName, {
        node: onNode,
        runner: queryPrefix,
      });
      return running ? `${who}, which has stopped, but whose last statement is still running` : undefined;
    } catch (error) {
      if (!(error instanceof DatabaseError)) throw error;
      const wayOut = `once it has ended, truncate ${this.#table.quotedName}`;
      return `${who}, which has stopped, but whose last statement on ${onNode} cannot be seen: ${error.message} (${wayOut})`;
    }
  }

  /** Renews the lease first if half of it has passed, so that there is time to act on the answer. */
  async #holds(): Promise<boolean> {
    const used = (): number => (performance.now() - this.#renewedAt) / this.#term;
    for (let tries = 0; !this.#lost && used() >= 0.5 && tries < 3; tries++) await this.#renew();
    return !this.#lost && used() < 1;
  }

  /** Writes a heartbeat and reads it back. A late heartbeat still counts if no runner has ousted the claim. */
  #renew(): Promise<void> {
    this.#renewal ??= (async () => {
      const started = performance.now();
      const term = this.#milliseconds + this.#allowance * 1000;
      // Unlike a statement, a heartbeat may safely be tried again on a new connection.
      if (this.#connection.lost && !this.#lost) {
        this.#server.closeConnection(this.#connection);
        this.#connection = this.#server.openConnection();
      }
      try {
        const signal = AbortSignal.timeout(Math.max(term, 30_000));
        await this.#write("held", this.#id, this.#connection, signal);
        const own = (await this.#claims(signal)).find(({ id }) => id === this.#id);
        this.#allowance = Math.max(Math.floor(this.#allowance / 2), allowanceSince(started));
        if (own?.claimed && !own.ousted) [this.#renewedAt, this.#term] = [started, term];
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

  async #claims(signal?: AbortSignal): Promise<Claim[]> {
    await this.#catalog.catchUp(this.#table, this.#connection, signal);
    return readClaims(this.#connection, this.#table, signal);
  }

  async #write(
    event: LeaseEvent,
    claim = this.#id,
    connection = this.#connection,
    signal?: AbortSignal,
  ): Promise<void> {
    const { target, endpoint } = this.#server;
    const holder = `process ${process.pid} on ${hostname()}, since ${this.#since} UTC`;
    const seconds = target.leaseSeconds + this.#allowance;
    await connection.send(
      `INSERT INTO ${this.#table.quotedName} SELECT ${literal(claim)}, ${literal(event)}, now() + ${seconds},
         ${literal(holder)}, hostName(), ${literal(endpoint.runner)}`,
      { signal },
    );
  }
}
