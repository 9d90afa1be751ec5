import { expect, test } from "bun:test";
import { reconcile } from "../../src/history/snapshot.ts";

const up = { direction: "migrate", done: 1, total: 2, running: false, checksum: "v1:" };
const down = { ...up, direction: "rollback" };

// biome-ignore format: one line for each case reads as a table
test.each([
  ["nothing", {}, [], ""],
  ["the journal gives the order", { ids: "1 2" }, [{ id: "1", order: 2 }, { id: "2", order: 1 }], "applied 2 1"],
  ["what another tool applied comes last", { ids: "1 2" }, [{ id: "2", order: 1 }], "applied 2 1"],
  ["a row that another tool rolled back is stale", { ids: "1" }, [{ id: "1" }, { id: "2" }], "applied 1; stale 2"],
  ["progress on the way up", { ids: "1" }, [{ id: "2", progress: up }], "applied 1; partial 2"],
  ["progress that another tool has finished", { ids: "2" }, [{ id: "2", progress: up }], "applied 2; stale 2"],
  ["progress on the way down", { ids: "2" }, [{ id: "2", progress: down }], "applied 2; partial 2"],
  ["a rollback that another tool has finished", {}, [{ id: "2", progress: down }], "stale 2"],
  ["a dirty version with progress", { ids: "1 2", dirty: "2" }, [{ id: "2", progress: up }], "applied 1; partial 2"],
  ["a dirty version without progress", { ids: "1 2", dirty: "2" }, [], "applied 1; partial 2"],
  ["a late file under a dirty newest version", { ids: "2 3", dirty: "3" }, [{ id: "3" }, { id: "2", progress: up }], "applied 3; partial 2"],
  ["progress under a version that was forced clean", { ids: "2", dirty: null }, [{ id: "2", progress: down }], "applied 2; stale 2"],
])("%s", (_, { ids, dirty }, rows, expected) => {
  const entries = (ids?.split(" ") ?? []).map((id) => ({ id }));
  const journal = new Map(rows.map((row) => [row.id, row]));
  const { applied, partial, stale } = reconcile({ entries, dirty: dirty ?? undefined }, journal, dirty !== undefined);
  const lists = Object.entries({ applied: [...applied.keys()], partial: [...partial.keys()], stale: [...stale.keys()] });
  expect(lists.flatMap(([name, ids]) => (ids.length > 0 ? `${name} ${ids.join(" ")}` : [])).join("; ")).toBe(expected);
});

test("a journal row from before another tool applied the file again is stale", () => {
  const entries = [{ id: "1", batch: 1, appliedAt: "2026-01-02 00:00:00" }];
  const journal = new Map([["1", { id: "1", appliedAt: "2026-01-01 00:00:00" }]]);
  expect([...reconcile({ entries }, journal, false).stale.keys()]).toEqual(["1"]);
});
