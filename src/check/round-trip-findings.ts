// Builds the findings about a migration's failure and its rollback.

import { RefusedError } from "../database/refusal.ts";
import { accepting } from "../database/scratch-tools.ts";
import { ConnectionError, DatabaseError, MigrationError, messageOf, type SourceLocation } from "../errors.ts";
import type { Migration } from "../migrations/migration.ts";
import { MigrationFailedError } from "../run/failure.ts";
import type { Difference } from "../schema/compare.ts";
import { count, list } from "../text.ts";
import type { Finding, Place, Rule } from "./findings.ts";

export interface RunFailure {
  readonly location: SourceLocation;
  readonly reason: string;
  readonly hint: string | undefined;
  /** Some of its work may be in the database. */
  readonly leftWork: boolean;
}

/** Describes an error that the migration caused. Any other error is thrown again and ends the check. */
export function failureOf(error: unknown): RunFailure {
  if (error instanceof MigrationError && !(error instanceof RefusedError)) {
    const reason = error.message.replace(/^.*?:\d+(:\d+)?: /, "");
    return { location: error.location, reason, hint: error.hint, leftWork: false };
  }
  if (!(error instanceof MigrationFailedError)) throw error;
  const { cause, location, outcome } = error;
  if (cause instanceof ConnectionError) throw cause;
  const { detail, hint } = cause instanceof DatabaseError ? cause : { detail: undefined, hint: undefined };
  return {
    location,
    reason: [messageOf(cause), detail].filter(Boolean).join("\n"),
    hint,
    leftWork: outcome !== "undone",
  };
}

export function failed(rule: Rule, what: string, { location, reason, hint }: RunFailure, fix: string): Finding {
  return { rule, file: location.file, line: location.line ?? 1, message: `${what}: ${reason}`, fix: hint ?? fix };
}

export function noRollback({ path }: Migration): Finding {
  const rule = "rollback-missing";
  const fix = `Add one, which may be empty if the schema does not change, or ${accepting(rule)}.`;
  return { rule, file: path, line: 1, message: "The migration has no rollback.", fix };
}

export function emptyRollback(changes: readonly Difference[], place: Place): Finding {
  const rule = "rollback-missing";
  const message = `The rollback is empty, but the migration changes ${list(changes.map(({ kind, name }) => `${kind} ${name}`))}.`;
  return { rule, ...place, message, fix: `Write the statements that undo it, or ${accepting(rule)}.` };
}

export function incompleteRollback(leftovers: readonly Difference[], place: Place): Finding {
  const rule = "rollback-incomplete";
  const words = { extra: "is left behind", missing: "is not restored", changed: "is not as it was" };
  const lines = [
    `After the rollback, the schema differs in ${count(leftovers.length, "object")} from what it was before the migration.`,
    ...leftovers.flatMap(({ change, kind, name, diff }) => [`${kind} ${name} ${words[change]}`, diff]),
  ];
  const fix = `Make the rollback restore the lines marked - and remove those marked +, or ${accepting(rule)}.`;
  return { rule, ...place, message: lines.filter(Boolean).join("\n"), fix };
}
