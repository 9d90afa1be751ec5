import type { Engine, Session, ToolLock, UrlConventions } from "../database/engine.ts";
import type { Cell, Cells, RowChange, TableSpec, TextRow } from "../database/tables.ts";
import type { Dialect, Statement } from "../sql/dialect.ts";
import type { Folder, FoundFiles, ProjectFile, ToolConfig, ToolSettings, Variables } from "./layout.ts";
import type { UnorderedRowsFor } from "./unordered-rows.ts";

export type Direction = "migrate" | "rollback";
export type FlavorName =
  "drift" | "dbmate" | "rambler" | "goose" | "golang-migrate" | "prisma" | "drizzle" | "supabase" | "flyway" | "sqlx";

/** What a marker comment does. `no-transaction` covers the whole file; the `variables` pair covers the lines between. */
export type MarkerKind = Direction | "begin" | "end" | "allow" | "no-transaction" | "variables-on" | "variables-off";

/** What a file's name says about it. */
export interface FileIdentity {
  readonly id: string;
  readonly name: string;
  /** How the migration is shown, if not by its file's name without the extension. */
  readonly label?: string;
  /** The whole file is this direction, and needs no markers. */
  readonly direction?: Direction;
  /** It is a migration in this language, which Drift cannot run. */
  readonly language?: string;
  /** It runs after the migrations, and again whenever it changes. The history table records it. */
  readonly repeatable?: true;
}

/** One tool's conventions. Whatever differs between tools is a property or a method here. */
export interface Flavor {
  readonly name: FlavorName;

  /** The tool's default migrations folder. */
  readonly folder?: string;
  /** Matches the names of its config file and variables, which identify a project that has no files yet. */
  readonly ownSettings?: RegExp;
  /** Values for the keys that a config file leaves out. */
  readonly configDefaults?: Readonly<Record<string, string>>;
  /** Files or folders at the top of a project. If one of them is there, `readConfig` is asked. */
  readonly projectFiles?: readonly string[];
  /** The folder of a flavor with `readConfig` when there is no config. Unlike `folder`, it does not mark a project. */
  readonly defaultFolder?: string;
  /** Reads the tool's config as data. Returns undefined if `root` is not the top of one of its projects after all. */
  readConfig?(root: string, variables: Variables): ToolConfig | undefined;
  /** Whether a migrations folder is this tool's. It is not asked if the files have a flavor's markers. */
  recognises?(folder: Folder): boolean;
  /** Flavors whose files look the same, so that only `recognises` or the history table tells the two apart. */
  readonly sharesLayoutWith?: readonly FlavorName[];
  /** Its files are numbered SQL and nothing more, so it is a candidate wherever the files show no flavor. */
  readonly hasPlainFiles?: true;
  /** Finds the files, where they are not simply those in the folder. `identify` then gets their paths from it. */
  find?(folders: readonly Folder[], settings: ToolSettings): FoundFiles;
  /** The engines that the tool has a history table for. By default all. */
  readonly engines?: readonly string[];

  /** Returns undefined for a file that is not a migration. */
  identify(filename: string): FileIdentity | undefined;
  readonly order: "numeric" | "by-name";
  /** Takes the place of `order`. */
  compareIds?(a: string, b: string): number;
  /** The SQL that a file stands for, if that is not its text. Lines must stay where they are. */
  sqlOf?(file: ProjectFile, dialect: Dialect): string;
  /** Fills in the placeholders of one of a file's statements, just before it is sent. */
  expand?(file: ProjectFile, sql: string, lookup: Lookup): string;
  /** Asks the database for values that `expand` can look up, and that the history's `read` is given. It only reads. */
  inspect?(session: Session, isScratch: boolean): Promise<Variables>;
  /** The SQL that the tool runs around the migrations, in order. */
  hooks?(engine: string): readonly Hook[];
  /** What a scratch database needs before the first migration. */
  platform?(): Promise<Platform>;
  /** Returns false for a file that the tool runs outside a transaction although no marker says so. */
  usesTransaction?(file: ProjectFile, statements: readonly Statement[]): boolean;
  /** The markers as the tool documents them, without the dashes. */
  readonly markers: Readonly<Record<string, MarkerKind>>;
  readonly rollbackSections: "top-down" | "bottom-up";
  /** How a user takes a migration out of its transaction, as an instruction. */
  readonly transactionOptOut: string;
  /** The files of an empty migration: their texts by name. */
  template(id: string, name: string): Record<string, string>;
  /** The first line that takes a file with no markers out of its transaction. */
  readonly noTransactionLine?: string;
  /** The name of a migration's down file, if it is not that of its up file with `.down` for `.up`. */
  rollbackFile?(filename: string): string | undefined;
  /** For a tool with a form of squash that keeps the old files: the name of the file that stands in for those up to this id. */
  baselineFile?(id: string): string;
  /** The id of a new migration, given all ids in order. By default it is the time, or the next number. */
  nextId?(ids: readonly string[], now: Date): string;
  /** Set if the tool keeps a model of the schema that a file of Drift's would not update: what to do instead. */
  readonly writesOwnFiles?: string;
  /** How to squash with the tool itself, in a project that Drift cannot squash. */
  readonly squashAdvice?: string;

