// What the journal records about repeatable files: the checksum with which each last ran to its end.

import type { RowChange } from "../database/tables.ts";
import type { HistoryContent } from "../flavors/flavor.ts";
import type { Migration } from "../migrations/migration.ts";
import type { Dialect } from "../sql/dialect.ts";
import { formatTimestamp, parseTimestamp } from "../time.ts";
import { isEdited } from "./identity.ts";
import type { Journal, JournalEntry } from "./journal.ts";
import type { HistoryWrites } from "./recorder.ts";
import type { MigrationStatus, ProjectState } from "./status.ts";

export const REPEATABLES = "repeatable";

/** The repeatable files that are new or have changed, in running order. */
export function pendingRepeatables({ context, repeatables, dialect }: Omit<ProjectState, "snapshot">): Migration[] {
  return context.repeatables.filter((file) => {
    const entry = repeatables?.get(file.id);
    return entry?.checksum === undefined || isEdited(file, entry, dialect);
  });
}

export function repeatableStatuses(project: ProjectState): MigrationStatus[] {
  const pending = new Set(pendingRepeatables(project));
  return project.context.repeatables.map((file) => {
    const { id, name, filename, label } = file;
    const entry = pending.has(file) ? undefined : project.repeatables?.get(id);
    return {
      id,
      name,
      filename,
      label,
      repeatable: true,
      state: entry ? "applied" : "pending",
      batch: undefined,
      appliedAt: parseTimestamp(entry?.appliedAt),
      durationMs: entry?.durationNs === undefined ? undefined : entry.durationNs / 1e6,
      progress: undefined,
    };
  });
}

/** Puts what a tool's own history says about its repeatable files in the journal's terms. */
export function entriesOfTool(
  files: readonly Migration[],
  content: HistoryContent | undefined,
  dialect: Dialect,
): [string, JournalEntry][] {
  return (content?.repeatables ?? []).flatMap(({ id, appliedAt, durationNs }) =>
    files
      .filter((file) => file.id === id)
      .map((file): [string, JournalEntry] => [id, { id, appliedAt, durationNs, checksum: file.checksum(dialect) }]),
  );
}

/** A file that stops halfway is never resumed. It loses its checksum, so that the next run starts it again. */
export function repeatableWrites(
  journal: Journal,
  file: Migration,
  previous: JournalEntry | undefined,
  dialect: Dialect,
): HistoryWrites {
  const section = journal.section(REPEATABLES);
  const { id } = file;
  const entry = { id, checksum: file.checksum(dialect), fingerprint: file.fingerprint() };
  return {
    finished: (durationNs) => [section.put({ ...entry, appliedAt: formatTimestamp(new Date()), durationNs })],
    reached: () => [section.put({ id })],
    untouched: () => [previous ? section.put(previous) : section.remove(id)],
  };
}

/** Makes every repeatable file pending. A rollback may have dropped what they made, or the rows that they inserted. */
export function forgetRepeatables(journal: Journal): RowChange {
  const { table, filter } = journal.section(REPEATABLES);
  return { table, action: "delete", cells: filter };
}
