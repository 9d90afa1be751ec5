// The desired schema comes from files or from the database. Either way it is loaded into a scratch database and read
// there, so that the same server spells both sides.

import { readSchema, schemaToolsOf } from "../database/schema-tools.ts";
import { type DatabaseError, HistoryError, SettingsError } from "../errors.ts";
import { pendingMigrations } from "../history/status.ts";
import { SourceFile } from "../migrations/source-file.ts";
import type { Workspace } from "../run/workspace.ts";
import { migratedObjects, type Schema } from "../schema/objects.ts";
import { orderObjects } from "../schema/order.ts";
import { writeObjects } from "../schema-file/write.ts";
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
  setsOwner,
} from "./desired.ts";
import type { GenerateOptions } from "./options.ts";
import { isPrivileges, madeByRepeatables } from "./scope.ts";

export interface Goal {
  /** Its statements, as far as they are known beforehand. The scratch database's guard must see them. */
  readonly known: readonly Statement[];
  /** It says what the privileges are. Otherwise they stay as the migrations have them. */
  readonly hasPrivileges: boolean;
  /** Objects that it has and that no statement can create. */
  readonly unsupported: Schema["unsupported"];
  statements(rehearsal: Rehearsal): Promise<readonly DesiredStatement[]>;
}

export async function goalFromFiles(path: string, plan: ReplayPlan, { privileges }: GenerateOptions): Promise<Goal> {
  const all = await statementsOf(desiredFiles(path), plan);
  const hasPrivileges = Boolean(privileges) || all.some(isGrant);
  const statements = hasPrivileges ? all : all.filter((each) => !setsOwner(each));
  const known = statements.map(({ statement }) => statement);
  return { known, hasPrivileges, unsupported: [], statements: async () => statements };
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
  { context, scratchSetup, onEvent }: ReplayPlan,
): Promise<{ schema: Schema; repeated: string[] }> {
  const [statements, tools] = [await goal.statements(rehearsal), await schemaToolsOf(rehearsal.engine)];
  const missingOwners = new Set<string>();
  const mayFail = (statement: DesiredStatement, { message }: DatabaseError): boolean => {
    // A dump names the owner of every object, and repeats what the platform provides.
    if (!setsOwner(statement) || !/^role .* does not exist/.test(message)) {
      return scratchSetup !== undefined && /already exists|^multiple primary keys/.test(message);
    }
    missingOwners.add(message);
    return true;
  };
  return rehearsal.onFreshDatabase(async (database) => {
    await new DesiredLoader(database, rehearsal.engine, tools).load(statements, mayFail);
    for (const reason of missingOwners) {
      onEvent?.({ type: "warning", message: `An owner in the desired schema is left out, because the ${reason}.` });
    }
    const repeated = await madeByRepeatables(database, context);
    const schema = await database.schema();
    return { schema: { ...schema, unsupported: [...schema.unsupported, ...goal.unsupported] }, repeated };
  });
}

async function statementsOf(
  files: readonly SourceFile[],
  { engine, reading, onEvent }: ReplayPlan,
): Promise<DesiredStatement[]> {
  const warn = (message: string): void => onEvent?.({ type: "warning", message });
  return desiredStatements(files, engine, await schemaToolsOf(engine), { historyTable: reading.historyTable, warn });
}
