// Reads `--rename`, and finds what may be a rename and must not be guessed.

import type { DdlWriter, Rename } from "../database/ddl-writer.ts";
import { SettingsError } from "../errors.ts";
import { migratedObjects, type Schema, type SchemaObject } from "../schema/objects.ts";
import { closest } from "../text.ts";

/** An object would be dropped, and a similar one added. */
export interface RenameQuestion {
  readonly kind: "table" | "column" | "value";
  /** Such as `people` or `users.name`. */
  readonly from: string;
  /** Such as `users` or `full_name`. */
  readonly to: string;
}

interface Member {
  readonly name: string;
  readonly type: string;
}

/** A table with its columns, or an enum with its values. */
interface Holder {
  readonly name: string;
  /** The ways to write its name without quotes, shortest first. */
  readonly spellings: readonly string[];
  readonly isTable: boolean;
  readonly isPartition: boolean;
  members(): readonly Member[];
}

const USAGE = "Write --rename OLD_TABLE=NEW_TABLE or --rename TABLE.OLD_COLUMN=NEW_COLUMN.";

/** Throws for a rename that is not of the form `OLD=NEW`. */
export function splitRename(text: string): [old: string, current: string] {
  const [, old, current] = /^([^=]+)=([^=]+)$/.exec(text) ?? [];
  if (old === undefined || current === undefined) {
    throw new SettingsError(`--rename cannot be "${text}".`, { hint: USAGE });
  }
  return [old.trim(), current.trim()];
}

/** Collects the renames between two schemas. */
export class Renames {
  readonly #old: readonly Holder[];
  readonly #desired: readonly Holder[];
  readonly #tables = new Map<Holder, Holder>();
  /** By desired table: the new name of each old column. */
  readonly #members = new Map<Holder, Map<string, string>>();

