import { comparatorOf } from "../migrations/order.ts";
import { textOf } from "./diagnostic.ts";
import { identitiesOf, identityDiagnostics } from "./identity.ts";
import { explainPartial } from "./partial.ts";
import { incompleteSquash } from "./squashed.ts";
import {
  describe,
  doubtfulFiles,
  filenameOf,
  type MigrationStatus,
  type ProjectState,
  pendingMigrations,
} from "./status.ts";

/**
 * Every migration that has a file or a record, in the flavor's order, with whatever would stop a run.
 *
 * @param holder Who has the migration lock, if anyone does.
 */
export function statusOf(project: ProjectState, holder?: string): MigrationStatus[] {
  const { context, snapshot } = project;
  const identities = identitiesOf(project);
  const notes = new Map([
    ...doubtfulFiles(project).map((doubt) => [doubt.id, textOf(doubt)] as const),
    ...identityDiagnostics(project, identities).map((each) => [each.ids[0], textOf(each)] as const),
    ...incompleteSquash(project).map((each) => [each.id, textOf(each)] as const),
  ]);
  for (const partial of snapshot.partial.values()) {
    const { message, hint } = explainPartial(partial, project);
    notes.set(partial.id, `${message}\n${hint}`);
  }
  const active = holder === undefined ? undefined : activeMigration(project, holder);
  if (active) notes.set(active.id, active.note);
  const renames = new Map(
    identities.renames.filter(({ same }) => same !== "name").map(({ from, to }) => [to.id, from.id]),
  );
  return [...new Set([...context.ids, ...snapshot.applied.keys(), ...snapshot.partial.keys()])]
    .map((id) => ({
      ...describe(id, project),
      renamedFrom: renames.get(id),
      appliedAs: identities.replaced.get(id)?.filename,
      runner: id === active?.id ? holder : undefined,
      note: notes.get(id),
    }))
    .sort(comparatorOf(context.flavor));
}

/** The migration that a run in progress is at, as far as the history shows. */
function activeMigration(project: ProjectState, holder: string): { id: string; note: string } | undefined {
  const { partial, applied } = project.snapshot;
  const [{ id, progress } = { id: pendingMigrations(project)[0]?.id, progress: undefined }] = partial.values();
  const note = `A run is in progress: ${holder}.`;
  if (id === undefined) return applied.size > 0 ? { id: [...applied.keys()].at(-1) as string, note } : undefined;
  const filename = filenameOf(id, project);
  if (!progress) return { id, note: `${note} ${filename} is the first that it has not committed.` };
  const { direction, done, total, runner } = progress;
  const subject = direction === "migrate" ? filename : `The rollback of ${filename}`;
  return {
    id,
    note: `${note} ${subject} is at statement ${Math.min(done + 1, total)} of ${total}${runner ? `, in ${runner}` : ""}.`,
  };
}
