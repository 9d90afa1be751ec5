// Writes or checks the schema file from a scratch database that has all the migrations.

import { checkScope } from "../database/schema-tools.ts";
import { SettingsError } from "../errors.ts";
import type { Context } from "../migrations/context.ts";
import type { Workspace } from "../run/workspace.ts";
import type { DumpOptions } from "../schema-file/dump.ts";
import { type ReplayPlan, rehearse } from "./rehearsal.ts";
import { planReplay, planStandaloneReplay, type StandaloneOptions } from "./replay-plan.ts";

/** `dumpSchema` or `checkSchemaFile`, with its path and options. */
type Dump<T> = (workspace: Workspace) => Promise<T>;

/** The target is only read, for the settings that the scratch database must share with it. */
export async function dumpFromMigrations<T>(target: Workspace, options: DumpOptions, dump: Dump<T>): Promise<T> {
  const since = lastId(target.context);
  return dumpReplayed(await planReplay(target, { ...options, since, force: true }), options, dump);
}

/** For when no database is given. */
export async function dumpFromContext<T>(
  context: Context,
  options: DumpOptions & StandaloneOptions,
  dump: Dump<T>,
): Promise<T> {
  return dumpReplayed(await planStandaloneReplay(context, { ...options, since: lastId(context) }), options, dump);
}

/** Drops the last part of a version, since a patch release prints definitions in the same way. */
function releaseOf(server: string): string {
  return server.replace(/\.\d+$/, "");
}

function lastId({ ids }: Context): string {
  return ids.at(-1) ?? "0";
}

async function dumpReplayed<T>(plan: ReplayPlan, options: DumpOptions, dump: Dump<T>): Promise<T> {
  if (options.external || options.args?.length) {
    throw new SettingsError("The engine's own dumper cannot be used with --from-migrations.", {
      hint: 'Leave out one of the two. "drift dump --from-migrations" alone replaces a file that a dumper wrote.',
    });
  }
  await checkScope(plan.engine, options);
  for (const message of plan.context.warnings) plan.onEvent?.({ type: "warning", message });
  return rehearse({ ...plan, withRepeatables: true }, async ({ database, info }) => {
    if (info.target !== undefined && releaseOf(info.target) !== releaseOf(info.engine)) {
      const message = `The schema comes from ${info.engine}, and the database runs ${info.target}, which may print it differently or not load it. Give --scratch a server of the database's release, such as --scratch same.`;
      plan.onEvent?.({ type: "warning", message });
    }
    for (const file of plan.context.repeatables) await database.repeat(file, { isOld: true });
    await database.closeRun();
    return dump(await database.workspace());
  });
}
