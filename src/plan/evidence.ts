// Reads what the catalog shows. Everything here is pure: the caller asks the database for the fingerprints.

import { ABSENT, UNKNOWN_OBJECT } from "../database/engine.ts";
import { keySet } from "../sql/cursor.ts";
import { describeStatement, nameAsWritten } from "../sql/describe.ts";
import type { Dialect, Statement } from "../sql/dialect.ts";
import { effectsOf, keyOf, lastPart, type ObjectEffect, partsOf } from "../sql/effects.ts";
import type { Evidence } from "./resume.ts";

/** After one of these that Drift cannot follow, any object may be gone, or a name may mean another. */
const MAY_REMOVE = keySet("ABORT ALTER BEGIN CALL DETACH DO DROP EXCHANGE EXECUTE IF RENAME ROLLBACK USE");

export function objectName({ kind, name, table }: ObjectEffect): string {
  return `the ${kind} ${nameAsWritten(name)}${table ? ` of ${nameAsWritten(table)}` : ""}`;
}

/**
 * Compares the objects that a statement names, from before it was sent and now. That an object exists proves nothing
 * unless it is known not to have existed before.
 *
 * @param before Undefined if nobody recorded it.
 */
export function weigh(
  effects: readonly ObjectEffect[],
  before: readonly string[] | undefined,
  now: readonly string[],
): Evidence | undefined {
  if ([...now, ...(before ?? [])].includes(UNKNOWN_OBJECT)) return undefined;
  const objects = effects.map((effect, index) => ({ effect, was: before?.[index], is: now[index] }));
  const isAsWanted = (effect: ObjectEffect, fingerprint: string | undefined): boolean =>
    (fingerprint === ABSENT) === (effect.change === "drop");
  const telling = objects.filter(
    ({ effect, was }) => effect.change !== "alter" && (was === undefined || !isAsWanted(effect, was)),
  );
  const [first] = telling;

  if (first) {
    const reached = telling.filter(({ effect, is }) => isAsWanted(effect, is)).length;
    const [object, isCreated] = [objectName(first.effect), first.effect.change === "create"];
    if (reached === 0) return didNot(`${object} ${isCreated ? "is not there" : "is still there"}`);
    if (reached < telling.length || !before) return undefined;
    return did(isCreated ? `${object} is there, and was not before` : `${object} was there before, and is gone`);
  }
  if (!before || !objects[0]) return undefined;
  const changed = objects.find(({ effect, was, is }) => effect.change === "alter" && was !== is);
  if (changed?.is === ABSENT) return undefined;
  return changed
    ? did(`${objectName(changed.effect)} has changed`)
    : didNot(`${objectName(objects[0].effect)} is as it was`);
}

function did(fact: string): Evidence {
  return { tookEffect: true, reason: `which took effect: ${fact}` };
}

function didNot(fact: string): Evidence {
  return { tookEffect: false, reason: `which did not take effect: ${fact}` };
}

/** The objects that these statements created, and that none of the later ones may have removed. */
export function objectsMadeBy(
  statements: readonly Statement[],
  dialect: Dialect,
): { effect: ObjectEffect; index: number }[] {
  const made = new Map<string, { effect: ObjectEffect; index: number }>();
  const temporary = new Set<string | undefined>();
  for (const [index, whole] of statements.entries()) {
    for (const statement of partsOf(whole, dialect)) {
      const { sql, role } = statement;
      const { verb, names, modifiers } = describeStatement(dialect.tokens(sql));
      if (modifiers.has("TEMP") || modifiers.has("TEMPORARY")) temporary.add(lastPart(names[0]));
      const effects = effectsOf(statement, dialect);
      const changesNames = role === "session" && /search_path|\b(role|schema|authorization|all)\b/i.test(sql);
      const isOpaque =
        !effects && role !== "begin" && (MAY_REMOVE.has(verb) || statement.unsplit) && !modifiers.has("TEMPORARY");
      if (changesNames || isOpaque || (verb !== "CREATE" && /\bcascade\s*(,|$)/i.test(sql) && /\bdrop\b/i.test(sql)))
        made.clear();

      for (const effect of effects ?? []) {
        const drops =
          effect.change === "drop" ||
          (effect.change === "alter" && verb !== "CREATE" && /\b(drop|rename)\b/i.test(sql));
        if (drops) for (const [key, earlier] of made) if (goesWith(earlier.effect, effect)) made.delete(key);
      }
      // A partition goes with its parent, and a table that may have existed says nothing about its indexes.
      for (const effect of /\bpartition\s+of\b/i.test(sql) ? [] : (effects ?? [])) {
        const isTemporary = temporary.has(lastPart(effect.table ?? effect.name));
        if (effect.change === "create" && !isTemporary) made.set(keyOf(effect), { effect, index });
      }
    }
  }
  return [...made.values()];
}

/** Whether an object may go when another is dropped, or altered by a clause that drops something. */
function goesWith(object: ObjectEffect, dropped: ObjectEffect): boolean {
  if (dropped.kind === "schema" || dropped.kind === "database") return true;
  const isItself = object.kind === dropped.kind && lastPart(object.name) === lastPart(dropped.name);
  if (isItself) return dropped.change === "drop" || dropped.kind !== "table";
  if (dropped.kind === "table" && dropped.change === "drop") return lastPart(object.table) === lastPart(dropped.name);
  return (
    object.kind === "index" &&
    dropped.kind !== "index" &&
    lastPart(object.table) === lastPart(dropped.table ?? dropped.name)
  );
}
