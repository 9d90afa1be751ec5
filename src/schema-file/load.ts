import { existsSync } from "node:fs";
import { cancellable } from "../database/connection.ts";
import { type SchemaTools, schemaToolsOf } from "../database/schema-tools.ts";
import { DatabaseError, HistoryError, MigrationError } from "../errors.ts";
import { withoutOwnObjects } from "../history/own-objects.ts";
import { forgetRepeatables } from "../history/repeatables.ts";
import { forgetRollback } from "../history/rollbacks.ts";
import { SourceFile } from "../migrations/source-file.ts";
import { throwIfInterrupted } from "../pause.ts";
import type { Workspace } from "../run/workspace.ts";
import type { Statement } from "../sql/dialect.ts";
import { count } from "../text.ts";
import { withJoinedHistory } from "./history-rows.ts";
import { SchemaLoadError, START_EMPTY } from "./load-error.ts";

export interface LoadOptions {
  readonly signal?: AbortSignal | undefined;
}

/** Restores a schema file and its history, whichever program wrote it. Returns the ids that are then applied. */
export async function loadSchema(workspace: Workspace, path: string, { signal }: LoadOptions = {}): Promise<string[]> {
  const { session, history, options, warn } = workspace;
  const tools = await schemaToolsOf(session.engine);
  if (!existsSync(path)) {
    const hint = 'Write it with "drift dump", or name another with --schema-file.';
    throw new MigrationError("The file does not exist.", { file: path }, { hint });
  }
  const file = new SourceFile(path);
  const written = file.split<never>(session.engine.dialect);
  const leftOut = withoutOwnObjects(written, session.engine, { tables: [], schema: false });
  const wanted = withJoinedHistory(
    written.filter((statement) => !leftOut.has(statement)),
    file.text,
  );
  const adapted = tools.adapt?.(wanted) ?? wanted;
  const atomic =
    session.engine.transactions === "everything" &&
    options.transaction !== "none" &&
    !adapted.some(({ role }) => role === "standalone" || role === "control");
  const statements = atomic ? adapted.filter(({ role }) => role !== "begin" && role !== "commit") : adapted;

  return workspace.locked(signal, async () => {
    const stale = await requireEmptyHistory(workspace);
    let done = 0;
    let running: Statement | undefined;
    try {
      if (atomic) await session.begin(statements);
      await clearHistory(workspace, tools, stale);
      for (const statement of statements) {
        running = statement;
        throwIfInterrupted(signal);
        await cancellable(session, signal, () => session.run(statement));
        if (running.role !== "session") done++;
      }
      running = undefined;
      await session.reset();
      if (session.inTransaction) await session.commit();
    } catch (error) {
      // If these fail the session is gone, and the first error says why.
      await session.rollback().catch(() => undefined);
      await session.reset().catch(() => undefined);
      const offset = error instanceof DatabaseError && running && written.includes(running) ? error.offset : undefined;
      throw new SchemaLoadError(error, running ? file.locateIn(running, offset) : { file: path }, atomic ? 0 : done);
    }

    const applied = [...(await history.read(true)).applied.keys()];
    if (applied.length === 0 && workspace.context.ids.length > 0) {
      warn(`${path} records no applied migration, so all of them are pending.`);
    }
    return applied;
  });
}

/** Returns the ids of the journal rows that are left over. */
async function requireEmptyHistory({ history }: Workspace): Promise<string[]> {
  const { applied, partial, stale } = await history.read();
  const recorded = new Set([...applied.keys(), ...partial.keys()]).size;
  if (!history.exists || recorded === 0) return [...stale.keys()];
  throw new HistoryError(`This database already records ${count(recorded, "migration")}, so nothing was loaded.`, {
    hint: START_EMPTY,
  });
}

/** Drops the history table, which the file creates, and removes its rows from the journal. */
async function clearHistory({ session, history }: Workspace, tools: SchemaTools, stale: string[]): Promise<void> {
  const { journal } = history;
  const removals = stale.flatMap((id) => [journal.remove(id), forgetRollback(journal, id)]);
  if (stale.length > 0) await session.tables.write([...removals, forgetRepeatables(journal)]);
  if (!history.exists) return;
  const options = (await tools.dropOptions?.(session)) ?? "";
  await session.exec(`DROP TABLE ${await tools.quoteTable(session, history.table.name)}${options}`);
}
