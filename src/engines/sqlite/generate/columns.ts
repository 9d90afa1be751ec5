// The changes to a table that SQLite can make without a rebuild: adding and dropping plain columns.

import type { MemberChange } from "../../../schema/changes.ts";
import type { SchemaObject } from "../../../schema/objects.ts";
import type { Column, Constraint } from "../../../schema/table.ts";
import { sqlite } from "../../../sql/sqlite.ts";
import { isWord } from "../../../sql/tokens.ts";
import { fold, mentions, spell } from "./names.ts";

export interface InPlace {
  readonly additions: readonly string[];
  readonly removals: readonly string[];
}

/** Returns undefined if the table must be rebuilt. */
export function alterInPlace(table: string, members: readonly MemberChange[]): InPlace | undefined {
  if (members.some(({ member, action }) => member === "clause" || action === "alter")) return undefined;
  const columns = members.filter((change) => change.member === "column");
  const constraints = members.filter((change) => change.member === "constraint");
  const [added, dropped] = [columns.flatMap(({ after }) => after ?? []), columns.flatMap(({ before }) => before ?? [])];
  const newConstraints = constraints.flatMap(({ after }) => after ?? []);

  const canAdd =
    newConstraints.every((each) => added.some((column) => goesWith(each, column) || isKeyOf(each, column))) &&
    added.every((column) => fillsExistingRows(column, newConstraints));
  const canDrop = constraints.every(({ before }) => !before || dropped.some((column) => goesWith(before, column)));
  if (!canAdd || !canDrop || looksAhead(added) || looksAhead(dropped)) return undefined;

  const definitionOf = (column: Column): string => {
    const keys = newConstraints.filter((each) => !goesWith(each, column) && isKeyOf(each, column));
    return [column.clause?.trim(), ...keys.map(atColumnLevel)].join(" ");
  };
  return {
    additions: added.map((column) => `ALTER TABLE ${spell(table)} ADD COLUMN ${definitionOf(column)}`),
    removals: dropped.toReversed().map(({ name }) => `ALTER TABLE ${spell(table)} DROP COLUMN ${spell(name)}`),
  };
}

/** Tells whether appending the new columns gives the desired order. */
export function keepsOrder(before: SchemaObject, after: SchemaObject): boolean {
  const namesOf = (table: SchemaObject): string[] => table.structure?.().columns.map(({ name }) => fold(name)) ?? [];
  const [old, wanted] = [namesOf(before), namesOf(after)];
  return old.filter((name) => wanted.includes(name)).every((name, index) => name === wanted[index]);
}

export function insertsByPosition(trigger: string, table: string): boolean {
  const tokens = [...sqlite.tokens(trigger)];
  return tokens.some(
    ({ value }, index) =>
      isWord(tokens[index - 1], "INTO") && fold(value) === fold(table) && tokens[index + 1]?.text !== "(",
  );
}

/** Tells whether a constraint is written in the column's definition, and needs no index. */
function goesWith({ type, clause }: Constraint, column: Column): boolean {
  return clause === column.clause && (type === "check" || type === "foreign key");
}

function isKeyOf({ type, columns }: Constraint, { name }: Column): boolean {
  return type === "foreign key" && columns.length === 1 && fold(columns[0] ?? "") === fold(name);
}

/** `ADD COLUMN` accepts more on an empty table, such as the scratch database has, than on one with rows. */
function fillsExistingRows(column: Column, constraints: readonly Constraint[]): boolean {
  if (column.generated) return !column.generated.stored;
  if (column.default === undefined) return true;
  const isConstant = !/^(\(|CURRENT_)/i.test(column.default);
  return isConstant && !constraints.some((each) => isKeyOf(each, column));
}

/** Columns come and go one at a time, so none may depend on a later one. */
function looksAhead(columns: readonly Column[]): boolean {
  return columns.some(({ clause = "" }, index) =>
    columns.slice(index + 1).some(({ name }) => /\b(AS|CHECK)\b/i.test(clause) && mentions(clause, name)),
  );
}

function atColumnLevel({ definition }: Constraint): string {
  const tokens = [...sqlite.tokens(definition)];
  const offsetOf = (word: string): number | undefined => tokens.find((token) => isWord(token, word))?.offset;
  return definition.slice(0, offsetOf("FOREIGN")) + definition.slice(offsetOf("REFERENCES"));
}
