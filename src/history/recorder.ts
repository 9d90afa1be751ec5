import type { Cell, RowChange } from "../database/tables.ts";
import { HistoryError, MigrationError } from "../errors.ts";
import { compareNumbers } from "../flavors/conventions.ts";
import type { Direction, HistoryChange } from "../flavors/flavor.ts";
import type { Migration } from "../migrations/migration.ts";
import type { Dialect } from "../sql/dialect.ts";
import { formatTimestamp } from "../time.ts";
import type { History } from "./history.ts";
import { isEdited } from "./identity.ts";
import type { JournalEntry, Progress } from "./journal.ts";
import { forgetRepeatables, repeatableWrites } from "./repeatables.ts";
import { forgetRollback, rememberRollback } from "./rollbacks.ts";
import type { ProjectState } from "./status.ts";

/** The rows that record how far one migration got. */
export interface HistoryWrites {
  /** It has run to its end. */
  finished(durationNs: Cell): RowChange[];
  /** It has got this far. */
  reached(progress: Progress): RowChange[];
  /** It has left no trace after all. */
  untouched(): RowChange[];
}

/** Works out the rows for a series of changes, each on the assumption that those before it succeed. */
export class Recorder {
  /** Journals what other tools applied, and files' new names. To be written before anything else. It deletes nothing. */
  readonly housekeeping: RowChange[] = [];
  /** The stale journal rows that no change has replaced so far. */
  readonly #stale: Map<string, JournalEntry>;
  readonly #history: History;
  readonly #dialect: Dialect;
  readonly #entries = new Map<string, JournalEntry>();
  /** Ascending. Kept only for a table that names the newest migration. */
  readonly #appliedIds: string[];
  readonly #applied: ProjectState["snapshot"]["applied"];
  readonly #repeatables: ProjectState["repeatables"];
  /** Makes the repeatable files pending if migrations were undone without Drift. To be written with the first change. */
  readonly outdatedRepeatables: RowChange[];
  #lastOrder = 0;
  #batch: number | undefined;

