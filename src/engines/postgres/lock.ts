import { ConnectionLostError, DatabaseError } from "../../errors.ts";
import { withinControlTimeout } from "./control-connection.ts";
import { CODES } from "./errors.ts";
import type { Query } from "./pipeline.ts";
import type { RawConnection } from "./raw-connection.ts";
import { DESCRIBE_ACTIVITY, holdBackend } from "./server.ts";
import { PING_EVERY_MS, silenceLimits } from "./silence.ts";
import { applySettings } from "./snapshot.ts";
import type { SessionState } from "./state.ts";

/** "drif" in ASCII. With 0 it is the migration lock, and with a process id it marks that runner's lock connection. */
const SPACE = 0x64726966;
const KEY = `${SPACE}, 0`;
/** With the hash of a schema's name, it is that tenant's lock. */
const TENANT_SPACE = SPACE + 1;

/** Wins the lock in exclusive mode, and exchanges that for shared mode. */
const acquire = (key: string): string => `
  SELECT CASE WHEN NOT pg_catalog.pg_try_advisory_lock(${key}) THEN false
    WHEN pg_catalog.pg_try_advisory_lock_shared(${key}) THEN pg_catalog.pg_advisory_unlock(${key}) END`;
const share = (key: string): string => `pg_catalog.pg_try_advisory_lock_shared(${key})`;
const unshare = (key: string): Query => ({ sql: `SELECT pg_catalog.pg_advisory_unlock_shared(${key})` });

/** The processes that have the database's lock and no tenant's, and so are migrating the whole database. */
const WHOLE_RUNNERS = `
  SELECT pid FROM pg_catalog.pg_locks WHERE locktype = 'advisory' AND objsubid = 2 AND granted
    AND database = (SELECT oid FROM pg_catalog.pg_database WHERE datname = pg_catalog.current_database())
  GROUP BY pid HAVING pg_catalog.bool_or((classid, objid) = (${KEY})) AND NOT pg_catalog.bool_or(classid = ${TENANT_SPACE})`;

/** A tool that waits for its own lock in exclusive mode is kept out by shared mode too. */
const ACQUIRE_OTHERS = "SELECT id, pg_catalog.pg_try_advisory_lock_shared(id) FROM pg_catalog.unnest($1::bigint[]) id";
const RELEASE_OTHERS = "SELECT pg_catalog.pg_advisory_unlock_shared(id) FROM pg_catalog.unnest($1::bigint[]) id";

const holderOf = (key: string): string => `
  SELECT ${DESCRIBE_ACTIVITY} || CASE WHEN a.state = 'active' THEN pg_catalog.format(', whose statement is still running after %ss',
    pg_catalog.floor(EXTRACT(epoch FROM pg_catalog.clock_timestamp() - a.query_start))) ELSE '' END
  FROM pg_catalog.pg_locks l JOIN pg_catalog.pg_stat_activity a USING (pid)
  WHERE l.locktype = 'advisory' AND l.granted AND a.datname = pg_catalog.current_database()
    AND ((l.classid, l.objid, l.objsubid) = (${key}, 2)${key === KEY ? "" : ` OR pid IN (${WHOLE_RUNNERS})`}
      OR (l.objsubid = 1 AND (l.classid::bigint << 32) + l.objid::bigint = ANY ($1::bigint[])))
  ORDER BY a.backend_start LIMIT 1`;

const DROPS_LOCKS = /advisory_unlock_all|\bdiscard\s+all\b/i;

/** SQL for whether a routine in the database releases every advisory lock. Built-in ones have lower ids. */
export const ROUTINES_DROP_LOCKS =
  "EXISTS (SELECT FROM pg_catalog.pg_proc WHERE oid >= 16384 AND prosrc ILIKE '%advisory_unlock_all%')";

/** What the lock needs from the session that holds it. */
interface LockHolder {
  /** The server's, as in `server_version_num`. */
  readonly version: number;
  readonly state: SessionState;
  readonly tenantSchema?: string | undefined;
  /** Sends an empty query once the session is free. */
  ping(): Promise<unknown>;
}

/**
 * An advisory lock on the session that runs the migrations, so it lasts exactly as long as their statements can.
 *
 * There is one for the whole database: two runners may spell the same history table differently. It is won in
 * exclusive mode and then held in shared mode, so that a second session, the lock connection, can hold it too while a
 * migration drops all of its own session's locks.
 *
 * A tenant's runner wins the lock of its schema in that way, and only shares the database's. Tenants can then run side
 * by side, while a runner for the whole database, which may be of an earlier release, cannot win.
 */
export class MigrationLock {
  readonly #connection: RawConnection;
  readonly #openAnother: () => Promise<RawConnection>;
  /** The process that holds it, while one of ours does. */
  #pid: number | undefined;
  #lockConnection: RawConnection | undefined;
  /** The locks of the flavor's own tool, which are held along with Drift's. */
  #others: readonly string[] = [];
  readonly #holder: LockHolder;
  readonly #key: string;
  /** The key, and for a tenant then the database's. They are released in reverse, or it would look like a whole runner. */
  readonly #keys: readonly string[];
  #pings: ReturnType<typeof setInterval> | undefined;

  constructor(connection: RawConnection, openAnother: () => Promise<RawConnection>, holder: LockHolder) {
    this.#holder = holder;
    this.#key = holder.tenantSchema === undefined ? KEY : `${TENANT_SPACE}, ${hashOf(holder.tenantSchema)}`;
    this.#keys = [...new Set([this.#key, KEY])];
    this.#connection = connection;
    this.#openAnother = openAnother;
  }

