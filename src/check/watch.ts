// Inspects the tables that hold data, before and after each statement of a migration.

import type { Scratch, TableState } from "../database/scratch-tools.ts";
import { accepting } from "../database/scratch-tools.ts";
import { groupBy } from "../lists.ts";
import type { ScratchDatabase } from "../scratch/database.ts";
import type { Observer } from "../scratch/guarded-runner.ts";
import { type Command, commandsOf, definesRoutine, isRows } from "../sql/commands.ts";
import type { Dialect, Statement } from "../sql/dialect.ts";
import { list } from "../text.ts";
import type { Finding, Place, Warning } from "./findings.ts";
import { Lineage, type Outcome } from "./lineage.ts";
import type { LockWatch, Observation } from "./lock-watch.ts";
import { matchTables } from "./renames.ts";
import { placed } from "./table-warnings.ts";

/** The columns that hold data in a deployed database, by table. Pending migrations create only empty ones. */
export type PopulatedColumns = ReadonlyMap<string, ReadonlySet<string>>;

export function populatedColumnsOf(tables: readonly TableState[]): PopulatedColumns {
  const stored = ({ columns, derived }: TableState): string[] =>
    columns.filter(({ computed }) => !computed && !derived).map(({ name }) => name);
  return new Map(tables.map((table) => [table.label, new Set(stored(table))]));
}

export interface WatchSettings {
  readonly database: ScratchDatabase;
  readonly scratch: Scratch;
  readonly locks: LockWatch;
  readonly dialect: Dialect;
  readonly file: string;
}

export class TableWatch {
  readonly #settings: WatchSettings;
  readonly #lineages: readonly Lineage[];
  readonly #findings: Finding[] = [];
  #timeoutWarning: Warning | undefined;

  private constructor(settings: WatchSettings, lineages: readonly Lineage[]) {
    this.#settings = settings;
    this.#lineages = lineages;
  }

  static async start(populated: PopulatedColumns, settings: WatchSettings): Promise<TableWatch> {
    const tables = populated.size > 0 ? await settings.database.tables() : [];
    const lineages = tables.flatMap((table) => {
      const held = populated.get(table.label);
      return held ? [new Lineage(table, held, settings.scratch.ignoresTypes)] : [];
    });
    return new TableWatch(settings, lineages);
  }

  readonly observe: Observer = async (statement, send, inTransaction) => {
    const { database, dialect, file, locks } = this.#settings;
    if (!inTransaction) locks.release();
    if (this.#lineages.length === 0 || !mayChangeTables(statement)) return send();
    const commands = commandsOf(statement.sql, dialect);
    if (definesRoutine(commands) && !statement.unsplit) return send();

    const before = await database.tables();
    const result = await send();
    const place = { file, line: statement.line };
    const observations = this.#follow(before, await database.tables(), commands, place);
    this.#findings.push(...locks.findings(observations, commands, place));
    if (!inTransaction) locks.release();
    // A lock that is already held needs no timeout.
    const unlocked = observations.filter(({ before }) => !before.lock);
    const warning = !this.#timeoutWarning && (await locks.timeoutWarning(unlocked, commands, database));
    if (warning) this.#timeoutWarning = placed(warning, place);
    return result;
  };

  async conclude(): Promise<{ findings: Finding[]; warnings: Warning[]; populated: PopulatedColumns }> {
    const { database } = this.#settings;
    const followed = new Set(this.#lineages.map(({ current }) => current?.label));
    const tables = this.#lineages.length > 0 ? await database.tables() : [];
    const newTables = tables.filter(({ label }) => !followed.has(label));
    // Not every engine lists its views among the tables.
    const others = this.#lineages.some(({ wasRenamed }) => wasRenamed) ? (await database.schema()).objects : [];
    const names = new Set([
      ...tables.map(({ label }) => label),
      ...others.flatMap(({ kind, name }) => (kind === "view" ? [name] : [])),
    ]);

    const outcomes = this.#lineages.map((lineage) => lineage.conclude(newTables, (label) => names.has(label)));
    const findings = [...this.#findings, ...outcomes.flatMap((each) => each.findings), ...deletions(outcomes)];
    const warnings = [
      ...outcomes.flatMap((each) => each.warnings),
      ...(this.#timeoutWarning ? [this.#timeoutWarning] : []),
    ];
    return {
      findings: findings.sort((a, b) => a.line - b.line),
      warnings: warnings.sort((a, b) => a.line - b.line),
      populated: new Map(outcomes.flatMap(({ populated }) => populated)),
    };
  }

  #follow(
    before: readonly TableState[],
    after: readonly TableState[],
    commands: Command[],
    place: Place,
  ): Observation[] {
    const successors = matchTables(before, after, commands);
    const byLabel = new Map(before.map((table) => [table.label, table]));
    return this.#lineages.flatMap((lineage) => {
      const was = lineage.current && byLabel.get(lineage.current.label);
      if (!was) return [];
      const is = successors.get(was);
      const failures = lineage.follow(was, is, commands, place);
      this.#findings.push(...failures);
      // If the statement fails on rows, do not also report the scan that finds them.
      return [{ before: was, after: is, mayBeSlow: !lineage.emptied && failures.length === 0 }];
    });
  }
}

/** Returns one finding for each statement that emptied tables, since one may reach many partitions. */
function deletions(outcomes: readonly Outcome[]): Finding[] {
  const emptied = outcomes.flatMap(({ emptied }) => emptied ?? []);
  return [...groupBy(emptied, ({ place }) => String(place.line)).values()].map((alike) => ({
    rule: "data-loss",
    ...(alike[0]?.place as Place),
    message: `Every row of ${list(alike.map(({ label }) => label))} is deleted.`,
    fix: `No rollback brings the rows back. Delete only those that must go, or ${accepting("data-loss")}.`,
  }));
}

function mayChangeTables({ role, sql }: Statement): boolean {
  return (role === "ordinary" || role === "standalone") && !isRows(sql);
}
