// The set-up file stands in for what a platform provides before the first migration, such as `auth.users`.

import { existsSync, statSync } from "node:fs";
import { SettingsError } from "../errors.ts";
import { SourceFile } from "../migrations/source-file.ts";
import { withoutIgnored } from "../schema/ignore.ts";
import { idOf, type Schema, type SchemaObject } from "../schema/objects.ts";
import type { Dialect, Statement } from "../sql/dialect.ts";

export interface Setup {
  readonly file: SourceFile;
  readonly statements: readonly Statement[];
}

type Listed = Pick<SchemaObject, "name" | "table" | "partOf"> & { readonly kind: string };

export function readSetup(path: string, dialect: Dialect): Setup {
  if (!existsSync(path) || statSync(path).isDirectory()) {
    throw new SettingsError(`There is no set-up file at ${path}.`, {
      hint: "Give --scratch-setup the path of a SQL file.",
    });
  }
  return setupOf(new SourceFile(path), dialect);
}

export function setupOf(file: SourceFile, dialect: Dialect): Setup {
  return { file, statements: file.split<never>(dialect) };
}

/**
 * Removes the platform's objects from a schema.
 *
 * The real platform has more than its stand-in: more indexes on its tables, and more tables in its schemas. Those are
 * removed too. Triggers and policies on the stand-in's tables are kept, since that is how a project hooks into them,
 * except for triggers that call one of the platform's own functions.
 *
 * @param provided The schema after the set-up file.
 * @param migrated The schema after the migrations as well.
 * @param others Patterns for more of the platform's objects.
 */
export function withoutPlatform(
  schema: Schema,
  provided: Schema,
  migrated: Schema,
  others: readonly string[] = [],
): Schema {
  const [ofSetup, ofScratch] = [provided, migrated].map((each) => new Set(allIn(each).map(idOf))) as [
    Set<string>,
    Set<string>,
  ];
  const tables = (each: Schema): string[] => each.objects.flatMap(({ kind, name }) => (kind === "table" ? [name] : []));
  const setupTables = tables(provided);
  const ownTables = tables(migrated).filter((name) => !setupTables.includes(name));
  const isIn = (name: string, { name: namespace }: Listed): boolean => name.startsWith(`${namespace}.`);
  // A schema that holds the project's tables is the project's, whoever created it.
  const namespaces = provided.objects.filter(
    (each) =>
      each.kind === "schema" &&
      setupTables.some((name) => isIn(name, each)) &&
      !ownTables.some((name) => isIn(name, each)),
  );

  const byId = new Map(schema.objects.map((object) => [idOf(object), object]));
  const unmatched = new Set(allIn(withoutIgnored(schema, others)).map(idOf));
  const callsPlatform = (trigger: Listed): boolean =>
    (byId.get(idOf(trigger))?.dependencies ?? []).some((id) => {
      const called = byId.get(id);
      return called?.kind === "function" && !ofScratch.has(id) && !isKept(called);
    });
  const isKept = (object: Listed): boolean => {
    if (ofScratch.has(idOf(object))) return !ofSetup.has(idOf(object));
    const { kind, name, table, partOf } = object;
    if (!unmatched.has(idOf(object)) || (kind === "event trigger" && callsPlatform(object))) return false;
    const owner = kind.endsWith("privileges") ? byId.get(partOf ?? "") : undefined;
    if (owner && !isKept(owner)) return false;
    if (table !== undefined && setupTables.includes(table))
      return kind === "policy" || (kind === "trigger" && !callsPlatform(object));
    return !namespaces.some((namespace) => isIn(table ?? name, namespace));
  };
  return { ...schema, objects: schema.objects.filter(isKept), unsupported: schema.unsupported.filter(isKept) };
}

function allIn({ objects, unsupported }: Schema): Listed[] {
  return [...objects, ...unsupported];
}
