import type { Context } from "../migrations/context.ts";
import type { Workspace } from "../run/workspace.ts";
import { type ReplayPlan, rehearse } from "../scratch/rehearsal.ts";
import {
  type CheckOptions,
  planReplay,
  planStandaloneReplay,
  requireNoPartial,
  type StandaloneOptions,
} from "../scratch/replay-plan.ts";
import { count } from "../text.ts";
import { type Finding, unknownRules } from "./findings.ts";
import { checkRepeatables } from "./repeatables.ts";
import { RoundTripChecker } from "./round-trip-checker.ts";

export interface CheckResult {
  readonly findings: readonly Finding[];
  /** The ids of the migrations that were rehearsed. The list ends at one that cannot be applied. */
  readonly rehearsed: readonly string[];
}

export async function checkDatabase(workspace: Workspace, options: CheckOptions = {}): Promise<CheckResult> {
  const plan = await planReplay(workspace, options);
  // A partial migration only gets a warning, because its author will want to check the fixed file.
  requireNoPartial(plan, true, workspace.warn);
  return checkRepeatables(plan, await check(plan, options));
}

export async function checkContext(context: Context, options: StandaloneOptions = {}): Promise<CheckResult> {
  const plan = await planStandaloneReplay(context, options);
  let failed = true;
  try {
    const result = await checkRepeatables(plan, await check(plan, options));
    failed = result.findings.some(({ rule }) => rule === "migrate-fails");
    return result;
  } finally {
    if (failed && options.scratch === undefined && !options.signal?.aborted) {
      const message =
        "No database was given, so the migrations were taken to be for SQLite. If not, pass --scratch URL.";
      options.onEvent?.({ type: "warning", message });
    }
  }
}

async function check(plan: ReplayPlan, { onProgress }: CheckOptions): Promise<CheckResult> {
  const { context, pending, engine, onEvent } = plan;
  const { dialect } = engine;
  const warn = (message: string | undefined): void => void (message && onEvent?.({ type: "warning", message }));
  for (const warning of context.warnings) warn(warning);
  for (const migration of pending) {
    for (const warning of [...migration.script(dialect).warnings, unknownRules(migration, dialect)]) warn(warning);
  }
  if (pending.length === 0) return { findings: [], rehearsed: [] };

  return rehearse({ ...plan, reading: { ...plan.reading, privileges: true } }, async (rehearsal) => {
    const checker = await RoundTripChecker.start(rehearsal, dialect);
    const findings: Finding[] = [];
    const rehearsed: string[] = [];
    for (const migration of pending) {
      rehearsed.push(migration.id);
      onProgress?.(migration, rehearsed.length, pending.length);
      const outcome = await checker.check(migration);
      findings.push(...outcome.findings);
      if (!outcome.blocks) continue;
      const left = pending.length - rehearsed.length;
      if (left > 0)
        warn(`${migration.filename} cannot be applied, which leaves ${count(left, "migration")} unchecked.`);
      break;
    }
    return { findings, rehearsed };
  });
}
