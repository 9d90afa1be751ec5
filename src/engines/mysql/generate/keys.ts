// The parts of an `ALTER TABLE` that change indexes and checks.

import type { Constraint } from "../../../schema/table.ts";
import { mysql } from "../../../sql/mysql.ts";
import { missingFrom, sameName, sameText, type TableDefinition } from "./definition.ts";
import { spell, tidy } from "./spelling.ts";

export interface KeyChanges {
  readonly dropped: readonly Constraint[];
  readonly added: readonly Constraint[];
  readonly renames: readonly string[];
}

export interface KeyOptions {
  /** The names of the columns that are dropped and added again. */
  readonly replaced: readonly string[];
  readonly canRename: boolean;
}

export function changeKeys(before: TableDefinition, after: TableDefinition, options: KeyOptions): KeyChanges {
  const [dropped, added] = [
    new Set(missingFrom(after.keys, before.keys)),
    new Set(missingFrom(before.keys, after.keys)),
  ];
  const usesReplaced = ({ definition }: Constraint): boolean =>
    [...mysql.tokens(definition)].some(({ value }) => options.replaced.some((name) => sameName(name, value)));
  const mustRestate = (key: Constraint): boolean =>
    usesReplaced(key) ||
    // An index keeps the block size that its table had when it was made.
    (isIndex(key) && before.options.get("KEY_BLOCK_SIZE") !== after.options.get("KEY_BLOCK_SIZE")) ||
    mayBeDisplaced(key, before, [...added]);
  const restated = missingFrom([...added], after.keys).filter(mustRestate);

  const renames: string[] = [];
  for (const old of options.canRename ? dropped : []) {
    const isFree = ({ name }: Constraint): boolean => !before.keys.some((key) => sameName(key.name, name));
    const successor = [...added].find((key) => isFree(key) && isRenamed(old, key));
    const isReused = after.keys.some(({ name }) => sameName(name, old.name));
    if (!successor || isReused || mustRestate(old) || mayBeImplicit(old, before)) continue;
    renames.push(`RENAME KEY ${spell(old.name ?? "")} TO ${spell(successor.name ?? "")}`);
    dropped.delete(old);
    added.delete(successor);
  }
  return { dropped: [...dropped, ...restated], added: [...added, ...restated], renames };
}

/**
 * The server silently drops an index that it made for a foreign key, as soon as a new index or foreign key starts with
 * the same columns. An index that is dropped and added again by name is safe from that.
 */
export function mayBeDisplaced(key: Constraint, table: TableDefinition, added: readonly Constraint[]): boolean {
  const covers = (other: Constraint): boolean =>
    !sameName(other.name, key.name) && key.columns.every((name, index) => sameName(name, other.columns[index]));
  return mayBeImplicit(key, table) && added.some(covers);
}

/** Nothing shows who made an index, but the server names its own after the foreign key or the first column. */
function mayBeImplicit({ type, name = "", columns, definition }: Constraint, table: TableDefinition): boolean {
  if (type !== "index" || !definition.startsWith("KEY ") || columns.length === 0) return false;
  const madeIt = (key: Constraint): boolean =>
    sameName(key.columns.join(), columns.join()) && (sameName(key.name, name) || /_ibfk_\d+$/.test(key.name ?? ""));
  return [name, name.replace(/_\d+$/, "")].some((each) => sameName(each, columns[0])) || table.foreignKeys.some(madeIt);
}

function isIndex({ type }: Constraint): boolean {
  return type === "index" || type === "unique" || type === "primary key";
}

function isRenamed(old: Constraint, key: Constraint): boolean {
  if (!isIndex(old) || old.name === undefined || key.name === undefined) return false;
  const unnamed = ({ definition, name = "" }: Constraint): string =>
    definition.replace(mysql.quoteIdentifier(name), "");
  return sameText(unnamed(old), unnamed(key));
}

export function addConstraint({ definition }: Constraint): string {
  return `ADD ${tidy(definition)}`;
}

export function dropConstraint({ type, name = "", definition }: Constraint): string {
  if (type === "primary key") return "DROP PRIMARY KEY";
  if (type === "foreign key") return `DROP FOREIGN KEY ${spell(name)}`;
  if (definition.startsWith("PERIOD ")) return `DROP ${tidy(definition.replace(/ \([^()]*\)$/, ""))}`;
  return `DROP ${type === "check" ? "CONSTRAINT" : "KEY"} ${spell(name)}`;
}
