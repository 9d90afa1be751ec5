// Rehearses a deployment with the repeatable files. The round trips run without them, as on a new database.

import type { Migration } from "../migrations/migration.ts";
import { compareSchemas } from "../schema/compare.ts";
import { type Rehearsal, type ReplayPlan, rehearse } from "../scratch/rehearsal.ts";
import { changedRepeatables, replayRepeatables } from "../scratch/repeatables.ts";
import { list } from "../text.ts";
import type { CheckResult } from "./check.ts";
import { type Finding, OUTSIDE_DATABASE } from "./findings.ts";
import { failed, failureOf } from "./round-trip-findings.ts";

const RULE = "migrate-fails";

/** Adds to the result of the round trips. */
export async function checkRepeatables(plan: ReplayPlan, result: CheckResult): Promise<CheckResult> {
  const changed = changedRepeatables(plan);
  const hasWork = plan.context.repeatables.length > 0 && changed.length + plan.pending.length > 0;
  if (!hasWork || result.findings.some(({ rule }) => rule === RULE)) return result;
  const rehearsed = [...result.rehearsed];
  let { scratch } = result;
  const findings = await rehearse({ ...plan, withRepeatables: true }, async (rehearsal) => {
    scratch = rehearsal.info;
    const found: Finding[] = [];
    const { database } = rehearsal;
    /** Returns false if `work` failed. */
    const attempt = async (file: Migration, work: () => Promise<void>, what: string, fix: string): Promise<boolean> => {
      const failure = await work().then(() => undefined, failureOf);
      if (failure && !file.script(plan.engine.dialect).allowed.includes(RULE)) {
        found.push(failed(RULE, what, { ...failure, reason: rehearsal.conceal(failure.reason), hint: undefined }, fix));
      }
      return !failure;
    };

    await replayRepeatables(database, plan);
    for (const migration of plan.pending) {
      const what = "The migration fails where the repeatable files have run";
      const fix =
        "Drop the object that blocks it with IF EXISTS, and change its repeatable file so that it runs again.";
      if (!(await attempt(migration, () => database.apply([migration], { isOld: true }), what, fix))) return found;
    }
    for (const file of changed) {
      rehearsed.push(file.id);
      const isOld = file.script(plan.engine.dialect).allowed.includes(OUTSIDE_DATABASE);
      const repeat = (): Promise<void> => database.repeat(file, { isOld });
      if (!(await attempt(file, repeat, "The repeatable file fails", "Fix the statement."))) return found;
      const fix = "Use CREATE OR REPLACE, DROP … IF EXISTS, or an INSERT that skips rows that already exist.";
      await attempt(file, repeat, "The repeatable file fails when it runs a second time", fix);
    }
    for (const file of plan.context.repeatables.filter((each) => !changed.includes(each))) {
      const work = (): Promise<void> => warnIfUndone(file, rehearsal, plan);
      await attempt(
        file,
        work,
        "The repeatable file fails after the new migrations",
        "Update the repeatable file to match the new schema.",
      );
    }
    return found;
  });
  return { ...result, findings: [...result.findings, ...findings], rehearsed, ...(scratch && { scratch }) };
}

/** A deployment skips an unchanged file, so whatever running it would change is what the deployment gets wrong. */
async function warnIfUndone(file: Migration, { database }: Rehearsal, { onEvent }: ReplayPlan): Promise<void> {
  const before = await database.schema();
  await database.repeat(file, { isOld: true });
  const names = compareSchemas(before, await database.schema()).map(({ kind, name }) => `${kind} ${name}`);
  if (names.length === 0) return;
  const message = `${file.filename} is unchanged and will not run, which leaves ${list(names)} missing or out of date. Change the file too.`;
  onEvent?.({ type: "warning", message });
}
