// Decides whether the schema file may be rewritten after a command that did not ask for it.

import { schemaToolsOf } from "../database/schema-tools.ts";
import { DriftError } from "../errors.ts";
import { filenameOf, type ProjectState } from "../history/status.ts";
import { comparatorOf } from "../migrations/order.ts";
import type { Workspace } from "../run/workspace.ts";
import { list } from "../text.ts";
import { type FileHistory, implies, nameAtStart, readHistory } from "./history-rows.ts";

/** Throws if the file belongs to another history, or would gain the changes of a migration that has no file here. */
export async function requireOwnFile(workspace: Workspace, project: ProjectState, text: string): Promise<void> {
  const { session, history, context } = workspace;
  const { dialect } = session.engine;
  const recorded = readHistory(text, dialect);
  const seeds = history.format.portableRows([]).map((row) => String(Object.values(row)[0]));
  const ids = recorded?.ids.filter((id) => !seeds.includes(id)).map((id) => history.format.idOf?.(id) ?? id) ?? [];
  const missing = missingMigrations(workspace, project, ids);

  const table = await (await schemaToolsOf(session.engine)).quoteTable(session, history.table.name);
  const hint = 'Give this history a file of its own with --schema-file, or replace this one with "drift dump".';
  if (recorded && !isSameTable(recorded, nameAtStart([...dialect.tokens(table)]))) {
    throw new DriftError(`It belongs to the history in ${recorded.table.join(".")}, and this project uses another.`, {
      hint,
    });
  }
  if (ids.length > 0 && !ids.some((id) => context.byId.has(id) || project.snapshot.applied.has(id))) {
    throw new DriftError("It belongs to another history: this project has none of the migrations in it.", { hint });
  }
  if (missing.length === 0) return;
  const names = list(missing.map((id) => filenameOf(id, project)));
  throw new DriftError(`The database has the changes of ${names}, which the migrations folder does not have.`, {
    hint: '"drift dump --from-migrations" writes the file without them, and "drift dump" with them.',
  });
}

/** dbmate qualifies the name on some engines where Drift does not. */
function isSameTable({ table }: FileHistory, other: readonly string[]): boolean {
  return table.at(-1) === other.at(-1) && (table.length !== other.length || table[0] === other[0]);
}

/** An applied migration with no file does not count if the schema file has it: old files are often deleted. */
function missingMigrations(workspace: Workspace, { context, snapshot }: ProjectState, ids: string[]): string[] {
  const [first] = context.migrations;
  const compare = comparatorOf(context.flavor);
  const usable = ids.filter((id) => workspace.history.format.rejects(id) === undefined && /^\d+$/.test(id));
  const isInFile = (id: string): boolean =>
    ids.includes(id) ||
    (first !== undefined && compare({ id, filename: id }, first) < 0 && implies(workspace, usable, [id]));
  return [...snapshot.applied.keys(), ...snapshot.partial.keys()].filter(
    (id) => !context.byId.has(id) && !isInFile(id),
  );
}
