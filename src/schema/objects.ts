import { compareText } from "../text.ts";

/** Every kind of object that Drift can write, in the order of the schema file. */
const KINDS = [
  "index",
  "statistics",
  "trigger",
  "rule",
  "policy",
  "constraint",
  "schema",
  "extension",
  "collation",
  "type",
  "domain",
  "sequence",
  "function",
  "procedure",
  "aggregate",
  "table",
  "dictionary",
  "view",
  "materialized view",
  "event",
] as const;

export type ObjectKind = (typeof KINDS)[number];

/** A piece of an object, such as a foreign key, that can be added afterwards to break a cycle. */
export interface DeferrablePart {
  readonly dependencies: readonly string[];
  /** The statements that add it later. Empty if the engine accepts a reference to an object that does not exist yet. */
  readonly statements: readonly string[];
}

/** A table, view, function or other object. It does not depend on the host, the time or the database's name. */
export interface SchemaObject {
  readonly kind: ObjectKind;
  /** Unique within its kind, such as `public.users` or `public.add(integer, integer)`. */
  readonly name: string;
  /** The name of the table or view that it belongs to. */
  readonly table?: string | undefined;
  /** The statements that create it, without terminators. */
  readonly definition: readonly string[];
  /** The ids of the objects that must exist first. */
  readonly dependencies: readonly string[];

  /** Splits the definition into clauses, such as columns, that are compared in any order. */
  readonly clauses?: (() => readonly string[]) | undefined;
  /** @deprecated Nothing reads it. */
  readonly columns?: readonly { readonly name: string; readonly required: boolean }[] | undefined;
  /** Session settings that it captures when it is created, as one statement for each setting's name. */
  readonly settings?: Readonly<Record<string, string>> | undefined;
  readonly parts?: readonly DeferrablePart[] | undefined;
  /** Returns the definition without the parts at these indexes. */
  definitionWithout?(parts: ReadonlySet<number>): readonly string[];
}

export interface Schema {
  readonly objects: readonly SchemaObject[];
  /** The objects in the database that Drift cannot write. */
  readonly unsupported: readonly { readonly kind: string; readonly name: string }[];
  /** The name of the history table among the objects, if it is one of them. */
  readonly history?: string | undefined;
  /** Removes quoting, layout and comments from a clause, so that it can be compared. */
  canonical(clause: string): string;
}

export function idOf({ kind, name }: { readonly kind: string; readonly name: string }): string {
  return `${kind} ${name}`;
}

export const JOURNAL = "drift_journal";

/** Takes a table's name without its schema. */
export function isJournal(table: string): boolean {
  return table === JOURNAL;
}

export function compareObjects(a: SchemaObject, b: SchemaObject): number {
  return KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind) || compareText(a.name, b.name);
}