  constructor(old: Schema, desired: Schema, writer: DdlWriter, given: readonly string[]) {
    [this.#old, this.#desired] = [holdersOf(old, writer), holdersOf(desired, writer)];
    const pairs = given.map(splitRename);
    const ofTables = pairs.filter(([name]) => find(this.#old, name)?.isTable);
    for (const pair of ofTables) this.#addTable(...pair);
    for (const pair of pairs) if (!ofTables.includes(pair)) this.#addMember(...pair);
  }

  /** Tables come first, so a column's rename has its table's new name. */
  get all(): Rename[] {
    return [
      ...[...this.#tables].map(([old, current]) => ({ table: old.name, to: current.name })),
      ...[...this.#members].flatMap(([{ name }, names]) =>
        [...names].map(([column, to]) => ({ table: name, column, to })),
      ),
    ];
  }

  /** Whether the desired schema gives a renamed object's old name to something new. */
  get reusesName(): boolean {
    return (
      [...this.#tables.keys()].some((old) => this.#desired.some(({ name }) => name === old.name)) ||
      [...this.#members].some(([holder, names]) => holder.members().some(({ name }) => names.has(name)))
    );
  }

  accept({ kind, from, to }: RenameQuestion): void {
    if (kind === "table") this.#addTable(from, to);
    else this.#addMember(from, to);
  }

  /** Returns what is still in doubt, the likeliest first. Accepting a table's rename may raise questions about columns. */
  questions(): RenameQuestion[] {
    const pairs = this.#pairs();
    const paired = new Set(pairs.flat());
    const unpaired = (holders: readonly Holder[]): Holder[] =>
      holders.filter((each) => each.isTable && !paired.has(each));
    const tables = ranked(unpaired(this.#old), unpaired(this.#desired), tableLikeness).map(
      ([old, current]): RenameQuestion => ({
        kind: "table",
        from: label(old, this.#old),
        to: label(current, this.#desired),
      }),
    );
    return [...tables, ...pairs.flatMap(([old, current]) => this.#memberQuestions(old, current))];
  }

  #memberQuestions(old: Holder, current: Holder): RenameQuestion[] {
    const renamed = this.#members.get(current) ?? new Map<string, string>();
    const [was, is] = [old.members().filter(({ name }) => !renamed.has(name)), current.members()];
    const taken = [...was.map(({ name }) => name), ...renamed.values()];
    const gone = was.filter(({ name }) => !is.some((each) => each.name === name));
    const added = is.filter(({ name }) => !taken.includes(name));
    const [kind, table] = [old.isTable ? "column" : "value", label(current, this.#desired)] as const;
    if (old.isPartition) return [];
    return ranked(gone, added, memberLikeness).map(([a, b]) => ({ kind, from: `${table}.${a.name}`, to: b.name }));
  }

  /** Each old table or enum with the desired one that it becomes. */
  #pairs(): [Holder, Holder][] {
    const byName = new Map(this.#desired.map((each) => [each.name, each]));
    return this.#old.flatMap((old): [Holder, Holder][] => {
      const current = this.#tables.get(old) ?? byName.get(old.name);
      return current?.isTable === old.isTable ? [[old, current]] : [];
    });
  }

  #addTable(from: string, to: string): void {
    const [old, current] = [find(this.#old, from) as Holder, find(this.#desired, to)];
    if (!current?.isTable) throw refuse(from, to, `the desired schema has no table ${to}`);
    if (this.#old.some(({ name }) => name === current.name)) throw refuse(from, to, `the table ${to} exists already`);
    if (this.#tables.has(old) || [...this.#tables.values()].includes(current)) throw refuse(from, to, TWICE);
    this.#tables.set(old, current);
  }

  #addMember(from: string, to: string): void {
    for (const [old, current] of this.#pairs()) {
      const prefixes = [
        label(current, this.#desired),
        label(old, this.#old),
        ...current.spellings.slice(1),
        ...old.spellings.slice(1),
      ];
      const named = (members: readonly Member[], text: string, forms: readonly string[]): string | undefined =>
        members.find(({ name }) => forms.some((prefix) => `${prefix}${name}` === text))?.name;
      const dotted = prefixes.map((prefix) => `${prefix}.`);
      if (!dotted.some((prefix) => from.startsWith(prefix))) continue;
      const [was, is] = [named(old.members(), from, dotted), named(current.members(), to, ["", ...dotted])];
      if (was === undefined) continue;
      if (is === undefined) throw refuse(from, to, `the desired ${prefixes[0]} has no ${to}`);
      if (old.members().some(({ name }) => name === is)) throw refuse(from, to, `${prefixes[0]} has ${is} already`);
      const names = this.#members.get(current) ?? new Map<string, string>();
      if (names.has(was) || [...names.values()].includes(is)) throw refuse(from, to, TWICE);
      this.#members.set(current, names.set(was, is));
      return;
    }
    throw refuse(from, to, `${from} is neither a table that the migrations give, nor a column of one that stays`);
  }
}

/** Picks the likeliest renames that can be given together, because no two share an old or a new name. */
export function compatible(questions: readonly RenameQuestion[]): RenameQuestion[] {
  const targetOf = ({ kind, from, to }: RenameQuestion): string =>
    kind === "table" ? to : from.replace(/[^.]*$/, () => to);
  const chosen: RenameQuestion[] = [];
  for (const question of questions) {
    if (chosen.every((other) => other.from !== question.from && targetOf(other) !== targetOf(question)))
      chosen.push(question);
  }
  return chosen;
}

const TWICE = "another --rename has one of these names";

function refuse(from: string, to: string, reason: string): SettingsError {
  return new SettingsError(`--rename cannot be "${from}=${to}": ${reason}.`, { hint: USAGE });
}

function holdersOf(schema: Schema, writer: DdlWriter): Holder[] {
  return migratedObjects(schema).flatMap((object): Holder[] => {
    const values = writer.valuesOf?.(object);
    if (object.kind !== "table" && !values) return [];
    const { schema: namespace, name } = schema.splitName?.(object) ?? { name: object.name };
    let members: readonly Member[] | undefined = values?.map((value) => ({ name: value, type: "value" }));
    return [
      {
        name: object.name,
        spellings: [name, namespace === undefined ? name : `${namespace}.${name}`, object.name],
        isTable: !values,
        isPartition: !values && object.partOf !== undefined,
        members: () => (members ??= storedColumns(object)),
      },
    ];
  });
}

function storedColumns({ structure }: SchemaObject): Member[] {
  return structure?.().columns.filter(({ inherited }) => !inherited) ?? [];
}

function find(holders: readonly Holder[], name: string): Holder | undefined {
  const matches = holders.filter(({ spellings }) => spellings.includes(name));
  if (matches.length <= 1) return matches[0];
  throw new SettingsError(`--rename cannot tell which ${name} is meant.`, {
    hint: `Write ${matches.map(({ spellings }) => spellings[1]).join(" or ")}.`,
  });
}

/** The shortest name that means only this table. */
function label({ spellings: [bare = "", qualified = ""] }: Holder, all: readonly Holder[]): string {
  return all.filter(({ spellings }) => spellings[0] === bare).length > 1 ? qualified : bare;
}

/** Returns the pairs that are alike at all, most alike first. */
function ranked<T>(gone: readonly T[], added: readonly T[], likeness: (a: T, b: T) => number): [T, T][] {
  return gone
    .flatMap((a) => added.map((b) => ({ a, b, score: likeness(a, b) })))
    .filter(({ score }) => score > 0)
    .sort((x, y) => y.score - x.score)
    .map(({ a, b }) => [a, b]);
}

/** Tables are alike if their names are, if they share half of the smaller one's columns, or if all types are the same. */
function tableLikeness(a: Holder, b: Holder): number {
  const [was, is] = [a.members(), b.members()];
  const common = was.filter(({ name }) => is.some((each) => each.name === name));
  const shared = common.length / Math.max(Math.min(was.length, is.length), 1);
  const sameTypes = String(was.map(familyOf)) === String(is.map(familyOf));
  return (shared >= 0.5 ? shared : 0) + Number(sameTypes) / 2 + Number(namesAlike(a.spellings[0], b.spellings[0]));
}

function memberLikeness(a: Member, b: Member): number {
  return Number(familyOf(a) === familyOf(b)) + Number(a.type === b.type) + 2 * Number(namesAlike(a.name, b.name));
}

function familyOf({ type }: Member): string {
  const families = [/char|text|clob/i, /int(eger|\d|\b)/i, /numeric|decimal|real|double|float/i, /date|time/i, /json/i];
  return String(families.find((family) => family.test(type)) ?? type.toLowerCase());
}

function namesAlike(a = "", b = ""): boolean {
  const [short = "", long = ""] = [a, b].map((name) => name.toLowerCase()).sort((x, y) => x.length - y.length);
  return short === long || (short.length >= 3 && (long.includes(short) || closest(short, [long], 1) !== undefined));
}
