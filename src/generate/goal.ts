// The desired schema comes from files or from the database. Either way it is loaded into a scratch database and read
// there, so that the same server spells both sides.

import type { DdlWriter } from "../database/ddl-writer.ts";
import { readSchema, schemaToolsOf } from "../database/schema-tools.ts";
import { type DatabaseError, HistoryError, SettingsError } from "../errors.ts";
import { pendingMigrations } from "../history/status.ts";
import { SourceFile } from "../migrations/source-file.ts";
import type { Workspace } from "../run/workspace.ts";
import { idOf, migratedObjects, type Schema } from "../schema/objects.ts";
import { orderObjects } from "../schema/order.ts";
import { writeObjects } from "../schema-file/write.ts";
import type { ScratchDatabase } from "../scratch/database.ts";
import type { Rehearsal, ReplayPlan } from "../scratch/rehearsal.ts";
import { requireNoPartial } from "../scratch/replay-plan.ts";
import type { Statement } from "../sql/dialect.ts";
import { list } from "../text.ts";
import {
  DesiredLoader,
  type DesiredStatement,
  desiredFiles,
  desiredStatements,
  isGrant,
  repeatsDefaultGrant,
  setsOwner,
} from "./desired.ts";
import type { GenerateOptions } from "./options.ts";
import { isPrivileges, madeByRepeatables, withoutObjects } from "./scope.ts";

export interface Goal {
  /** Its statements, as far as they are known beforehand. The scratch database's guard must see them. */
  readonly known: readonly Statement[];
  /** It says what the privileges are. Otherwise they stay as the migrations have them. */
  readonly hasPrivileges: boolean;
  /** Objects that it has and that no statement can create. */
  readonly unsupported: Schema["unsupported"];
  /** Whether it lists each object's grants, as a dump does, and so does not count on these default privileges. */
  listsEveryGrant(defaults: readonly string[]): boolean;
  statements(rehearsal: Rehearsal): Promise<readonly DesiredStatement[]>;
}

export async function goalFromFiles(path: string, plan: ReplayPlan, { privileges }: GenerateOptions): Promise<Goal> {
  const all = await statementsOf(desiredFiles(path), plan);
  const hasPrivileges = Boolean(privileges) || all.some(isGrant);
  const statements = hasPrivileges ? all : all.filter((each) => !setsOwner(each));
  const known = statements.map(({ statement }) => statement);
  const listsEveryGrant = (defaults: readonly string[]): boolean => repeatsDefaultGrant(known, defaults);
  return { known, hasPrivileges, unsupported: [], listsEveryGrant, statements: async () => statements };
}

export async function goalFromDatabase(
  workspace: Workspace,
  plan: ReplayPlan,
  { privileges }: GenerateOptions,
): Promise<Goal> {
  const session = plan.target?.session;
  if (!session) {
    throw new SettingsError("The database does not exist, so --from-db has nothing to read.", { hint: "Check --db." });
  }
  const project = await workspace.readState(true);
  requireNoPartial(project, false, workspace.warn);
  const pending = pendingMigrations(project).map(({ filename }) => filename);
  if (pending.length > 0) {
    throw new HistoryError(`The database lacks ${list(pending)}, so the new migration would undo that work.`, {
      hint: 'Run "drift migrate" first. If the database has the changes already, use "drift mark applied".',
    });
  }
  const live = await readSchema(session, { ...plan.reading, privileges });
  return {
    known: [],
    hasPrivileges: Boolean(privileges),
    unsupported: live.unsupported,
    listsEveryGrant: () => Boolean(privileges),
    async statements(rehearsal) {
      const own = rehearsal.withoutSetup(live, await rehearsal.database.schema());
      const { objects } = orderObjects(migratedObjects(own).filter((object) => privileges || !isPrivileges(object)));
      const text = writeObjects(objects, await schemaToolsOf(plan.engine), plan.engine.dialect).join("\n");
      return statementsOf([new SourceFile("the database's schema", text)], plan);
    },
  };
}

/** Also returns the ids of the objects that the repeatable files make on top of it. */
export async function loadGoal(
  goal: Goal,
  rehearsal: Rehearsal,
  writer: DdlWriter,
  { context, scratchSetup, onEvent }: ReplayPlan,
): Promise<{ schema: Schema; repeated: string[] }> {
  const [statements, tools] = [await goal.statements(rehearsal), await schemaToolsOf(rehearsal.engine)];
  const hasPlatform = scratchSetup !== undefined || context.flavor.platform !== undefined;
  const missingOwners = new Set<string>();
  const mayFail = (statement: DesiredStatement, { message }: DatabaseError): boolean => {
    // A dump names the owner of every object, and repeats what the platform provides.
    if (!setsOwner(statement) || !/^role .* does not exist/.test(message)) {
      return hasPlatform && /already exists|^multiple primary keys/.test(message);
    }
    missingOwners.add(message);
    return true;
  };
  return rehearsal.onFreshDatabase(async (database) => {
    if (hasPlatform && goal.hasPrivileges) await clearDefaultGrants(database, goal, writer);
    await new DesiredLoader(database, rehearsal.engine, tools).load(statements, mayFail);
    for (const reason of missingOwners) {
      onEvent?.({ type: "warning", message: `An owner in the desired schema is left out, because the ${reason}.` });
    }
    const repeated = await madeByRepeatables(database, context);
    const schema = await database.schema();
    return { schema: { ...schema, unsupported: [...schema.unsupported, ...goal.unsupported] }, repeated };
  });
}

/** A platform's default privileges would give an object of a dump the very grants that were revoked from it. */
async function clearDefaultGrants(database: ScratchDatabase, goal: Goal, writer: DdlWriter): Promise<void> {
  const from = await database.schema();
  const defaults = from.objects.filter(({ kind }) => kind === "default privileges");
  if (defaults.length === 0 || !goal.listsEveryGrant(defaults.flatMap(({ definition }) => definition))) return;
  const to = withoutObjects(from, new Set(defaults.map(idOf)));
  const steps = await database.inspect(async (session) => writer.write({ from, to, session, isRollback: false }));
  for (const sql of steps.flatMap(({ statements }) => statements)) {
    await database.run({ sql, role: "ordinary", line: 1, column: 1 });
  }
}

async function statementsOf(
  files: readonly SourceFile[],
  { engine, reading, onEvent }: ReplayPlan,
): Promise<DesiredStatement[]> {
  const warn = (message: string): void => onEvent?.({ type: "warning", message });
  return desiredStatements(files, engine, await schemaToolsOf(engine), { historyTable: reading.historyTable, warn });
}
