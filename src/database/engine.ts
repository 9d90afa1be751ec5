import type { Dialect, Statement } from "../sql/dialect.ts";
import type { ObjectEffect } from "../sql/effects.ts";
import type { Activity } from "./activity.ts";
import type { DdlWriter } from "./ddl-writer.ts";
import type { SchemaTools } from "./schema-tools.ts";
import type { RehearsalTools } from "./scratch-tools.ts";
import type { Cell, RowChange, Tables } from "./tables.ts";
import type { TenantTools } from "./tenant-tools.ts";

export type Value = string | number | bigint | boolean | Uint8Array | null;
export type Row = Record<string, unknown>;

export interface ExecResult {
  readonly rowsAffected: number;
  readonly lastInsertId?: string | undefined;
}

/** Something the server said while a statement ran. */
export interface Notice {
  /** The server's own word, such as `NOTICE` or `Warning`. */
  readonly severity: string;
  readonly message: string;
}

/** How to read a URL where tools differ. */
export interface UrlConventions {
  /** PostgreSQL's `sslmode` when neither the URL nor the environment gives one. */
  readonly tls: "disable" | "prefer" | "require";
  /** Under `search_path=a,b`, whether a history table counts only in the first schema or in any of them. */
  readonly searchPath: "first" | "whole";
  /** Whether `sqlite://a/b.db` starts at the working directory or at the root. */
  readonly doubleSlash: "relative" | "absolute";
  /** A MySQL connection's collation when the URL gives none. By default it is the server's own for `utf8mb4`. */
  readonly mysqlCollation?: string | undefined;
  /** What a session sets unless the URL says otherwise, by engine name. MySQL's values are SQL, and SQLite's are pragmas. */
  readonly sessionSettings?: Readonly<Record<string, Readonly<Record<string, string>>>> | undefined;
}

export interface OpenOptions extends UrlConventions {
  /** The session will only read: it must create nothing, and should have the engine refuse writes. */
  readonly readOnly: boolean;
  /** An engine that would create the database on first use must throw `NoSuchDatabaseError` instead. */
  readonly mustExist?: boolean;
  /** Where variables such as `PGPASSWORD` are looked up. */
  readonly env: Readonly<Record<string, string | undefined>>;
  /**
   * Gives the password, in place of the URL's. Call it for each new connection, since it may return a short-lived token.
   * It throws only Drift's errors, which need no further explanation.
   */
  readonly password?: (() => Promise<string>) | undefined;
  /** SQLite loads these libraries into each connection. */
  readonly sqliteExtensions?: readonly string[] | undefined;
  /** Receives what the engine ignores in the URL. */
  readonly onWarning?: ((message: string) => void) | undefined;
  /** The session is for the tenant in this schema: it looks for its history only there, and locks only that. */
  readonly tenantSchema?: string | undefined;
  /** Gives up connecting. */
  readonly signal?: AbortSignal | undefined;
}

/**
 * One kind of database. Whatever differs between engines is a property or a method here.
 *
 * Methods throw only Drift's errors: `SettingsError` for a bad URL, `ConnectionError` and its subclasses, and
 * `DatabaseError` for a refused statement. No error may hold a password.
 */
export interface Engine {
  /** Also the key under which a flavor spells its history table for this engine. */
  readonly name: string;
  /** The URL schemes that select it, without the colon. */
  readonly schemes: readonly string[];
  readonly dialect: Dialect;

  /** What a transaction can undo. With `data`, the session must have `undoes`. */
  readonly transactions: "everything" | "data" | "nothing";
  /** It runs inside this process: a whole batch in one transaction harms no one, and no statement can be cancelled. */
  readonly embedded: boolean;
  /** Rows are cheap to add and slow to change, so history tables that can grow by appending should. */
  readonly appendOnly: boolean;
  /** The table that holds the migration lock, if the engine needs one. Like the journal, it is Drift's own. */
  readonly lockTable?: string;

