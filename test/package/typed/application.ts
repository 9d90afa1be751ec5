import { Context, connect, DriftError, type MigrationResult, Migrator } from "drift-migrate";
import { embed } from "drift-migrate/embed";

export async function migrate(url: string, signal: AbortSignal): Promise<string[]> {
  await using db = await connect(url);
  const migrator = new Migrator(db, Context.fromSources(embed("database/migrations")), { strict: true });
  try {
    const results: MigrationResult[] = await migrator.apply({ signal });
    return [...(await migrator.appliedIds()), String(results.length)];
  } catch (error) {
    return error instanceof DriftError && error.hint ? [error.hint] : [];
  }
}

export function misuse(migrator: Migrator): void {
  // @ts-expect-error The types are real, and not `any`.
  migrator.apply({ steps: "two" });
}