  readonly historyTable: string;
  /** Its name on the engines where that differs. */
  readonly historyTableOn?: Readonly<Record<string, string>>;
  /** Throws, if the project does not show which table is its history and the user has to name it. */
  requireNamedTable?(): never;
  /** Whether a table with these columns, in lower case, is this tool's history. */
  ownsTable(columns: readonly string[]): boolean;
  /** @param migrations The project's files, by id. */
  history(engine: Engine, migrations: ReadonlyMap<string, KnownMigration>): HistoryFormat;
  /** The history names only the newest migration, and implies the rest. */
  readonly holdsOneVersion?: true;
  /** Where a new journal goes. `separate` is for another tool's project, which must not notice it. */
  readonly journal: "beside" | "separate";
  /**
   * The tool objects to tables that it does not know, so the journal stays only while a migration is partial: `always`,
   * or wherever it cannot have a schema of its own.
   */
  readonly dropsJournal?: "always" | "unless-separate";
  /** The lock that the tool itself takes, by engine name. Drift takes it as well. */
  readonly locks?: Readonly<Record<string, ToolLock["names"]>>;

  /** The tool has no rollbacks, or only as an extra, so `check` does not ask for them. */
  readonly rollbackIsOptional?: true;
  /** What `rollback` undoes by default. */
  readonly rollbackUnit: "batch" | "migration";
  /** What one transaction covers. `batch` applies to embedded engines, and means `migration` on the others. */
  readonly transaction: "batch" | "migration" | "section";
  /** What to do about a pending file that sorts before an applied one. */
  readonly lateFile: "warn" | "refuse-migrate" | "refuse-both";
  /** The files that the tool would pass over in a database that has only these migrations. */
  skippedAfter?(applied: readonly string[]): Doubt[];
  /** What to do about an applied migration whose file is gone. `status` always shows it. */
  readonly missingFile: "ignore" | "warn" | "refuse";
  /** An edited file stops `migrate`, and is not just a warning. */
  readonly refusesEdits?: boolean;
  /** The tool accepts a history whose first migrations have been replaced by one file with the last one's id. */
  readonly squashes?: true;
  /** When the schema file is rewritten after a change. */
  readonly schemaFile: "always" | "once-written";
  /** Where the tool itself keeps that file, wherever the migrations are. */
  readonly ownSchemaFile?: string;

  readonly urlVariables: readonly string[];
  readonly urlConventions: UrlConventions;
  /** Settings that the tool takes from parameters of the URL. */
  urlSettings?(parameters: ReadonlyMap<string, string>): {
    table?: string | undefined;
    transaction?: "none" | "batch";
    lock?: false;
  };

  readonly wording: Wording;
}

/** Gives a variable's value. With no `fallback`, an unset variable is an error. */
export type Lookup = (
  name: string,
  fallback?: { readonly text: string; readonly whenEmpty: boolean; readonly isSecret?: boolean },
) => string;

export type SqlSource = Pick<ProjectFile, "path" | "text">;

export interface Hook {
  /** `session` sets up the session of every migration and hook. `after-changes` is left out of a run that had nothing to do. */
  readonly when:
    | "session"
    | "before-run"
    | "before-each"
    | "after-each"
    | "after-versioned"
    | "before-repeatables"
    | "after-changes"
    | "after-run"
    | "after-failure";
  /** By default both. */
  readonly direction?: Direction | undefined;
  readonly source: SqlSource;
  /** For a `before-run` hook: whether a statement that changes the session still holds in the migrations. */
  lasts?(sql: string): boolean;
}

/** Stand-ins for a hosted platform. */
export interface Platform {
  /** The first only creates the platform's roles where they are missing, and gives the database its settings. */
  readonly sources: readonly SqlSource[];
  /** The extensions that the sources stand in for. A rehearsal does not create them. */
  readonly extensions: readonly string[];
  /** Patterns, as for `--ignore`, for what the real platform has beyond the stand-ins. */
  readonly others: readonly string[];
}

