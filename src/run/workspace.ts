import type { Connection } from "../database/connection.ts";
import type { OpenOptions, Session } from "../database/engine.ts";
import { JOURNAL_SCHEMA, JOURNAL_TABLE, type RowChange } from "../database/tables.ts";
import { parametersOf } from "../database/url.ts";
import { DatabaseError, NoSuchDatabaseError, reasonOf, SettingsError } from "../errors.ts";
import type { Diagnostic } from "../history/diagnostic.ts";
import { History } from "../history/history.ts";
import type { OwnObjects } from "../history/own-objects.ts";
import type { ProjectState } from "../history/status.ts";
import type { Context } from "../migrations/context.ts";
import type { Environment } from "../migrations/variables.ts";
import type { Emit, MigratorEvent } from "./events.ts";
import { withLock } from "./lock.ts";

export interface MigratorOptions {
  /** The history table, if it is not the flavor's usual one. */
  readonly table?: string | undefined;
  /** Makes an edited or out-of-order migration an error and not a warning. */
  readonly strict?: boolean | undefined;
  /** What one transaction covers. By default the flavor decides. */
  readonly transaction?: "batch" | "each" | "none" | undefined;
  /** How long to wait for another runner, in milliseconds. Fifteen minutes by default. */
  readonly queueTimeout?: number | undefined;
  /** How long a statement may wait for a table, in milliseconds. By default the engine decides. */
  readonly lockTimeout?: number | undefined;
  /** How often to try again after such a wait. None by default. */
  readonly lockRetries?: number | undefined;
  /** With false, Drift takes no lock, for a server that refuses them. Only one runner may then work at a time. */
  readonly lock?: boolean | undefined;
  /** The variables that migrations may name. By default, the process's environment. */
  readonly env?: Environment | undefined;
  readonly onEvent?: ((event: MigratorEvent) => void) | undefined;
  /** @internal No other tool will see this database, so its journal can stay between runs. */
  readonly keepsJournal?: boolean;
  /** @internal `onEvent` never fires the signal. */
  readonly onlyShowsEvents?: boolean;
  /** @internal What the flavor's `inspect` gives, for a session that it cannot query. */
  readonly inspected?: Environment | undefined;
}

/** One project on one database: what every operation starts from. */
export class Workspace {
  readonly session: Session;
  /** Undefined for a borrowed connection. */
  readonly url: string | undefined;
  readonly openOptions: OpenOptions;
  readonly context: Context;
  readonly options: MigratorOptions;
  readonly history: History;
  readonly emit: Emit;
  readonly #db: Connection;

  constructor(db: Connection, context: Context, options: MigratorOptions) {
    this.#db = db;
    this.session = db.session;
    this.url = db.origin.url;
    this.openOptions = db.origin.options;
    this.context = context;

    const fromUrl = context.flavor.urlSettings?.(parametersOf(this.url ?? ""));
    const table = options.table ?? fromUrl?.table;
    if (table !== undefined && /^$|^\.|\.$|(^|\.)drift_journal$/.test(table)) {
      throw new SettingsError(`The history table cannot be named "${table}".`, { hint: "Choose another name." });
    }
    const [transaction, lock] = [options.transaction ?? fromUrl?.transaction, options.lock ?? fromUrl?.lock];
    this.options = { ...options, table, transaction, lock };
    this.history = new History(db.session, context, table, this.warn);
    this.emit = options.onEvent ?? (() => {});
  }

  /** The same database and options, for other migrations. */
  with(context: Context): Workspace {
    return new Workspace(this.#db, context, this.options);
  }

  readonly warn = (message: string): void => this.emit({ type: "warning", message });

  /** @param force Goes on although only another tool's history is there. */
  async readState(force = false): Promise<ProjectState> {
    const { context, history, session } = this;
    history.variables = this.options.inspected ?? (await this.#inspect());
    const snapshot = await history.read(force);
    const repeatables = await history.readRepeatables(snapshot);
    return { context: context.without(history.unused), snapshot, dialect: session.engine.dialect, repeatables };
  }

  async #inspect(): Promise<Environment | undefined> {
    return this.context.flavor.inspect?.(this.session, false).catch((error: unknown) => {
      if (error instanceof NoSuchDatabaseError) return undefined;
      throw error;
    });
  }

  /** What speaks against running the pending migrations, if the history is empty. */
  async doubtsIfEmpty(project: ProjectState): Promise<Diagnostic[]> {
    const { applied, partial } = project.snapshot;
    if (applied.size + partial.size > 0 || project.context.isEmpty) return [];
    const { doubtsAboutEmptyHistory } = await import("../history/empty.ts");
    return doubtsAboutEmptyHistory(this.session, this.history, project, this.openOptions.tenantSchema !== undefined);
  }

  get ownObjects(): OwnObjects {
    const { history, context } = this;
    const table = history.table.name.replace(/^.*\./, "");
    const inOwnSchema = history.journal.table.name === `${JOURNAL_SCHEMA}.${JOURNAL_TABLE}`;
    return { tables: context.flavor.journal === "beside" ? [table] : [], schema: inOwnSchema };
  }

  /** Does `work` as the only runner on this database. The flavor's own tool is kept out too. */
  locked<T>(
    signal: AbortSignal | undefined,
    work: () => Promise<T>,
    instead?: () => Promise<T | undefined>,
  ): Promise<T> {
    const { session, history, emit } = this;
    const names = this.context.flavor.locks?.[session.engine.name];
    const toolLock = names && { historyTable: history.table.name, names };
    const attempt = this.options.lock === false ? undefined : () => session.tryLock(history.lockName, toolLock);
    const options = { attempt, instead, queueTimeout: this.options.queueTimeout, signal, emit };
    return this.#db.inTurn(() => withLock(session, options, () => this.#withTidying(work)));
  }

  /** Who has the migration lock, if anyone does and the server tells. */
  async lockHolder(): Promise<string | undefined> {
    if (this.options.lock === false) return undefined;
    return this.session.lockHolder?.(this.history.lockName).catch((error: unknown) => {
      if (error instanceof DatabaseError) return undefined;
      throw error;
    });
  }

  /** Afterwards removes a journal that must not stay. A failure to do so does not change the outcome. */
  async #withTidying<T>(work: () => Promise<T>): Promise<T> {
    const { history, options } = this;
    if (options.keepsJournal) return work();
    const result = await work().catch(async (error: unknown) => {
      await history.dropJournalIfIdle().catch(() => {});
      throw error;
    });
    await history.dropJournalIfIdle().catch((error: unknown) => {
      this.warn(`${history.journal.table.name} could not be removed: ${reasonOf(error)}.`);
    });
    return result;
  }

  /** Does `work` in a transaction, where the engine has them. */
  atomically(work: () => Promise<void>): Promise<void> {
    const joins = this.session.inTransaction || this.session.engine.transactions === "nothing";
    return joins ? work() : this.#db.transaction(work);
  }

  /** Creates Drift's tables if the last read did not find them, and then makes the changes. */
  async writeHistory(changes: readonly RowChange[]): Promise<void> {
    const { history, session } = this;
    history.requireJournal();
    const write = async (): Promise<void> => {
      if (changes.length > 0) await session.tables.write(changes);
    };
    if (!history.isComplete && session.engine.transactions === "everything") {
      await this.atomically(() => history.createMissing().then(write));
    } else {
      if (!history.isComplete) await history.createMissing();
      if (changes.length > 0) await this.atomically(write);
    }
  }
}
