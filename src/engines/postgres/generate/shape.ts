// What the writer needs to know of a table, taken from the clauses that the schema reader wrote.

import { migratedObjects, type Schema, type SchemaObject } from "../../../schema/objects.ts";
import type { Column, Table } from "../../../schema/table.ts";
import { NAME, QUALIFIED } from "./names.ts";

export interface TableShape extends Table {
  readonly object: SchemaObject;
  readonly name: string;
  /** `CREATE TABLE` without its list. */
  readonly head: string;
  readonly unlogged: boolean;
  /** The partitioned table that it belongs to, or those that it inherits from. */
  readonly parents: readonly string[];
  /** A partition's `FOR VALUES …` or `DEFAULT`. */
  readonly bound: string | undefined;
  readonly partitionKey: string | undefined;
  /** What no `ALTER TABLE` can change on every version. */
  readonly fixed: string;
  /** The storage parameters, each as `name = value`. */
  readonly options: readonly string[];
  readonly tablespace: string | undefined;
  /** The statements that follow `CREATE TABLE`, except for those that the other properties cover. */
  readonly settings: readonly string[];
}

const HEAD = new RegExp(
  `^CREATE (UNLOGGED )?TABLE ${QUALIFIED}( OF ${QUALIFIED})?(?: INHERITS \\((.*?)\\))?(?: PARTITION BY (.*?))?( USING ${NAME})?(?: WITH \\((.*)\\))?(?: TABLESPACE (${NAME}))?$`,
  "s",
);
const ATTACH = new RegExp(`^ALTER TABLE (${QUALIFIED}) ATTACH PARTITION ${QUALIFIED} (.*)$`, "s");
const OF_STRUCTURE = new RegExp(
  `^ |^ALTER TABLE (ONLY )?${QUALIFIED} (ADD |ATTACH |ALTER COLUMN ${NAME} (SET DEFAULT|DROP DEFAULT|SET NOT NULL|ADD GENERATED))`,
);

export function shapesOf(schema: Schema): Map<string, TableShape> {
  const tables = migratedObjects(schema).filter(({ kind }) => kind === "table");
  return new Map(tables.map((table) => [table.name, shapeOf(table)]));
}

export function parentsOf({ parents }: TableShape, shapes: ReadonlyMap<string, TableShape>): TableShape[] {
  return parents.flatMap((name) => shapes.get(name) ?? []);
}

export function ancestorsOf(table: string, shapes: ReadonlyMap<string, TableShape>): string[] {
  return shapes.get(table)?.parents.flatMap((parent) => [parent, ...ancestorsOf(parent, shapes)]) ?? [];
}

/** Returns the table's partitions and children, at every level. */
export function descendantsOf(table: string, shapes: ReadonlyMap<string, TableShape>): TableShape[] {
  const children = [...shapes.values()].filter(({ parents }) => parents.includes(table));
  return children.flatMap((child) => [child, ...descendantsOf(child.name, shapes)]);
}

export function isSerial({ definition, quotedName }: Column): boolean {
  return /^ (small|big)?serial\b/.test(definition.slice(quotedName.length));
}

function shapeOf(object: SchemaObject): TableShape {
  const [head = "", ...clauses] = object.clauses?.() ?? [];
  const [, unlogged, type, inherits = "", partitionKey, method, options = "", tablespace] = HEAD.exec(head) ?? [];
  const [, parent, bound] = clauses.map((sql) => ATTACH.exec(sql)).find(Boolean) ?? [];
  const { columns = [], constraints = [] } = object.structure?.() ?? {};
  return {
    object,
    name: object.name,
    head,
    columns,
    constraints,
    unlogged: unlogged !== undefined,
    parents: parent ? [parent] : (inherits.match(new RegExp(QUALIFIED, "g")) ?? []),
    bound,
    partitionKey,
    fixed: [type, partitionKey, method].join(),
    options: options.split(", ").filter(Boolean),
    tablespace,
    settings: clauses.filter((sql) => !OF_STRUCTURE.test(sql)),
  };
}
