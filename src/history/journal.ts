import { type Cell, JOURNAL_TABLE, type RowChange, type TableSpec, type TextRow } from "../database/tables.ts";
import { HistoryError } from "../errors.ts";
import type { Direction } from "../flavors/flavor.ts";

/** How far a migration got, where no single transaction covers it. Stored as JSON. */
export interface Progress {
  readonly direction: Direction;
  /** How many statements have taken effect for good. */
  readonly done: number;
  readonly total: number;
  /** The next statement was sent, and nobody has recorded how it ended. */
  readonly running: boolean;
  /** Covers the finished statements, which must not change before the rest run. */
  readonly checksum: string;
  /** SQL that restores the session values that a finished statement stored, by the statement's index. */
  readonly saved?: Readonly<Record<number, string>> | undefined;
  /** The next statement has failed, and may have done part of its work. */
  readonly failed?: boolean | undefined;
  /** The numbers that --resume-at has been given for this attempt. Each counts only once. */
  readonly resumedAt?: readonly number[] | undefined;
  /** Who wrote this, in words. */
  readonly runner?: string | undefined;
  /** The checksum of the statement that is running, if a later run may be able to tell how it ended. */
  readonly statement?: string | undefined;
  /** The fingerprints of the objects that it names, from just before it was sent, with commas between them. */
  readonly before?: string | undefined;
}

/** What the flavor's own table cannot say about a migration. */
export interface JournalEntry<Duration = number> {
  readonly id: string;
  readonly filename?: string | undefined;
  readonly checksum?: string | undefined;
  readonly fingerprint?: string | undefined;
  readonly batch?: number | undefined;
  /** Its place in the order of application. */
  readonly order?: number | undefined;
  readonly appliedAt?: string | undefined;
  readonly durationNs?: Duration | undefined;
  readonly progress?: Progress | undefined;
}

const SHAPE: Omit<TableSpec, "name"> = {
  columns: [
    { name: "history_table", type: "key" },
    { name: "id", type: "key" },
    { name: "filename", type: "text", nullable: true },
    { name: "checksum", type: "text", nullable: true },
    { name: "fingerprint", type: "text", nullable: true },
    { name: "batch", type: "bigint", nullable: true },
    { name: "applied_order", type: "bigint", nullable: true },
    { name: "applied_at", type: "text", nullable: true },
    { name: "duration_ns", type: "bigint", nullable: true },
    { name: "progress", type: "text", nullable: true },
  ],
  key: ["history_table", "id"],
};

/** Parts a history's key from the name of a section. */
const SECTION = "#";

/** One history's rows in `drift_journal`, which other histories may share. */
export class Journal {
  readonly table: TableSpec;
  readonly #history: string;
  readonly #sections: { readonly table: string; readonly key: string };

  /** @param key What this history's rows have in `history_table`. */
  constructor(table: string, key: string, sections = { table, key }) {
    this.#sections = sections;
    this.table = { ...SHAPE, name: table };
    this.#history = key;
  }

  static beside(historyTable: string): Journal {
    const nameStart = historyTable.indexOf(".") + 1;
    return new Journal(historyTable.slice(0, nameStart) + JOURNAL_TABLE, historyTable.slice(nameStart));
  }

  /** More rows of this history, under a key of their own. Earlier releases take them for another history's. */
  section(name: string): Journal {
    return new Journal(this.#sections.table, this.#sections.key + SECTION + name);
  }

  get filter(): Record<string, string> {
    return { history_table: this.#history };
  }

  /** Whether rows with this key in `history_table` are this history's, or a section of them. */
  owns(key: string): boolean {
    return key === this.#history || key.startsWith(this.#history + SECTION);
  }

  /** The table names of the other histories that these rows belong to. */
  otherHistoriesIn(rows: readonly TextRow[]): string[] {
    const schema = this.table.name.slice(0, -JOURNAL_TABLE.length);
    return rows
      .map((row) => String(row.history_table))
      .filter((key) => key !== this.#history && !key.includes(SECTION))
      .map((key) => (key.includes(".") ? key : schema + key));
  }

  entriesIn(rows: readonly TextRow[]): Map<string, JournalEntry> {
    const entries = rows.filter((row) => row.history_table === this.#history).map(entryOf);
    return new Map(entries.map((entry) => [entry.id, entry]));
  }

  put(entry: JournalEntry<Cell>): RowChange {
    const cells = {
      history_table: this.#history,
      id: entry.id,
      filename: entry.filename ?? null,
      checksum: entry.checksum ?? null,
      fingerprint: entry.fingerprint ?? null,
      batch: entry.batch ?? null,
      applied_order: entry.order ?? null,
      applied_at: entry.appliedAt ?? null,
      duration_ns: entry.durationNs ?? null,
      progress: entry.progress ? JSON.stringify(entry.progress) : null,
    };
    return { table: this.table, action: "put", cells };
  }

  remove(id: string): RowChange {
    return { table: this.table, action: "delete", cells: { history_table: this.#history, id } };
  }
}

function entryOf(row: TextRow): JournalEntry {
  return {
    id: String(row.id),
    filename: row.filename ?? undefined,
    checksum: row.checksum ?? undefined,
    fingerprint: row.fingerprint ?? undefined,
    batch: numberOf(row.batch),
    order: numberOf(row.applied_order),
    appliedAt: row.applied_at ?? undefined,
    durationNs: numberOf(row.duration_ns),
    progress: row.progress ? progressOf(row.progress, String(row.id)) : undefined,
  };
}

function numberOf(text: string | null | undefined): number | undefined {
  return text ? Number(text) : undefined;
}

function progressOf(json: string, id: string): Progress {
  try {
    const progress = JSON.parse(json) as Progress;
    if (Number.isInteger(progress.done)) return progress;
  } catch {
    // Reported below.
  }
  throw new HistoryError(`The progress that drift_journal holds for migration ${id} is damaged.`, {
    hint: 'Check in the database how much of it ran, delete its row from drift_journal, and record the result with "drift mark".',
  });
}
