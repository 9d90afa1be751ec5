// A database that ran the migrations which were later squashed keeps their rows. They read as one migration.

import { dirname, join } from "node:path";
import { compareNumbers } from "../flavors/conventions.ts";
import type { Context } from "../migrations/context.ts";
import type { Migration } from "../migrations/migration.ts";
import { isSquash, type SquashRecord, squashRecordsOf } from "../migrations/squash-header.ts";
import { list } from "../text.ts";
import type { Diagnostic } from "./diagnostic.ts";
import type { HistorySnapshot } from "./snapshot.ts";
import type { ProjectState } from "./status.ts";

interface Squash extends SquashRecord {
  readonly migration: Migration;
  /** The squashes before it, oldest first. A database may never have had what they replaced. */
  readonly earlier: readonly SquashRecord[];
}

/** Takes the replaced migrations out of the snapshot, if the database has all of them. */
export function foldSquashed(snapshot: HistorySnapshot, context: Context): HistorySnapshot {
  const squash = squashOverRecords(snapshot, context);
  const own = squash && snapshot.applied.get(squash.migration.id);
  if (!squash || !own || lackingIds(squash, snapshot, context).length > 0) return snapshot;

  const { id, filename } = squash.migration;
  const folded = replacedIds(squash).filter((other) => snapshot.applied.has(other) && !context.byId.has(other));
  const [applied, journal] = [new Map(snapshot.applied), new Map(snapshot.journal)];
  for (const other of folded) applied.delete(other);
  // The journal describes the old file with this id. The new one never ran here, so there is no edit to notice.
  const entry = own.journal && { ...own.journal, filename, checksum: undefined, fingerprint: undefined };
  if (entry) journal.set(id, entry);
  return { ...snapshot, journal, applied: applied.set(id, { ...own, journal: entry, folded }) };
}

/** Stops a database that has only some of the squashed migrations: the one file would repeat or skip their work. */
export function incompleteSquash({ context, snapshot }: ProjectState): (Diagnostic & { readonly id: string })[] {
  const squash = squashOverRecords(snapshot, context);
  const lacking = squash ? lackingIds(squash, snapshot, context) : [];
  if (!squash || lacking.length === 0) return [];
  const { id, filename, path } = squash.migration;
  // The old files of each squash continue from the one before it.
  const passed = squash.earlier.findLastIndex(({ replaces }) => snapshot.applied.has(replaces.at(-1) ?? ""));
  const { originals, replaces } = squash.earlier[passed + 1] ?? squash;
  const command = `"drift migrate --path ${join(dirname(path), originals)} --to ${replaces.at(-1)} --no-dump-schema"`;
  return [
    {
      id,
      message: `This database has only some of the migrations that were squashed into ${filename}. It lacks ${list(lacking)}.`,
      hint: `Catch up from the old files with ${command}, and then run this again.`,
      fatal: true,
    },
  ];
}

/** On an older database, undoing the last of the old migrations would be mistaken for undoing all of them. */
export function squashedRollbacks({ context }: ProjectState, ids: readonly string[]): Diagnostic[] {
  return ids
    .flatMap((id) => context.byId.get(id) ?? [])
    .filter(isSquash)
    .map(({ id, filename }) => ({
      message: `${filename} replaces squashed migrations, and cannot be rolled back.`,
      hint: `Undo what came after it with "drift rollback --to ${id}", or start again with "drift drop" and "drift up".`,
      fatal: true,
    }));
}

/** Adds the ids that an applied squash stands for, so that old and new databases have the same schema file. */
export function withSquashedIds(applied: readonly string[], context: Context): string[] {
  const squash = squashIn(context);
  return [...new Set([...applied, ...(squash && applied.includes(squash.migration.id) ? replacedIds(squash) : [])])];
}

/** A squash takes in every earlier one, so a project has at most one. */
function squashIn({ migrations, flavor }: Context): Squash | undefined {
  for (const migration of flavor.squashes ? migrations : []) {
    const earlier = squashRecordsOf(migration);
    const own = earlier.pop();
    if (own) return { ...own, migration, earlier };
  }
  return undefined;
}

/** Returns the squash if the database records a migration that it replaced. Files are read only if one is missing. */
function squashOverRecords({ applied, partial }: HistorySnapshot, context: Context): Squash | undefined {
  const gone = new Set([...applied.keys(), ...partial.keys()].filter((id) => !context.byId.has(id)));
  const squash = gone.size > 0 ? squashIn(context) : undefined;
  return squash && replacedIds(squash).some((id) => gone.has(id)) ? squash : undefined;
}

function replacedIds({ earlier, replaces }: Squash): string[] {
  return [...new Set([...earlier.flatMap((record) => record.replaces), ...replaces])];
}

function lackingIds({ migration, replaces }: Squash, snapshot: HistorySnapshot, { flavor }: Context): string[] {
  const { applied, partial, journal } = snapshot;
  const has = (id: string): boolean => applied.has(id) && !partial.has(id);
  if (!flavor.holdsOneVersion) return replaces.filter((id) => !has(id));

  // The one version implies whatever the other tool applied after the last migration that Drift journaled.
  const isOld = (id: string): boolean => journal.has(id) && journal.get(id)?.filename !== migration.filename;
  const newest = replaces.findLast(has) ?? "0";
  const journaled = replaces.findLast(isOld) ?? "0";
  const isImplied = (id: string): boolean => compareNumbers(id, journaled) > 0 && compareNumbers(id, newest) < 0;
  return replaces.filter((id) => !has(id) && !isImplied(id));
}
