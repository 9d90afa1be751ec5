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
import type { ReplayPlan, ScratchInfo } from "./rehearsal.ts";

export interface DiffOptions extends SchemaScope {
  /** A server on which a throwaway database may be created: a URL, or `same`. SQLite and PostgreSQL need none. */
  readonly scratch?: string | undefined;
  /** The path of a SQL file that runs first, and supplies what the platform provides. */
  readonly scratchSetup?: string | undefined;
  /** Called once it is known what the rehearsal runs on. */
  readonly onScratch?: ((info: ScratchInfo) => void) | undefined;
  /** Continues without the applied migrations that are missing or partial. */
  readonly force?: boolean | undefined;
  readonly signal?: AbortSignal | undefined;
}

export interface CheckOptions extends Omit<DiffOptions, keyof SchemaScope> {
  /** Rehearses the migrations after this one, whatever is applied. */
  readonly since?: string | undefined;
  /** Rehearses the migrations that this git ref does not have, and reports those of its own that were changed. */
  readonly base?: string | undefined;
  /** Called before each migration is rehearsed. `number` counts from 1. */
  readonly onProgress?: ((migration: Migration, number: number, total: number) => void) | undefined;
}

export type StandaloneOptions = Omit<CheckOptions, "force"> &
  Pick<MigratorOptions, "table" | "transaction" | "lockTimeout" | "env" | "onEvent"> & {
    /** The engine, if no scratch URL names it. By default it is SQLite. */
    readonly driver?: string | undefined;
    /** Gives the password of a scratch URL that has none. */
    readonly password?: PasswordFunction | undefined;
    readonly sqliteExtensions?: readonly string[] | undefined;
  };

type Warn = (message: string) => void;
type ReplaySelection = Pick<ReplayPlan, "batches" | "pending" | "context" | "baseChanges">;

/** Plans a rehearsal from the database's history. */
export async function planReplay(workspace: Workspace, options: CheckOptions): Promise<ReplayPlan & ProjectState> {
  const { session, url, history, openOptions, warn } = workspace;
  const { engine } = session;
  const { scratchSetup, onScratch, force = false, signal } = options;
  const scratch = scratchUrlOf(options, url);
  await requireScratchFor(engine, scratch, url);

  const exists = await session.query("SELECT 1").then(
    () => true,
    (error: unknown) => (error instanceof NoSuchDatabaseError ? false : Promise.reject(error)),
  );
  const project = await workspace.readState(force);
  const { context } = project;
  const selection = (await selectByOptions(context, engine, options)) ?? selectByHistory(project, force, warn);
  return {
    ...workspace.options,
    ...project,
    ...onlySql(selection, context, warn),
    engine,
    target: { url, session: exists ? session : undefined },
    scratchUrl: scratch,
    scratchSetup,
    onScratch,
    reading: { historyTable: history.table.name, url },
    openOptions,
    signal,
  };
}

