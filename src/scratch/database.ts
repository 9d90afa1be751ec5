import { randomBytes } from "node:crypto";
import { Connection } from "../database/connection.ts";
import type { ExecResult, OpenOptions, Session } from "../database/engine.ts";
import { LEFT_OUT, Refusal, RefusedError } from "../database/refusal.ts";
import { type ReadOptions, readSchema } from "../database/schema-tools.ts";
import type { Scratch, TableState } from "../database/scratch-tools.ts";
import { DatabaseError, DriftError, messageOf, SettingsError } from "../errors.ts";
import type { Context } from "../migrations/context.ts";
import type { Migration } from "../migrations/migration.ts";
import { throwIfInterrupted } from "../pause.ts";
import { planMigrate, planRollback } from "../plan/plan.ts";
import type { Emit, MigratorEvent } from "../run/events.ts";
import { noCallbacks } from "../run/events.ts";
import { execute, type Request } from "../run/execute.ts";
import { MigrationFailedError } from "../run/failure.ts";
import type { MigratorOptions } from "../run/workspace.ts";
import { Workspace } from "../run/workspace.ts";
import { isJournal, type Schema } from "../schema/objects.ts";
import type { Statement } from "../sql/dialect.ts";
import { guardedSession } from "./guarded-session.ts";

export interface ScratchSettings extends Pick<MigratorOptions, "env" | "transaction"> {
  readonly scratch: Scratch;
  readonly context: Context;
  readonly reading: ReadOptions;
  readonly openOptions: OpenOptions;
  readonly signal: AbortSignal | undefined;
  readonly emit: Emit;
}

/** Wraps each statement, so that it can inspect the database before and after it calls `send`. */
export type Observer = (statement: Statement, send: () => Promise<ExecResult>) => Promise<ExecResult>;

const PREFIX = "drift_scratch_";

/** One throwaway database. The real runner migrates it, and the engine's guard checks every statement. */
export class ScratchDatabase {
  readonly #name = `${PREFIX}${randomBytes(8).toString("hex")}`;
  readonly #settings: ScratchSettings;
  #session: Session | undefined;
  #observer: Observer | undefined;
  #created = false;
  #refused = false;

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
        hint: `Give --scratch a user who may create and drop databases whose names start with ${PREFIX}.`,
      });
    }
  }

  async apply(migrations: readonly Migration[], observer?: Observer): Promise<void> {
    const ids = migrations.map(({ id }) => id);
    this.#observer = observer;
    await this.#run({ ids, plan: planMigrate, prepares: true });
  }

  async rollBack({ id }: Migration): Promise<void> {
    this.#observer = undefined;
    await this.#run({ ids: [id], plan: planRollback });
  }

  /** Runs a repeatable file, whether or not it has run before. */
  async repeat(migration: Migration): Promise<void> {
    this.#observer = undefined;
    await this.#run({ plan: () => ({ migrations: [{ migration, direction: "migrate" }], warnings: [] }) });
  }

  async schema(options?: Partial<ReadOptions>): Promise<Schema> {
    const { reading } = this.#settings;
    return readSchema(await this.#connect(), { ...reading, ...options, historyTable: this.#historyTable });
  }

  /** For dumping the database. Its URL is the target's, whose parameters limit what is read: do not connect to it. */
  async workspace(): Promise<Workspace> {
    const { context, reading, openOptions, emit } = this.#settings;
    const db = new Connection(await this.#connect(), { url: reading.url, options: openOptions });
    return new Workspace(db, context, { table: this.#historyTable, onEvent: emit });
  }

  async tables(): Promise<TableState[]> {
    return (await this.#settings.scratch.tables(await this.#connect())).filter(({ name }) => !isJournal(name));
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
      throw new DriftError(`Drift could not clear away the scratch database ${this.#name}: ${messageOf(cause)}`, {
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

  async #run(request: Request): Promise<void> {
    const { context, env, transaction, openOptions, signal } = this.#settings;
    const session = await this.#connect();
    const db = new Connection(
      guardedSession(session, (statement) => this.#runGuarded(session, statement)),
      { url: undefined, options: openOptions },
    );
    try {
      const options = { env, transaction, table: this.#historyTable, onEvent: this.#reportLeftOut };
      await execute(new Workspace(db, context, options), noCallbacks(), { ...request, force: true, signal });
    } catch (error) {
      throwIfInterrupted(signal);
      if (!this.#refused || !(error instanceof MigrationFailedError)) throw error;
      const { message, hint } = error.cause as DriftError;
      throw new RefusedError(message, error.location, { hint });
    }
  }

  async #runGuarded(session: Session, whole: Statement): Promise<ExecResult> {
    const send = (statement: Statement): Promise<ExecResult> => {
      const run = (): Promise<ExecResult> => session.run(statement);
      return this.#observer?.(statement, run) ?? run();
    };
    try {
      return await this.#settings.scratch.run(session, whole, send);
    } catch (error) {
      // The runner may replace the error with one that hides secrets, so remember its type here.
      this.#refused = error instanceof Refusal;
      throw error;
    }
  }

  readonly #reportLeftOut = (event: MigratorEvent): void => {
    if (event.type !== "notice" || event.severity !== LEFT_OUT) return;
    this.#settings.emit({ type: "warning", message: `${event.file}:${event.line}: ${event.message}` });
  };
}
