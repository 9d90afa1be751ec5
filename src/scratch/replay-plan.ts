// Decides which migrations are replayed and which are checked, and on which engine.

import type { Engine } from "../database/engine.ts";
import { checkedPassword, type PasswordFunction } from "../database/password.ts";
import type { SchemaScope } from "../database/schema-tools.ts";
import { schemeOf } from "../database/url.ts";
import { engineFor, standardUrl } from "../engines/registry.ts";
import { HistoryError, NoSuchDatabaseError, SettingsError } from "../errors.ts";
import { historyTableOf } from "../flavors/conventions.ts";
import { describePartial, recoveryHint } from "../history/partial.ts";
import { filenameOf, missingIds, type ProjectState, pendingMigrations, stateOf } from "../history/status.ts";
import type { Context } from "../migrations/context.ts";
import type { Migration } from "../migrations/migration.ts";
import type { MigratorOptions, Workspace } from "../run/workspace.ts";
import { list } from "../text.ts";
import type { ReplayPlan } from "./rehearsal.ts";

export interface DiffOptions extends SchemaScope {
  /** The URL of a server on which a throwaway database may be created. SQLite needs none. */
  readonly scratch?: string | undefined;
  /** Continues without the applied migrations that are missing or partial. */
  readonly force?: boolean | undefined;
  readonly signal?: AbortSignal | undefined;
}

export interface CheckOptions extends Omit<DiffOptions, keyof SchemaScope> {
  /** Rehearses the migrations after this one, whatever is applied. */
  readonly since?: string | undefined;
  /** Called before each migration is rehearsed. `number` counts from 1. */
  readonly onProgress?: ((migration: Migration, number: number, total: number) => void) | undefined;
}

export type StandaloneOptions = Omit<CheckOptions, "force"> &
  Pick<MigratorOptions, "table" | "transaction" | "env" | "onEvent"> & {
    /** Gives the password of a scratch URL that has none. */
    readonly password?: PasswordFunction | undefined;
    readonly sqliteExtensions?: readonly string[] | undefined;
  };

type Warn = (message: string) => void;
type ReplaySelection = Pick<ReplayPlan, "batches" | "pending">;

/** Plans a rehearsal from the database's history. */
export async function planReplay(workspace: Workspace, options: CheckOptions): Promise<ReplayPlan & ProjectState> {
  const { session, context, url, history, openOptions, warn } = workspace;
  const { engine } = session;
  const { scratch, since, force = false, signal } = options;
  await requireScratchFor(engine, scratch, url);

  const exists = await session.query("SELECT 1").then(
    () => true,
    (error: unknown) => (error instanceof NoSuchDatabaseError ? false : Promise.reject(error)),
  );
  const project = await workspace.readState(force);
  const selection = since === undefined ? selectByHistory(project, force, warn) : selectSince(context, since);
  return {
    ...workspace.options,
    ...project,
    ...onlySql(selection, context, warn),
    engine,
    target: { url, session: exists ? session : undefined },
    scratchUrl: scratch && standardUrl(scratch),
    reading: { historyTable: history.table.name, url },
    openOptions,
    signal,
  };
}

/** Plans a rehearsal when no database is given. */
export async function planStandaloneReplay(context: Context, options: StandaloneOptions): Promise<ReplayPlan> {
  const { since, signal, env = process.env, table } = options;
  const scratchUrl = options.scratch && standardUrl(options.scratch);
  const warn: Warn = (message) => options.onEvent?.({ type: "warning", message });
  const engine = await scratchEngine(scratchUrl);
  return {
    ...options,
    ...onlySql(selectSince(context, since), context, warn),
    engine,
    context,
    target: undefined,
    scratchUrl,
    reading: { historyTable: table ?? historyTableOf(context.flavor, engine.name), url: scratchUrl },
    openOptions: {
      ...context.flavor.urlConventions,
      readOnly: false,
      env,
      password: checkedPassword(options.password),
      sqliteExtensions: options.sqliteExtensions,
    },
    signal,
  };
}

/** Returns the engine of a scratch URL, or SQLite if there is no URL. */
export function scratchEngine(url = "sqlite:"): Promise<Engine> {
  return engineFor(standardUrl(url)).catch((error: unknown) => {
    if (!(error instanceof SettingsError)) throw error;
    throw new SettingsError(`The scratch URL cannot be used. ${error.message}`, { hint: error.hint });
  });
}

async function requireScratchFor(engine: Engine, scratch: string | undefined, url = ""): Promise<void> {
  if (scratch === undefined) {
    if (engine.embedded) return;
    throw new SettingsError("The migrations must run on a throwaway database, and no server was given for one.", {
      hint: `Pass --scratch URL, or set DRIFT_SCRATCH: a ${engine.name} server on which Drift may create a database and drop it again. The target itself is only read.`,
    });
  }
  // With --driver, a scheme may mean another engine than it usually does.
  const other = schemeOf(scratch.trim()) === (schemeOf(url) ?? "") ? engine : await scratchEngine(scratch);
  if (other.name === engine.name) return;
  throw new SettingsError(`The scratch URL is for ${other.name}, but the database is ${engine.name}.`, {
    hint: engine.embedded ? "Leave out --scratch and DRIFT_SCRATCH." : `Give --scratch a ${engine.name} server.`,
  });
}

function selectSince(context: Context, since: string | undefined): ReplaySelection {
  const isStart = since === undefined || (since === "0" && !context.find(since));
  const end = isStart ? 0 : context.migrations.indexOf(context.get(since)) + 1;
  return { batches: [context.migrations.slice(0, end)], pending: context.migrations.slice(end) };
}

function selectByHistory(project: ProjectState, force: boolean, warn: Warn): ReplaySelection {
  const { context, snapshot } = project;
  const missing = missingIds(project);
  if (missing.length > 0) {
    const message = `${list(missing.map((id) => filenameOf(id, project)))} cannot be replayed: the history has it as applied, and the file is missing.`;
    if (!force) throw new HistoryError(message, { hint: "Restore the file, or go on without its work with --force." });
    warn(`${message} Its work is left out.`);
  }

  const batches: Migration[][] = [];
  let last: number | undefined;
  for (const { id, batch } of snapshot.applied.values()) {
    const migration = context.byId.get(id);
    if (!migration) continue;
    if (stateOf(id, project) === "edited") {
      warn(`${migration.filename} was edited after it was applied. It is replayed as it is now.`);
    }
    if (batches.length === 0 || batch !== last) batches.push([]);
    batches.at(-1)?.push(migration);
    last = batch;
  }
  return { batches, pending: pendingMigrations(project) };
}

/** Refuses a partial migration, because a replay cannot stop at the same point. */
export function requireNoPartial(project: ProjectState, force: boolean, warn: Warn): void {
  for (const partial of project.snapshot.partial.values()) {
    const message = describePartial(filenameOf(partial.id, project), partial);
    if (!force) throw new HistoryError(message, { hint: `${recoveryHint(partial)} Or go on with --force.` });
    warn(`${message} The rehearsal takes it as ${partial.direction === "migrate" ? "not begun" : "still applied"}.`);
  }
}

function onlySql({ batches, pending }: ReplaySelection, { flavor }: Context, warn: Warn): ReplaySelection {
  const isSql = ({ filename }: Migration): boolean => {
    const language = flavor.identify(filename)?.language;
    if (language) warn(`${filename} is written in ${language}, so it is left out, and later files may miss its work.`);
    return language === undefined;
  };
  return { batches: batches.map((batch) => batch.filter(isSql)), pending: pending.filter(isSql) };
}
