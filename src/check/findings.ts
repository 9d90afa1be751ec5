import { basename, resolve } from "node:path";
import { accepting } from "../database/scratch-tools.ts";
import type { Migration } from "../migrations/migration.ts";
import type { BaseChange } from "../scratch/git-base.ts";
import type { Dialect } from "../sql/dialect.ts";
import { closest, list } from "../text.ts";

export const RULES = [
  "migrate-fails",
  "rollback-fails",
  "rollback-missing",
  "rollback-incomplete",
  "data-loss",
  "fails-on-rows",
  "table-rewrite",
  "blocking-lock",
  "migration-edited",
  "migration-deleted",
] as const;

/** These depend on rows or code that a rehearsal cannot see, so they do not fail a check. */
export const WARNING_RULES = ["breaking-change", "depends-on-rows", "no-lock-timeout"] as const;

/** Allowing this has a new migration's refused statements treated like an old one's. */
export const OUTSIDE_DATABASE = "outside-database";

const ALLOWABLE: readonly string[] = [...RULES, ...WARNING_RULES, OUTSIDE_DATABASE];

export type Rule = (typeof RULES)[number];

export interface Place {
  readonly file: string;
  readonly line: number;
}

export interface Finding extends Place {
  readonly rule: Rule;
  /** What was observed. Lines after the first hold the engine's detail, or a diff. */
  readonly message: string;
  /** A safer way to make the change. */
  readonly fix: string;
}

export interface Warning extends Omit<Finding, "rule"> {
  readonly rule: (typeof WARNING_RULES)[number];
}

/** Returns a warning if a `drift:allow` names a rule that does not exist. */
export function unknownRules(migration: Migration, dialect: Dialect): string | undefined {
  const unknown = migration.script(dialect).allowed.filter((name) => !ALLOWABLE.includes(name));
  const [first] = unknown;
  if (first === undefined) return undefined;
  const meant = closest(first, ALLOWABLE, 3);
  const named = list(unknown.map((name) => `"${name}"`));
  const help = meant ? `Did you mean "${meant}"?` : `The rules are ${list(ALLOWABLE, ALLOWABLE.length)}.`;
  return `${migration.path}: drift:allow names ${first === "" ? "no rule" : `${named}, and there is no such rule`}. ${help}`;
}

export function changedSinceBase({ path, current, tookItsId }: BaseChange, ref: string, dialect: Dialect): Finding[] {
  if (!current) {
    const message = `This migration is in ${ref}, and was deleted. Databases that have applied it keep its changes.`;
    const fix = "Restore the file, and undo its work in a new migration. If you deleted it on purpose, pass --force.";
    return [{ rule: "migration-deleted", file: path, line: 1, message, fix }];
  }
  const rule = "migration-edited";
  const place = { rule, file: current.path, line: 1 } as const;
  if (current.script(dialect).allowed.includes(rule)) return [];
  if (resolve(current.path) !== resolve(path) && tookItsId) {
    const message = `${ref} has another migration with this id, ${basename(path)}. Databases that have applied it will not run this one.`;
    return [{ ...place, message, fix: "Give this migration a new id." }];
  }
  const message = `This migration is in ${ref}, and was edited. Databases that have applied it will not run it again.`;
  return [
    { ...place, message, fix: `Restore the file and make the change in a new migration, or ${accepting(rule)}.` },
  ];
}
