import { randomBytes } from "node:crypto";
import { Connection } from "../database/connection.ts";
import type { OpenOptions, Session } from "../database/engine.ts";
import { LEFT_OUT, Refusal, RefusedError } from "../database/refusal.ts";
import { type ReadOptions, readSchema } from "../database/schema-tools.ts";
import { SCRATCH_PREFIX, type Scratch, type TableState } from "../database/scratch-tools.ts";
import { DatabaseError, DriftError, MigrationError, messageOf, SettingsError } from "../errors.ts";
import type { Direction, Platform } from "../flavors/flavor.ts";
import type { Context } from "../migrations/context.ts";
import type { Migration } from "../migrations/migration.ts";
import { throwIfInterrupted } from "../pause.ts";
import { type Plan, planMigrate, planRollback } from "../plan/plan.ts";
import type { Emit, MigratorEvent } from "../run/events.ts";
import { noCallbacks } from "../run/events.ts";
import { execute, type Request } from "../run/execute.ts";
import { MigrationFailedError } from "../run/failure.ts";
import type { MigratorOptions } from "../run/workspace.ts";
import { Workspace } from "../run/workspace.ts";
import { isJournal, type Schema } from "../schema/objects.ts";
import { SqlSyntaxError, type Statement } from "../sql/dialect.ts";
import { compareText } from "../text.ts";
import { GuardedRunner, type RunnerOptions } from "./guarded-runner.ts";
import { guardedSession } from "./guarded-session.ts";
import type { Setup } from "./setup.ts";

export interface ScratchSettings extends Pick<MigratorOptions, "env" | "transaction"> {
  readonly scratch: Scratch;
  readonly platform?: Platform | undefined;
  readonly context: Context;
  readonly reading: ReadOptions;
  readonly openOptions: OpenOptions;
  readonly signal: AbortSignal | undefined;
  readonly emit: Emit;
}

/** One throwaway database. The real runner migrates it, and the engine's guard checks every statement. */
export class ScratchDatabase {
  readonly #name = `${SCRATCH_PREFIX}${randomBytes(8).toString("hex")}`;
  readonly #settings: ScratchSettings;
  #session: Session | undefined;
  #created = false;
  /** True once a statement that named the target was pointed here, so that stored code may hold this name. */
  redirected = false;

  constructor(settings: ScratchSettings) {
    this.#settings = settings;
  }

