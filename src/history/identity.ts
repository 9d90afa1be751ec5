// A migration's identity is its id, name and checksum together. The history holds only the id, so by itself it would
// run a renumbered file again, and pass over another migration that has taken an applied id.

import { MigrationError } from "../errors.ts";
import { withoutLeadingZeros } from "../flavors/conventions.ts";
import { isComparable } from "../migrations/checksum.ts";
import { labelOf, type Migration } from "../migrations/migration.ts";
import type { Dialect } from "../sql/dialect.ts";
import { list } from "../text.ts";
import type { Diagnostic } from "./diagnostic.ts";
import type { JournalEntry } from "./journal.ts";
import type { ProjectState } from "./status.ts";

/** A file that is not recorded as it is, and looks like an applied migration whose own file is gone. */
export interface Rename {
  readonly from: JournalEntry;
  readonly to: Migration;
  /** What the two have in common. `number` is an id that differs only in leading zeros. */
  readonly same: "name and checksum" | "number" | "checksum" | "name";
}

export interface Identities {
  readonly renames: readonly Rename[];
  /** The applied migrations whose id now belongs to a different one, by id. */
  readonly replaced: ReadonlyMap<string, JournalEntry>;
}

/** Whether the file's migrate statements differ from those that the journal recorded. */
export function isEdited(migration: Migration, entry: JournalEntry | undefined, dialect: Dialect): boolean {
  if (entry?.checksum === undefined || !isComparable(entry.checksum)) return false;
  try {
    return migration.fingerprint() !== entry.fingerprint && migration.checksum(dialect) !== entry.checksum;
  } catch (error) {
    // It could be read when it was applied.
    if (error instanceof MigrationError) return true;
    throw error;
  }
}

export function identitiesOf({ context, snapshot, dialect }: ProjectState): Identities {
  const replaced = new Map<string, JournalEntry>();
  const gone: JournalEntry[] = [];
  const hasSameName = (file: Migration, { filename }: JournalEntry): boolean =>
    filename !== undefined && nameOf(filename) === nameOf(file.filename);
  for (const { id, lost, journal = { id, filename: lost?.filename } } of snapshot.applied.values()) {
    const file = context.byId.get(id);
    const isRenamed = file && journal.filename !== undefined && journal.filename !== file.filename;
    if (isRenamed && !hasSameName(file, journal) && isEdited(file, journal, dialect)) replaced.set(id, journal);
    if (!file || replaced.has(id)) gone.push(journal);
  }
  if (gone.length === 0) return { renames: [], replaced };

  const hasSameChecksum = (file: Migration, entry: JournalEntry): boolean =>
    snapshot.applied.get(entry.id)?.lost?.hasChecksum(file) ||
    (entry.checksum !== undefined && isComparable(entry.checksum) && !isEdited(file, entry, dialect));
  const tests: [Rename["same"], (file: Migration, entry: JournalEntry) => boolean][] = [
    ["name and checksum", (file, entry) => hasSameName(file, entry) && hasSameChecksum(file, entry)],
    ["number", ({ id }, entry) => id !== entry.id && withoutLeadingZeros(id) === withoutLeadingZeros(entry.id)],
    ["checksum", (file, entry) => hasSameChecksum(file, entry) && file.statements("migrate", dialect).length > 0],
    ["name", hasSameName],
  ];

  const unrecorded = new Set(context.migrations.filter(({ id }) => !snapshot.applied.has(id) || replaced.has(id)));
  const renames: Rename[] = [];
  for (const [same, matches] of tests) {
    for (const to of unrecorded) {
      const index = gone.findIndex((entry) => matches(to, entry));
      if (index < 0) continue;
      renames.push({ from: gone.splice(index, 1)[0] as JournalEntry, to, same });
      unrecorded.delete(to);
    }
  }
  return { renames, replaced };
}

/** Says what each rename or replacement is, by the ids that it concerns. */
export function identityDiagnostics(
  { context }: ProjectState,
  { renames, replaced }: Identities,
  { force, strict }: { force?: boolean | undefined; strict?: boolean | undefined } = {},
): (Diagnostic & { readonly ids: readonly string[] })[] {
  const certain = renames.filter(({ same }) => same === "name and checksum" || same === "number");
  const aboutRenames = renames.map((rename) => {
    const { from, to, same } = rename;
    const [ids, old] = [[to.id, from.id], from.filename ?? from.id];
    if (certain.includes(rename)) {
      const message = `${to.filename} looks like the applied migration ${old} under a new name.`;
      return { ids, message, hint: `Rename it back, or record the rename: run ${recording(certain)}.`, fatal: true };
    }
    const message = `${to.filename} has the ${same === "name" ? "name" : "statements"} of the applied migration ${old}, whose file is gone.`;
    const fatal = same === "name" ? strict === true : !force;
    const otherwise = fatal ? ` If not, ${same === "name" ? "leave out --strict" : "continue with --force"}.` : "";
    return { ids, message, hint: `If they are one migration, run ${recording([rename])}.${otherwise}`, fatal };
  });

  const explained = new Set(certain.flatMap(({ from, to }) => [from.id, to.id]));
  const aboutReplacements = [...replaced.values()]
    .filter(({ id }) => !explained.has(id))
    .map(({ id, filename }) => ({
      ids: [id],
      message: `${context.byId.get(id)?.filename} is not the migration that was applied under the id ${id}. That was ${filename}.`,
      hint: `Undo ${filename} with "drift rollback --as-applied --only ${id}", or restore it and give one of the two a new id. If it is the same migration, renamed and edited, run "drift mark applied ${id}".`,
      fatal: true,
    }));
  return [...aboutRenames, ...aboutReplacements];
}

/** The new ids are recorded first, so that a runner which starts between the two commands repeats nothing. */
function recording(renames: readonly Rename[]): string {
  const now = renames.map(({ to }) => to.id);
  const before = renames.map(({ from }) => from.id).filter((id) => !now.includes(id));
  const commands = Object.entries({ applied: now, pending: before }).filter(([, ids]) => ids.length > 0);
  return list(commands.map(([state, ids]) => `"drift mark ${state} ${ids.join(" ")}"`));
}

/** The file's name without the number, version or date that it starts with. */
export function nameOf(filename: string): string {
  return labelOf(filename).replace(/^\d+(?:[-:]\d+)*[-_. ]?|^(?:.*\/)?[A-Z]\d+(?:[._]\d+)*__/, "");
}
