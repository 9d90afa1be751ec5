// What Flyway's rows mean, and the rows that Drift adds.

import { type Cell, type Cells, isExpression, type TextRow } from "../../database/tables.ts";
import { longerThan } from "../conventions.ts";
import type { HistoryChange, HistoryContent, HistoryEntry, HistoryFormat, KnownIds } from "../flavor.ts";
import type { Variables } from "../layout.ts";
import { compareIds, compareVersions, descriptionOf, idOf, isBaselineId } from "./names.ts";
import type { NamedFile } from "./script.ts";
import { CURRENT_USER, HAS_OBJECTS } from "./session.ts";
import type { Settings } from "./settings.ts";
import { shape } from "./table.ts";

export class FlywayHistory implements HistoryFormat {
  readonly shape: HistoryFormat["shape"] = shape;
  readonly rejects: HistoryFormat["rejects"] = longerThan(50);
  seed: Cells[] | undefined;
  readonly #settings: Settings;
  readonly #installedBy: Cell;
  /** The files that get a row, by id. */
  readonly #files: ReadonlyMap<string, NamedFile>;
  /** The row that counts for each migration, whether it succeeded or not. */
  #rows = new Map<string, TextRow>();
  #baseline: string | undefined;
  #variables: Variables = {};
  /** Every rank in the table, and those that this run has given out. */
  #ranks = new Set<number>();
  #newRanks = new Map<string, number>();

  constructor(engine: string, files: ReadonlyMap<string, NamedFile>, settings: Settings) {
    this.#files = files;
    this.#settings = settings;
    this.#installedBy = settings.installedBy ?? { sql: CURRENT_USER[engine] ?? "''" };
  }

