import type { Context } from "../migrations/context.ts";
import type { Workspace } from "../run/workspace.ts";
import { type Agenda, rehearse } from "../scratch/rehearsal.ts";
import {
  agendaOf,
  agendaOn,
  type CheckOptions,
  requireNoPartial,
  type StandaloneOptions,
} from "../scratch/replay-plan.ts";
import { count } from "../text.ts";
import { type Finding, unknownRules } from "./findings.ts";
import { Examiner } from "./round-trip-checker.ts";

export interface CheckResult {
  readonly findings: readonly Finding[];
  /** The ids of the migrations that were rehearsed. One that cannot be applied is the last. */
  readonly rehearsed: readonly string[];
}

export async function checkDatabase(workspace: Workspace, options: CheckOptions = {}): Promise<CheckResult> {
  const agenda = await agendaOn(workspace, options);
  // Trying out the mended file is just what its author wants to do next.
  requireNoPartial(agenda, true, workspace.warn);
  return check(agenda, options);
}

export async function checkContext(context: Context, options: StandaloneOptions = {}): Promise<CheckResult> {
  const agenda = await agendaOf(context, options);
  let surprised = true;
  try {
    const result = await check(agenda, options);
    surprised = result.findings.some(({ rule }) => rule === "migrate-fails");
    return result;
  } finally {
    if (surprised && options.scratch === undefined && !options.signal?.aborted) {
      const message =
        "No database was given, so the migrations were taken to be for SQLite. If not, pass --scratch URL.";
      options.onEvent?.({ type: "warning", message });
    }
  }
}

async function check(agenda: Agenda, { onProgress }: CheckOptions): Promise<CheckResult> {
  const { context, pending, engine, onEvent } = agenda;
  const { dialect } = engine;
  const warn = (message: string | undefined): void => void (message && onEvent?.({ type: "warning", message }));
  for (const warning of context.warnings) warn(warning);
  for (const migration of pending) {
    for (const warning of [...migration.script(dialect).warnings, unknownRules(migration, dialect)]) warn(warning);
  }
  if (pending.length === 0) return { findings: [], rehearsed: [] };

  return rehearse(agenda, async (rehearsal) => {
    const examiner = await Examiner.start(rehearsal, dialect);
    const findings: Finding[] = [];
    const rehearsed: string[] = [];
    for (const migration of pending) {
      rehearsed.push(migration.id);
      onProgress?.(migration, rehearsed.length, pending.length);
      const verdict = await examiner.examine(migration);
      findings.push(...verdict.findings);
      if (!verdict.blocks) continue;
      const left = pending.length - rehearsed.length;
      if (left > 0)
        warn(`${migration.filename} cannot be applied, which leaves ${count(left, "migration")} unchecked.`);
      break;
    }
    return { findings, rehearsed };
  });
}