/** Plans a rehearsal when no database is given. */
export async function planStandaloneReplay(whole: Context, options: StandaloneOptions): Promise<ReplayPlan> {
  const { engines = [] } = whole.flavor;
  const { driver = engines.length === 1 ? engines[0] : undefined, signal, env = process.env, table } = options;
  const scratchUrl = scratchUrlOf(options, undefined);
  const engine = await scratchEngine(scratchUrl, driver);
  if (scratchUrl === undefined) await requireScratchFor(engine, undefined);
  const warn: Warn = (message) => options.onEvent?.({ type: "warning", message });
  const onEmptyDatabase = whole.flavor.history(engine, whole.byId).read([], { files: whole.ids, journaled: [] });
  const context = whole.without(onEmptyDatabase.unused);
  return {
    ...options,
    ...onlySql((await selectByOptions(context, engine, options)) ?? selectSince(context, undefined), context, warn),
    engine,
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

function scratchUrlOf({ scratch }: DiffOptions, targetUrl: string | undefined): string | undefined {
  if (scratch?.trim() !== "same") return scratch && standardUrl(scratch);
  if (targetUrl !== undefined) return targetUrl;
  throw new SettingsError('The scratch server "same" is that of the database, but no URL was given for the database.', {
    hint: "Pass --db URL, or give --scratch a URL.",
  });
}

/** Returns the engine of a driver or a scratch URL, or SQLite if there is neither. */
export function scratchEngine(url: string | undefined, driver?: string): Promise<Engine> {
  return engineFor(standardUrl(url ?? "sqlite:", url && driver), driver).catch((error: unknown) => {
    if (!(error instanceof SettingsError) || url === undefined) throw error;
    throw new SettingsError(`The scratch URL cannot be used. ${error.message}`, { hint: error.hint });
  });
}

async function requireScratchFor(engine: Engine, scratch: string | undefined, url = ""): Promise<void> {
  if (scratch === undefined) {
    if (engine.embedded || (await engine.rehearsal?.())?.hasEmbeddedScratch) return;
    throw new SettingsError("The migrations must run on a throwaway database, and no server was given for one.", {
      hint: `Pass --scratch URL, or set DRIFT_SCRATCH: a ${engine.name} server on which Drift may create a database and drop it again. --scratch same uses the server of the target, which itself is only read.`,
    });
  }
  // With --driver, a scheme may mean another engine than it usually does.
  const other = schemeOf(scratch.trim()) === (schemeOf(url) ?? "") ? engine : await scratchEngine(scratch);
  if (other.name === engine.name) return;
  throw new SettingsError(`The scratch URL is for ${other.name}, but the database is ${engine.name}.`, {
    hint: engine.embedded ? "Leave out --scratch and DRIFT_SCRATCH." : `Give --scratch a ${engine.name} server.`,
  });
}

/** Returns undefined if the options leave it to the history. */
async function selectByOptions(
  context: Context,
  { dialect }: Engine,
  { since, base }: CheckOptions,
): Promise<ReplaySelection | undefined> {
  if (base === undefined) return since === undefined ? undefined : selectSince(context, since);
  if (since !== undefined) {
    throw new SettingsError("--base and --since both say which migrations to check.", {
      hint: "Give only one of them.",
    });
  }
  const { deployed, changes, ...rest } = (await import("./git-base.ts")).readBase(context, base, dialect);
  return { ...rest, batches: [deployed], baseChanges: changes };
}

function selectSince(context: Context, since: string | undefined): ReplaySelection {
  const isStart = since === undefined || (since === "0" && !context.find(since));
  const end = isStart ? 0 : context.migrations.indexOf(context.get(since)) + 1;
  return { context, batches: [context.migrations.slice(0, end)], pending: context.migrations.slice(end) };
}

function selectByHistory(project: ProjectState, force: boolean, warn: Warn): ReplaySelection {
  const { context, snapshot } = project;
  const missing = missingIds(project);
  if (missing.length > 0) {
    const message = `${list(missing.map((id) => filenameOf(id, project)))} cannot be replayed: the history has it as applied, and the file is missing.`;
    if (!force)
      throw new HistoryError(message, { hint: "Restore the file, or use --force to continue without its changes." });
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
  return { context, batches, pending: pendingMigrations(project) };
}

/** Refuses a partial migration, because a replay cannot stop at the same point. */
export function requireNoPartial(project: ProjectState, force: boolean, warn: Warn): void {
  for (const partial of project.snapshot.partial.values()) {
    const message = describePartial(filenameOf(partial.id, project), partial);
    if (!force) throw new HistoryError(message, { hint: `${recoveryHint(partial)} Or continue with --force.` });
    warn(`${message} The rehearsal treats it as ${partial.direction === "migrate" ? "not begun" : "still applied"}.`);
  }
}

function onlySql({ batches, pending, ...rest }: ReplaySelection, { flavor }: Context, warn: Warn): ReplaySelection {
  const isSql = ({ filename }: Migration): boolean => {
    const language = flavor.identify(filename)?.language;
    if (language)
      warn(`${filename} is written in ${language}, so it is left out, and later files may fail without its changes.`);
    return language === undefined;
  };
  return { ...rest, batches: batches.map((batch) => batch.filter(isSql)), pending: pending.filter(isSql) };
}
