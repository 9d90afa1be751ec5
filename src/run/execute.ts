// From a request to its results: lock, read, plan, check, run.

import { SettingsError } from "../errors.ts";
import { Recorder } from "../history/recorder.ts";
import type { ProjectState } from "../history/status.ts";
import { Substitution } from "../migrations/variables.ts";
import type { Plan, PlanOptions } from "../plan/plan.ts";
import type { TransactionScope } from "../plan/segments.ts";
import { checkSelection, type Selection } from "../plan/selection.ts";
import { prepareStep, type Step } from "../plan/step.ts";
import { list } from "../text.ts";
import type { Callbacks, MigrationResult } from "./events.ts";
import { runSteps } from "./runner.ts";
import type { Workspace } from "./workspace.ts";

export interface RunOptions extends Selection {
  /** Makes every check, and returns the SQL in place of running it. */
  readonly dryRun?: boolean | undefined;
  /**
   * Goes on where Drift would stop: unrecords a migration that has no rollback, accepts a late or missing file in a
   * flavor that refuses them, and starts a history beside another tool's.
   */
  readonly force?: boolean | undefined;
  /** The statement, counting from 1, at which a partial migration carries on, whatever the journal says. */
  readonly resumeAt?: number | undefined;
  /** With false, the SQL runs and the history is left alone. */
  readonly record?: boolean | undefined;
  /** Cancels the statement in flight. The history stays true. */
  readonly signal?: AbortSignal | undefined;
}

export interface Request extends RunOptions {
  plan(project: ProjectState, options: PlanOptions): Plan;
  /** Creates the history table even if there is nothing to run. */
  readonly prepares?: boolean;
}

export function execute(workspace: Workspace, callbacks: Callbacks, request: Request): Promise<MigrationResult[]> {
  const work = (): Promise<MigrationResult[]> => planAndRun(workspace, callbacks, request);
  return request.dryRun ? work() : workspace.locked(request.signal, work);
}

async function planAndRun(workspace: Workspace, callbacks: Callbacks, request: Request): Promise<MigrationResult[]> {
  const { session, context, history, options, emit } = workspace;
  const { force = false, record = true, signal } = request;
  checkSelection(request);
  const scope = scopeOf(workspace);
  const project = await workspace.readState(force);
  const plan = request.plan(project, { ...request, strict: options.strict });

  const substitution = new Substitution(options.env ?? process.env);
  const steps = prepareSteps(workspace, project, plan, { ...request, force, scope, substitution });
  const recorder =
    record && steps.length > 0 ? new Recorder(history, project.snapshot, context.byId, project.dialect) : undefined;
  const writes =
    recorder &&
    new Map(
      steps.map((step) => [
        step,
        step.direction === "migrate" ? recorder.apply(step.migration) : recorder.revert(step.migration.id),
      ]),
    );
  for (const message of warningsOf(workspace, plan, steps)) workspace.warn(message);

  if (request.dryRun) return steps.map((step) => preview(step, project));
  if (steps.length === 0) {
    if (request.prepares && record && !history.exists) await workspace.writeHistory([]);
    return [];
  }
  return runSteps(steps, {
    session,
    history,
    callbacks,
    emit,
    signal,
    writes,
    batch: scope === "batch",
    listenerMayAbort: signal !== undefined && options.onEvent !== undefined && !options.onlyShowsEvents,
    lockTimeout: options.lockTimeout,
    lockRetries: options.lockRetries ?? 0,
    setUp: async () => recorder && workspace.writeHistory(recorder.housekeeping),
    conceal: (text) => substitution.conceal(text),
  });
}

function scopeOf({ session: { engine }, context: { flavor }, options: { transaction } }: Workspace): TransactionScope {
  if (transaction === undefined)
    return flavor.transaction === "batch" && !engine.embedded ? "migration" : flavor.transaction;
  if (transaction === "each") return "migration";
  if (transaction === "none" || (transaction === "batch" && engine.transactions === "everything")) return transaction;
  const reason =
    transaction === "batch" ? `${engine.name} cannot undo a change to the schema` : "there is no such mode";
  throw new SettingsError(`The transaction mode cannot be "${transaction}": ${reason}.`, { hint: "Use each or none." });
}

function prepareSteps(
  { session, context }: Workspace,
  { snapshot }: ProjectState,
  { migrations }: Plan,
  {
    resumeAt,
    force,
    scope,
    substitution,
    record,
  }: RunOptions & { force: boolean; scope: TransactionScope; substitution: Substitution },
): Step[] {
  // The plan has made sure that a partial migration is its first move.
  const partial = migrations[0] && snapshot.partial.get(migrations[0].migration.id);
  if (resumeAt !== undefined && !partial) {
    throw new SettingsError("There is no partial migration to resume.", { hint: "Leave out --resume-at." });
  }
  if (partial && record === false) {
    throw new SettingsError("A partial migration cannot be resumed without recording it.", {
      hint: "Leave out --no-save.",
    });
  }
  const settings = { engine: session.engine, flavor: context.flavor, scope, substitution, force, resumeAt };
  return migrations.map((planned, index) => prepareStep(planned, index === 0 ? partial : undefined, settings));
}

function warningsOf({ session, context, options }: Workspace, plan: Plan, steps: readonly Step[]): Set<string> {
  const warnings = new Set([
    ...context.warnings,
    ...plan.warnings,
    ...steps.flatMap(({ migration }) => migration.script(session.engine.dialect).warnings),
  ]);
  for (const { migration, direction, sections } of steps) {
    if (direction === "rollback" && sections.length === 0) {
      warnings.add(`${migration.filename} has no rollback, so it is only unrecorded: its work stays in the database.`);
    }
  }
  const outside = steps.filter(({ atomic }) => !atomic).map(({ migration }) => migration.filename);
  if (options.transaction === "batch" && outside.length > 0 && steps.length > 1) {
    warnings.add(`The batch is not one transaction: it is committed before and after ${list(outside)}.`);
  }
  return warnings;
}

function preview({ migration, direction, statements, resume }: Step, { dialect }: ProjectState): MigrationResult {
  const sql = statements.slice(resume?.done).map((statement) => dialect.print(statement).trimEnd());
  return { migration, direction, durationMs: 0, rowsAffected: 0, sql: sql.join("\n") };
}