  constructor(history: History, { snapshot, context, dialect, repeatables }: ProjectState) {
    this.#applied = snapshot.applied;
    this.#repeatables = repeatables;
    this.outdatedRepeatables = snapshot.stale.size > 0 ? [forgetRepeatables(history.journal)] : [];
    this.#history = history;
    this.#dialect = dialect;
    this.#appliedIds = history.format.setDirty ? [...snapshot.applied.keys()].sort(compareNumbers) : [];
    this.#stale = new Map([...snapshot.stale].map(([id, row]) => [id, { ...row, progress: undefined }]));
    // Progress from before the history table was dropped would hold again once there is a new one.
    for (const [id, row] of this.#stale)
      if (snapshot.stale.get(id)?.progress) this.housekeeping.push(history.journal.put(row));

    for (const { order = 0 } of snapshot.journal.values()) this.#lastOrder = Math.max(this.#lastOrder, order);
    for (const { id, batch, appliedAt, durationNs, journal } of snapshot.applied.values()) {
      const file = context.byId.get(id);
      const isRenamed = journal && file && journal.filename !== file.filename && !isEdited(file, journal, dialect);
      const entry = (isRenamed ? { ...journal, filename: file.filename } : journal) ?? {
        ...this.#describe(id, file),
        batch,
        order: ++this.#lastOrder,
        appliedAt,
        durationNs,
      };
      this.#entries.set(id, { ...entry, progress: undefined });
      this.#stale.delete(id);
      if (entry !== journal) this.housekeeping.push(history.journal.put(entry));
    }
  }

  /** The stale rows go with the last of these, so a run that fails has deleted none. */
  writesFor<T extends { migration: Migration; direction: Direction }>(steps: readonly T[]): Map<T, HistoryWrites> {
    const { journal } = this.#history;
    const forgetting = steps[0]?.direction === "rollback" ? [forgetRepeatables(journal)] : this.outdatedRepeatables;
    const previous = forgetting.length > 0 ? undefined : this.#repeatables;
    return new Map(
      steps.map((step, index) => {
        const { migration, direction } = step;
        const writes = migration.isRepeatable
          ? this.#repeat(migration, previous?.get(migration.id))
          : direction === "migrate"
            ? this.apply(migration)
            : this.revert(migration.id);
        const finished = (durationNs: Cell): RowChange[] => [
          ...(index === 0 ? forgetting : []),
          ...writes.finished(durationNs),
          ...(index === steps.length - 1 ? this.removeStale() : []),
        ];
        return [step, { ...writes, finished }];
      }),
    );
  }

  /** Removes the stale rows. To be asked for after all changes, and written only if they all succeed. */
  removeStale(): RowChange[] {
    const { journal } = this.#history;
    return [...this.#stale.keys()].flatMap((id) => [journal.remove(id), forgetRollback(journal, id)]);
  }

  /** @param earlier The same migration under its old id. It keeps its place in the order of application. */
  apply(migration: Migration, earlier?: JournalEntry): HistoryWrites {
    const { id, filename } = migration;
    const { format, journal, table } = this.#history;
    const objection = format.rejects(id);
    if (objection) {
      throw new MigrationError(
        `The id ${id} does not fit: ${table.name} ${objection}.`,
        { file: migration.path },
        { hint: "Give the file another id." },
      );
    }

    const batch = earlier?.batch ?? this.#currentBatch();
    const entry = { ...this.#describe(id, migration), batch, order: earlier?.order ?? ++this.#lastOrder };
    const stale = this.#stale.get(id);
    this.#stale.delete(id);
    const before = this.#appliedIds.at(-1);
    if (format.setDirty)
      this.#appliedIds.splice(this.#appliedIds.findLastIndex((other) => compareNumbers(other, id) < 0) + 1, 0, id);
    const after = this.#appliedIds.at(-1) ?? id;
    // Under a table that holds only the newest version, a lower row would read as applied.
    const overtaken = format.setDirty
      ? [...this.#stale.keys()].filter((other) => compareNumbers(other, after) < 0)
      : [];
    for (const other of overtaken) this.#stale.delete(other);

    return {
      finished: (durationNs) => {
        const appliedAt = formatTimestamp(new Date());
        const record = format.record({ id, batch, appliedAt, durationNs }, after);
        const row = journal.put({ ...entry, appliedAt, durationNs });
        const rollback = rememberRollback(journal, migration, { ...entry, appliedAt }, this.#dialect);
        return [...this.#inHistory(record), row, ...rollback, ...overtaken.map((other) => journal.remove(other))];
      },
      reached: (progress) => [
        journal.put({ id, filename, progress }),
        ...this.#setDirty(true, after),
        ...this.#inHistory(format.failures?.started(id) ?? []),
      ],
      untouched: () => [
        ...this.#setDirty(false, before),
        ...this.#clearFailure(id),
        stale ? journal.put(stale) : journal.remove(id),
      ],
    };
  }

  revert(id: string): HistoryWrites {
    const { format, journal } = this.#history;
    const objection = format.refusesUndo?.(id);
    if (objection)
      throw new HistoryError(`Migration ${id} cannot be undone: ${objection}.`, { hint: "Stop before it with --to." });
    const entry = this.#entries.get(id);
    const before = this.#appliedIds.at(-1);
    const index = this.#appliedIds.lastIndexOf(id);
    if (index >= 0) this.#appliedIds.splice(index, 1);
    const after = this.#appliedIds.at(-1);
    this.#entries.delete(id);

    return {
      finished: () =>
        [...(this.#applied.get(id)?.folded ?? []), id].flatMap((each) => [
          ...this.#inHistory(format.unrecord(each, after)),
          journal.remove(each),
          forgetRollback(journal, each),
        ]),
      reached: (progress) => [journal.put({ id, ...entry, progress }), ...this.#setDirty(true, before)],
      untouched: () => [...this.#setDirty(false, before), journal.put({ id, ...entry })],
    };
  }

  /** Records an applied migration's file as it is now, and forgets any unfinished rollback. */
  accept(migration: Migration, earlier?: JournalEntry): RowChange[] {
    const own = this.#entries.get(migration.id);
    const entry = { ...own, ...this.#describe(migration.id, migration), order: earlier?.order ?? own?.order };
    const { journal, format } = this.#history;
    const checksum = this.#inHistory(format.accept?.(migration.id) ?? []);
    const rollback = [forgetRollback(journal, entry.id), ...rememberRollback(journal, migration, entry, this.#dialect)];
    return [...this.#setDirty(false, this.#appliedIds.at(-1)), ...checksum, journal.put(entry), ...rollback];
  }

  /** Drops the record of a migration that stopped halfway up. */
  forget(id: string): RowChange[] {
    return [
      ...this.#setDirty(false, this.#appliedIds.at(-1)),
      ...this.#clearFailure(id),
      this.#history.journal.remove(id),
    ];
  }

  #repeat(file: Migration, previous: JournalEntry | undefined): HistoryWrites {
    const { format, journal } = this.#history;
    if (!file.isToolRepeatable) return repeatableWrites(journal, file, previous, this.#dialect);
    const entry = { id: file.id, batch: 0, appliedAt: formatTimestamp(new Date()) };
    return {
      finished: (durationNs) => this.#inHistory(format.record({ ...entry, durationNs }, file.id)),
      reached: () => this.#inHistory(format.failures?.started(file.id) ?? []),
      untouched: () => this.#clearFailure(file.id),
    };
  }

  #currentBatch(): number {
    this.#batch ??= [...this.#entries.values()].reduce((highest, { batch = 0 }) => Math.max(highest, batch), 0) + 1;
    return this.#batch;
  }

  /** A file that Drift cannot read can still be recorded, but without the means to notice an edit. */
  #describe(id: string, migration: Migration | undefined): JournalEntry {
    const filename = migration?.filename;
    try {
      return { id, filename, checksum: migration?.checksum(this.#dialect), fingerprint: migration?.fingerprint() };
    } catch (error) {
      if (error instanceof MigrationError) return { id, filename, checksum: undefined, fingerprint: undefined };
      throw error;
    }
  }

  #setDirty(dirty: boolean, newest: string | undefined): RowChange[] {
    return this.#inHistory(this.#history.format.setDirty?.(dirty, newest) ?? []);
  }

  #clearFailure(id: string): RowChange[] {
    return this.#inHistory(this.#history.format.failures?.cleared(id) ?? []);
  }

  #inHistory(changes: readonly HistoryChange[]): RowChange[] {
    return changes.map((change) => ({ table: this.#history.table, ...change }));
  }
}
