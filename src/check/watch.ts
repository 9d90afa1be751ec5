// Inspects the tables that hold data, before and after each statement of a migration.

import type { Hazard, Scratch, TableState } from "../database/scratch-tools.ts";
import { groupBy } from "../lists.ts";
import type { Observer, ScratchDatabase } from "../scratch/database.ts";
import { type Command, commandsOf, definesRoutine, isRows } from "../sql/commands.ts";
import type { Dialect, Statement } from "../sql/dialect.ts";
import { list } from "../text.ts";
import type { Finding, Place } from "./findings.ts";
import { Lineage } from "./lineage.ts";
import { matchTables } from "./renames.ts";

/** The columns that hold data in a deployed database, by table. Pending migrations create only empty ones. */
export type PopulatedColumns = ReadonlyMap<string, ReadonlySet<string>>;

export function populatedColumnsOf(tables: readonly TableState[]): PopulatedColumns {
  const stored = ({ columns }: TableState): string[] =>
    columns.filter(({ computed }) => !computed).map(({ name }) => name);
  return new Map(tables.map((table) => [table.label, new Set(stored(table))]));
}

export interface WatchSettings {
  readonly database: ScratchDatabase;
  readonly scratch: Scratch;
  readonly dialect: Dialect;
  readonly file: string;
}

export class TableWatch {
  readonly #settings: WatchSettings;
  readonly #lineages: readonly Lineage[];
  readonly #findings: Finding[] = [];

  private constructor(settings: WatchSettings, lineages: readonly Lineage[]) {
    this.#settings = settings;
    this.#lineages = lineages;
  }

  static async start(populated: PopulatedColumns, settings: WatchSettings): Promise<TableWatch> {
    const tables = populated.size > 0 ? await settings.database.tables() : [];
    const lineages = tables.flatMap((table) => {
      const held = populated.get(table.label);
      return held ? [new Lineage(table, held)] : [];
    });
    return new TableWatch(settings, lineages);
  }

  readonly observe: Observer = async (statement, send) => {
    if (this.#lineages.length === 0 || !mayChangeTables(statement)) return send();
    const { database, dialect, file } = this.#settings;
    const commands = commandsOf(statement.sql, dialect);
    if (definesRoutine(commands) && !statement.unsplit) return send();

    const before = await database.tables();
    const result = await send();
    this.#compare(before, await database.tables(), commands, { file, line: statement.line });
    return result;
  };

  async conclude(): Promise<{ findings: Finding[]; populated: PopulatedColumns }> {
    const followed = new Set(this.#lineages.map(({ current }) => current?.label));
    const tables = this.#lineages.length > 0 ? await this.#settings.database.tables() : [];
    const newTables = tables.filter(({ label }) => !followed.has(label));
    const outcomes = this.#lineages.map((lineage) => lineage.conclude(newTables));
    return {
      findings: [...this.#findings, ...outcomes.flatMap(({ findings }) => findings)].sort((a, b) => a.line - b.line),
      populated: new Map(outcomes.flatMap(({ populated }) => populated)),
    };
  }

  #compare(before: readonly TableState[], after: readonly TableState[], commands: Command[], place: Place): void {
    const successors = matchTables(before, after, commands);
    const byLabel = new Map(before.map((table) => [table.label, table]));
    const hazards: (Hazard & { label: string })[] = [];
    for (const lineage of this.#lineages) {
      const was = lineage.current && byLabel.get(lineage.current.label);
      if (!was) continue;
      const is = successors.get(was);
      const failures = lineage.follow(was, is, commands, place);
      this.#findings.push(...failures);
      // If the statement fails on rows, do not also report the scan that finds them.
      if (!is || lineage.emptied || failures.length > 0) continue;
      const hazard = this.#settings.scratch.burden?.(was, is, commands);
      if (hazard) hazards.push({ ...hazard, label: is.label });
    }

    // One statement may do the same to many partitions.
    for (const alike of groupBy(hazards, ({ describe }) => describe("")).values()) {
      const { rule, describe, fix } = alike[0] as Hazard;
      this.#findings.push({ rule, ...place, message: describe(list(alike.map(({ label }) => label))), fix });
    }
  }
}

function mayChangeTables({ role, sql }: Statement): boolean {
  return (role === "ordinary" || role === "standalone") && !isRows(sql);
}
