import { groupBy } from "../lists.ts";
import { compareObjects, idOf, type SchemaObject } from "./objects.ts";

export interface Ordered {
  /** Each object comes after its dependencies, and otherwise in order of kind and name. */
  readonly objects: readonly SchemaObject[];
  /** The objects that are in a cycle that cannot be broken, or depend on one. They come last. */
  readonly cyclicObjects: readonly SchemaObject[];
}

/** The result depends on the objects alone, not on the order in which they are given. */
export function orderObjects(given: readonly SchemaObject[]): Ordered {
  const objects = withIndirectDependencies(given);
  const whole = sortByDependencies(objects);
  if (whole.cyclicObjects.length === 0) return whole;
  const cyclicObjects = new Set(whole.cyclicObjects);
  return sortByDependencies([
    ...objects.filter((object) => !cyclicObjects.has(object)),
    ...breakCycles(whole.cyclicObjects),
  ]);
}

/** Makes each indirect dependency a direct one, unless it would close a cycle that no part can break. */
function withIndirectDependencies(objects: readonly SchemaObject[]): readonly SchemaObject[] {
  const callers = objects.filter(({ indirectDependencies }) => indirectDependencies?.length).sort(compareObjects);
  if (callers.length === 0) return objects;
  const graph = new Map(objects.map((object) => [idOf(object), object.dependencies]));
  for (const caller of callers) {
    const id = idOf(caller);
    const possible = caller.indirectDependencies?.filter((on) => !leadsTo(id, [on], graph)) ?? [];
    graph.set(id, [...caller.dependencies, ...possible]);
  }
  return objects.map((object) => ({ ...object, dependencies: graph.get(idOf(object)) ?? [] }));
}

function allDependencies({ dependencies, parts = [] }: SchemaObject): string[] {
  return [...dependencies, ...parts.flatMap((part) => part.dependencies)];
}

/** Always takes the first object that is ready. Indexes and triggers rank first, so they follow their table at once. */
function sortByDependencies(objects: readonly SchemaObject[]): Ordered {
  const ids = new Set(objects.map(idOf));
  const nodes = objects.toSorted(compareObjects).map((object, rank) => {
    const id = idOf(object);
    return { object, id, rank, awaited: new Set(allDependencies(object).filter((on) => on !== id && ids.has(on))) };
  });
  const edges = nodes.flatMap((node) => [...node.awaited].map((on) => ({ node, on })));
  const dependents = groupBy(edges, ({ on }) => on);

  const sorted: SchemaObject[] = [];
  const ready = nodes.filter(({ awaited }) => awaited.size === 0).reverse();
  for (let next = ready.pop(); next; next = ready.pop()) {
    sorted.push(next.object);
    for (const { node, on } of dependents.get(next.id) ?? []) {
      node.awaited.delete(on);
      if (node.awaited.size === 0) ready.splice(ready.findLastIndex(({ rank }) => rank > node.rank) + 1, 0, node);
    }
  }
  const cyclicObjects = nodes.filter(({ awaited }) => awaited.size > 0).map(({ object }) => object);
  return { objects: [...sorted, ...cyclicObjects], cyclicObjects };
}

/** Moves each part that closes a cycle into a separate object, which is created later. */
function breakCycles(objects: readonly SchemaObject[]): SchemaObject[] {
  const graph = new Map(objects.map((object) => [idOf(object), allDependencies(object)]));

  return objects.flatMap((object) => {
    const [id, parts] = [idOf(object), object.parts ?? []];
    const cyclic = new Set(parts.flatMap((part, index) => (leadsTo(id, part.dependencies, graph) ? [index] : [])));
    if (cyclic.size === 0) return [object];

    const rest: SchemaObject = {
      ...object,
      definition: object.definitionWithout?.(cyclic) ?? object.definition,
      parts: parts.filter((_, index) => !cyclic.has(index)),
    };
    graph.set(id, allDependencies(rest));
    const postponed = parts
      .filter((part, index) => cyclic.has(index) && part.statements.length > 0)
      .map(
        ({ statements, dependencies }, index): SchemaObject => ({
          kind: "constraint",
          name: `${id} ${index}`,
          definition: statements,
          dependencies: [id, ...dependencies],
        }),
      );
    return [rest, ...postponed];
  });
}

function leadsTo(goal: string, starts: readonly string[], graph: ReadonlyMap<string, readonly string[]>): boolean {
  const reached = new Set(starts.filter((id) => id !== goal));
  for (const id of reached) {
    for (const next of graph.get(id) ?? []) {
      if (next === goal) return true;
      reached.add(next);
    }
  }
  return false;
}
