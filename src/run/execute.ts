// Takes a request to its results: lock, read, plan, check, run.

import { DatabaseError, HistoryError, reasonOf, SettingsError } from "../errors.ts";
import { raise } from "../history/diagnostic.ts";
import { type HistoryWrites, Recorder } from "../history/recorder.ts";
import type { ProjectState } from "../history/status.ts";
import { parseHooks } from "../migrations/hooks.ts";
import { Substitution } from "../migrations/variables.ts";
import type { Plan, PlanOptions } from "../plan/plan.ts";
import type { TransactionScope } from "../plan/segments.ts";
import { checkSelection, type Selection } from "../plan/selection.ts";
import { isFor, parseResumeAt, prepareSteps, type Step } from "../plan/step.ts";
import { list } from "../text.ts";
import { type Callbacks, hasAny, type MigrationResult } from "./events.ts";
import { type HookOptions, HookRunner } from "./hooks.ts";
import { runSteps } from "./runner.ts";
import { Watcher } from "./watcher.ts";
import type { Workspace } from "./workspace.ts";

export interface RunOptions extends Selection {
  /** Makes every check, and returns the SQL in place of running it. */
  readonly dryRun?: boolean | undefined;
  /**
   * Continues where Drift would stop: removes a migration that has no rollback from the history, accepts a late or
   * missing file in a flavor that refuses them, and starts a history beside another tool's.
   */
  readonly force?: boolean | undefined;
  /**
   * The statement, counting from 1, at which a partial migration continues: `ID:N`, or a bare number. It settles one
   * doubt, once, and overrides what the journal or the database shows only with `force`.
   */
  readonly resumeAt?: number | string | undefined;
  /** Rolls back with the rollback that each migration had when it was applied, even if its file is gone. */
  readonly asApplied?: boolean | undefined;
  /** With false, the SQL runs and the history is left alone. */
  readonly record?: boolean | undefined;
  /** Cancels the statement in flight. The history stays true. */
  readonly signal?: AbortSignal | undefined;
}

export interface Request extends RunOptions {
  plan(project: ProjectState, options: PlanOptions): Plan;
  /** Creates the history table even if there is nothing to run. */
  readonly prepares?: boolean;
  /** The plan may use the remembered rollbacks. */
  readonly undoes?: boolean;
  readonly hooks?: HookOptions;
}

export async function execute(
  workspace: Workspace,
  callbacks: Callbacks,
  request: Request,
): Promise<MigrationResult[]> {
  checkSelection(request);
  const work = async (): Promise<MigrationResult[]> =>
    planAndRun(workspace, await workspace.readState(request.force), callbacks, request);
  const withoutLock = async (): Promise<MigrationResult[] | undefined> => {
    const project = await finishedByOthers(workspace, request);
    return project && planAndRun(workspace, project, callbacks, request);
  };
  return request.dryRun ? work() : workspace.locked(request.signal, work, request.prepares ? withoutLock : undefined);
}

/** The state, if the runner that has the lock has left nothing for this request to do. */
async function finishedByOthers(workspace: Workspace, request: Request): Promise<ProjectState | undefined> {
  const { session, history } = workspace;
  // An embedded database cannot be read while it is written to, and would block the process.
  if (session.engine.embedded) await session.limitLockWaits(0);
  try {
    const project = await workspace.readState(request.force);
    return history.isPrepared && request.plan(project, request).migrations.length === 0 ? project : undefined;
  } catch (error) {
    // The other runner may be halfway through a change.
    if (error instanceof DatabaseError || error instanceof HistoryError) return undefined;
    throw error;
  } finally {
    if (session.engine.embedded) await session.limitLockWaits(undefined);
  }
}

