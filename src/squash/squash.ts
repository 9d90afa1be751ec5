// Replaces the first migrations with one file, once a scratch database has shown that it gives the same.

import { dirname, join, relative, sep } from "node:path";
import type { ContentTools } from "../database/contents.ts";
import { RefusedError } from "../database/refusal.ts";
import { type SchemaTools, schemaToolsOf } from "../database/schema-tools.ts";
import { ContextError, DriftError, MigrationError, messageOf, SettingsError } from "../errors.ts";
import type { Context } from "../migrations/context.ts";
import { writeNewFiles } from "../migrations/create.ts";
import { Migration } from "../migrations/migration.ts";
import { SourceFile } from "../migrations/source-file.ts";
import { isSquash } from "../migrations/squash-header.ts";
import { Substitution } from "../migrations/variables.ts";
import { throwIfInterrupted } from "../pause.ts";
import { MigrationFailedError } from "../run/failure.ts";
import type { Workspace } from "../run/workspace.ts";
import { idOf, migratedObjects, type Schema, type SchemaObject } from "../schema/objects.ts";
import { type Rehearsal, type ReplayPlan, rehearse } from "../scratch/rehearsal.ts";
import { type DiffOptions, planReplay, planStandaloneReplay, type StandaloneOptions } from "../scratch/replay-plan.ts";
import { differencesBetween, type Outcome, varyingValues } from "./compare.ts";
import { writeSquashFile } from "./file.ts";
import { archiveFor, replaceFiles } from "./move.ts";

export interface SquashOptions extends Omit<DiffOptions, "force" | "ignore" | "privileges"> {
  /** The last migration to be replaced. The new file gets its id. */
  readonly to: string;
  /** Makes the proof, and changes no file. */
  readonly dryRun?: boolean | undefined;
}

export interface SquashResult {
  /** The path of the new file, and its text. */
  readonly file: string;
  readonly text: string;
  /** The ids of the migrations that it replaces. */
  readonly replaced: readonly string[];
  /** The folder that has their files. It is the new file's own if they stay where they are. */
  readonly movedTo: string;
  /** The columns and objects whose values depended on the day or on chance, and are now fixed. */
  readonly frozen: readonly string[];
}

interface Tools {
  readonly schemaTools: SchemaTools;
  readonly contentTools: ContentTools;
}

const EARLIER = "Nothing was changed. Squash up to a migration before the one that causes this.";
const SHOWN_DIFFERENCES = 10;

/** The target is only read, for the settings that the scratch database must share with it. */
export async function squashFor(target: Workspace, options: SquashOptions): Promise<SquashResult> {
  const context = choose(target.context, options);
  return squash(await planReplay(target.with(context), { ...options, since: options.to, force: true }), options);
}

/** For when no database is given. */
export async function squashContext(
  context: Context,
  options: SquashOptions & StandaloneOptions,
): Promise<SquashResult> {
  return squash(await planStandaloneReplay(choose(context, options), options), options);
}

/** Returns a context that has only the migrations to be replaced. */
function choose(context: Context, { to }: SquashOptions): Context {
  if (!context.flavor.squashes && !context.flavor.baselineFile) {
    throw new SettingsError(
      `A ${context.flavorName} project cannot be squashed: that tool would not accept the result.`,
      {
        hint:
          context.flavor.squashAdvice ?? 'Keep the files. "drift load" gives a new database the schema in one step.',
      },
    );
  }
  if (to === undefined)
    throw new SettingsError("No migration was chosen.", { hint: "Name the last one with --to ID." });
  const last = context.get(to);
  const chosen = context.migrations.slice(0, context.migrations.indexOf(last) + 1);
  const squashed = context.migrations.slice(chosen.length - 1).find(isSquash);
  if (chosen.length > 1 && !squashed) return context.withMigrations(chosen);
  const reason = squashed ? `${squashed.filename} is a squash already` : `${last.filename} is the first migration`;
  throw new ContextError(`There is nothing to squash: ${reason}.`, { hint: "Give --to a later id." });
}

