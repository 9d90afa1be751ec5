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
  const namesake = ({ columns }: TableDefinition, { name }: Column): Column | undefined =>
    columns.find((column) => sameName(column.name, name));
  const dropped = before.columns.filter((column) => !namesake(after, column));
  // MySQL drops no column that a generated one uses, even if the same statement ends that use.
  const isUsed = ({ quotedName }: Column): boolean =>
    before.columns.some(({ generated }) => generated?.expression.includes(quotedName));
  const drop = ({ name }: Column): string => `DROP COLUMN ${spell(name)}`;
  const actions = dropped.filter((column) => !isUsed(column)).map(drop);
  const laterActions = dropped.filter(isUsed).map(drop);
  const disturbed = dropped.map(({ name }) => name);
  const replaced: string[] = [];

  for (const [index, column] of after.columns.entries()) {
    const old = namesake(before, column);
    const previous = after.columns[index - 1];
    const isLast = after.columns.slice(index + 1).every((each) => !namesake(before, each));
    const position = isLast ? "" : previous ? ` AFTER ${spell(previous.name)}` : " FIRST";
    const add = (added: Column): string => `ADD COLUMN ${columnDefinition(added)}${position}`;
    if (!old) {
      actions.push(add(column));
      continue;
    }

    const sameCollation = collationOf(old, before) === collationOf(column, after);
    const isRespelled = old.name !== column.name;
    if (!isRespelled && sameCollation && sameText(textOf(old), textOf(column))) continue;
    if (isRespelled || !sameCollation || !sameText(storageOf(old), storageOf(column))) disturbed.push(column.name);
    const modify = `MODIFY COLUMN ${columnDefinition(column)}`;
    if (isVirtual(old) === isVirtual(column)) {
      if (isRespelled) actions.push(`CHANGE COLUMN ${spell(old.name)} ${columnDefinition(column)}`);
      else actions.push((sameCollation && setDefault(old, column)) || modify);
      continue;
    }

    // No column can be changed to or from a virtual one. Storing its values first lets a plain column keep them.
    replaced.push(column.name);
    const stored = { ...old, clause: old.clause?.replace(/\) VIRTUAL\b/, ") STORED") };
    actions.push(drop(old), add(column.generated ? column : stored));
    if (!column.generated) laterActions.push(modify);
  }
  return { actions, laterActions, replaced, disturbed };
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
