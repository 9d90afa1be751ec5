import { afterAll, describe, expect, test } from "bun:test";
import { engine } from "../../../src/engines/clickhouse/index.ts";
import { replicatedTable, withOwnPath } from "../../../src/engines/clickhouse/replication.ts";
import { flavorNamed } from "../../../src/flavors/registry.ts";
import { Journal } from "../../../src/history/journal.ts";
import { currentClickhouse } from "../../support/servers/clickhouse.ts";
import { uniqueName } from "../../support/servers/server.ts";
import { changed, closeSessions, open, run, servers } from "./support.ts";

afterAll(closeSessions);

const historyOf = (flavor) => ({ name: "history", ...flavorNamed(flavor).history(engine).shape });
const journal = Journal.beside("history");

describe.each(servers)("Drift's tables on %s", (_name, server) => {
  async function withTable(table, parameters = {}) {
    const session = await open(changed(await server.freshUrl(), parameters));
    await session.tables.create(table);
    const write = (action, cells) => session.tables.write([{ table, action, cells }]);
    return { session, write, read: () => session.tables.read(table.name) };
  }

  test("the journal's rows are replaced and deleted in order", async () => {
    const { session, read } = await withTable(journal.table);
    expect(await session.tables.describe(["absent", "drift_journal"])).toEqual(
      new Map([["drift_journal", journal.table.columns.map(({ name }) => name)]]),
    );
    const put = (id, filename) => journal.put({ id, filename, durationNs: 2n ** 62n + 1n });
    await session.tables.write([put("1", "a"), put("2", "b"), put("1", "c"), journal.remove("2"), put("3", "d")]);
    await session.tables.write([journal.remove("3"), put("3", "it's\\\n")]);
    const rows = (await read()).sort((a, b) => a.id - b.id);
    expect(rows).toMatchObject([
      { id: "1", filename: "c", checksum: null, duration_ns: "4611686018427387905" },
      { id: "3", filename: "it's\\\n" },
    ]);
    await session.exec("OPTIMIZE TABLE drift_journal FINAL");
    expect((await read()).sort((a, b) => a.id - b.id)).toEqual(rows);
  });

  test("a plain INSERT brings back a deleted row, which can be deleted again", async () => {
    const { session, write, read } = await withTable(historyOf("rambler"));
    await write("insert", { migration: "a.sql" });
    await write("delete", {});
    await session.exec("INSERT INTO history (migration) VALUES ('a.sql')");
    expect(await read()).toEqual([{ migration: "a.sql" }]);
    await write("delete", { migration: "a.sql" });
    expect(await read()).toEqual([]);
  });

  test("dbmate's last row wins within one second, and over a row from a clock that is ahead", async () => {
    const { session, write, read } = await withTable(historyOf("dbmate"));
    for (const applied of [1, 0, 1, 0, 1, 0, 1]) {
      await write("insert", applied ? { version: "1" } : { version: "1", applied });
      expect(await read()).toMatchObject([{ version: "1", applied: `${applied}` }]);
    }
    await session.exec("INSERT INTO history SELECT '1', now() + 600, 1");
    await write("insert", { version: "1", applied: 0 });
    expect(await read()).toMatchObject([{ applied: "0" }]);
  });

  test("goose's rows are gone when a delete returns, and times are UTC", async () => {
    const { session, write, read } = await withTable(historyOf("goose"));
    await session.exec("INSERT INTO history (version_id, is_applied, tstamp) VALUES (1, 1, 1700000000)");
    await write("insert", { version_id: "2", is_applied: true });
    await write("delete", { version_id: 2n });
    expect(await read()).toMatchObject([{ version_id: "1", is_applied: "1", tstamp: "2023-11-14 22:13:20" }]);
  });

  test("nothing that a migration or the URL sets reaches them", async () => {
    const { session, write, read } = await withTable(historyOf("golang-migrate"), { max_result_rows: 1 });
    expect(await read()).toEqual([]);
    if (server === currentClickhouse) await run(session, "SET async_insert = 1, wait_for_async_insert = 0, limit = 1");
    await run(session, "USE system");
    await run(session, "SET readonly = 1");
    for (const sequence of [1, 2]) await write("insert", { version: 5n, dirty: false, sequence });
    expect(await read()).toHaveLength(2);
  });

  test("a name before a dot is a database", async () => {
    const name = `${uniqueName()}.history`;
    const { write } = await withTable({ ...historyOf("dbmate"), name });
    await write("insert", { version: "1" });
    expect(await server.sql(`SELECT version FROM ${name}`)).toBe("1");
  });
});

test.skipIf(!currentClickhouse.available).each([
  ["dbmate", "ReplicatedReplacingMergeTree(ts) ORDER BY version"],
  ["goose", "ReplicatedMergeTree() ORDER BY (date)"],
  ["golang-migrate", "ReplicatedMergeTree() ORDER BY tuple()"],
])("in a Replicated database the table of %s has no cluster and no path", async (flavor, expected) => {
  const sql = replicatedTable(historyOf(flavor).exact.clickhouse[0], undefined);
  expect(sql).toEndWith(`) ENGINE = ${expected}`);
  expect(sql).not.toContain("CLUSTER");
  expect(await currentClickhouse.sql(`EXPLAIN AST ${sql.replace("{table}", "t")}`)).toContain("CreateQuery");
});

test.each([
  ["/clickhouse/tables/{cluster}/{table}", "/clickhouse/tables/{cluster}/a%2Fb.drift_journal"],
  ["/one/path/", "/one/path.a%2Fb.drift_journal"],
])("zoo_path %s gives each of Drift's tables a path of its own", (path, expected) => {
  expect(withOwnPath({ path }, { database: "a/b", table: "drift_journal" }).path).toBe(expected);
});
