import type { SchemaObject } from "../../../schema/objects.ts";
import { canonicalText, firstList } from "../../../schema/stored-sql.ts";
import type { Column, Constraint } from "../../../schema/table.ts";
import { mysql } from "../../../sql/mysql.ts";
import { endOf, isWord } from "../../../sql/tokens.ts";
import { withoutIntroducers } from "../schema/spelling.ts";
import { columnDefinition, spell, tidy } from "./spelling.ts";

/** A table, in the pieces that `ALTER TABLE` changes. */
export interface TableDefinition {
  readonly name: string;
  readonly columns: readonly Column[];
  /** Indexes, checks and periods. A check that MariaDB keeps in a column's definition is not among them. */
  readonly keys: readonly Constraint[];
  readonly foreignKeys: readonly Constraint[];
  /** The value of each option, such as `InnoDB` for `ENGINE`. */
  readonly options: ReadonlyMap<string, string>;
  readonly isVersioned: boolean;
  /** The `PARTITION BY` clause, or an empty text. */
  readonly partitioning: string;
  /** All that follows the list of columns. */
  readonly tail: string;
}

export function definitionOf({ name, definition: [sql = ""], structure }: SchemaObject): TableDefinition {
  const { columns = [], constraints = [] } = structure?.() ?? {};
  const separate = constraints.filter(({ clause }) => !columns.some((column) => column.clause === clause));
  const tail = tidy(firstList(sql, mysql.tokens(sql))?.tail ?? "");
  const all = [...mysql.tokens(tail)];
  const partitionAt = all.find((token) => isWord(token, "PARTITION"))?.offset ?? tail.length;
  const tokens = all.filter(({ offset }) => offset < partitionAt);
  const options = tokens.flatMap(({ text }, index): [string, string][] => {
    const [sign, value, after] = tokens.slice(index + 1, index + 4);
    if (sign?.text !== "=" || !value) return [];
    const listEnd = value.text === "(" && after ? tail.indexOf(")", after.offset) + 1 : endOf(value);
    return [[text, tail.slice(value.offset, listEnd)]];
  });
  return {
    name,
    columns,
    keys: separate.filter(({ type }) => type !== "foreign key"),
    foreignKeys: separate.filter(({ type }) => type === "foreign key"),
    options: new Map(options),
    isVersioned: tokens.some((token) => isWord(token, "VERSIONING")),
    partitioning: tail.slice(partitionAt),
    tail,
  };
}

export function createTable(table: TableDefinition, foreignKeys: readonly Constraint[]): string {
  const constraints = [...table.keys, ...foreignKeys].map(({ definition }) => tidy(definition));
  const items = [...table.columns.map(columnDefinition), ...constraints];
  return `CREATE TABLE ${spell(table.name)} (\n  ${items.join(",\n  ")}\n) ${table.tail}`;
}

/** The names of columns and constraints ignore case. */
export function sameName(a: string | undefined, b: string | undefined): boolean {
  return a?.toLowerCase() === b?.toLowerCase();
}

export function sameText(a: string, b: string): boolean {
  const plain = (sql: string): string => canonicalText(withoutIntroducers([...mysql.tokens(sql)]));
  return a === b || plain(a) === plain(b);
}

/** Returns the constraints that have no equal among the others. */
export function missingFrom(others: readonly Constraint[], constraints: readonly Constraint[]): Constraint[] {
  return constraints.filter(
    ({ name, definition }) => !others.some((other) => other.name === name && sameText(other.definition, definition)),
  );
}