  get held(): boolean {
    return this.#pid !== undefined;
  }

  /** Never waits on the server: a waiting session would deadlock with the holder's `CREATE INDEX CONCURRENTLY`. */
  async acquire(pid: number, others: readonly string[]): Promise<boolean> {
    // The server would grant it to the same session twice.
    if (this.held) return false;
    if ((await this.#connection.rows(acquire(this.#key)))[0]?.[0] === "t") this.#pid = pid;
    if (this.held && this.#key !== KEY && !(await this.#shareDatabase())) await this.release();
    if (!this.held || others.length === 0) return this.held;
    const rows = await this.#connection.rows(ACQUIRE_OTHERS, others);
    this.#others = rows.filter(([, taken]) => taken === "t").map(([id]) => String(id));
    if (this.#others.length < others.length) await this.release();
    return this.held;
  }

  async holder(others: readonly string[] = []): Promise<string | undefined> {
    return (await this.#connection.rows(holderOf(this.#key), others))[0]?.[0] ?? undefined;
  }

  /**
   * Queries that fail unless the lock was held without a gap, by this session (unlocking it tells) or by the lock
   * connection. They then take it again. Dividing by zero is how plain SQL can stop the commit that follows.
   */
  proof(): Query[] {
    if (!this.held) return [];
    const sql = `
      SELECT 1 / CASE WHEN NOT pg_catalog.pg_try_advisory_xact_lock_shared(${this.#key}) THEN false
        WHEN pg_catalog.pg_advisory_unlock_shared(${this.#key}) OR NOT pg_catalog.pg_try_advisory_xact_lock(${SPACE}, $1)
        THEN pg_catalog.pg_try_advisory_lock_shared(${this.#key}) ELSE false END::int`;
    return [
      { sql, values: [this.#pid ?? null], explain: ({ code }) => (code === CODES.divisionByZero ? lost() : undefined) },
    ];
  }

  /** From now until its release, the lock goes if this runner falls silent. */
  async limitSilence(): Promise<void> {
    if (!this.held || this.#pings) return;
    const { version, state, ping } = this.#holder;
    const pingBoth = (): void => void Promise.allSettled([ping(), this.#lockConnection?.rows("SELECT")]);
    this.#pings = setInterval(pingBoth, PING_EVERY_MS).unref();
    await state.override(silenceLimits(version));
  }

  /** Opens the lock connection if this SQL may release every advisory lock. */
  async guardAgainst(sql: string): Promise<void> {
    if (DROPS_LOCKS.test(sql)) await this.openLockConnection();
  }

  async openLockConnection(): Promise<void> {
    if (!this.held || this.#lockConnection) return;
    // From now on that connection proves that the lock was held, so there must have been no gap before.
    await this.#connection.send(this.proof());
    const hold = async (lockConnection: RawConnection): Promise<void> => {
      const { version } = await holdBackend(lockConnection);
      await lockConnection.send([applySettings(new Map(Object.entries(silenceLimits(version))), "session")]);
      const takeAll = this.#keys.reduceRight(
        (rest, key) => `CASE WHEN ${share(key)} THEN ${rest} END`,
        share(`${SPACE}, $1`),
      );
      await lockConnection.rows(`SELECT ${takeAll}`, this.#pid ?? null);
      await lockConnection.rows(ACQUIRE_OTHERS, this.#others);
    };
    try {
      this.#lockConnection = await this.#openAnother();
      await withinControlTimeout(this.#lockConnection, hold(this.#lockConnection));
    } catch {
      // The SQL may never drop the lock after all; if it does, the next proof fails.
    }
  }

  async release(): Promise<void> {
    if (!this.held) return;
    const lockConnection = this.#lockConnection;
    this.#pid = undefined;
    this.#lockConnection = undefined;
    if (this.#pings) {
      const { version, state } = this.#holder;
      clearInterval(this.#pings);
      this.#pings = undefined;
      await ignoringLoss(
        state.override(Object.fromEntries(Object.keys(silenceLimits(version)).map((name) => [name, undefined]))),
      );
    }
    if (lockConnection) {
      await ignoringLoss(
        lockConnection.send([{ sql: "SELECT pg_catalog.pg_advisory_unlock_all()" }, { sql: "RESET ALL" }]),
      );
      await lockConnection.close();
    }
    const others = this.#others.length > 0 ? [{ sql: RELEASE_OTHERS, values: [this.#others] }] : [];
    this.#others = [];
    await ignoringLoss(this.#connection.send([...others, ...this.#keys.toReversed().map(unshare)]));
  }

  /** Once the lock is shared no other runner can win it, but one may have won it before. */
  async #shareDatabase(): Promise<boolean> {
    const sql = `SELECT CASE WHEN ${share(KEY)} THEN NOT EXISTS (${WHOLE_RUNNERS}) END`;
    return (await this.#connection.rows(sql))[0]?.[0] === "t";
  }
}

/** Two tenants with the same hash merely take turns. Every release must compute the same one. */
function hashOf(schema: string): number {
  return Buffer.from(schema).reduce((hash, byte) => Math.imul(hash ^ byte, 16777619), 0x811c9dc5) >>> 1;
}

function lost(): DatabaseError {
  return new DatabaseError("The migration lock was lost, so another runner may have started.", {
    hint: "Run the command again. If a migration releases all advisory locks, Drift needs a second connection to keep its own.",
  });
}

/** A session that has ended holds nothing. */
async function ignoringLoss(work: Promise<unknown>): Promise<void> {
  try {
    await work;
  } catch (error) {
    if (!(error instanceof ConnectionLostError)) throw error;
  }
}
