// The rollback of each migration as it was when Drift applied it, in a section of the journal.

import type { RowChange, TextRow } from "../database/tables.ts";
import { MigrationError } from "../errors.ts";
import type { Migration } from "../migrations/migration.ts";
import { migrationFrom, rollbackToRemember } from "../migrations/remembered.ts";
import type { Dialect } from "../sql/dialect.ts";
import type { Journal, JournalEntry } from "./journal.ts";
import type { HistorySnapshot } from "./snapshot.ts";

export const ROLLBACKS = "rollback";

/** @param entry The migration's own row. Its checksum and time tie the rollback to this one application. */
export function rememberRollback(
  journal: Journal,
  migration: Migration,
  { id, checksum, appliedAt }: Pick<JournalEntry, "id" | "checksum" | "appliedAt">,
  dialect: Dialect,
): RowChange[] {
  try {
    const rollback = rollbackToRemember(migration, dialect);
    if (!rollback) return [];
    const row = journal.section(ROLLBACKS).put({ id, checksum, appliedAt });
    return [{ ...row, cells: { ...row.cells, progress: JSON.stringify(rollback) } }];
  } catch (error) {
    // A file that cannot be parsed can still be marked as applied.
    if (error instanceof MigrationError) return [];
    throw error;
  }
}

export function forgetRollback(journal: Journal, id: string): RowChange {
  return journal.section(ROLLBACKS).remove(id);
}

/** Leaves out a rollback whose migration has since been applied again by another tool or an earlier release. */
export function rollbacksIn(rows: readonly TextRow[], { journal }: HistorySnapshot): Map<string, Migration> {
  const rollbacks = new Map<string, Migration>();
  for (const row of rows) {
    const entry = journal.get(String(row.id));
    if (!entry || entry.checksum !== row.checksum || (entry.appliedAt ?? null) !== row.applied_at) continue;
    const migration = migrationFrom(row.progress ?? "", entry.id, entry.filename ?? entry.id);
    if (migration) rollbacks.set(entry.id, migration);
  }
  return rollbacks;
}
