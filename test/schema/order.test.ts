import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { idOf } from "../../src/schema/objects.ts";
import { orderObjects } from "../../src/schema/order.ts";

/** Each statement is `name<-what,it,needs`, so that a result can be checked by running through it. */
function table(name, hard, soft) {
  const ids = (names) => names.map((other) => `table ${other}`);
  const definitionWithout = (parts) => [`${name}<-${[...hard, ...soft.filter((_, index) => !parts.has(index))]}`];
  return {
    kind: "table",
    name,
    definition: definitionWithout(new Set()),
    dependencies: ids(hard),
    parts: soft.map((other) => ({ dependencies: ids([other]), statements: [`<-${name},${other}`] })),
    definitionWithout,
  };
}

const statementsOf = (objects) => orderObjects(objects).objects.flatMap(({ definition }) => definition);

/** Hard dependencies point to later names, so they have no cycle. Parts point anywhere. */
const schemas = fc.integer({ min: 1, max: 12 }).chain((size) => {
  const some = fc.uniqueArray(fc.nat(size - 1), { maxLength: 3 });
  return fc
    .array(fc.tuple(some, some), { minLength: size, maxLength: size })
    .map((edges) =>
      edges.map(([hard, soft], n) => table(`${n}`, hard.filter((other) => other > n).map(String), soft.map(String))),
    );
});

test("whatever the cycles, each statement comes after what it needs, and nothing is lost", () => {
  fc.assert(
    fc.property(schemas, (objects) => {
      const created = new Set();
      let references = 0;
      for (const statement of statementsOf(objects)) {
        const [name, list] = statement.split("<-");
        const needs = list.split(",").filter(Boolean);
        created.add(name);
        expect(needs.filter((other) => !created.has(other))).toEqual([]);
        references += name === "" ? 1 : needs.length;
      }
      expect(references).toBe(
        objects.reduce((sum, { dependencies, parts }) => sum + dependencies.length + parts.length, 0),
      );
      expect(statementsOf(objects.toReversed())).toEqual(statementsOf(objects));
    }),
    { seed: 5, numRuns: 300 },
  );
});

test("only a part that is on a cycle is moved out", () => {
  const objects = [table("a", [], ["b", "d"]), table("b", [], ["a"]), table("c", [], ["a", "c"]), table("d", [], [])];
  expect(statementsOf(objects)).toEqual(["d<-", "a<-d", "b<-a", "<-a,b", "c<-a,c"]);
});

test("a cycle of hard dependencies is reported, and its objects are kept", () => {
  const { objects, cyclicObjects } = orderObjects([table("a", ["b"], []), table("b", ["a"], []), table("c", [], [])]);
  expect(objects.map(idOf)).toEqual(["table c", "table a", "table b"]);
  expect(cyclicObjects.map(idOf)).toEqual(["table a", "table b"]);
});
