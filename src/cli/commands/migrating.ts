import { createDatabase } from "../../connect.ts";
import type { Job } from "../job.ts";
import { MIGRATE, oneOrAll, ROLLBACK, runMigrations } from "../migrating.ts";

/** The commands that run migrations. They differ only in what they choose, and in which direction. */
export const ACTIONS = {
  migrate: (job) => runMigrations(job, MIGRATE),
  rollback: (job) => runMigrations(job, ROLLBACK),
  redo: (job) => runMigrations(job, { ...ROLLBACK, run: (migrator, options) => migrator.redo(options) }),
  reset: (job) => runMigrations(job, { ...ROLLBACK, allowsNothing: true }, { steps: Number.POSITIVE_INFINITY }),
  apply: (job) => runMigrations(job, MIGRATE, oneOrAll(job)),
  reverse: (job) => runMigrations(job, { ...ROLLBACK, allowsNothing: true }, oneOrAll(job)),
  up: (job) => runMigrations(job, { ...MIGRATE, create: () => create(job) }),
  down(job) {
    const { to, only, steps } = job.settings.flags;
    return runMigrations(job, ROLLBACK, to === undefined && !only ? { steps: steps ?? 1 } : {});
  },
} satisfies Record<string, (job: Job) => Promise<void>>;

async function create(job: Job): Promise<void> {
  const { url, options, name } = await job.target();
  if (await createDatabase(url, { ...options, ...job.queueOptions })) job.output.print(`Creating: ${name}`);
}