  /** @param original The database to copy, if the engine can copy one. */
  async create(original?: ScratchDatabase): Promise<void> {
    const { scratch, signal } = this.#settings;
    throwIfInterrupted(signal);
    await original?.disconnect();
    try {
      await (original && scratch.copy ? scratch.copy(original.#name, this.#name) : scratch.create(this.#name));
      this.#created = true;
    } catch (cause) {
      if (!(cause instanceof DatabaseError)) throw cause;
      throw new SettingsError(`The scratch server does not let Drift create a database: ${cause.message}`, {
        cause,
        hint: `Give --scratch a user who may create and drop databases whose names start with ${SCRATCH_PREFIX}.`,
      });
    }
  }

  /** Runs the set-up file. It describes the platform and is not checked, so a refused statement is left out. */
  async setUp({ file, statements }: Setup, ranBefore = false): Promise<void> {
    const session = await this.#connect();
    const runner = this.#runnerOn(session, { isOld: true });
    for (const statement of statements) {
      session.onNotice = ({ severity, message }) => {
        if (severity === LEFT_OUT)
          this.#settings.emit({ type: "warning", message: `${file.path}:${statement.line}: ${message}` });
      };
      await runner.run(statement).catch((cause: unknown) => {
        throwIfInterrupted(this.#settings.signal);
        if (!(cause instanceof DatabaseError || cause instanceof Refusal)) throw cause;
        // Roles belong to the server, so those from the set-up of an earlier scratch database are still there.
        if (ranBefore && /^role .* already exists/.test(cause.message)) return;
        const location = file.locateIn(statement, cause instanceof DatabaseError ? cause.offset : undefined);
        throw new MigrationError(`The set-up file fails: ${cause.message}`, location, { cause, hint: cause.hint });
      });
    }
    session.onNotice = undefined;
    await session.reset();
    if (this.#settings.scratch.sessionsDiffer) await this.disconnect();
  }

  /** Runs SQL that is not a migration, through the guard. Returns false at the first statement that fails. */
  async attempt(statements: readonly string[]): Promise<boolean> {
    const session = await this.#connect();
    const runner = this.#runnerOn(session, { redirects: true });
    try {
      for (const statement of statements.flatMap((sql) => session.engine.dialect.split(sql)))
        await runner.run(statement);
      return true;
    } catch (error) {
      if (error instanceof DatabaseError || error instanceof Refusal || error instanceof SqlSyntaxError) return false;
      throw error;
    }
  }

  apply(migrations: readonly Migration[], options: RunnerOptions = {}): Promise<void> {
    return this.#run({ ids: migrations.map(({ id }) => id), plan: planMigrate, prepares: true }, options);
  }

  rollBack({ id }: Migration, options: RunnerOptions = {}): Promise<void> {
    return this.#run({ ids: [id], plan: planRollback }, options);
  }

  /** Runs a repeatable file, or a migration that the context lacks, whatever the history says. */
  repeat(migration: Migration, options: RunnerOptions = {}, direction: Direction = "migrate"): Promise<void> {
    return this.#run({ plan: () => ({ migrations: [{ migration, direction }], warnings: [] }) }, options);
  }

  /** Runs one statement that is not part of a migration, through the guard. */
  async run(statement: Statement): Promise<void> {
    await this.#runnerOn(await this.#connect(), { redirects: true }).run(statement);
  }

  /** Runs the hooks that end a run. They are written for the newest schema, so the other runs here leave them out. */
  async closeRun(): Promise<void> {
    if (!this.#settings.context.flavor.hooks) return;
    const plan = (): Plan => ({ migrations: [], warnings: [] });
    await this.#run({ plan, prepares: true, hooks: { closes: true } }, { isOld: true });
  }

  /** Lends the session for a query that only reads. */
  async inspect<T>(read: (session: Session) => Promise<T>): Promise<T> {
    return read(await this.#connect());
  }

  async schema(): Promise<Schema> {
    const { reading } = this.#settings;
    return readSchema(await this.#connect(), { ...reading, historyTable: this.#historyTable });
  }

  /** For dumping the database. Its URL is the target's, whose parameters limit what is read: do not connect to it. */
  async workspace(): Promise<Workspace> {
    const { context, reading, openOptions, emit } = this.#settings;
    const db = new Connection(await this.#connect(), { url: reading.url, options: openOptions });
    return new Workspace(db, context, { table: this.#historyTable, onEvent: emit });
  }

  /** Sorted, so that a message lists them in the same order on every server. */
  async tables(): Promise<TableState[]> {
    const tables = await this.#settings.scratch.tables(await this.#connect());
    return tables.filter(({ name }) => !isJournal(name)).sort((a, b) => compareText(a.label, b.label));
  }

  /** Closes the session. The next call opens a new one. */
  async disconnect(): Promise<void> {
    const session = this.#session;
    this.#session = undefined;
    // The database is thrown away, so a failure to close does not matter.
    await session?.close().catch(() => {});
  }

  async drop(): Promise<void> {
    await this.disconnect();
    await this.#settings.scratch.drop(this.#name).catch((cause: unknown) => {
      // If creating the database failed, that earlier error is the one to report.
      if (!this.#created) return;
      throw new DriftError(`Drift could not drop the scratch database ${this.#name}: ${messageOf(cause)}`, {
        cause,
        hint: "Drop it by hand if it is still there, along with any role that the migrations create.",
      });
    });
  }

  get #historyTable(): string {
    const { scratch, reading } = this.#settings;
    return scratch.historyTable?.(reading.historyTable) ?? reading.historyTable;
  }

  async #connect(): Promise<Session> {
    throwIfInterrupted(this.#settings.signal);
    this.#session ??= await this.#settings.scratch.open(this.#name);
    return this.#session;
  }

  async #run(request: Request, runnerOptions: RunnerOptions): Promise<void> {
    const { context, env, transaction, openOptions, signal } = this.#settings;
    const session = await this.#connect();
    const runner = this.#runnerOn(session, runnerOptions);
    const db = new Connection(
      guardedSession(session, (statement) => runner.run(statement)),
      { url: undefined, options: openOptions },
    );
    try {
      const inspected = (await context.flavor.inspect?.(session, true)) ?? {};
      const options = {
        env,
        transaction,
        inspected,
        table: this.#historyTable,
        onEvent: this.#reportLeftOut,
        keepsJournal: true,
      };
      // Hooks pass the guard too, but what they do is not the migration's doing.
      const unobserved = this.#runnerOn(session, { isOld: true });
      const hooks = { closes: false, ...request.hooks, send: (statement: Statement) => unobserved.run(statement) };
      await execute(new Workspace(db, context, options), noCallbacks(), { ...request, hooks, force: true, signal });
    } catch (error) {
      throwIfInterrupted(signal);
      if (!runner.refused || !(error instanceof MigrationFailedError)) throw error;
      const { message, hint } = error.cause as DriftError;
      throw new RefusedError(message, error.location, { hint });
    }
  }

  #runnerOn(session: Session, options: RunnerOptions): GuardedRunner {
    const onRedirect = (): void => {
      this.redirected = true;
    };
    const { scratch, platform } = this.#settings;
    const standIns = platform?.extensions;
    return new GuardedRunner({ ...options, scratch, standIns, session, name: this.#name, onRedirect });
  }

  readonly #reportLeftOut = (event: MigratorEvent): void => {
    if (event.type !== "notice" || event.severity !== LEFT_OUT) return;
    this.#settings.emit({ type: "warning", message: `${event.file}:${event.line}: ${event.message}` });
  };
}