/** The lines that the command line prints. They match the tool's own, because scripts read them. */
export interface Wording {
  created(path: string): string;
  started(direction: Direction, migration: Named): string;
  finished(direction: Direction, migration: Named, duration: string): string;
  /** Printed when there is nothing to do. */
  readonly idle: Readonly<Partial<Record<Direction, string>>>;
  /** Error messages for an empty folder and for nothing to roll back, where the tool fails and scripts rely on it. */
  readonly refusals?: { readonly noFiles: string; readonly nothingApplied: string };
  readonly status: "table" | "checklist";
}

interface Named {
  readonly filename: string;
  readonly label: string;
}

export interface KnownMigration {
  readonly id: string;
  readonly name: string;
  readonly filename: string;
  /** The one that applies it comes first. */
  readonly files: readonly ProjectFile[];
}

/** An applied migration, with the details that the tool's own table holds. */
export interface HistoryEntry {
  readonly id: string;
  readonly batch?: number | undefined;
  /** UTC, as `YYYY-MM-DD hh:mm:ss` with an optional fraction. */
  readonly appliedAt?: string | undefined;
  readonly durationNs?: number | undefined;
  /** Whether the file differs from the tool's own checksum. Undefined leaves that to the journal. */
  readonly edited?: boolean | undefined;
  /** For a row whose file is gone: how to know that file under another name. */
  readonly lost?: { readonly filename: string; hasChecksum(migration: KnownMigration): boolean } | undefined;
}

export interface HistoryContent {
  /** In order of application, as far as the table can tell. */
  readonly entries: readonly HistoryEntry[];
  /** The migration that the table marks as failed halfway. */
  readonly dirty?: string | undefined;
  /** The migrations that have a row of their own which says that they failed. They are not among `entries`. */
  readonly failed?: readonly string[] | undefined;
  /** The files that have no part in this database's history, and never will. */
  readonly unused?: readonly string[] | undefined;
  /** Those of the flavor's own repeatable files that have run as they are now. */
  readonly repeatables?: readonly HistoryEntry[] | undefined;
  readonly doubts?: readonly Doubt[] | undefined;
}

/** Why the tool would not take a pending migration for pending. */
export interface Doubt {
  readonly id: string;
  readonly message: string;
  readonly hint: string;
}

/** The ids from which to work out what is applied, when the table holds only the newest one. */
export interface KnownIds {
  readonly files: readonly string[];
  readonly journaled: readonly string[];
  /** The table's columns in lower case, if it exists. */
  readonly columns?: readonly string[] | undefined;
  /** What the flavor's `inspect` found. */
  readonly variables?: Variables | undefined;
}

export interface NewEntry {
  readonly id: string;
  readonly batch: number;
  /** UTC, as `2026-12-21 03:31:33.489`. */
  readonly appliedAt: string;
  readonly durationNs: Cell;
}

export type HistoryChange = Omit<RowChange, "table">;

/**
 * A tool's history table on one engine. `newest` is the highest applied id once the change has been made. `read` comes
 * before any change, so a format may keep what it needs of the rows. A change may be asked for again after a failure.
 */
export interface HistoryFormat {
  readonly shape: Omit<TableSpec, "name">;
  /** Rows that a new table starts with. `read` may decide them. */
  readonly seed?: readonly Cells[] | undefined;
  /** Returns the reason if the table cannot hold this id. */
  rejects(id: string): string | undefined;
  read(rows: readonly TextRow[], known: KnownIds): HistoryContent;
  record(entry: NewEntry, newest: string): HistoryChange[];
  unrecord(id: string, newest: string | undefined): HistoryChange[];
  /** Returns the reason if an applied migration cannot be taken out of the table. */
  refusesUndo?(id: string): string | undefined;
  /** Marks or clears a migration that stopped halfway, if the table has a column for that. */
  setDirty?(dirty: boolean, newest: string | undefined): HistoryChange[];
  /**
   * For a table with a row for each failure. `started` comes with every step of a migration that no transaction covers,
   * so it must be harmless to repeat, and `record` then follows it.
   */
  readonly failures?: {
    started(id: string): HistoryChange[];
    /** The migration has left no trace, or has been undone by hand. */
    cleared(id: string): HistoryChange[];
  };
  /** Brings the tool's checksum of an applied migration up to date with its file. */
  accept?(id: string): HistoryChange[];
  /** Returns rows that record these ids as applied, without values that differ between hosts. */
  portableRows(ids: readonly string[]): Cells[];
  /** The id that the first value of such a row stands for, if it is not the id itself. */
  idOf?(value: string): string;
  /** How to insert those rows one at a time, in any order. Without it the schema file has them in one statement. */
  readonly unorderedRows?: UnorderedRowsFor;
}
