// Prepares the scratch database's schema and the target's for comparing.

import { schemaToolsOf } from "../database/schema-tools.ts";
import { compareSchemas } from "../schema/compare.ts";
import { idOf, type Schema, type SchemaObject } from "../schema/objects.ts";
import { orderObjects } from "../schema/order.ts";
import type { Rehearsal } from "./rehearsal.ts";

/** Returns what the migrations give and what the target has, without the platform's objects and in one spelling. */
export async function comparableSchemas(rehearsal: Rehearsal, live: Schema): Promise<[Schema, Schema]> {
  const { database, info } = rehearsal;
  const whole = await database.schema();
  let [expected, actual] = [whole, live];
  const ofProject = (): [Schema, Schema] => [
    rehearsal.withoutSetup(expected, whole),
    rehearsal.withoutSetup(actual, whole),
  ];
  if (info.target === undefined && !database.redirected) return ofProject();

  const changed = (): string[] =>
    compareSchemas(...ofProject()).flatMap((each) => (each.change === "changed" ? [idOf(each)] : []));
  actual = await respell(rehearsal, actual, changed());
  // Loading a printed definition can itself change how it is printed, so the other side may need it too.
  expected = await respell(rehearsal, expected, changed());
  return ofProject();
}

/**
 * Two versions of a server may print the same definition differently, so this loads the given objects into the
 * scratch server and reads them back. One that does not load stays as it is.
 */
async function respell(rehearsal: Rehearsal, schema: Schema, ids: readonly string[]): Promise<Schema> {
  if (ids.length === 0) return schema;
  const tools = await schemaToolsOf(rehearsal.engine);
  const byId = new Map(schema.objects.map((object) => [idOf(object), object]));
  // The server does not record which casts an object uses.
  const needed = new Set([...ids, ...schema.objects.filter(({ kind }) => kind === "cast").map(idOf)]);
  for (const id of needed) {
    const { dependencies = [], indirectDependencies = [], parts = [] } = byId.get(id) ?? {};
    for (const dependency of [...dependencies, ...indirectDependencies, ...parts.flatMap((part) => part.dependencies)])
      needed.add(dependency);
  }
  const { objects } = orderObjects(schema.objects.filter((object) => needed.has(idOf(object))));

  const failed = new Set<string | undefined>();
  const loaded = await rehearsal.onEmptyDatabase(async (database) => {
    await database.attempt(tools.preamble);
    for (const { name, table, settings, definition } of objects) {
      const statements = [...Object.values({ ...tools.settings, ...settings }), ...definition];
      // An object that loads only in part could hide the very difference that it has.
      if (!(await database.attempt(statements))) failed.add(name).add(table);
    }
    return database.schema();
  });

  const respelled = new Map(loaded.objects.map((object) => [idOf(object), object]));
  const replace = (object: SchemaObject): SchemaObject =>
    (ids.includes(idOf(object)) && !failed.has(object.name) && respelled.get(idOf(object))) || object;
  return { ...schema, objects: schema.objects.map(replace) };
}