async function planAndRun(
  workspace: Workspace,
  project: ProjectState,
  callbacks: Callbacks,
  request: Request,
): Promise<MigrationResult[]> {
  const { session, history, options, emit } = workspace;
  const { force = false, record = true, signal } = request;
  const scope = scopeOf(workspace);
  const resumeAt = request.resumeAt === undefined ? undefined : parseResumeAt(request.resumeAt, project.context);
  const rollbacks = request.undoes ? await history.readRollbacks(project.snapshot) : undefined;
  const plan = request.plan({ ...project, rollbacks }, { ...request, strict: options.strict });
  const substitution = new Substitution({ ...(options.env ?? process.env), ...history.variables });
  const { engine } = session;
  const steps = prepareSteps(project, plan, {
    ...request,
    engine,
    scope,
    substitution,
    resumeAt,
    ownObjects: workspace.ownObjects,
  });
  const partial = steps[0] && project.snapshot.partial.get(steps[0].migration.id);
  const applies = partial && isFor(partial.id, resumeAt);
  if (resumeAt && !applies)
    workspace.warn(`--resume-at ${resumeAt.text} is ignored, because ${resumeAt.id} is not partial.`);
  if (partial && steps[0]) {
    const { resumeStep } = await import("./recovery.ts");
    steps[0] = await resumeStep(workspace, steps[0], partial, { resumeAt: applies ? resumeAt : undefined, force });
  }
  const doubts = record && !force && steps.length > 0 ? raise(await workspace.doubtsIfEmpty(project)) : [];

  const recorder = record && steps.length > 0 ? new Recorder(history, project) : undefined;
  const writes = recorder?.writesFor(steps) ?? new Map<Step, HistoryWrites>();
  for (const message of [...doubts, ...warningsOf(workspace, plan, steps)]) workspace.warn(message);

  // A script that is not recorded, such as a seed file, only needs its session set up.
  const hooks = parseHooks(project.context.flavor, engine).filter(({ when }) => record || when === "session");
  const hookRunner = new HookRunner(session, hooks, substitution, request.hooks);

  if (request.dryRun) return steps.map((step) => preview(step, project));
  if (steps.length === 0) {
    if (!request.prepares || !record) return [];
    return hookRunner.around(steps, callbacks, async () => {
      if (!history.isPrepared) await workspace.writeHistory([]);
      return [];
    });
  }
  const watcher = new Watcher(session, signal, emit, (text) => substitution.conceal(text));
  if (recorder) history.requireJournal();
  const results = await hookRunner.around(steps, callbacks, (callbacks) =>
    runSteps({ session, history, callbacks, watcher, signal, writes }, steps, {
      grouping: scope === "batch" ? "batch" : mayGroupCommits(workspace, callbacks, request) ? "quick" : "none",
      lockTimeout: options.lockTimeout,
      lockRetries: options.lockRetries ?? 0,
      setUp: async () => recorder && workspace.writeHistory(recorder.housekeeping),
    }),
  );
  // A migration may have changed who can use the history.
  await history.alignRights().catch((error: unknown) => {
    workspace.warn(`The rights on ${history.journal.table.name} could not be set: ${reasonOf(error)}.`);
  });
  return results;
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

/**
 * Group commit may try a migration twice, and reports it late. A callback or a lock timeout would show the first, and
 * a listener that stops the run between two migrations the second.
 */
function mayGroupCommits({ session, options }: Workspace, callbacks: Callbacks, { signal }: Request): boolean {
  const listenerMayAbort = signal !== undefined && options.onEvent !== undefined && !options.onlyShowsEvents;
  const isObserved = listenerMayAbort || options.lockTimeout !== undefined || Object.values(callbacks).some(hasAny);
  return session.countQuick !== undefined && !isObserved;
}

function warningsOf(
  { session, context, options, url, openOptions }: Workspace,
  plan: Plan,
  steps: readonly Step[],
): Set<string> {
  const warnings = new Set([
    ...context.warnings,
    ...plan.warnings,
    ...steps.flatMap(({ migration }) => migration.script(session.engine.dialect).warnings),
  ]);
  for (const { migration, direction, sections, leftOut } of steps) {
    if (leftOut.size > 0) {
      const lines = list([...new Set([...leftOut.keys()].map(({ line }) => String(line)))]);
      warnings.add(`${migration.filename} creates or drops Drift's own objects. That is left out (line ${lines}).`);
    }
    if (direction === "rollback" && sections.length === 0) {
      warnings.add(
        `${migration.filename} has no rollback, so it is only removed from the history. Its changes stay in the database.`,
      );
    }
  }
  const { name, urlConventions } = context.flavor;
  if (url !== undefined && urlConventions.sessionSettings && !openOptions.sessionSettings && steps.length > 0) {
    warnings.add(`The session lacks the settings that ${name} gives it. Connect with { flavor: "${name}" }.`);
  }
  const outside = steps.filter(({ atomic }) => !atomic).map(({ migration }) => migration.filename);
  if (options.transaction === "batch" && outside.length > 0 && steps.length > 1) {
    warnings.add(`The batch is not one transaction: it is committed before and after ${list(outside)}.`);
  }
  return warnings;
}

function preview(
  { migration, direction, statements, resume, leftOut }: Step,
  { dialect }: ProjectState,
): MigrationResult {
  const sql = statements.slice(resume?.done).flatMap((statement) => {
    const text = leftOut.has(statement) ? leftOut.get(statement) : statement.sql;
    return text ? dialect.print({ ...statement, sql: text }).trimEnd() : [];
  });
  return { migration, direction, durationMs: 0, rowsAffected: 0, sql: sql.join("\n") };
}