  read(rows: readonly TextRow[], { files: ids, columns, variables = {} }: KnownIds): HistoryContent {
    const { baseline } = this.#settings;
    const startsAtBaseline = baseline && !columns && variables[HAS_OBJECTS] === "1";
    this.seed = startsAtBaseline ? [this.#baselineRow(baseline)] : undefined;
    this.#variables = variables;
    this.#ranks = new Set(startsAtBaseline ? [1] : rows.map(rankOf));
    this.#newRanks = new Map();
    this.#rows = this.#currentRows(rows);

    // A B file that is gone means no more than a plain baseline.
    const floors = [...this.#rows].filter(([id]) => isBaselineId(id) && !ids.includes(id)).map(([id]) => id);
    this.#baseline = startsAtBaseline ? idOf(baseline.version) : floors.sort(compareIds).at(-1);
    const versioned = [...this.#rows].filter(([id, row]) => row.version !== null && !floors.includes(id));
    const covered = ids.filter((id) => this.#isCovered(id) && !isBaselineId(id));
    // A row of a Java migration has no file here, and nothing is missing.
    const own = versioned.filter(([id, row]) => this.#files.has(id) || row.type === "SQL" || row.success !== "1");
    const repeatables = [...this.#files].filter(([, { kind }]) => kind === "repeatable");
    return {
      entries: [
        ...covered.map((id) => ({ id, edited: false })),
        ...own.filter(([, row]) => row.success === "1").map(([id, row]) => this.#entryOf(id, row)),
      ],
      failed: own.flatMap(([id, row]) => (row.success === "1" ? [] : id)),
      unused: unusedIds(ids, [...versioned.map(([id]) => id), ...(this.#baseline ? ["0"] : [])]),
      repeatables: repeatables.flatMap(([id, file]) => {
        const row = this.#rows.get(id);
        const checksums = (): string[] => [file.script.checksum, this.#checksumOf(file)].map(String);
        return row?.success === "1" && checksums().includes(String(row.checksum)) ? this.#entryOf(id, row) : [];
      }),
    };
  }

  record({ id, durationNs }: { id: string; durationNs: Cell }): HistoryChange[] {
    const milliseconds = isExpression(durationNs)
      ? { sql: `${durationNs.sql} / 1000000` }
      : Math.round(Number(durationNs) / 1e6);
    return this.#write(id, true, milliseconds);
  }

  readonly failures: NonNullable<HistoryFormat["failures"]> = {
    started: (id) => this.#write(id, false, 0),
    cleared: (id) => [{ action: "delete", cells: { installed_rank: this.#rankFor(id), success: false } }],
  };

  refusesUndo(id: string): string | undefined {
    return this.#isCovered(id) ? "it has no row, because the database's baseline covers it" : undefined;
  }

  /** The free edition fails on a row for an undo, so the row is deleted. The repeatable files become due again. */
  unrecord(id: string): HistoryChange[] {
    const row = this.#rows.get(id);
    if (!row) return [];
    this.#ranks.delete(rankOf(row));
    const repeatables = [...this.#rows].filter(([other]) => this.#files.get(other)?.kind === "repeatable");
    return [
      { action: "delete", cells: { installed_rank: rankOf(row) } },
      ...repeatables.map(([, each]) => update(each, { checksum: null })),
    ];
  }

  /** As `flyway repair` does. */
  accept(id: string): HistoryChange[] {
    const [row, file] = [this.#rows.get(id), this.#files.get(id)];
    if (!row || !file || file.language) return [];
    return [update(row, { checksum: this.#checksumOf(file), description: descriptionOf(file) })];
  }

  /** The rows of Java migrations are included, or Flyway would take those for pending. */
  portableRows(ids: readonly string[]): Cells[] {
    const isJava = (id: string, { version, type, success }: TextRow): boolean =>
      version !== null && type !== "SQL" && success === "1" && !isBaselineId(id) && !this.#files.has(id);
    const java = [...this.#rows].flatMap(([id, row]) => (isJava(id, row) ? id : []));
    return [...new Set([...ids, ...java])].sort(compareIds).map((id, index) => {
      const { version = id, description = "", type = "SQL", script = "", checksum } = this.#rows.get(id) ?? {};
      const stored = { version, description, type, script, checksum: checksum ? Number(checksum) : null };
      const cells = this.#rows.has(id) ? stored : this.#describe(id);
      return { ...cells, installed_rank: index + 1, installed_by: "", execution_time: 0, success: true };
    });
  }

  idOf(version: string): string {
    const isBaseline = !this.#files.has(idOf(version)) && this.#files.has(idOf(version, true));
    return idOf(version, isBaseline);
  }

  /** Follows the rows in their order. A later one replaces an earlier one, or takes it back. */
  #currentRows(rows: readonly TextRow[]): Map<string, TextRow> {
    const repeatables = [...this.#files].filter(([, { kind }]) => kind === "repeatable");
    const byDescription = new Map(repeatables.map(([id, file]) => [descriptionOf(file), id]));
    const current = new Map<string, TextRow>();
    for (const row of rows.toSorted((a, b) => rankOf(a) - rankOf(b))) {
      const type = String(row.type);
      const id = row.version
        ? idOf(row.version, type.endsWith("BASELINE"))
        : byDescription.get(String(row.description));
      if (id === undefined || type === "SCHEMA") continue;
      const undoes = type === "DELETE" || type.startsWith("UNDO_");
      // A plain baseline ran no file, not even a B file of its version.
      const key = type === "BASELINE" ? `${id}.0` : id;
      current.delete(key);
      if (!undoes || row.success !== "1") current.set(key, row);
    }
    return current;
  }

  #isCovered(id: string): boolean {
    return this.#baseline !== undefined && !this.#rows.has(id) && compareVersions(id, this.#baseline) <= 0;
  }

  #entryOf(id: string, row: TextRow): HistoryEntry {
    const file = this.#files.get(id);
    const isCompared = file?.kind === "versioned" && !file.language;
    return {
      id,
      appliedAt: row.installed_on ?? undefined,
      durationNs: Number(row.execution_time) * 1e6,
      edited: isCompared && (String(file.script.checksum) !== row.checksum || descriptionOf(file) !== row.description),
      lost: file
        ? undefined
        : {
            filename: String(row.script),
            hasChecksum: (other) => String(this.#files.get(other.id)?.script.checksum) === row.checksum,
          },
    };
  }

  #write(id: string, success: boolean, milliseconds: Cell): HistoryChange[] {
    const outcome = { installed_by: this.#installedBy, execution_time: milliseconds, success };
    const cells = { installed_rank: this.#rankFor(id), ...this.#describe(id), ...outcome };
    return [...this.failures.cleared(id), { action: "insert", cells }];
  }

  /** A new row takes the place of a failed one. Asking again gives the same rank. */
  #rankFor(id: string): number {
    const row = this.#rows.get(id);
    if (row && row.success !== "1") return rankOf(row);
    const rank = this.#newRanks.get(id) ?? [...this.#ranks].reduce((a, b) => Math.max(a, b), 0) + 1;
    this.#newRanks.set(id, rank);
    this.#ranks.add(rank);
    return rank;
  }

  #describe(id: string): Cells {
    const file = this.#files.get(id);
    if (!file) return { version: id, description: "", type: "SQL", script: `${id}.sql`, checksum: null };
    const { filename } = file.script.file;
    const common = { version: file.version || null, description: descriptionOf(file) };
    if (!file.language) {
      return {
        ...common,
        type: file.kind === "baseline" ? "SQL_BASELINE" : "SQL",
        script: filename,
        checksum: this.#checksumOf(file),
      };
    }
    return /\.(sh|bash|py|ps1)$/.test(filename)
      ? { ...common, type: "SCRIPT", script: filename, checksum: file.script.checksum }
      : { ...common, type: "JDBC", script: filename.replace(/\.\w+$/, ""), checksum: null };
  }

  #checksumOf({ kind, script }: NamedFile): number {
    return kind === "repeatable" ? script.checksumWith(this.#variables) : script.checksum;
  }

  #baselineRow({ version, description }: NonNullable<Settings["baseline"]>): Cells {
    const outcome = { installed_by: this.#installedBy, execution_time: 0, success: true };
    return { installed_rank: 1, version, description, type: "BASELINE", script: description, ...outcome };
  }
}

/** The newest B file stands in for the V files up to its version, but only on a database that starts with it. */
function unusedIds(ids: readonly string[], recorded: readonly string[]): string[] {
  const chosen = (recorded.length > 0 ? recorded : ids).filter(isBaselineId).sort(compareIds).at(-1);
  const isReplaced = (id: string): boolean => chosen !== undefined && compareVersions(id, chosen) <= 0;
  return ids.filter((id) => id !== chosen && !recorded.includes(id) && (isBaselineId(id) || isReplaced(id)));
}

function rankOf(row: TextRow): number {
  return Number(row.installed_rank);
}

function update(row: TextRow, cells: Cells): HistoryChange {
  return { action: "update", cells, where: { installed_rank: rankOf(row) } };
}
