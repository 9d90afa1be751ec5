import { comparatorOf } from "../migrations/order.ts";
import { textOf } from "./diagnostic.ts";
import { identitiesOf, identityDiagnostics } from "./identity.ts";
import { explainPartial } from "./partial.ts";
import { describe, doubtfulFiles, type MigrationStatus, type ProjectState } from "./status.ts";

/** Every migration that has a file or a record, in the flavor's order, with whatever would stop a run. */
export function statusOf(project: ProjectState): MigrationStatus[] {
  const { context, snapshot } = project;
  const identities = identitiesOf(project);
  const notes = new Map([
    ...doubtfulFiles(project).map((doubt) => [doubt.id, textOf(doubt)] as const),
    ...identityDiagnostics(project, identities).map((each) => [each.ids[0], textOf(each)] as const),
  ]);
  for (const partial of snapshot.partial.values()) {
    const { message, hint } = explainPartial(partial, project);
    notes.set(partial.id, `${message}\n${hint}`);
  }
  const renames = new Map(
    identities.renames.filter(({ same }) => same !== "name").map(({ from, to }) => [to.id, from.id]),
  );
  return [...new Set([...context.ids, ...snapshot.applied.keys(), ...snapshot.partial.keys()])]
    .map((id) => ({
      ...describe(id, project),
      renamedFrom: renames.get(id),
      appliedAs: identities.replaced.get(id)?.filename,
      note: notes.get(id),
    }))
    .sort(comparatorOf(context.flavor));
}
