// Decides which objects `generate` is in charge of.

import { JOURNAL_SCHEMA } from "../database/tables.ts";
import { ConnectionError, DriftError } from "../errors.ts";
import type { Context } from "../migrations/context.ts";
import type { Migration } from "../migrations/migration.ts";
import { MigrationFailedError } from "../run/failure.ts";
import { changesBetween, type ObjectChange } from "../schema/changes.ts";
import { idOf, type Schema, type SchemaObject } from "../schema/objects.ts";
import type { ScratchDatabase } from "../scratch/database.ts";

/** Runs the repeatable files, and leaves out one that fails: it may need the migration that is yet to be written. */
export async function runRepeatables(database: ScratchDatabase, repeatables: readonly Migration[]): Promise<void> {
  for (const file of repeatables) {
    await database.repeat(file).catch((error: unknown) => {
      if (!(error instanceof MigrationFailedError) || error.cause instanceof ConnectionError) throw error;
    });
  }
}

/** Runs the repeatable files, and returns the ids of the objects that they make or change. Tables are never theirs. */
export async function madeByRepeatables(database: ScratchDatabase, context: Context): Promise<string[]> {
  if (context.repeatables.length === 0) return [];
  const before = await database.schema();
  await runRepeatables(database, context.repeatables);
  const changes = changesBetween(before, await database.schema());
  return changes.filter(({ kind, action }) => kind !== "table" || action === "add").map(idOf);
}

export function withoutObjects(schema: Schema, ids: ReadonlySet<string>): Schema {
  const isKept = (object: SchemaObject): boolean => !ids.has(idOf(object)) && !ids.has(object.partOf ?? "");
  return ids.size === 0 ? schema : { ...schema, objects: schema.objects.filter(isKept) };
}

/** On a new database the repeatable files run after every migration, so a migration cannot use what they make. */
export function requireNoUseOf(repeated: ReadonlySet<string>, from: Schema, to: Schema): void {
  if (repeated.size === 0) return;
  const usesOf = ({ objects }: Schema): string[] =>
    objects.flatMap((object) =>
      [object, ...(object.parts ?? [])]
        .flatMap(({ dependencies }) => dependencies.filter((id) => repeated.has(id)))
        .map((id) => `${idOf(object)} needs ${id}`),
    );
  const known = usesOf(from);
  const use = usesOf(to).find((each) => !known.includes(each));
  if (use === undefined) return;
  throw new DriftError(`The ${use}, which a repeatable file makes only after the migrations have run.`, {
    hint: "Put both in repeatable files, or both in the desired schema.",
  });
}

/** Returns advice if an error names an object of a repeatable file, which then stands in the way of the change. */
export function blockedHint(error: string, repeated: ReadonlySet<string>): string | undefined {
  const named = error.split(/[^\w$]+/);
  const blocker = [...repeated].find((id) => named.includes(/([\w$]+)"?(?:\(.*| on .*)?$/.exec(id)?.[1] ?? id));
  if (blocker === undefined) return undefined;
  return `The ${blocker} comes from a repeatable file, so generate leaves it alone. In a migration from "drift new", drop it with IF EXISTS and make this change. Then change that file too, so that it runs again.`;
}

export function isPrivileges({ kind }: SchemaObject): boolean {
  return kind === "privileges" || kind === "default privileges";
}

/**
 * Completes a desired schema that says nothing about privileges. A view or routine keeps those that it had, even if it
 * is made again, and any other object keeps those that it has now.
 */
export function withPrivilegesKept(desired: Schema, old: Schema, current: Schema): Schema {
  const [wanted, known] = [new Set(desired.objects.map(idOf)), new Set(old.objects.map(idOf))];
  const changed = new Set(changesBetween(old, desired).flatMap((each) => (losesColumn(each) ? [idOf(each)] : [])));
  const isAsBefore = ({ partOf = "" }: SchemaObject): boolean => known.has(partOf) && !changed.has(partOf);
  const privileges = [
    ...old.objects.filter((object) => isPrivileges(object) && isAsBefore(object)),
    ...current.objects.filter((object) => isPrivileges(object) && !isAsBefore(object)),
  ].filter(({ partOf }) => partOf === undefined || wanted.has(partOf));
  return { ...desired, objects: [...desired.objects.filter((object) => !isPrivileges(object)), ...privileges] };
}

/** Names the routines whose privileges do not carry over, because other arguments make them other objects. */
export function lostPrivileges(old: Schema, desired: Schema): string[] {
  const [known, wanted] = [new Set(old.objects.map(idOf)), new Set(desired.objects.map(idOf))];
  const stemOf = (id: string): string => id.replace(/\(.*/s, "(");
  const added = new Set([...wanted].filter((id) => !known.has(id)).map(stemOf));
  return old.objects
    .filter(isPrivileges)
    .flatMap(({ partOf = "" }) => (!wanted.has(partOf) && added.has(stemOf(partOf)) ? [partOf] : []));
}

/** The grants on a column go with it. */
function losesColumn({ members }: ObjectChange): boolean {
  return members.some(({ member, action }) => member === "column" && action === "drop");
}

/**
 * The schema that holds the history table stays, whether or not the desired schema creates it. The journal's schema,
 * which a dump without that table still creates, is Drift's own.
 */
export function withOwnSchemas(desired: Schema, old: Schema): Schema {
  const needed = old.objects.find(({ kind, name }) => kind === "table" && name === old.history)?.dependencies ?? [];
  const wanted = new Set(desired.objects.map(idOf));
  const missing = old.objects.filter((object) => needed.includes(idOf(object)) && !wanted.has(idOf(object)));
  const journal = idOf({ kind: "schema", name: JOURNAL_SCHEMA });
  const isProjects =
    old.objects.some((object) => idOf(object) === journal) ||
    desired.objects.some((object) => !isPrivileges(object) && object.dependencies.includes(journal));
  const whole = { ...desired, objects: [...desired.objects, ...missing] };
  return isProjects ? whole : withoutObjects(whole, new Set([journal]));
}
