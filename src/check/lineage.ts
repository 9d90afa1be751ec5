// Tracks one populated table and its columns through the statements of a migration.

import type { ColumnState, TableState } from "../database/scratch-tools.ts";
import { accepting } from "../database/scratch-tools.ts";
import { type Command, namesIn } from "../sql/commands.ts";
import { list } from "../text.ts";
import type { Finding, Place, Warning } from "./findings.ts";
import { matchColumns } from "./renames.ts";
import { actsOn, empties } from "./row-changes.ts";
import { placed, renamesIn, type TableChange, tighteningsIn, type Unplaced } from "./table-warnings.ts";

/** A column that held data before the migration. */
interface PopulatedColumn {
  readonly original: string;
  name: string;
  goneAt?: Place;
  /** Its values were copied to another column before it was dropped. */
  copied?: boolean;
}

export interface Outcome {
  readonly findings: readonly Finding[];
  readonly warnings: readonly Warning[];
  /** The columns that hold data now, by table. */
  readonly populated: readonly [string, Set<string>][];
  /** Set if the table is still there but its rows are not. */
  readonly emptied?: { readonly label: string; readonly place: Place } | undefined;
}

const COPIES = /^(INSERT|REPLACE|WITH|CREATE (\w+ )*?TABLE)\b.* (SELECT .*FROM|AS TABLE)\b|^SELECT .* INTO\b/;
const FILLS = /^(UPDATE|MERGE|CALL|PERFORM|SELECT|WITH)\b|^ALTER TABLE .*( TYPE .* USING|(?<! ON) UPDATE)\b/;
/** A column that is added as NOT NULL fails on rows even if the same statement fills it later. */
const ADDS_REQUIRED = /^ALTER TABLE .* ADD (?!.*\b(DEFAULT|CHECK)\b).*(?<! SET) NOT NULL/;
const LISTS_COLUMNS = /^(INSERT|REPLACE)\b[^(]*\( (?!SELECT\b)/;

const IN_STEPS = "Give it a constant default. Or add it without NOT NULL, fill it in, and only then require it.";

export class Lineage {
  /** Undefined once it has been dropped. */
  current: TableState | undefined;
  /** The migration has deleted all rows, so later statements cannot be slow or fail on them. */
  emptied = false;
  readonly #original: TableState;
  readonly #columns: PopulatedColumn[];
  #goneAt: Place | undefined;
  #lastPlace: Place | undefined;
  /** The commands that read its rows into another table. */
  readonly #copies: { readonly command: Command; readonly place: Place }[] = [];
  /** The new columns that are still NULL in every row. */
  #unfilled = new Set<string>();

  /** Where its rows were deleted, unless they were copied away before and put back afterwards. */
  #emptiedAt: Place | undefined;
  /** The old columns that the migration has given values, by their original names. */
  readonly #filled = new Set<string>();
  /** The statement after which each warning first applied, by its message. */
  readonly #warnedAt = new Map<string, Place>();
  readonly #ignoresTypes: boolean;

  constructor(table: TableState, populated: ReadonlySet<string>, ignoresTypes = false) {
    this.#ignoresTypes = ignoresTypes;
    this.current = table;
    this.#original = table;
    this.#columns = [...populated].map((name) => ({ original: name, name }));
  }

  get wasRenamed(): boolean {
    return this.current !== undefined && this.current.label !== this.#original.label;
  }

  /** Records one statement, and returns a finding for each change that would fail on existing rows. */
  follow(before: TableState, after: TableState | undefined, commands: readonly Command[], place: Place): Finding[] {
    const own = commands.filter((command) => namesIn(command).includes(before.name.toLowerCase()));
    this.#noteCopies(own, place);
    if (after && !this.emptied && empties(commands, before, after)) [this.emptied, this.#emptiedAt] = [true, place];
    const isRefill = (command: Command): boolean => COPIES.test(command.shape) && actsOn(command, before);
    if (this.emptied && own.some(isRefill) && this.#copies.some(({ command }) => !isRefill(command))) {
      [this.emptied, this.#emptiedAt] = [false, undefined];
    }
    [this.current, this.#lastPlace] = [after, place];
    if (!after) {
      this.#goneAt = place;
      return [];
    }
    const fills = commands.some(({ shape }) => FILLS.test(shape));
    // Most statements leave most tables alone, and an engine may then give the very same columns.
    if (isUntouched(before, after) && own.length === 0 && !fills) return [];

    const pairs = matchColumns(before, after, commands);
    const successors = new Map([...pairs].map(([{ name }, successor]) => [name, successor]));
    for (const old of this.#columns.filter(({ goneAt }) => !goneAt)) {
      const successor = successors.get(old.name);
      if (successor) old.name = successor.name;
      else old.goneAt = place;
    }

    // A valid check for NULL is what fails on rows, long before the column is NOT NULL and the check is dropped.
    const columns = after.columns.map((each) =>
      each.checkedNotNull ? { ...each, notNull: true, checkedNotNull: false } : each,
    );
    for (const { message } of this.#warningsFor({ ...after, columns }, this.#successorsInPlace(after), () => false)) {
      if (!this.#warnedAt.has(message)) this.#warnedAt.set(message, place);
    }

    const kept = new Set(pairs.values());
    const added = after.columns.filter((column) => !kept.has(column));
    const stillUnfilled = [...this.#unfilled].flatMap((name) => successors.get(name) ?? []);
    const unfilled = fills ? [] : [...stillUnfilled, ...added.filter(({ notNull, filled }) => !notNull && !filled)];
    this.#unfilled = new Set(unfilled.filter(({ notNull }) => !notNull).map(({ name }) => name));
    if (this.emptied || (fills && !commands.some(({ shape }) => ADDS_REQUIRED.test(shape)))) return [];
    return [
      ...added.flatMap((column) => (column.obstacle ? [failsOnRows(after, column, column.obstacle, place)] : [])),
      ...unfilled
        .filter(({ notNull }) => notNull)
        .map((column) => failsOnRows(after, column, "it is new, and is made NOT NULL before anything fills it", place)),
    ];
  }

  /**
   * @param newTables The tables that the migration created and did not drop.
   * @param isTaken Whether a table or a view has this name now.
   */
  conclude(newTables: readonly TableState[], isTaken: (label: string) => boolean): Outcome {
    const { current } = this;
    const sameName = newTables.find(({ label }) => same(label, this.#original.label));
    const rebuilt = this.#copies.length > 0 ? sameName : undefined;
    if (!current && !rebuilt) {
      const fate = sameName ? "dropped and created again, without its rows" : "dropped, with all of its rows";
      const loss = dataLoss(`The table ${this.#original.label} is ${fate}.`, this.#goneAt as Place);
      // A view that is created again still has its readers.
      if (this.#original.derived)
        return { findings: [], warnings: [], populated: sameName ? [[sameName.label, new Set()]] : [] };
      return { findings: [loss], warnings: [], populated: [] };
    }

    const inCopy = rebuilt && this.#successorsIn(rebuilt);
    const inPlace = current && this.#successorsInPlace(current);
    const lost = this.#columns.filter((old) => !inCopy?.has(old) && !inPlace?.has(old));
    const populated: [string, Set<string>][] = [];
    if (rebuilt && inCopy) populated.push([rebuilt.label, new Set(inCopy.values())]);
    // If a complete copy has taken its name, a later migration may drop the original without a finding.
    if (current && inPlace && inCopy?.size !== this.#columns.length)
      populated.push([current.label, new Set(inPlace.values())]);
    const place = this.#copies[0]?.place ?? this.#lastPlace;
    const warnings = this.#warningsFor((rebuilt ?? current) as TableState, inCopy ?? inPlace ?? new Map(), isTaken);
    return {
      warnings: warnings.map((each) => placed(each, this.#warnedAt.get(each.message) ?? (place as Place))),
      emptied: this.#emptiedAt && !rebuilt ? { label: this.#original.label, place: this.#emptiedAt } : undefined,
      findings: [...this.#lossOf(lost, rebuilt ?? current), ...(rebuilt ? this.#unfilledIn(rebuilt) : [])],
      populated,
    };
  }

  #warningsFor(
    after: TableState,
    successors: Map<PopulatedColumn, string>,
    isTaken: (label: string) => boolean,
  ): Unplaced[] {
    const names = new Map([...successors].map(([{ original }, name]) => [original, name]));
    const change: TableChange = { before: this.#original, after, names, filled: this.#filled };
    const hasRows = !this.emptied && !after.derived;
    return [...renamesIn(change, isTaken), ...(hasRows ? tighteningsIn(change, this.#ignoresTypes) : [])];
  }

  #noteCopies(commands: readonly Command[], place: Place): void {
    for (const command of commands) {
      const copies = COPIES.test(command.shape);
      if (copies) this.#copies.push({ command, place });
      if (!copies && !FILLS.test(command.shape)) continue;
      const names = namesIn(command);
      for (const { original, name } of this.#columns) if (givesValue(command, name)) this.#filled.add(original);
      const takesAll = / (SELECT|DISTINCT|[.,]) \*| AS TABLE /.test(command.shape);
      for (const old of this.#columns)
        old.copied ||= !old.goneAt && (takesAll || names.includes(old.name.toLowerCase()));
    }
  }

  /** Finds the column that now holds each old column's data: itself, or a copy that took its name. */
  #successorsInPlace({ columns }: TableState): Map<PopulatedColumn, string> {
    const found = new Map<PopulatedColumn, string>();
    for (const old of this.#columns) {
      const successor = old.goneAt ? old.copied && columns.find(({ name }) => same(name, old.original)) : old;
      if (successor) found.set(old, successor.name);
    }
    return found;
  }

  /** A rebuild keeps a column under its own name, or copies it into one with a new name. */
  #successorsIn({ columns }: TableState): Map<PopulatedColumn, string> {
    const found = new Map<PopulatedColumn, string>();
    const fresh = this.#freshIn(columns).filter((column) => this.#isCopiedTo(column));
    for (const old of this.#columns) {
      const sameName = columns.find(({ name }) => same(name, old.original) || same(name, old.name));
      if (sameName && !old.copied && !sameName.computed && !this.#isCopiedTo(sameName)) continue;
      const successor = sameName ?? (old.copied ? fresh.shift() : undefined);
      if (successor) found.set(old, successor.name);
    }
    return found;
  }

  #unfilledIn(rebuilt: TableState): Finding[] {
    const place = this.#copies[0]?.place;
    if (!place || this.emptied) return [];
    return this.#freshIn(rebuilt.columns)
      .filter((column) => column.notNull && !column.filled && !this.#isCopiedTo(column))
      .map((column) => failsOnRows(rebuilt, column, "it is NOT NULL, and the copy gives it no value", place));
  }

  #freshIn(columns: readonly ColumnState[]): ColumnState[] {
    return columns.filter(({ name }) => !this.#original.columns.some((old) => same(old.name, name)));
  }

  #isCopiedTo({ name }: ColumnState): boolean {
    return this.#copies.some(
      ({ command }) => !LISTS_COLUMNS.test(command.shape) || namesIn(command).includes(name.toLowerCase()),
    );
  }

  /** Returns one finding for each statement that dropped columns. */
  #lossOf(lost: readonly PopulatedColumn[], successor: TableState | undefined): Finding[] {
    const placeOf = ({ goneAt }: PopulatedColumn): Place => goneAt ?? (this.#goneAt as Place);
    return [...new Set(lost.map(placeOf))].map((place) => {
      const names = lost.filter((old) => placeOf(old) === place).map(({ original }) => original);
      const [noun, verb] =
        names.length > 1 ? ["columns", "are dropped, with their"] : ["column", "is dropped, with its"];
      const returns = successor?.columns.some(({ name }) => names.includes(name));
      const remark = returns ? " A new column of the same name starts without them." : "";
      return dataLoss(`The ${noun} ${list(names)} of ${this.#original.label} ${verb} values.${remark}`, place);
    });
  }
}

function isUntouched(before: TableState, after: TableState): boolean {
  return before.columns === after.columns && before.uniqueKeys === after.uniqueKeys && before.label === after.label;
}

/** An `UPDATE` that assigns the column, or a copy that replaces its NULLs. */
function givesValue({ tokens, shape }: Command, column: string): boolean {
  return tokens.some(({ value }, index) => {
    if (!same(value, column)) return false;
    const [call = "", previous = "", , next] = [-2, -1, 0, 1].map((offset) => tokens[index + offset]?.text);
    return shape.startsWith("UPDATE ")
      ? /^(SET|,)$/i.test(previous) && next === "="
      : /^(COALESCE|IFNULL)$/i.test(call);
  });
}

function same(a: string, b: string): boolean {
  return a.toLowerCase() === b.toLowerCase();
}

function dataLoss(message: string, place: Place): Finding {
  const fix = `No rollback brings the data back. Rename it for now; once nothing needs it, drop it and ${accepting("data-loss")}.`;
  return { rule: "data-loss", ...place, message, fix };
}

function failsOnRows({ label }: TableState, { name }: ColumnState, reason: string, place: Place): Finding {
  const message = `Adding ${name} fails if ${label} has rows: ${reason}.`;
  return { rule: "fails-on-rows", ...place, message, fix: IN_STEPS };
}
