import type { Engine, ExecResult, LockAttempt, ObjectCatalog, Row, Session, Value } from "../../database/engine.ts";
import type { Tables } from "../../database/tables.ts";
import { DatabaseError, InterruptedError, SettingsError } from "../../errors.ts";
import type { Statement } from "../../sql/dialect.ts";
import { isOnCluster } from "./analysis.ts";
import { Catalog } from "./catalog.ts";
import { Lease, leaseHolder, tryLease } from "./lock.ts";
import { Mutations } from "./mutations.ts";
import { clickHouseObjects } from "./objects.ts";
import { judgeFailure } from "./partial-effects.ts";
import { queryIds, stopStatement } from "./processes.ts";
import { bind } from "./quote.ts";
import type { RawConnection } from "./raw-connection.ts";
import { sendScript } from "./script.ts";
import type { Server } from "./server.ts";
import { ClickHouseTables } from "./tables.ts";

export class ClickHouseSession implements Session {
  readonly inTransaction = false;
  readonly tables: Tables;
  readonly objects: ObjectCatalog;
  readonly #server: Server;
  readonly #catalog: Catalog;
  /** Where migrations and the application's own SQL run. */
  readonly #work: RawConnection;
  readonly #mutations: Mutations;
  readonly #readOnly: boolean;
  #lease: Lease | undefined;
  #lockWaits: ReadonlyMap<string, string> = new Map();
  /** A migration has run in the server's session. */
  #used = false;
  #running = false;
  #cancelled = false;

  constructor(
    readonly engine: Engine,
    server: Server,
    databaseEngine: string,
    readOnly: boolean,
  ) {
    this.#server = server;
    this.#catalog = new Catalog(server, databaseEngine, readOnly);
    this.#mutations = new Mutations(server);
    this.#readOnly = readOnly;
    this.tables = new ClickHouseTables(server, this.#catalog, () => this.#mayWrite());
    this.#work = server.openConnection(queryIds(server.endpoint.runner).work, () =>
      server.settings.forStatements(server.target, readOnly, this.#lockWaits),
    );
    this.objects = clickHouseObjects(this.#work, this.#catalog.replicated);
  }

  exec(sql: string, values: readonly Value[] = []): Promise<ExecResult> {
    this.#cancelled = false;
    return values.length > 0 ? this.#send(bind(sql, values)) : this.#sendScript(sql);
  }

  async query(sql: string, values: readonly Value[] = []): Promise<Row[]> {
    const bound = values.length > 0 ? bind(sql, values) : sql;
    return this.#mutations.awaitThoseOf(bound, () => this.#work.rows(bound));
  }

  async begin(): Promise<void> {
    throw new SettingsError("ClickHouse has no transactions.", { hint: "Run the statements one by one." });
  }

  commit(): Promise<void> {
    return this.begin();
  }

  async rollback(): Promise<void> {}

  run({ sql, unsplit }: Statement): Promise<ExecResult> {
    this.#used = true;
    this.#cancelled = false;
    return unsplit ? this.#sendScript(sql) : this.#send(sql);
  }

  async reset(): Promise<void> {
    if (this.#used) await this.#work.renew();
    this.#used = false;
  }

  async tryLock(journalTable: string): Promise<LockAttempt> {
    await this.#mayWrite();
    const lease = await tryLease(this.#server, this.#catalog, `${journalTable}_lock`);
    if (!(lease instanceof Lease)) return { acquired: false, ...(lease && { holder: lease }) };
    this.#lease = lease;
    return { acquired: true, release: () => this.#release() };
  }

  lockHolder(journalTable: string): Promise<string | undefined> {
    return leaseHolder(this.#server, this.#catalog, `${journalTable}_lock`);
  }

  async limitLockWaits(milliseconds: number | undefined): Promise<void> {
    if (milliseconds === undefined && this.#lockWaits.size === 0) return;
    this.#lockWaits = this.#server.settings.forLockWaits(this.#server.target, milliseconds);
  }

  async cancel(): Promise<void> {
    this.#cancelled = true;
    this.#mutations.cancel();
    if (this.#running) await stopStatement(this.#server.history, this.#server.endpoint.runner);
  }

  async blocker(): Promise<string | undefined> {
    return this.#mutations.awaited;
  }

  async close(): Promise<void> {
    // A lease that cannot be given back runs out.
    await this.#release().catch(() => {});
    await this.#server.close();
  }

  /** Drift's own statements go through a session that the server does not hold to `readonly`. */
  async #mayWrite(): Promise<void> {
    if (this.#readOnly) throw new DatabaseError("The connection is read-only.");
    await this.#lease?.confirm();
  }

  async #release(): Promise<void> {
    const lease = this.#lease;
    this.#lease = undefined;
    const mayStillRun = this.#work.lost || this.#server.history.lost || this.#running;
    if (mayStillRun) lease?.abandon();
    else await lease?.release();
  }

  #sendScript(text: string): Promise<ExecResult> {
    return sendScript(text, (sql) => this.#send(sql));
  }

  async #send(sql: string): Promise<ExecResult> {
    const { rowsAffected } = await this.#mutations.awaitThoseOf(sql, async () => {
      await this.#lease?.confirm();
      if (this.#cancelled) throw new InterruptedError("Interrupted.");
      this.#running = true;
      try {
        const reply = await this.#work.send(sql);
        // Old servers answer with success when they are told to stop waiting for the other nodes.
        if (!this.#cancelled || !isOnCluster(sql)) return reply;
        throw new DatabaseError("The statement was cancelled, but the nodes may still run it.", { leftWork: true });
      } catch (error) {
        throw judgeFailure(sql, error);
      } finally {
        this.#running = false;
      }
    });
    return { rowsAffected };
  }
}
