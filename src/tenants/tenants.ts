import { type ConnectOptions, connect } from "../connect.ts";
import type { Connection } from "../database/connection.ts";
import type { SessionPool } from "../database/tenant-tools.ts";
import { SettingsError } from "../errors.ts";
import type { MigrationStatus } from "../history/status.ts";
import type { Context } from "../migrations/context.ts";
import { refuseIgnoredFiles } from "../migrations/ignored.ts";
import { textIfReadable } from "../migrations/source-file.ts";
import { Migrator } from "../migrator.ts";
import { checkSelection } from "../plan/selection.ts";
import type { MigrationResult, MigratorEvent } from "../run/events.ts";
import type { RunOptions } from "../run/execute.ts";
import { DEFAULT_QUEUE_TIMEOUT_MS } from "../run/lock.ts";
import { type MigratorOptions, Workspace } from "../run/workspace.ts";
import type { Difference } from "../schema/compare.ts";
import type { DiffOptions } from "../scratch/replay-plan.ts";
import { findTenants, type Tenant, type TenantSource } from "./find.ts";
import { type Outcome, runAll } from "./schedule.ts";

export type TenantResult<T> = { readonly name: string } & Outcome<T>;

export interface TenantsOptions
  extends Omit<MigratorOptions, "onEvent" | "onlyShowsEvents">,
    Pick<ConnectOptions, "driver" | "password" | "sqliteExtensions" | "onWarning"> {
  /** How many tenants to work on at once. Four by default. */
  readonly jobs?: number | undefined;
  /** Starts no more tenants after one has failed. */
  readonly failFast?: boolean | undefined;
  readonly onEvent?: ((event: MigratorEvent, tenant: string) => void) | undefined;
  /** Called as each tenant is done, has failed, or is skipped. */
  readonly onResult?: ((result: TenantResult<unknown>) => void) | undefined;
  /** @internal Takes the place of `password`, where each URL may have its own source. */
  readonly passwordFor?: (url: string) => Promise<ConnectOptions["password"]>;
}

type TenantRunOptions = Omit<RunOptions, "resumeAt">;

interface Access {
  readonly readOnly: boolean;
  readonly signal: AbortSignal | undefined;
  readonly jobs?: number | undefined;
}

const DEFAULT_JOBS = 4;

/** Runs one project's migrations on many schemas or databases. A tenant's failure is in its result, and is not thrown. */
export class Tenants {
  readonly context: Context;
  readonly #tenants: readonly Tenant[];
  readonly #options: TenantsOptions;

  private constructor(context: Context, tenants: readonly Tenant[], options: TenantsOptions) {
    this.context = context;
    this.#tenants = tenants;
    this.#options = options;
  }

  /** Lists the tenants once. Throws if there is none. */
  static async find(context: Context, source: TenantSource, options: TenantsOptions = {}): Promise<Tenants> {
    const { jobs = DEFAULT_JOBS, table } = options;
    if (!Number.isInteger(jobs) || jobs < 1) {
      throw new SettingsError(`The number of jobs cannot be ${jobs}.`, { hint: "Give a whole number from 1 up." });
    }
    const historyOn = (db: Connection): string => new Workspace(db, context, { table }).history.table.name;
    const tenants = await findTenants(source, { ...options, flavor: context.flavorName }, historyOn);
    return new Tenants(context, tenants, options);
  }

  get names(): string[] {
    return this.#tenants.map(({ name }) => name);
  }

  async apply(options: TenantRunOptions = {}): Promise<TenantResult<MigrationResult[]>[]> {
    // These would fail for every tenant alike.
    refuseIgnoredFiles(this.context, this.#options.strict);
    checkSelection(options);
    for (const id of options.ids ?? (options.to === undefined ? [] : [options.to])) this.context.get(id);
    return this.each({ readOnly: options.dryRun ?? false, signal: options.signal }, (each) => each.apply(options));
  }

  /** Only with `to` or `ids` is it safe to repeat: otherwise each run undoes one more. */
  async rollback(options: TenantRunOptions = {}): Promise<TenantResult<MigrationResult[]>[]> {
    checkSelection(options);
    return this.each({ readOnly: options.dryRun ?? false, signal: options.signal }, (each) => each.rollback(options));
  }

  status(options: Pick<RunOptions, "force" | "signal"> = {}): Promise<TenantResult<MigrationStatus[]>[]> {
    return this.each({ readOnly: true, signal: options.signal }, (each) => each.status(options));
  }

  diff(options: DiffOptions = {}): Promise<TenantResult<Difference[]>[]> {
    // A scratch database inside this process takes the whole of it, and much memory.
    const jobs = options.scratch === undefined ? 1 : undefined;
    return this.each({ readOnly: true, signal: options.signal, jobs }, (each) => each.diff(options));
  }

  /** @internal Returns the results in the order of `names`. */
  async each<T>(access: Access, work: (migrator: Migrator) => Promise<T>): Promise<TenantResult<T>[]> {
    const { jobs = DEFAULT_JOBS, failFast = false, queueTimeout = DEFAULT_QUEUE_TIMEOUT_MS, onResult } = this.#options;
    const results = new Map<Tenant, TenantResult<T>>();
    const pool = this.#tenants[0]?.poolFor?.(textsOf(this.context));
    await runAll(this.#tenants, {
      jobs: access.jobs ?? jobs,
      failFast,
      queueTimeout,
      signal: access.signal,
      attempt: (tenant, patience) => this.#visit(tenant, { ...access, pool }, patience, work),
      settle(tenant, outcome) {
        const result = { name: tenant.name, ...outcome };
        results.set(tenant, result);
        onResult?.(result);
      },
    }).finally(() => pool?.close());
    return this.#tenants.flatMap((tenant) => results.get(tenant) ?? []);
  }

  async #visit<T>(
    { name, url, schema }: Tenant,
    { readOnly, signal, pool }: Access & { pool: SessionPool | undefined },
    patience: number,
    work: (migrator: Migrator) => Promise<T>,
  ): Promise<T> {
    const { passwordFor, password, queueTimeout = DEFAULT_QUEUE_TIMEOUT_MS } = this.#options;
    const listener = this.#options.onEvent;
    const onEvent = listener && ((event: MigratorEvent): void => listener(event, name));
    const db = await connect(url, {
      ...this.#options,
      flavor: this.context.flavorName,
      password: passwordFor ? await passwordFor(url) : password,
      tenantSchema: schema,
      pool,
      readOnly,
      queueTimeout,
      signal,
      onAbsent: readOnly ? ({ message }) => onEvent?.({ type: "warning", message }) : undefined,
    });
    try {
      return await work(new Migrator(db, this.context, { ...this.#options, queueTimeout: patience, onEvent }));
    } finally {
      // The outcome is known by now, and a failure to disconnect does not change it.
      await db.close().catch(() => {});
    }
  }
}

function textsOf({ migrations, repeatables }: Context): string[] {
  return [...migrations, ...repeatables].flatMap(({ files }) => files.map(textIfReadable));
}
