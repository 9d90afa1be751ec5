// Compares what the migrations give with the desired schema, and writes migrations that are proved to lead there.

import { dirname, join } from "node:path";
import type { DdlWriter } from "../database/ddl-writer.ts";
import type { Engine } from "../database/engine.ts";
import { checkScope } from "../database/schema-tools.ts";
import { SettingsError } from "../errors.ts";
import type { Context } from "../migrations/context.ts";
import { emptyMigrations, requireWritable, writeNewFiles } from "../migrations/create.ts";
import type { Workspace } from "../run/workspace.ts";
import type { Schema } from "../schema/objects.ts";
import { type ReplayPlan, rehearse } from "../scratch/rehearsal.ts";
import { planReplay, planStandaloneReplay, type StandaloneOptions, scratchEngine } from "../scratch/replay-plan.ts";
import { writeProved } from "./drafts.ts";
import { GenerateError } from "./error.ts";
import { FileWriter } from "./files.ts";
import { type Goal, goalFromDatabase, goalFromFiles, loadGoal } from "./goal.ts";
import type { GenerateOptions, GenerateResult } from "./options.ts";
import { Prover } from "./prover.ts";
import { compatible, Renames, splitRename } from "./renames.ts";
import { fillRollback } from "./rollback.ts";
import { lostPrivileges, madeByRepeatables, requireNoUseOf, withOwnSchemas, withPrivilegesKept } from "./scope.ts";

/** The database is only read: for the settings that the scratch database must share, or as the goal. */
export async function generateForDatabase(workspace: Workspace, options: GenerateOptions): Promise<GenerateResult> {
  const { context, session } = workspace;
  const writer = await prepare(context, session.engine, options);
  const plan = withReading(
    await planReplay(workspace, { ...options, ...everything(context), force: true }),
    writer,
    options,
  );
  if (options.rollback !== undefined) return fillRollback(plan, writer, options);
  const goal = options.fromDatabase ? await goalFromDatabase(workspace, plan, options) : await filesGoal(plan, options);
  return generate(plan, writer, goal, options);
}

/** For when no database is given. */
export async function generateMigration(
  context: Context,
  options: GenerateOptions & StandaloneOptions,
): Promise<GenerateResult> {
  if (options.fromDatabase) {
    throw new SettingsError("--from-db needs a database, and none was given.", { hint: "Pass --db URL." });
  }
  const url = options.scratch?.trim() === "same" ? undefined : options.scratch;
  const writer = await prepare(context, await scratchEngine(url, options.driver), options);
  const plan = withReading(
    await planStandaloneReplay(context, { ...options, ...everything(context) }),
    writer,
    options,
  );
  if (options.rollback !== undefined) return fillRollback(plan, writer, options);
  return generate(plan, writer, await filesGoal(plan, options), options);
}

export function requireWriter(engine: Engine): asserts engine is Engine & Required<Pick<Engine, "ddlWriter">> {
  if (engine.ddlWriter) return;
  throw new SettingsError(`Drift cannot generate migrations for ${engine.name}.`, {
    hint: 'Write the migration by hand, starting with "drift new NAME", and rehearse it with "drift check".',
  });
}

/** Refuses what cannot work before any scratch database is made. */
async function prepare(context: Context, engine: Engine, options: GenerateOptions): Promise<DdlWriter> {
  const { name, from, fromDatabase, check, rollback, renames = [] } = options;
  requireWriter(engine);
  const modes = Object.entries({ "--from": from, "--from-db": fromDatabase, "--rollback": rollback });
  const given = modes.flatMap(([flag, value]) => (value ? [flag] : []));
  if (rollback && check) given.push("--check");
  if (rollback && renames.length > 0) given.push("--rename");
  if (given.length > 1) {
    throw new SettingsError(`${given[0]} and ${given[1]} cannot be used together.`, { hint: "Give only one of them." });
  }
  for (const rename of renames) splitRename(rename);
  await checkScope(engine, options);
  if (!check) requireWritable(context);
  if (!check && rollback === undefined) {
    if (name === undefined)
      throw new SettingsError("The new migration needs a name.", { hint: 'Run "drift generate NAME".' });
    emptyMigrations(context, [name]);
    folderOf(context, options);
  }
  return engine.ddlWriter();
}

