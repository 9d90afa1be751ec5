import { compareNumbers } from "../flavors/conventions.ts";
import type { HistoryContent, HistoryEntry } from "../flavors/flavor.ts";
import type { JournalEntry, Progress } from "./journal.ts";
import type { PartialMigration } from "./partial.ts";

export interface AppliedMigration extends HistoryEntry {
  /** Absent if another tool applied it and Drift has written nothing since. */
  readonly journal: JournalEntry | undefined;
  /** The ids of the migrations that were squashed into it, and that the history still has rows for. */
  readonly folded?: readonly string[];
}

/** What the history table and the journal say together, at one moment. */
export interface HistorySnapshot {
  /** In order of application. A migration whose rollback stopped halfway is still among them. */
  readonly applied: ReadonlyMap<string, AppliedMigration>;
  readonly partial: ReadonlyMap<string, PartialMigration<Progress>>;
  /** The journal's rows that still hold. */
  readonly journal: ReadonlyMap<string, JournalEntry>;
  /** The journal's rows that the history contradicts, most often because another tool has changed it. */
  readonly stale: ReadonlyMap<string, JournalEntry>;
  readonly doubts?: HistoryContent["doubts"];
}

/**
 * Where the two disagree the history table is right, since other tools change it and know nothing of the journal.
 *
 * @param content Undefined if there is no history table. Any progress then belongs to one that has been dropped.
 * @param tracksDirty The table can itself say that a migration is partial, so if it does not, none is.
 */
export function reconcile(
  content: HistoryContent | undefined,
  rows: ReadonlyMap<string, JournalEntry>,
  tracksDirty: boolean,
): HistorySnapshot {
  const { entries = [], dirty, failed, doubts } = content ?? {};
  const recorded = new Map(entries.map((entry) => [entry.id, entry]));
  const partial = new Map<string, PartialMigration<Progress>>();
  // Drift dirties the newest version, which for a late file is not its own. Any other is the old tool's doing.
  const isDirty = (id: string): boolean =>
    dirty === id || (dirty !== undefined && rows.has(dirty) && compareNumbers(id, dirty) < 0);
  for (const { id, progress } of rows.values()) {
    if (!progress || !content) continue;
    // A failure that the tool's own table no longer records has been settled with that tool.
    const isUnfinished =
      progress.direction === "rollback" ? recorded.has(id) : (failed?.includes(id) ?? !recorded.has(id));
    const holds = tracksDirty ? isDirty(id) : isUnfinished;
    if (holds) partial.set(id, { id, direction: progress.direction, progress });
  }
  if (dirty !== undefined && partial.size === 0) {
    partial.set(dirty, { id: dirty, direction: "migrate", progress: undefined });
  }
  for (const id of failed ?? []) {
    if (!partial.has(id)) partial.set(id, { id, direction: "migrate", progress: undefined });
  }
  for (const { id, direction } of partial.values()) if (direction === "migrate") recorded.delete(id);

  const journal = new Map<string, JournalEntry>();
  const stale = new Map<string, JournalEntry>();
  for (const row of rows.values()) {
    if (row.progress ? partial.has(row.id) : describes(row, recorded.get(row.id))) journal.set(row.id, row);
    else stale.set(row.id, row);
  }

  // Drift journals everything that is applied whenever it writes, so what has no row came later than what has one.
  const order = (migration: AppliedMigration): number => migration.journal?.order ?? Number.MAX_SAFE_INTEGER;
  const applied = [...recorded.values()]
    .map((entry) => ({ entry, migration: combine(entry, journal.get(entry.id)) }))
    .sort((a, b) => (a.entry.batch ?? 0) - (b.entry.batch ?? 0) || order(a.migration) - order(b.migration));
  return {
    applied: new Map(applied.map(({ migration }) => [migration.id, migration])),
    partial,
    journal,
    stale,
    doubts,
  };
}

/** A table with batches holds the very time that the journal does, unless another tool has applied the file again. */
function describes(row: JournalEntry, entry: HistoryEntry | undefined): boolean {
  return entry !== undefined && (entry.batch === undefined || entry.appliedAt === row.appliedAt);
}

function combine(entry: HistoryEntry, journal: JournalEntry | undefined): AppliedMigration {
  return {
    id: entry.id,
    batch: entry.batch ?? journal?.batch,
    appliedAt: journal?.appliedAt ?? entry.appliedAt,
    durationNs: entry.durationNs ?? journal?.durationNs,
    edited: entry.edited,
    lost: entry.lost,
    journal,
  };
}
