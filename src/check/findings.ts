import type { Migration } from "../migrations/migration.ts";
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
] as const;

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

/** Returns a warning if a `drift:allow` names a rule that does not exist. */
export function unknownRules(migration: Migration, dialect: Dialect): string | undefined {
  const unknown = migration.script(dialect).allowed.filter((name) => !RULES.some((rule) => rule === name));
  const [first] = unknown;
  if (first === undefined) return undefined;
  const meant = closest(first, RULES, 3);
  const named = list(unknown.map((name) => `"${name}"`));
  const help = meant ? `Did you mean "${meant}"?` : `The rules are ${list(RULES, RULES.length)}.`;
  return `${migration.path}: drift:allow names ${first === "" ? "no rule" : `${named}, and there is no such rule`}. ${help}`;
}
