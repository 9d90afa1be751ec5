import { checkScope, readSchema } from "../database/schema-tools.ts";
import type { Workspace } from "../run/workspace.ts";
import { compareSchemas, type Difference } from "../schema/compare.ts";
import { comparableSchemas } from "../scratch/comparable.ts";
import { rehearse } from "../scratch/rehearsal.ts";
import { replayRepeatablesForDiff } from "../scratch/repeatables.ts";
import { type DiffOptions, planReplay, requireNoPartial } from "../scratch/replay-plan.ts";

export async function diffDatabase(workspace: Workspace, options: DiffOptions = {}): Promise<Difference[]> {
  const { scratch, scratchSetup, onScratch, force = false, signal, ignore, privileges } = options;
  await checkScope(workspace.session.engine, options);
  const plan = await planReplay(workspace, { scratch, scratchSetup, onScratch, force, signal });
  requireNoPartial(plan, force, workspace.warn);
  const session = plan.target?.session;
  if (!session) return [];

  // Read the schema now, so that it matches the history even if someone migrates during the replay.
  const live = await readSchema(session, { ...plan.reading, ignore, privileges, counterpart: {} });
  const counterpart = live.origin ?? (live.serverVersion === undefined ? {} : { serverVersion: live.serverVersion });
  const reading = { ...plan.reading, ignore, privileges, counterpart };
  return rehearse({ ...plan, reading, pending: [], withRepeatables: true }, async (rehearsal) => {
    await replayRepeatablesForDiff(rehearsal.database, plan);
    return compareSchemas(...(await comparableSchemas(rehearsal, live))).map((difference) => ({
      ...difference,
      diff: rehearsal.conceal(difference.diff),
    }));
  });
}
