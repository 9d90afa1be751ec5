// The server records no dependencies for a routine's body. It still reads the body, and fails on a missing table, when it
// creates an index, a generated column or a constraint that calls the routine.

import { groupBy } from "../../../lists.ts";
import { idOf, type SchemaObject } from "../../../schema/objects.ts";
import { postgres } from "../../../sql/postgres.ts";
import { isName } from "../../../sql/tokens.ts";
import { splitName } from "./text.ts";

const CALLERS = /^(index|table|foreign table|domain)$/;
const CALLABLE = /^(function|aggregate|operator) /;
const NAMED_IN_BODIES = /^(function|aggregate|type|domain|sequence|(foreign )?table|(materialized )?view)$/;
/** The server inlines a function in SQL, and runs an immutable one that has constant arguments. */
const READ_EARLY = /^ (LANGUAGE sql$|IMMUTABLE\b)/m;

/** Gives each object that calls a routine the objects that its body mentions. A name may match more than was meant. */
export function withBodyDependencies(objects: readonly SchemaObject[]): SchemaObject[] {
  const byId = new Map(objects.map((object) => [idOf(object), object]));
  let byName: Map<string, SchemaObject[]> | undefined;
  const mentions = new Map<string, string[]>();
  const mentionedBy = (id: string): string[] => {
    byName ??= groupBy(
      objects.filter(({ kind }) => NAMED_IN_BODIES.test(kind)),
      (object) => splitName(object).name,
    );
    const { definition: [sql = ""] = [], dependencies = [] } = byId.get(id) ?? {};
    const ids = mentions.get(id) ?? namesInBody(sql).flatMap((name) => byName?.get(name)?.map(idOf) ?? []);
    mentions.set(id, ids);
    return [...ids, ...dependencies.filter((on) => CALLABLE.test(on))];
  };

  return objects.map((object) => {
    if (!CALLERS.test(object.kind)) return object;
    const called = [object, ...(object.parts ?? [])]
      .flatMap(({ dependencies }) => dependencies)
      .filter((id) => CALLABLE.test(id));
    if (called.length === 0) return object;
    const reached = new Set(called);
    for (const id of reached) if (CALLABLE.test(id)) for (const next of mentionedBy(id)) reached.add(next);
    return { ...object, indirectDependencies: [...reached].filter((id) => !called.includes(id)).sort() };
  });
}

function namesInBody(routine: string): string[] {
  if (!READ_EARLY.test(routine)) return [];
  const body = [...postgres.tokens(routine)].find(
    ({ kind }, index, tokens) => kind === "string" && tokens[index - 1]?.text === "AS",
  );
  // A name may also be in a string, as in 'public.users'::regclass.
  const names = [...postgres.tokens(body?.value ?? "")]
    .flatMap((token) =>
      token.kind === "string" && !/\s/.test(token.value) ? [...postgres.tokens(token.value)] : token,
    )
    .filter(isName);
  return [...new Set(names.map(({ kind, value }) => (kind === "word" ? value.toLowerCase() : value)))];
}
