import type { Activity } from "../database/activity.ts";
import type { Notice } from "../database/engine.ts";
import type { Direction } from "../flavors/flavor.ts";
import type { Migration } from "../migrations/migration.ts";

/** One migration that ran, or in a dry run would have. */
export interface MigrationResult {
  readonly migration: Migration;
  readonly direction: Direction;
  readonly durationMs: number;
  readonly rowsAffected: number;
  readonly lastInsertId?: string | undefined;
  /** In a dry run, the statements that would be sent, with placeholders in place of variables' values. */
  readonly sql?: string;
}

interface About {
  readonly migration: Migration;
  readonly direction: Direction;
}

/** What a run reports as it goes. Statements count from 1. Later releases may add types. */
export type MigratorEvent =
  | ({ readonly type: "started"; readonly resumedAt: number | undefined; readonly total: number } & About)
  | ({ readonly type: "statement"; readonly number: number; readonly total: number } & About)
  /** Sent once the migration is committed. In a batch that is after all of them have started. */
  | ({ readonly type: "finished" } & MigrationResult)
  /** A table lock was not granted in time. */
  | ({ readonly type: "retrying"; readonly attempt: number; readonly retries: number } & About)
  /** The statement in flight waits for another session, or no longer does. */
  | { readonly type: "blocked"; readonly blocker: string | undefined }
  /** What a slow statement is doing has changed. It has neither member once there is nothing more to say. */
  | ({ readonly type: "activity" } & Activity)
  /** Another runner has the migration lock. */
  | { readonly type: "waiting"; readonly holder: string | undefined }
  | ({ readonly type: "notice"; readonly file: string; readonly line: number | undefined } & Notice)
  | { readonly type: "warning"; readonly message: string };

export type Emit = (event: MigratorEvent) => void;

/** Runs inside the migration's transaction, where it has one. Throwing fails the migration. */
export type BeforeCallback = (id: string) => unknown;
/** Runs once the history has changed, and before the commit. */
export type AfterCallback = (id: string, durationMs: number) => unknown;

export type Callbacks = Readonly<Record<Direction, { before: BeforeCallback[]; after: AfterCallback[] }>>;

export function hasAny({ before, after }: Callbacks[Direction]): boolean {
  return before.length + after.length > 0;
}

export function noCallbacks(): Callbacks {
  return { migrate: { before: [], after: [] }, rollback: { before: [], after: [] } };
}