  /** The `code` of each `DatabaseError` that Drift acts on. */
  readonly errorCodes?: {
    /** The user lacks a right. */
    readonly denied?: readonly string[];
    /** The statement cannot run inside a transaction, and did nothing. */
    readonly needsNoTransaction?: readonly string[];
  };

  /** Opens one session. Throws `NoSuchDatabaseError` if the server is up and the database is not there. */
  open(url: string, options: OpenOptions): Promise<Session>;
  /** Borrows one session from an application's own connection or pool. Closing it gives it back as it was found. */
  borrow?(client: object, options: UrlConventions & Pick<OpenOptions, "sqliteExtensions">): Promise<Session>;

  /** The database that a URL means, for messages. */
  databaseName(url: string, options: OpenOptions): string;
  /** Returns false if it was there already, also when another runner has just created it. */
  createDatabase(url: string, options: OpenOptions): Promise<boolean>;
  /** Returns false if it was not there. */
  dropDatabase(url: string, options: OpenOptions): Promise<boolean>;

  /** Loads what reads and restores a schema. Without it `dump`, `load`, `check` and `diff` are refused. */
  schemaTools?(): Promise<SchemaTools>;
  /** Loads what makes a throwaway database and keeps statements inside it. `check` and `diff` need this too. */
  rehearsal?(): Promise<RehearsalTools>;
  /** Loads what lists a server's databases and schemas. Without it, tenants can only be given as URLs. */
  tenantTools?(): Promise<TenantTools>;
  /** Loads what writes changes to a schema. Without it `generate` is refused. */
  ddlWriter?(): Promise<DdlWriter>;
}

/** `holder` says who has the lock, in words, where the engine can tell. */
export type LockAttempt =
  { readonly acquired: true; release(): Promise<void> } | { readonly acquired: false; readonly holder?: string };

/** The lock that a flavor's own tool takes on this engine. */
export interface ToolLock {
  readonly historyTable: string;
  /** Its names or numbers, given where the history table is. */
  names(place: { readonly database: string; readonly schema: string; readonly table: string }): readonly string[];
}

/** The fingerprints of an object that does not exist, and of one that the engine cannot look up. */
export const ABSENT = "";
export const UNKNOWN_OBJECT = "?";

/** Looks up the objects that statements name, as a statement would in the session's present state. */
export interface ObjectCatalog {
  /** For each object, a short text without commas that changes when its definition does. */
  fingerprints(objects: readonly ObjectEffect[]): Promise<string[]>;
  /** A cell that the server fills with those texts, and commas between them, so that no round trip is needed. */
  readonly embed?: (before: string, objects: readonly ObjectEffect[], after: string) => Cell;
  /** Whether the catalog is enough to show that this statement did, or did not, take effect. By default it is. */
  proves?(statement: Statement, tookEffect: boolean): boolean;
}

export interface TransactionProgress {
  /** The statement at this index has started; an error that follows is its error. */
  started(index: number): void;
  finished(index: number, result: ExecResult): void;
}

/** One connection. It never reconnects by itself: that would lose the lock and the transaction unnoticed. */
export interface Session {
  readonly engine: Engine;
  readonly tables: Tables;
  /** Lets a later run find out whether a statement took effect, and whether earlier work is still there. */
  readonly objects?: ObjectCatalog | undefined;
  /** True from `begin`, or a statement that does the same, until the transaction ends, also after an error in it. */
  readonly inTransaction: boolean;
  /** Called with whatever the server says while the statements of migrations run. */
  onNotice?: ((notice: Notice) => void) | undefined;

  /** Runs an application's SQL, with the engine's own placeholders. Without values it may hold several statements. */
  exec(sql: string, values?: readonly Value[]): Promise<ExecResult>;
  /** Integers that a number cannot hold exactly come back as a bigint or a string, never rounded. */
  query(sql: string, values?: readonly Value[]): Promise<Row[]>;

