// The parts of an `ALTER TABLE` that change columns.

import type { Column } from "../../../schema/table.ts";
import { sameName, sameText, type TableDefinition } from "./definition.ts";
import { columnDefinition, spell } from "./spelling.ts";

export interface ColumnChanges {
  readonly actions: readonly string[];
  /** These need a second statement. */
  readonly laterActions: readonly string[];
  /** The names of the columns that are dropped and added again, and so leave their indexes. */
  readonly replaced: readonly string[];
  /** The names of the columns that are dropped, or change in a way that a foreign key forbids. */
  readonly disturbed: readonly string[];
}

const TEXT_TYPE = /^((var)?char|(tiny|medium|long)?text|enum|set)\b/;
const COLLATION = / CHARACTER SET \w+( COLLATE \w+)?/;
const LITERAL = /^(-?[\d.]+|'([^'\\]|''|\\.)*')$/s;

export function changeColumns(before: TableDefinition, after: TableDefinition): ColumnChanges {
  const dropped = before.columns.filter((column) => !namesake(column, after));
  // MySQL drops no column that a generated one uses, even if the same statement ends that use.
  const isUsed = (column: Column): boolean => before.columns.some((other) => uses(other, column));
  const actions = dropped.filter((column) => !isUsed(column)).map(drop);
  const laterActions = dropped.filter(isUsed).map(drop);
  const [disturbed, replaced]: [Column[], Column[]] = [[...dropped], []];

  for (const column of after.columns) {
    const old = namesake(column, before);
    const add = (added: Column): string => `ADD COLUMN ${columnDefinition(added)}${positionOf(column, before, after)}`;
    if (!old) {
      actions.push(add(column));
    } else if (isVirtual(old) !== isVirtual(column) || replaced.some((other) => uses(old, other))) {
      // No column can be changed to or from a virtual one. Storing its values first lets a plain column keep them.
      const stored = { ...old, clause: old.clause?.replace(/\) VIRTUAL\b/, ") STORED") };
      actions.push(drop(old), add(column.generated ? column : stored));
      if (!column.generated) laterActions.push(modify(column));
      replaced.push(old);
    } else if (old.name !== column.name) {
      actions.push(`CHANGE COLUMN ${spell(old.name)} ${columnDefinition(column)}`);
      disturbed.push(old);
    } else if (collationOf(old, before) !== collationOf(column, after) || storageOf(old) !== storageOf(column)) {
      actions.push(modify(column));
      disturbed.push(old);
    } else if (!sameText(textOf(old), textOf(column))) {
      actions.push(setDefault(old, column) ?? modify(column));
    }
  }
  const namesOf = (columns: readonly Column[]): string[] => columns.map(({ name }) => name);
  return { actions, laterActions, replaced: namesOf(replaced), disturbed: namesOf([...disturbed, ...replaced]) };
}

function namesake({ name }: Column, { columns }: TableDefinition): Column | undefined {
  return columns.find((column) => sameName(column.name, name));
}

function uses({ generated }: Column, { quotedName }: Column): boolean {
  return generated?.expression.includes(quotedName) ?? false;
}

/** A column is appended unless an existing one follows it. */
function positionOf(column: Column, before: TableDefinition, { columns }: TableDefinition): string {
  const index = columns.indexOf(column);
  if (!columns.slice(index + 1).some((later) => namesake(later, before))) return "";
  const previous = columns[index - 1];
  return previous ? ` AFTER ${spell(previous.name)}` : " FIRST";
}

function drop({ name }: Column): string {
  return `DROP COLUMN ${spell(name)}`;
}

function modify(column: Column): string {
  return `MODIFY COLUMN ${columnDefinition(column)}`;
}

/** Returns undefined unless the only change is a new constant default. */
function setDefault(old: Column, column: Column): string | undefined {
  const rest = (each: Column): string => textOf(each).replace(` DEFAULT ${each.default ?? "NULL"}`, "");
  if (!LITERAL.test(column.default ?? "") || !sameText(rest(old), rest(column))) return undefined;
  // MariaDB forgets ON UPDATE when it sets a default.
  if (/ ON UPDATE /.test(textOf(column))) return undefined;
  return `ALTER COLUMN ${spell(column.name)} SET DEFAULT ${column.default}`;
}

/** A column that names no collation has its table's, and keeps that one when the table's changes. */
function collationOf({ type, collation }: Column, { options }: TableDefinition): string | undefined {
  if (!TEXT_TYPE.test(type)) return undefined;
  return collation ?? options.get("COLLATE") ?? options.get("CHARSET");
}

function textOf({ clause = "", collation }: Column): string {
  return collation ? clause.replace(COLLATION, "") : clause;
}

function storageOf(column: Column): string {
  return [column.type.replace(COLLATION, ""), column.notNull, column.identity, column.generated?.stored].join(" ");
}

function isVirtual({ generated }: Column): boolean {
  return generated?.stored === false;
}
