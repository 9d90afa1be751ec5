// Replaces a table with a new one that has its rows, as SQLite's manual describes for ALTER TABLE.

import type { SchemaObject } from "../../../schema/objects.ts";
import { applyEdits, type Edit, firstList } from "../../../schema/stored-sql.ts";
import type { Column } from "../../../schema/table.ts";
import type { Token } from "../../../sql/dialect.ts";
import { sqlite } from "../../../sql/sqlite.ts";
import { endOf, isWord } from "../../../sql/tokens.ts";
import { fold, spell } from "./names.ts";
import { virtualTableOf } from "./virtual-tables.ts";

export interface Rebuild {
  readonly before: SchemaObject;
  readonly after: SchemaObject;
  /** An unused name, which the new table has until the old one is gone. */
  readonly interim: string;
  readonly isRollback: boolean;
}

const LINE_WIDTH = 100;

/** Foreign keys must be off. The table's indexes and triggers are lost. */
export function rebuild(job: Rebuild): string[] {
  const { before, after, interim } = job;
  const counts = [before, after].every((table) => columnsOf(table).some(({ identity }) => identity));
  const [oldName, newName] = [sqlite.quoteString(before.name), sqlite.quoteString(interim)];
  const keepCounter = `INSERT INTO sqlite_sequence (name, seq) SELECT ${newName}, seq FROM sqlite_sequence WHERE name = ${oldName}`;
  return [
    `-- SQLite cannot make this change in place, so the table is rebuilt.\n${definitionAs(after, interim)}`,
    ...(counts ? [keepCounter] : []),
    ...copyRows(job),
    `DROP TABLE ${spell(before.name)}`,
    `ALTER TABLE ${spell(interim)} RENAME TO ${spell(after.name)}`,
  ];
}

/** Returns the new columns for which existing rows have no value, although they need one. */
export function unfilledColumns(before: SchemaObject, after: SchemaObject): Column[] {
  const old = new Set(columnsOf(before).map(({ name }) => fold(name)));
  const rowId = rowIdColumnOf(after);
  return columnsOf(after).filter(
    ({ name, notNull, generated, default: fallback }) =>
      notNull && !generated && fallback === undefined && !old.has(fold(name)) && name !== rowId,
  );
}

function copyRows({ before, after, interim, isRollback }: Rebuild): string[] {
  const old = new Set(columnsOf(before).map(({ name }) => fold(name)));
  const kept = columnsOf(after).filter(({ name, generated }) => !generated && old.has(fold(name)));
  const sources = new Map(kept.map(({ name }) => [spell(name), spell(name)]));

  // Full-text indexes and applications may refer to rows by these ids.
  const rowId = spell(rowIdColumnOf(after) ?? "rowid");
  const keepsRowIds = hasRowIds(before) && hasRowIds(after) && !sources.has(rowId);
  // A migration is edited by the person who knows the right values, but a rollback has to run as it is.
  const lost = isRollback ? unfilledColumns(before, after) : [];
  const copied = new Map([
    ...(keepsRowIds ? [[rowId, "rowid"] as const] : []),
    ...sources,
    ...lost.map((column) => [spell(column.name), emptyValueOf(column)] as const),
  ]);
  if (copied.size === 0) return [];

  const note = lost.length > 0 ? "-- The values of dropped columns are gone, so the rows get empty ones.\n" : "";
  // A constraint's own ON CONFLICT clause would discard or change rows silently.
  const verb = tokensOf(after).some((token) => isWord(token, "CONFLICT")) ? "INSERT OR ABORT" : "INSERT";
  const insert = `${verb} INTO ${spell(interim)} (${[...copied.keys()].join(", ")})`;
  const select = `SELECT ${[...copied.values()].join(", ")} FROM ${spell(before.name)}`;
  return [note + insert + (insert.length + select.length < LINE_WIDTH ? " " : "\n") + select];
}

function emptyValueOf({ type }: Column): string {
  if (/^blob$/i.test(type)) return "x''";
  return /int|real|floa|doub|num|dec|bool/i.test(type) ? "0" : "''";
}

/** A check may qualify a column with the table's name, which the final rename puts back. */
function definitionAs(table: SchemaObject, name: string): string {
  const tokens = tokensOf(table);
  const own = tokens.findIndex((token) => isWord(token, "TABLE")) + 1;
  const edits = tokens
    .filter(
      ({ value }, index) => index === own || (fold(value) === fold(table.name) && tokens[index + 1]?.text === "."),
    )
    .map((token): Edit => [token.offset, endOf(token), spell(name)]);
  return applyEdits(table.definition[0] ?? "", edits);
}

function columnsOf(table: SchemaObject): readonly Column[] {
  return table.structure?.().columns ?? virtualTableOf(table)?.columns ?? [];
}

function hasRowIds(table: SchemaObject): boolean {
  const tail = firstList(table.definition[0] ?? "", tokensOf(table))?.tail ?? "";
  const isHidden = columnsOf(table).some(({ name }) => fold(name) === "rowid");
  return !isHidden && ![...sqlite.tokens(tail)].some((token) => isWord(token, "WITHOUT"));
}

/** Returns the name of the column that holds the row's id, if there is one. */
function rowIdColumnOf(table: SchemaObject): string | undefined {
  if (!table.structure) return virtualTableOf(table)?.rowIdColumn;
  const { columns, constraints } = table.structure();
  const key = constraints.find(({ type }) => type === "primary key");
  if (key?.columns.length !== 1 || /\)\s+DESC/i.test(key.definition) || !hasRowIds(table)) return undefined;
  return columns.find(({ name, type }) => fold(name) === fold(key.columns[0] ?? "") && fold(type) === "integer")?.name;
}

function tokensOf({ definition: [sql = ""] }: SchemaObject): Token[] {
  return [...sqlite.tokens(sql)];
}