  /**
   * @param upcoming The migration statements that will run in it, for settings that must be made beforehand.
   * @param opening The migration's own `BEGIN`, whose modes (an isolation level, say) still apply.
   */
  begin(upcoming?: readonly Statement[], opening?: Statement): Promise<void>;
  /** Resolves only if the work was committed. */
  commit(): Promise<void>;
  /** Does nothing outside a transaction. */
  rollback(): Promise<void>;

  /** Runs one statement of a migration: all of its text, and only resolving if it had its full effect. */
  run(statement: Statement): Promise<ExecResult>;

  /**
   * Whether a rollback would undo the statement, asked just before it runs. `perhaps` is for statements that hide
   * what they do, such as `CALL`.
   */
  undoes?(statement: Statement): Promise<"yes" | "no" | "perhaps">;

  /**
   * A shortcut for `begin`, `run` for each statement, `reset`, `tables.write` and `commit` in one round trip. After
   * an error the caller rolls back. It reports `statements.length` as started once all of them have finished.
   *
   * @param historyRows Takes an expression for the nanoseconds that the statements took.
   */
  runTransaction?(
    statements: readonly Statement[],
    historyRows: (durationNs: Cell) => readonly RowChange[],
    progress: TransactionProgress,
  ): Promise<void>;

  /**
   * How many of these migrations, counting from the first, are sure to be over in a moment, and to behave in one
   * transaction just as in one each. They then share a commit, and are run again one by one if any of them fails.
   */
  countQuick?(migrations: readonly (readonly Statement[])[]): number | Promise<number>;

  /** How many of these migrations, counting from the first, can be in one transaction at all. By default all can. */
  countCompatible?(migrations: readonly (readonly Statement[])[]): number;

  /** @deprecated Nothing calls it. */
  runQuick?(sql: readonly Statement[], rows: () => readonly RowChange[], progress: TransactionProgress): Promise<void>;

  /** A shortcut for `begin`, `tables.write` and `commit` in one round trip. */
  commitRows?(changes: readonly RowChange[]): Promise<void>;
  /** A shortcut for `tables.write` and `commit` in one round trip. */
  commitWith?(changes: readonly RowChange[]): Promise<void>;
  /**
   * A shortcut for `commitRows` and `run` in one round trip. Returns undefined, having done neither, if that is not
   * possible just now or the rows were refused.
   */
  runAfter?(changes: readonly RowChange[], statement: Statement): Promise<ExecResult | undefined>;

  /**
   * Whether a statement that is to run outside a transaction would do just the same in one of its own. It is then
   * committed together with its progress row.
   */
  canWrap?(statement: Statement): boolean | Promise<boolean>;

  /**
   * Called after a statement of a migration that may have to be resumed. If it stored values in the session that
   * running it again might not reproduce (`SET @id = LAST_INSERT_ID()`), returns SQL that restores those values.
   */
  remember?(statement: Statement, remaining: () => readonly Statement[]): Promise<string | undefined>;

  /**
   * Undoes what migration statements did to the session (settings, variables, temporary tables), and keeps the
   * migration lock and the lock timeout. Works inside a transaction too, and is cheap when there is nothing to undo.
   */
  reset(): Promise<void>;

  /**
   * Tries once, without waiting, for the lock that guards a journal table, which may not exist yet. The lock must not
   * outlive a killed process for long, nor be free while a statement of that process is still running.
   */
  tryLock(journalTable: string, toolLock?: ToolLock): Promise<LockAttempt>;
  /** Who has that lock and since when, in words. It only reads. */
  lockHolder?(journalTable: string): Promise<string | undefined>;

  /** Makes statements fail with `lockTimedOut` after waiting this long for a table. `undefined` lifts the limit. */
  limitLockWaits(milliseconds: number | undefined): Promise<void>;
  /** Asks the server to stop the statement in flight, whose own promise then tells how it ended. */
  cancel?(): Promise<void>;
  /** Who keeps the statement in flight waiting, in words. */
  blocker?(): Promise<string | undefined>;
  /** Takes the place of `blocker`, with more detail and with the statement's progress. */
  activity?(): Promise<Activity>;

  close(): Promise<void>;
}