async function squash(given: ReplayPlan, options: SquashOptions): Promise<SquashResult> {
  const { engine, context } = given;
  const { migrations } = context;
  const tools = await toolsOf(given);
  for (const migration of migrations) requireFixedSql(migration, given);
  const last = migrations.at(-1) as Migration;
  const folder = dirname(last.path);
  const keepsFiles = context.flavor.baselineFile !== undefined;
  const movedTo = keepsFiles ? folder : archiveFor(folder, last.id);

  // Without the URL, whose parameters may narrow it, every schema of the database is read.
  const reading = { ...given.reading, url: undefined, privileges: tools.schemaTools.readsPrivileges };
  const plan = { ...given, reading, batches: [], pending: migrations };
  const { expected, objects, frozen } = await rehearse(plan, async (rehearsal) => {
    const provided = await rehearsal.database.schema();
    const run = (): Promise<Outcome> => outcomeOf(rehearsal, migrations, tools, "This migration cannot be replayed");
    const expected = await run();
    await rehearsal.rebuild();
    return { expected, objects: addedTo(provided, expected.schema), frozen: varyingValues(expected, await run()) };
  });

  const { name, text } = writeSquashFile({
    ...tools,
    flavor: context.flavor,
    dialect: engine.dialect,
    migrations,
    objects,
    contents: expected.contents,
    frozen,
    originals: relative(folder, movedTo).replaceAll(sep, "/"),
    warn: (message) => plan.onEvent?.({ type: "warning", message }),
  });
  const file = join(folder, name);
  const identity = context.flavor.identify(name);
  const result = Migration.fromParts(identity?.id ?? last.id, context.flavor, [
    { ...identity, file: new SourceFile(file, text) },
  ]);
  await prove(plan, context.withMigrations([result]), expected, tools);

  throwIfInterrupted(plan.signal);
  const originals = migrations.flatMap(({ files }) => files.map(({ path }) => path).reverse());
  if (!options.dryRun && keepsFiles) writeNewFiles([{ path: file, text }]);
  else if (!options.dryRun) replaceFiles(originals, movedTo, file, text);
  return { file, text, replaced: migrations.map(({ id }) => id), movedTo, frozen };
}

async function toolsOf({ engine }: ReplayPlan): Promise<Tools> {
  const schemaTools = await schemaToolsOf(engine);
  if (schemaTools.contentTools) return { schemaTools, contentTools: await schemaTools.contentTools() };
  throw new SettingsError(`Drift cannot squash migrations on ${engine.name}, because it cannot prove the rows there.`, {
    hint: 'Keep the files. "drift load" gives a new database the schema in one step.',
  });
}

/** Also throws for a migration that is not SQL. */
function requireFixedSql(migration: Migration, { engine, env = process.env }: ReplayPlan): void {
  for (const section of migration.sections("migrate", engine.dialect)) {
    const sent = new Substitution(env).apply(section);
    const varying = section.statements.find(({ sql }, index) => sql !== sent[index]?.sql);
    if (!varying) continue;
    throw new MigrationError(
      "This uses a variable, and a squash would replace it with its current value.",
      section.file.locate(varying),
      {
        hint: "Squash up to an earlier migration.",
      },
    );
  }
}

/** Unlike the replay of `check`, this leaves out no statement that the guard refuses, since its work would be lost. */
async function outcomeOf(
  { database }: Rehearsal,
  migrations: readonly Migration[],
  { contentTools }: Tools,
  failure: string,
): Promise<Outcome> {
  await database.apply(migrations, { redirects: true }).catch((error: unknown) => {
    if (error instanceof RefusedError) throw new DriftError(error.message, { cause: error, hint: EARLIER });
    if (!(error instanceof MigrationFailedError)) throw error;
    throw new MigrationError(`${failure}: ${messageOf(error.cause)}`, error.location, {
      cause: error.cause,
      hint: `${EARLIER} If it needs what a platform provides, use --scratch-setup. If it needs another server version, use --scratch.`,
    });
  });
  const schema = await database.schema();
  return { schema, contents: await database.inspect((session) => contentTools.read(session, schema)) };
}

/** Leaves out what was there before the first migration, such as the objects of the set-up file. */
function addedTo(provided: Schema, migrated: Schema): SchemaObject[] {
  const before = new Map(provided.objects.map((object) => [idOf(object), object.definition.join()]));
  return migratedObjects(migrated).filter((object) => before.get(idOf(object)) !== object.definition.join());
}

/** A rehearsal of its own, so that no role which the old migrations created is still on the server. */
async function prove(plan: ReplayPlan, context: Context, expected: Outcome, tools: Tools): Promise<void> {
  const actual = await rehearse({ ...plan, context, pending: context.migrations }, (rehearsal) =>
    outcomeOf(rehearsal, context.migrations, tools, "The squashed migration would fail"),
  );
  const differences = differencesBetween(expected, actual);
  if (differences.length === 0) return;
  const shown = differences.slice(0, SHOWN_DIFFERENCES).join("\n");
  throw new DriftError(`One file would not give the same result as the migrations:\n${shown}`, { hint: EARLIER });
}
