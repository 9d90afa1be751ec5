// Alters enums, domains and composite types in place, where the server can.

import type { ComparedObject } from "../../../schema/changes.ts";
import { firstList } from "../../../schema/stored-sql.ts";
import { postgres } from "../../../sql/postgres.ts";
import { present, words } from "../schema/text.ts";
import { NAME, QUALIFIED } from "./names.ts";
import type { Piece } from "./pieces.ts";
import { changeSettings } from "./settings.ts";

const TYPE = new RegExp(`^CREATE TYPE ${QUALIFIED} AS (ENUM |RANGE )?\\(`);
const DOMAIN = new RegExp(
  `^CREATE DOMAIN ${QUALIFIED} AS (.*?)(?: DEFAULT (.*?))?( NOT NULL)?((?:\\n    CONSTRAINT .*)?)$`,
  "s",
);

function itemsOf(
  { definition: [sql = ""] = [] }: ComparedObject,
  form: "ENUM " | undefined,
): readonly string[] | undefined {
  const match = TYPE.exec(sql);
  return match && match[1] === form ? (firstList(sql, postgres.tokens(sql))?.items ?? []).filter(Boolean) : undefined;
}

/** Returns an enum's values without quotes. */
export function valuesOf(object: ComparedObject): string[] | undefined {
  return itemsOf(object, "ENUM ")?.map((literal) => [...postgres.tokens(literal)][0]?.value ?? "");
}

/** Returns undefined if the type must be replaced. An enum can only gain values, and keeps their order. */
export function alterType(before: Piece, after: Piece): string[] | undefined {
  if (before.kind === "domain") return alterDomain(before, after);
  const settings = changeSettings(before.definition.slice(1), after.definition.slice(1));
  if (before.definition[0] === after.definition[0]) return settings;
  const changes = addValues(before, after) ?? alterAttributes(before, after);
  return changes && [...changes, ...settings];
}

function addValues(before: Piece, after: Piece): string[] | undefined {
  const [was, is] = [itemsOf(before, "ENUM "), itemsOf(after, "ENUM ")];
  if (!was || !is || is.filter((value) => was.includes(value)).join() !== was.join()) return undefined;
  return is.flatMap((value, index) => {
    const next = is.slice(index).find((each) => was.includes(each));
    return was.includes(value) ? [] : [words(`ALTER TYPE ${after.name} ADD VALUE ${value}`, next && `BEFORE ${next}`)];
  });
}

function nameOf(attribute: string): string {
  return new RegExp(`^${NAME}`).exec(attribute)?.[0] ?? "";
}

/** Returns the types of a composite type's attributes, by their quoted names. */
export function attributesOf(object: ComparedObject): Map<string, string> | undefined {
  const typeOf = (attribute: string): string =>
    attribute.slice(nameOf(attribute).length + 1).replace(/ COLLATE .*/s, "");
  const items = itemsOf(object, undefined);
  return items && new Map(items.map((attribute) => [nameOf(attribute), typeOf(attribute)]));
}

/** A new attribute can only come last. */
function alterAttributes(before: Piece, after: Piece): string[] | undefined {
  const [was, is] = [itemsOf(before, undefined), itemsOf(after, undefined)];
  if (!was || !is) return undefined;
  const kept = was.filter((attribute) => is.map(nameOf).includes(nameOf(attribute)));
  if (kept.some((attribute, index) => attribute !== is[index])) return undefined;
  return [
    ...was
      .filter((each) => !kept.includes(each))
      .map((each) => `ALTER TYPE ${after.name} DROP ATTRIBUTE ${nameOf(each)}`),
    ...is.slice(kept.length).map((attribute) => `ALTER TYPE ${after.name} ADD ATTRIBUTE ${attribute}`),
  ];
}

export function parseDomain({ name, definition: [create = "", ...rest] }: Pick<Piece, "name" | "definition">): {
  type: string;
  fallback: string | undefined;
  notNull: boolean;
  checks: string[];
  settings: string[];
} {
  const [, type = "", fallback, notNull, inline = ""] = DOMAIN.exec(create) ?? [];
  const adding = `ALTER DOMAIN ${name} ADD `;
  const checks = inline.split(/\n {4}(?=CONSTRAINT )/).filter(Boolean);
  return {
    type,
    fallback,
    notNull: notNull !== undefined,
    checks: [...checks, ...rest.flatMap((sql) => (sql.startsWith(adding) ? [sql.slice(adding.length)] : []))],
    settings: rest.filter((sql) => !sql.startsWith(adding)),
  };
}

function alterDomain(before: Piece, after: Piece): string[] | undefined {
  const [was, is] = [parseDomain(before), parseDomain(after)];
  if (was.type !== is.type) return undefined;
  const dropped = was.checks.filter((check) => !is.checks.includes(check));
  const labels = dropped.map((check) => new RegExp(`^CONSTRAINT ${NAME}`).exec(check)?.[0]);
  const actions = present(
    ...labels.map((label) => `DROP ${label}`),
    was.fallback !== is.fallback && (is.fallback === undefined ? "DROP DEFAULT" : `SET DEFAULT ${is.fallback}`),
    was.notNull !== is.notNull && (is.notNull ? "SET NOT NULL" : "DROP NOT NULL"),
    ...is.checks.map((check) => !was.checks.includes(check) && `ADD ${check}`),
  );
  const remaining = was.settings.filter((sql) => !labels.some((label) => sql.startsWith(`COMMENT ON ${label} ON `)));
  return [
    ...actions.map((action) => `ALTER DOMAIN ${after.name} ${action}`),
    ...changeSettings(remaining, is.settings),
  ];
}
