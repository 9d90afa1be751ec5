import { compareText } from "../text.ts";
import type { Table } from "./table.ts";

/** Every kind of object that Drift can write, in the order of the schema file. */
export const KINDS = [
  "index",
  "statistics",
  "trigger",
  "rule",
  "policy",
  "publication",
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
  "operator",
  "cast",
  "text search parser",
  "text search template",
  "text search dictionary",
  "text search configuration",
  "foreign-data wrapper",
  "server",
  "table",
  "foreign table",
  "dictionary",
  "view",
  "materialized view",
  "event",
  // These come last, so that they do not affect the creation of the other objects.
  "privileges",
  "default privileges",
  "event trigger",
] as const;

export type ObjectKind = (typeof KINDS)[number];

export interface ObjectName {
  readonly kind: string;
  readonly name: string;
}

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

  /** The ids of the objects that the routines it calls mention. They come first, unless that would make a cycle. */
  readonly indirectDependencies?: readonly string[] | undefined;
  /** The id of an object that it cannot exist without, such as a partition's parent. */
  readonly partOf?: string | undefined;
  /** It runs with its owner's rights, and only privileges keep others from using it. */
  readonly restricted?: boolean | undefined;
  /** Returns a table's columns and constraints. */
  readonly structure?: (() => Table) | undefined;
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

/** What privileges in a database depend on, apart from its migrations. */
export interface Origin {
  /** The role that runs the migrations. */
  readonly runner: string;
  readonly serverVersion: number;
}

export interface Schema {
  readonly objects: readonly SchemaObject[];
  /** The objects in the database that Drift cannot write. */
  readonly unsupported: readonly ObjectName[];
  /** The name of the history table among the objects, if it is one of them. */
  readonly history?: string | undefined;
  /** Removes quoting, layout and comments from a clause, so that it can be compared. */
  canonical(clause: string): string;
  /** Returns an object's schema and its own name, without quotes or arguments. Absent if names are plain already. */
  readonly splitName?: ((object: ObjectName) => { readonly schema?: string; readonly name: string }) | undefined;
  /** Present if the way in which the schema is written depends on the server's version. */
  readonly serverVersion?: number | undefined;
  /** Present if privileges were read. */
  readonly origin?: Origin | undefined;
}

export function idOf({ kind, name }: ObjectName): string {
  return `${kind} ${name}`;
}

/** Leaves out the history table, with its indexes, triggers and privileges. */
export function migratedObjects({ objects, history }: Schema): SchemaObject[] {
  return objects.filter(({ kind, name, table }) => !history || (kind === "table" ? name : table) !== history);
}

export const JOURNAL = "drift_journal";

/** Takes a table's name without its schema. */
export function isJournal(table: string): boolean {
  return table === JOURNAL;
}

export function compareObjects(a: SchemaObject, b: SchemaObject): number {
  return KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind) || compareText(a.name, b.name);
}