function everything({ ids }: Context): { since: string; base: undefined } {
  return { since: ids.at(-1) ?? "0", base: undefined };
}

/** Privileges are always read, so that an object that is made again gets its grants back. */
function withReading(plan: ReplayPlan, { serverVersion }: DdlWriter, { ignore }: GenerateOptions): ReplayPlan {
  for (const message of plan.context.warnings) plan.onEvent?.({ type: "warning", message });
  const counterpart = serverVersion === undefined ? {} : { serverVersion };
  return { ...plan, withRepeatables: true, reading: { ...plan.reading, ignore, privileges: true, counterpart } };
}

function folderOf(context: Context, { folder = context.folders[0] }: GenerateOptions): string {
  if (folder !== undefined) return folder;
  throw new SettingsError("These migrations were not read from a folder.", {
    hint: "Name one with the option folder.",
  });
}

function filesGoal(plan: ReplayPlan, options: GenerateOptions): Promise<Goal> {
  return goalFromFiles(options.from ?? join(dirname(folderOf(plan.context, options)), "schema"), plan, options);
}

function generate(plan: ReplayPlan, writer: DdlWriter, goal: Goal, options: GenerateOptions): Promise<GenerateResult> {
  const { context, engine } = plan;
  return rehearse({ ...plan, otherStatements: goal.known }, async (rehearsal) => {
    const repeatedNow = await madeByRepeatables(rehearsal.database, context);
    const loaded = await loadGoal(goal, rehearsal, writer, plan);
    const repeated = new Set([...repeatedNow, ...loaded.repeated]);
    const prover = new Prover(rehearsal, writer, { repeatables: context.repeatables, repeated });
    const old = await prover.schema();
    const desired = withOwnSchemas(prover.inScope(loaded.schema), old);
    const goalFor = (start: Schema, current: Schema): Schema =>
      goal.hasPrivileges ? desired : withPrivilegesKept(desired, start, current);

    const differences = prover.differences(old, goalFor(old, old));
    if (options.check || differences.length === 0) return { files: [], differences, findings: [] };
    requireNoUseOf(repeated, old, desired);
    for (const routine of goal.hasPrivileges ? [] : lostPrivileges(old, desired)) {
      const message = `The ${routine} gets other arguments, so its grants and revokes do not carry over.`;
      plan.onEvent?.({ type: "warning", message });
    }
    const renames = new Renames(old, desired, writer, options.renames ?? []);
    if (!options.force) await settle(renames, options);

    const now = new Date();
    const name = options.name?.trim().replace(/\.sql$/, "");
    const { files, findings } = await writeProved({
      prover,
      files: new FileWriter(context.flavor, engine.dialect),
      dialect: engine.dialect,
      folder: folderOf(context, options),
      old,
      renames: renames.all,
      renamesApart: renames.reusesName,
      goal: goalFor,
      templates: (labels) =>
        emptyMigrations(
          context,
          labels.map((label) => [name, label].filter(Boolean).join("_")),
          now,
        ),
    });
    if (!options.dryRun) writeNewFiles(files);
    return { files, differences, findings };
  });
}

/** Asks about each possible rename, or refuses if there is no one to ask. */
async function settle(renames: Renames, { isRename }: GenerateOptions): Promise<void> {
  const declined = new Set<string>();
  for (;;) {
    const open = renames.questions().filter((question) => !declined.has(JSON.stringify(question)));
    const [question] = open;
    if (!question) return;
    if (!isRename) {
      const likeliest = compatible(open);
      const lines = likeliest.map(({ kind, from, to }) => `The ${kind} ${from} would be dropped, and ${to} added.`);
      const flags = likeliest.map(({ from, to }) => `--rename ${shellWord(`${from}=${to}`)}`);
      throw new GenerateError(
        ["Drift does not guess whether something was renamed, so nothing was written.", ...lines].join("\n"),
        [],
        `To keep the data, add ${flags.join(" ")}. To drop and add instead, add --force.`,
      );
    }
    if (await isRename(question)) renames.accept(question);
    else declined.add(JSON.stringify(question));
  }
}

function shellWord(text: string): string {
  return /^[\w.=-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
