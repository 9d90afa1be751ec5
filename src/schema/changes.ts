// Compares two schemas into typed changes.

import { groupBy } from "../lists.ts";
import { compareText } from "../text.ts";
import { idOf, migratedObjects, type ObjectName, type Schema, type SchemaObject } from "./objects.ts";
import type { Column, Constraint, Member } from "./table.ts";

type Change<T> =
  | { readonly action: "add"; readonly before?: undefined; readonly after: T }
  | { readonly action: "drop"; readonly before: T; readonly after?: undefined }
  | { readonly action: "alter"; readonly before: T; readonly after: T };

const COLUMN_PROPERTIES = ["type", "notNull", "default", "generated", "identity", "collation", "inherited"] as const;

export type ColumnProperty = (typeof COLUMN_PROPERTIES)[number];

export type MemberChange =
  /** `properties` is empty if only something else in the column's definition changed, such as a comment. */
  | (Change<Column> & { readonly member: "column"; readonly properties: readonly ColumnProperty[] })
  | (Change<Constraint> & { readonly member: "constraint" })
  /** Any other part of an object: its options, a comment, a grant, or the whole statement of a view. */
  | (Change<Member> & { readonly member: "clause" });

/** An object of a kind that Drift cannot write has only a kind and a name. */
export type ComparedObject = ObjectName & Partial<Pick<SchemaObject, "definition" | "clauses" | "structure">>;

/** `members` says what an `alter` changes, and is empty for the other actions. */
export type ObjectChange = Change<ComparedObject> & ObjectName & { readonly members: readonly MemberChange[] };

type Canonical = Readonly<Record<"before" | "after", Schema["canonical"]>>;
type KeyOf<T> = (item: T, canonical: Schema["canonical"]) => string | undefined;

/**
 * Lists the changes that lead from one schema to the other, by kind and name. Quoting, layout, the order of columns and
 * the history table do not count. A renamed object or column is one that is dropped and one that is added.
 */
export function changesBetween(from: Schema, to: Schema): ObjectChange[] {
  const [old, current] = [comparedObjects(from), comparedObjects(to)];
  const canonical = { before: from.canonical, after: to.canonical };
  return [...new Map([...old, ...current])]
    .sort(([a], [b]) => compareText(a, b))
    .flatMap(([id, object]): ObjectChange[] => {
      const { kind, name } = object;
      const [before, after] = [old.get(id), current.get(id)];
      if (!before) return [{ action: "add", kind, name, after: object, members: [] }];
      if (!after) return [{ action: "drop", kind, name, before, members: [] }];
      const members = memberChanges(before, after, canonical);
      return members.length > 0 ? [{ action: "alter", kind, name, before, after, members }] : [];
    });
}

export function clausesOf({ clauses, definition }: ComparedObject): readonly string[] {
  return clauses?.() ?? definition ?? [];
}

function comparedObjects(schema: Schema): Map<string, ComparedObject> {
  return new Map([...migratedObjects(schema), ...schema.unsupported].map((object) => [idOf(object), object]));
}

function memberChanges(before: ComparedObject, after: ComparedObject, canonical: Canonical): MemberChange[] {
  if (clausesOf(before).join("\n") === clausesOf(after).join("\n")) return [];
  const [was, is] = [membersOf(before), membersOf(after)];
  const columns = pairUp(was.columns, is.columns, canonical, ({ quotedName }, normal) => normal(quotedName));
  const constraints = pairUp(was.constraints, is.constraints, canonical, ({ name, type }) =>
    type === "primary key" && name === undefined ? type : name,
  );
  const clauses = pairUp(was.clauses, is.clauses, canonical, () => undefined);
  return [
    ...columns.map((change) => ({ ...change, member: "column" as const, properties: propertiesOf(change, canonical) })),
    ...constraints.map((change) => ({ ...change, member: "constraint" as const })),
    ...clauses.map((change) => ({ ...change, member: "clause" as const })),
  ];
}

function membersOf(object: ComparedObject): {
  columns: readonly Column[];
  constraints: readonly Constraint[];
  clauses: readonly Member[];
} {
  const { columns = [], constraints = [] } = object.structure?.() ?? {};
  const structured = new Set([...columns, ...constraints].map(({ clause }) => clause));
  const others = clausesOf(object).filter((clause) => !structured.has(clause));
  return { columns, constraints, clauses: others.map((clause) => ({ definition: clause, clause })) };
}

/** Sets aside the members that are the same, and pairs the rest by `nameOf`. */
function pairUp<T extends Member>(
  old: readonly T[],
  current: readonly T[],
  canonical: Canonical,
  nameOf: KeyOf<T>,
): Change<T>[] {
  const unpaired = new Set(current);
  const partnerBy = (keyOf: KeyOf<T>): ((before: T) => T | undefined) => {
    const byKey = groupBy(unpaired, (after) => keyOf(after, canonical.after));
    byKey.delete(undefined);
    return (before) => {
      const after = byKey.get(keyOf(before, canonical.before))?.pop();
      if (after) unpaired.delete(after);
      return after;
    };
  };
  const twinOf = partnerBy(({ definition, clause }, normal) => `${clause === undefined} ${normal(definition)}`);
  const changed = old.filter((before) => !twinOf(before));
  const namesakeOf = partnerBy(nameOf);
  const changes = changed.map((before): Change<T> => {
    const after = namesakeOf(before);
    return after ? { action: "alter", before, after } : { action: "drop", before };
  });
  return [...changes, ...[...unpaired].map((after) => ({ action: "add" as const, after }))];
}

function propertiesOf({ before, after }: Change<Column>, canonical: Canonical): ColumnProperty[] {
  if (!before || !after) return [];
  const spell = (column: Column, property: ColumnProperty, normal: Schema["canonical"]): string => {
    const value = column[property] || "";
    if (typeof value === "object") return `${value.stored} ${normal(value.expression)}`;
    // An engine may read a quoted name as a string after the word DEFAULT.
    return normal(property === "default" ? `DEFAULT ${value}` : String(value));
  };
  return COLUMN_PROPERTIES.filter(
    (each) => spell(before, each, canonical.before) !== spell(after, each, canonical.after),
  );
}
