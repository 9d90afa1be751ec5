// What becomes of one table with data in it while a migration runs.

import type { ColumnState, TableState } from "../database/scratch-tools.ts";
import { accepting } from "../database/scratch-tools.ts";
import { type Command, namesIn } from "../sql/commands.ts";
import { list } from "../text.ts";
import type { Finding, Place } from "./findings.ts";
import { matchColumns } from "./renames.ts";

/** A column that held data before the migration. */
interface Held {
  readonly original: string;
  name: string;
  goneAt?: Place;
  /** It was read into another column before it went. */
  copied?: boolean;
}

const COPIES = /^(INSERT|REPLACE|WITH|CREATE (\w+ )*?TABLE)\b.* (SELECT .*FROM|AS TABLE)\b|^SELECT .* INTO\b/;
const FILLS = /^(UPDATE|MERGE|CALL|PERFORM|SELECT|WITH)\b|^ALTER TABLE .*( TYPE .* USING|(?<! ON) UPDATE)\b/;
/** Nothing can have filled such a column in time, whatever else the statement does. */
const ADDS_REQUIRED = /^ALTER TABLE .* ADD (?!.*\b(DEFAULT|CHECK)\b).*(?<! SET) NOT NULL/;
const EMPTIES = /^TRUNCATE\b|^DELETE FROM (\S+ \. )?\S+$/;
const LISTS_COLUMNS = /^(INSERT|REPLACE)\b[^(]*\( (?!SELECT\b)/;

const IN_STEPS = "Give it a constant default. Or add it without NOT NULL, fill it in, and only then require it.";

export class Lineage {
  /** Undefined once it has been dropped. */
  current: TableState | undefined;
  /** The migration has deleted all of its rows, so nothing about it is slow or can fail on them. */
  emptied = false;
  readonly #original: TableState;
  readonly #held: Held[];
  #goneAt: Place | undefined;
  /** The commands that read its rows into another table. */
  readonly #copies: { readonly command: Command; readonly place: Place }[] = [];
  /** New columns in which every row has NULL. */
  #unfilled = new Set<string>();

  constructor(table: TableState, held: ReadonlySet<string>) {
    this.current = table;
    this.#original = table;
    this.#held = [...held].map((name) => ({ original: name, name }));
  }

  /** Takes note of one statement, and returns what would fail on rows. */
  follow(before: TableState, after: TableState | undefined, commands: readonly Command[], place: Place): Finding[] {
    const own = commands.filter((command) => namesIn(command).includes(before.name.toLowerCase()));
    this.#noteCopies(own, place);
    this.emptied ||= own.some(({ shape }) => EMPTIES.test(shape));
    this.current = after;
    if (!after) {
      this.#goneAt = place;
      return [];
    }

    const pairs = matchColumns(before, after, commands);
    const successors = new Map([...pairs].map(([{ name }, successor]) => [name, successor]));
    for (const held of this.#held.filter(({ goneAt }) => !goneAt)) {
      const successor = successors.get(held.name);
      if (successor) held.name = successor.name;
      else held.goneAt = place;
    }

    const fills = commands.some(({ shape }) => FILLS.test(shape));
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
   * @param newcomers The tables that the migration created and left.
   * @returns What was lost, and the columns that hold data now, by table.
   */
  conclude(newcomers: readonly TableState[]): { findings: Finding[]; populated: [string, Set<string>][] } {
    const { current } = this;
    const namesake = newcomers.find(({ label }) => same(label, this.#original.label));
    const rebuilt = this.#copies.length > 0 ? namesake : undefined;
    if (!current && !rebuilt) {
      const fate = namesake ? "dropped and created again, without its rows" : "dropped, with all of its rows";
      return {
        findings: [dataLoss(`The table ${this.#original.label} is ${fate}.`, this.#goneAt as Place)],
        populated: [],
      };
    }

    const inCopy = rebuilt && this.#heirsIn(rebuilt);
    const inPlace = current && this.#heirsInPlace(current);
    const lost = this.#held.filter((held) => !inCopy?.has(held) && !inPlace?.has(held));
    const populated: [string, Set<string>][] = [];
    if (rebuilt && inCopy) populated.push([rebuilt.label, new Set(inCopy.values())]);
    // Once a whole copy has its name, the original is a leftover that a later migration may drop.
    if (current && inPlace && inCopy?.size !== this.#held.length)
      populated.push([current.label, new Set(inPlace.values())]);
    return {
      findings: [...this.#lossOf(lost, rebuilt ?? current), ...(rebuilt ? this.#unfilledIn(rebuilt) : [])],
      populated,
    };
  }

  #noteCopies(commands: readonly Command[], place: Place): void {
    for (const command of commands) {
      const copies = COPIES.test(command.shape);
      if (copies) this.#copies.push({ command, place });
      if (!copies && !FILLS.test(command.shape)) continue;
      const names = namesIn(command);
      const takesAll = / (SELECT|DISTINCT|[.,]) \*| AS TABLE /.test(command.shape);
      for (const held of this.#held)
        held.copied ||= !held.goneAt && (takesAll || names.includes(held.name.toLowerCase()));
    }
  }

  /** A column may be put in the place of another that it was filled from. */
  #heirsInPlace({ columns }: TableState): Map<Held, string> {
    const heirs = new Map<Held, string>();
    for (const held of this.#held) {
      const heir = held.goneAt ? held.copied && columns.find(({ name }) => same(name, held.original)) : held;
      if (heir) heirs.set(held, heir.name);
    }
    return heirs;
  }

  /** A rebuild keeps a column under its own name, or copies it into one with a new name. */
  #heirsIn({ columns }: TableState): Map<Held, string> {
    const heirs = new Map<Held, string>();
    const fresh = this.#freshIn(columns).filter((column) => this.#isCopiedTo(column));
    for (const held of this.#held) {
      const namesake = columns.find(({ name }) => same(name, held.original) || same(name, held.name));
      if (namesake && !held.copied && !namesake.computed && !this.#isCopiedTo(namesake)) continue;
      const heir = namesake ?? (held.copied ? fresh.shift() : undefined);
      if (heir) heirs.set(held, heir.name);
    }
    return heirs;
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

  /** One finding for each statement. */
  #lossOf(lost: readonly Held[], successor: TableState | undefined): Finding[] {
    const placeOf = ({ goneAt }: Held): Place => goneAt ?? (this.#goneAt as Place);
    return [...new Set(lost.map(placeOf))].map((place) => {
      const names = lost.filter((held) => placeOf(held) === place).map(({ original }) => original);
      const [noun, verb] =
        names.length > 1 ? ["columns", "are dropped, with their"] : ["column", "is dropped, with its"];
      const returns = successor?.columns.some(({ name }) => names.includes(name));
      const remark = returns ? " A new column of the same name starts without them." : "";
      return dataLoss(`The ${noun} ${list(names)} of ${this.#original.label} ${verb} values.${remark}`, place);
    });
  }
}

function same(a: string, b: string): boolean {
  return a.toLowerCase() === b.toLowerCase();
}

function dataLoss(message: string, place: Place): Finding {
  const fix = `No rollback brings the data back. Rename it for now; once nothing needs it, drop it and ${accepting("data-loss")}.`;
  return { rule: "data-loss", ...place, message, fix };
}

function failsOnRows({ label }: TableState, { name }: ColumnState, reason: string, place: Place): Finding {
  const message = `This passes only while ${label} is empty. Its rows could not take the column ${name}: ${reason}.`;
  return { rule: "fails-on-rows", ...place, message, fix: IN_STEPS };
}
