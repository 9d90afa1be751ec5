// The statements that build a database's schema and contents from nothing.

import type { Contents, ContentTools, TableRows } from "../database/contents.ts";
import type { SchemaTools } from "../database/schema-tools.ts";
import { idOf, type ObjectKind, type SchemaObject } from "../schema/objects.ts";
import { orderObjects } from "../schema/order.ts";
import { writeObjects } from "../schema-file/write.ts";

/** These would act on the inserts or refuse them, so they come after the rows. */
const AFTER_ROWS: readonly ObjectKind[] = [
  "trigger",
  "rule",
  "constraint",
  "publication",
  "event",
  "privileges",
  "default privileges",
  "event trigger",
];

/** In characters. MySQL's default limit for a statement is 4 MB on older servers. */
const LONGEST_INSERT = 500_000;

export interface Writer {
  readonly schemaTools: SchemaTools;
  readonly contentTools: ContentTools;
  print(sql: string): string;
}

/** Returns paragraphs of SQL. The rows of a table that is not among the objects are left out. */
export function writeDatabase(given: readonly SchemaObject[], { tables, state }: Contents, writer: Writer): string[] {
  const { schemaTools, contentTools } = writer;
  const { objects } = orderObjects(given);
  const late = new Set<string>();
  for (const object of objects) {
    if (AFTER_ROWS.includes(object.kind) || object.dependencies.some((id) => late.has(id))) late.add(idOf(object));
  }
  const print = ({ sql }: { sql: string }): string =>
    (schemaTools.adapt?.([{ sql, line: 1, column: 1, role: "ordinary" }]) ?? [{ sql }])
      .map((statement) => writer.print(statement.sql))
      .join("\n");
  const write = (isLate: boolean): string[] => {
    const chosen = objects.filter((object) => late.has(idOf(object)) === isLate);
    return writeObjects(chosen, schemaTools, { print }, { preamble: !isLate });
  };
  const paragraph = (statements: readonly string[]): string => statements.map(writer.print).join("\n");

  const inserts = inOrder(tables, objects).map((table) => paragraph(insertsInto(table)));
  const restoring = paragraph(Object.values(schemaTools.settings ?? {}));
  return [
    ...write(false),
    ...(inserts.length > 0 ? [paragraph(contentTools.beforeRows), ...inserts, restoring] : []),
    paragraph(state),
    ...write(true),
    paragraph(contentTools.closing),
  ].filter((text) => text !== "");
}

/** A table comes after those that it refers to. A partition's rows take the place of its parent's. */
function inOrder(tables: readonly TableRows[], objects: readonly SchemaObject[]): TableRows[] {
  const ranks = new Map<string, number>();
  for (const [index, object] of objects.entries()) ranks.set(idOf(object), ranks.get(object.partOf ?? "") ?? index);
  const rankOf = ({ name }: TableRows): number => ranks.get(idOf({ kind: "table", name })) ?? -1;
  return tables.filter((table) => rankOf(table) >= 0).sort((a, b) => rankOf(a) - rankOf(b));
}

function insertsInto({ quotedName, columns, rows, clause, around }: TableRows): string[] {
  const groups: string[][] = [];
  let length = Number.POSITIVE_INFINITY;
  for (const row of rows) {
    const text = `  (${row.join(", ")})`;
    if (length + text.length > LONGEST_INSERT) {
      groups.push([]);
      length = 0;
    }
    groups.at(-1)?.push(text);
    length += text.length;
  }
  const start = [`INSERT INTO ${quotedName} (${columns.join(", ")})`, clause, "VALUES"].filter(Boolean).join(" ");
  const inserts = groups.map((group) => `${start}\n${group.join(",\n")}`);
  return around ? [around[0], ...inserts, around[1]] : inserts;
}
