import { HistoryError } from "../errors.ts";
import { explainPartial } from "../history/partial.ts";
import { type ProjectState, pendingMigrations } from "../history/status.ts";
import { Migration } from "../migrations/migration.ts";
import type { SourceFile } from "../migrations/source-file.ts";
import type { Plan } from "../plan/plan.ts";
import { count } from "../text.ts";
import { type MigrationResult, noCallbacks } from "./events.ts";
import { execute, type RunOptions } from "./execute.ts";
import type { Workspace } from "./workspace.ts";

export type SeedOptions = Pick<RunOptions, "dryRun" | "signal">;

/** Runs plain SQL files and records nothing. They are the sections of one migration, so they share its transaction. */
export function runSeeds(
  workspace: Workspace,
  files: readonly SourceFile[],
  options: SeedOptions,
): Promise<MigrationResult[]> {
  const parts = files.map((file) => ({ file, direction: "migrate" as const }));
  const migration = Migration.fromParts("seeds", workspace.context.flavor, parts, "The seed data");
  const plan = (project: ProjectState): Plan => {
    for (const partial of project.snapshot.partial.values()) {
      const { message, hint } = explainPartial(partial, project);
      throw new HistoryError(message, { hint });
    }
    const pending = pendingMigrations(project).length;
    const warnings = pending > 0 ? [`The database is ${count(pending, "migration")} behind the files.`] : [];
    return { migrations: [{ migration, direction: "migrate" }], warnings };
  };
  // Seeding starts no history, so another tool's history is no reason to stop.
  return execute(workspace, noCallbacks(), { ...options, plan, record: false, force: true });
}
