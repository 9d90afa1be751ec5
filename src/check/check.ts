import type { Scratch } from "../database/scratch-tools.ts";
import type { Context } from "../migrations/context.ts";
import type { Workspace } from "../run/workspace.ts";
import { type ReplayPlan, rehearse, type ScratchInfo } from "../scratch/rehearsal.ts";
import {
  type CheckOptions,
  planReplay,
  planStandaloneReplay,
  requireNoPartial,
  type StandaloneOptions,
} from "../scratch/replay-plan.ts";
import { count } from "../text.ts";
import { changedSinceBase, type Finding, unknownRules, WARNING_RULES, type Warning } from "./findings.ts";
import { LockWatch } from "./lock-watch.ts";
import { checkRepeatables } from "./repeatables.ts";
import { RoundTripChecker } from "./round-trip-checker.ts";

export interface CheckResult {
  readonly findings: readonly Finding[];
  /** Risks that depend on rows or code that the rehearsal cannot see. */
  readonly warnings: readonly Warning[];
  /** The ids of the migrations that were rehearsed. The list ends at one that cannot be applied. */
  readonly rehearsed: readonly string[];
  /** What they were rehearsed on. Absent if there was nothing to rehearse. */
  readonly scratch?: ScratchInfo;
  /** The rules that could not apply, because no migration counts as deployed. */
  readonly rulesOff: readonly string[];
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
    if (
      failed &&
      plan.engine.embedded &&
      (options.scratch ?? options.driver) === undefined &&
      !options.signal?.aborted
    ) {
      const message =
        "No database was given, so Drift assumed that the migrations are for SQLite. For another engine, pass --driver postgres or --scratch URL.";
      options.onEvent?.({ type: "warning", message });
    }
  }
}

async function check(plan: ReplayPlan, { onProgress, base = "", force }: CheckOptions): Promise<CheckResult> {
  const { context, pending, engine, target, onEvent } = plan;
  const { dialect } = engine;
  const warn = (message: string | undefined): void => void (message && onEvent?.({ type: "warning", message }));
  for (const warning of context.warnings) warn(warning);
  for (const migration of pending) {
    for (const warning of [...migration.script(dialect).warnings, unknownRules(migration, dialect)]) warn(warning);
  }
  const deployed = plan.batches.flat().map(({ id }) => id);
  for (const { message } of context.flavor.skippedAfter?.(deployed) ?? []) warn(message);
  const findings: Finding[] = [];
  for (const change of plan.baseChanges ?? []) {
    if (force && !change.current) warn(`${change.path} is in ${base}, and was deleted.`);
    else findings.push(...changedSinceBase(change, base, dialect));
  }
  if (pending.length === 0) return { findings, warnings: [], rehearsed: [], rulesOff: [] };

  const hasDeployed = deployed.length > 0;
  return rehearse({ ...plan, reading: { ...plan.reading, privileges: true, roundTrip: true } }, async (rehearsal) => {
    const { scratch, info } = rehearsal;
    const hasTimeout =
      plan.lockTimeout !== undefined ||
      Boolean(target?.session && (await scratch.lockWaits?.areLimited(target.session)));
    const locks = new LockWatch(scratch, { isBatch: plan.transaction === "batch", hasTimeout });
    const checker = await RoundTripChecker.start(rehearsal, dialect, locks, hasDeployed);
    const warnings: Warning[] = [];
    const rehearsed: string[] = [];
    for (const migration of pending) {
      rehearsed.push(migration.id);
      onProgress?.(migration, rehearsed.length, pending.length);
      const left = pending.length - rehearsed.length;
      // With nothing deployed, this is the project's whole history, of which only the last can be taken as new.
      const outcome = await checker.check(migration, { isOld: !hasDeployed && left > 0, isLast: left === 0 });
      findings.push(...outcome.findings);
      warnings.push(...outcome.warnings);
      if (!outcome.blocks) continue;
      if (left > 0)
        warn(`${migration.filename} cannot be applied, which leaves ${count(left, "migration")} unchecked.`);
      break;
    }
    const firstTimeout = warnings.find(({ rule }) => rule === "no-lock-timeout");
    return {
      findings,
      warnings: warnings.filter((each) => each.rule !== "no-lock-timeout" || each === firstTimeout),
      rehearsed,
      scratch: info,
      rulesOff: hasDeployed ? [] : rulesAboutDeployedTables(scratch),
    };
  });
}

function rulesAboutDeployedTables({ burden, lockWaits }: Scratch): string[] {
  return [
    ...["data-loss", "fails-on-rows", ...(burden ? ["table-rewrite", "blocking-lock"] : [])],
    ...WARNING_RULES.filter((rule) => rule !== "no-lock-timeout" || lockWaits),
  ];
}
