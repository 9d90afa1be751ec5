import type { Finding, Warning } from "../check/findings.ts";
import type { NewFile } from "../migrations/create.ts";
import type { Difference } from "../schema/compare.ts";
import type { DiffOptions } from "../scratch/replay-plan.ts";
import type { RenameQuestion } from "./renames.ts";

export interface GenerateOptions extends Omit<DiffOptions, "force"> {
  /** The name of the new migration. */
  readonly name?: string | undefined;
  /** Where it is written. By default that is the context's first folder. */
  readonly folder?: string | undefined;
  /** The desired schema: a SQL file, or a folder of them. By default it is `schema` beside the migrations folder. */
  readonly from?: string | undefined;
  /** Takes the migrator's database as the desired schema. */
  readonly fromDatabase?: boolean | undefined;
  /** Such as `people=users` and `users.name=full_name`. */
  readonly renames?: readonly string[] | undefined;
  /** Decides about each possible rename that `renames` leaves open. Without it, such a change is refused. */
  readonly isRename?: ((question: RenameQuestion) => boolean | Promise<boolean>) | undefined;
  /** Drops and adds what may be a rename. */
  readonly force?: boolean | undefined;
  /** Returns the files, and does not write them. */
  readonly dryRun?: boolean | undefined;
  /** Only returns the differences. */
  readonly check?: boolean | undefined;
  /** Fills the empty rollback of the migration with this id instead, or of the last one. */
  readonly rollback?: string | true | undefined;
}

export interface GenerateResult {
  /** In running order. Empty if there is nothing to change. */
  readonly files: readonly NewFile[];
  /** How the desired schema (`+`) differs from what the migrations give (`-`). */
  readonly differences: readonly Difference[];
  /** What `check` finds in the files, warnings included. */
  readonly findings: readonly (Finding | Warning)[];
}
