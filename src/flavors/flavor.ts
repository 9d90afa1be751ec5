import type { Engine, ToolLock, UrlConventions } from "../database/engine.ts";
import type { Cell, Cells, RowChange, TableSpec, TextRow } from "../database/tables.ts";
import type { UnorderedRowsFor } from "./unordered-rows.ts";

export type Direction = "migrate" | "rollback";
export type FlavorName = "drift" | "dbmate" | "rambler" | "goose" | "golang-migrate";

/** What a marker comment does. `no-transaction` covers the whole file; the `variables` pair covers the lines between. */
export type MarkerKind = Direction | "begin" | "end" | "allow" | "no-transaction" | "variables-on" | "variables-off";

/** What a file's name says about it. */
export interface FileIdentity {
  readonly id: string;
  readonly name: string;
  /** The whole file is this direction, and needs no markers. */
  readonly direction?: Direction;
  /** It is a migration in this language, which Drift cannot run. */
  readonly language?: string;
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
  /** Returns undefined for a file that is not a migration. */
  identify(filename: string): FileIdentity | undefined;
  readonly order: "numeric" | "by-name";
  /** The markers as the tool documents them, without the dashes. */
  readonly markers: Readonly<Record<string, MarkerKind>>;
  readonly rollbackSections: "top-down" | "bottom-up";
  /** How a user takes a migration out of its transaction, as an instruction. */
  readonly transactionOptOut: string;
  /** The files of an empty migration: their texts by name. */
  template(id: string, name: string): Record<string, string>;

  readonly historyTable: string;
  /** Whether a table with these columns, in lower case, is this tool's history. */
  ownsTable(columns: readonly string[]): boolean;
  history(engine: Engine): HistoryFormat;
  /** The history names only the newest migration, and implies the rest. */
  readonly holdsOneVersion?: true;
  /** Where a new journal goes. `separate` is for another tool's project, which must not notice it. */
  readonly journal: "beside" | "separate";
  /** The lock that the tool itself takes, by engine name. Drift takes it as well. */
  readonly locks?: Readonly<Record<string, ToolLock["names"]>>;

  /** What `rollback` undoes by default. */
  readonly rollbackUnit: "batch" | "migration";
  /** What one transaction covers. `batch` applies to embedded engines, and means `migration` on the others. */
  readonly transaction: "batch" | "migration" | "section";
  /** What to do about a pending file that sorts before an applied one. */
  readonly lateFile: "warn" | "refuse-migrate" | "refuse-both";
  /** What to do about an applied migration whose file is gone. `status` always shows it. */
  readonly missingFile: "ignore" | "warn" | "refuse";
  /** When the schema file is rewritten after a change. */
  readonly schemaFile: "always" | "once-written";
  /** Where the tool itself keeps that file, wherever the migrations are. */
  readonly ownSchemaFile?: string;

  readonly urlVariables: readonly string[];
  readonly urlConventions: UrlConventions;
  /** Settings that the tool takes from parameters of the URL. */
  urlSettings?(parameters: ReadonlyMap<string, string>): {
    table?: string | undefined;
    transaction?: "none";
    lock?: false;
  };

  readonly wording: Wording;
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

/** An applied migration, with the details that the tool's own table holds. */
export interface HistoryEntry {
  readonly id: string;
  readonly batch?: number | undefined;
  /** UTC, as `YYYY-MM-DD hh:mm:ss` with an optional fraction. */
  readonly appliedAt?: string | undefined;
  readonly durationNs?: number | undefined;
}

export interface HistoryContent {
  /** In order of application, as far as the table can tell. */
  readonly entries: readonly HistoryEntry[];
  /** The migration that the table marks as failed halfway. */
  readonly dirty?: string | undefined;
}

/** The ids from which to work out what is applied, when the table holds only the newest one. */
export interface KnownIds {
  readonly files: readonly string[];
  readonly journaled: readonly string[];
}

export interface NewEntry {
  readonly id: string;
  readonly batch: number;
  /** UTC, as `2026-12-21 03:31:33.489`. */
  readonly appliedAt: string;
  readonly durationNs: Cell;
}

export type HistoryChange = Omit<RowChange, "table">;

/** A tool's history table on one engine. `newest` is the highest applied id once the change has been made. */
export interface HistoryFormat {
  readonly shape: Omit<TableSpec, "name">;
  /** Rows that a new table starts with. */
  readonly seed?: readonly Cells[];
  /** Returns the reason if the table cannot hold this id. */
  rejects(id: string): string | undefined;
  read(rows: readonly TextRow[], known: KnownIds): HistoryContent;
  record(entry: NewEntry, newest: string): HistoryChange[];
  unrecord(id: string, newest: string | undefined): HistoryChange[];
  /** Marks or clears a migration that stopped halfway, if the table has a column for that. */
  setDirty?(dirty: boolean, newest: string | undefined): HistoryChange[];
  /** Returns rows that record these ids as applied, without values that differ between hosts. */
  portableRows(ids: readonly string[]): Cells[];
  /** How to insert those rows one at a time, in any order. Without it the schema file has them in one statement. */
  readonly unorderedRows?: UnorderedRowsFor;
}
