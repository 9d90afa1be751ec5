import { afterAll, describe, expect, test } from "bun:test";
import * as fc from "fast-check";
import { engine } from "../../../src/engines/clickhouse/index.ts";
import { ConnectionLostError, DatabaseError, NoSuchDatabaseError, SettingsError } from "../../../src/errors.ts";
import { clickhouse, currentClickhouse } from "../../support/servers/clickhouse.ts";
import { startProxy } from "../../support/servers/proxy.ts";
import { eventually, uniqueName } from "../../support/servers/server.ts";
import { changed, closeSessions, column, failure, OPTIONS, open, run, servers } from "./support.ts";

afterAll(closeSessions);

const setting = (session, name) => column(session, "SELECT value FROM system.settings WHERE name = ?", [name]);
const PAIRS = "CREATE TABLE t (n Int32, m Int32) ENGINE = MergeTree() ORDER BY n; INSERT INTO t VALUES (1, 0), (2, 0)";

describe.each(servers)("a session on %s", (_name, server) => {
  const fresh = async (parameters = {}) => open(changed(await server.freshUrl(), parameters));

  test("creates and drops a database, and says when there is none", async () => {
    const url = await server.url(encodeURIComponent(uniqueName("odd`na-me")));
    expect(await failure(open(url))).toBeInstanceOf(NoSuchDatabaseError);
    const created = await Promise.all([1, 2, 3].map(() => engine.createDatabase(url, OPTIONS)));
    expect(created.sort()).toEqual([false, false, true]);
    expect(await column(await open(url), "SELECT currentDatabase()")).toEqual([engine.databaseName(url, OPTIONS)]);
    expect([await engine.dropDatabase(url, OPTIONS), await engine.dropDatabase(url, OPTIONS)]).toEqual([true, false]);
  });

  test("loses no statement of a text that holds several", async () => {
    const session = await fresh();
    const text = `CREATE TABLE sep (s String DEFAULT ';') ENGINE = MergeTree ORDER BY s;
      INSERT INTO sep VALUES ('a;b'); INSERT INTO sep VALUES ('it\\'s'); SELECT 1;
      INSERT INTO sep SELECT 1 ? '{x} ?' : '{y:String}'`;
    await run(session, text, { unsplit: true });
    expect(await column(session, "SELECT s FROM sep ORDER BY s")).toEqual(["a;b", "it's", "{x} ?"]);
  });

  test("sends megabytes, and still gets the error if they are refused", async () => {
    const session = await fresh();
    await run(session, server.createTable("t"));
    const values = `VALUES ${"(1234567),".repeat(500_000)}(1)`;
    await run(session, `INSERT INTO t ${values}`);
    expect(await failure(run(session, `INSERT INTO absent ${values}`))).toMatchObject({ code: "60" });
    expect(await column(session, "SELECT count() FROM t")).toEqual([500_001]);
  });

  test("keeps SET and USE until reset, which goes back to the URL's", async () => {
    const session = await fresh({ max_block_size: 77 });
    const [database] = await column(session, "SELECT currentDatabase()");
    const state = async () => [
      ...(await setting(session, "max_block_size")),
      ...(await column(session, "SELECT currentDatabase()")),
    ];
    await run(session, "CREATE TEMPORARY TABLE scratch (n Int32)");
    await run(session, "SET max_block_size = 5, readonly = 1");
    await run(session, "USE system");
    expect(await state()).toEqual(["5", "system"]);
    await session.reset();
    expect(await state()).toEqual(["77", database]);
    await run(session, "CREATE TEMPORARY TABLE scratch (n Int32)");
  });

  test("refuses an unknown setting in the URL at once", async () => {
    const error = await failure(fresh({ max_thraeds: 1 }));
    expect(error).toBeInstanceOf(SettingsError);
    expect(error.message).toContain("max_thraeds");
  });

  test("gives an error's code, and its place in characters", async () => {
    const session = await fresh();
    const text = "SELECT 1;\nSELECT 'ééé😀' FROM system.one ) x";
    const error = await failure(session.exec(text));
    expect(error).toBeInstanceOf(DatabaseError);
    expect(error).toMatchObject({ code: "62", offset: text.indexOf(")") });
    expect(error.message).not.toMatch(/Code:|DB::|e\.what/);
  });

  test("sees an error that comes after many rows", async () => {
    const late = "SELECT throwIf(number = 300000), number FROM system.numbers LIMIT 400000";
    const session = await fresh();
    for (const attempt of [() => run(session, `${late} FORMAT TabSeparated`), () => session.query(late)]) {
      expect(await failure(attempt())).toMatchObject({ code: "395" });
    }
    const quoted = "Code: 1. DB::Exception: x (version 1)";
    expect(await column(session, "SELECT ?", [quoted])).toEqual([quoted]);
  });

  test("does not say that a failed INSERT … SELECT left nothing", async () => {
    const session = await fresh({ min_insert_block_size_rows: 1, max_block_size: 1 });
    await run(session, server.createTable("t"));
    const copy = "INSERT INTO t SELECT number + throwIf(number = 5) FROM system.numbers LIMIT 9";
    expect(await failure(run(session, copy))).toMatchObject({ leftWork: true });
  });

  test("gives back any value that it is given", async () => {
    const session = await fresh();
    const unit = fc.oneof(fc.constantFrom(..."'\\?\"`\0\n\r;{}-"), fc.string({ unit: "grapheme", maxLength: 1 }));
    const text = fc.asyncProperty(fc.string({ unit }), async (value) => {
      expect(await session.query("SELECT '?' AS mark /* ? */, ? AS value", [value])).toEqual([{ mark: "?", value }]);
    });
    await fc.assert(text, { seed: 1, numRuns: 40 });
    const sql = "SELECT 1-? AS a, ? AS b, toInt64(?) AS c, ? AS d, hex(?) AS e, ? AS f";
    expect(await session.query(sql, [-1, 2n ** 63n + 1n, 7, null, Uint8Array.of(0, 255), true])).toEqual([
      { a: 2, b: 2n ** 63n + 1n, c: 7, d: null, e: "00FF", f: 1 },
    ]);
    expect((await failure(session.query("SELECT ?, ?", [1]))).message).toContain("2 placeholders for 1 value");
  });

  test("waits for a mutation", async () => {
    const session = await fresh();
    await session.exec(PAIRS);
    await run(session, "ALTER TABLE t UPDATE m = 5 + sleep(0.3) WHERE n = 1");
    await run(session, "ALTER TABLE t DELETE WHERE n = 2");
    expect(await session.query("SELECT * FROM t")).toEqual([{ n: 1, m: 5 }]);
  });

  test("does not take a failing mutation for success", async () => {
    const url = changed(await server.freshUrl(), { mutation_stall_timeout: 1 });
    const session = await open(url);
    await session.exec(PAIRS);
    const error = await failure(run(session, "ALTER TABLE t UPDATE m = throwIf(n = 2) WHERE 1"));
    expect(error).toMatchObject({ leftWork: true });
    expect(error.message).toMatch(/mutation/);
    await engine.dropDatabase(url, OPTIONS);
  });

  test("admits that rows stay when a materialized view fails", async () => {
    const session = await fresh();
    await run(session, server.createTable("t"));
    await run(session, "CREATE MATERIALIZED VIEW v ENGINE = Log AS SELECT throwIf(n = 1) AS m FROM t");
    expect(await failure(run(session, "INSERT INTO t VALUES (1)"))).toMatchObject({ leftWork: true });
  });

  test.each(["", "INSERT INTO t "])("cancels %sSELECT on the server", async (prefix) => {
    const session = await fresh();
    await run(session, server.createTable("t"));
    const outcome = failure(run(session, prefix + server.sleep(60)));
    await eventually(() =>
      server.sql("SELECT 1 FROM system.processes WHERE query LIKE '%LIMIT 60_ %' AND elapsed > 0.1"),
    );
    await session.cancel();
    expect((await outcome).message).toMatch(/cancelled/);
    await run(session, "SELECT 1");
  });

  test("sends a statement once when the connection is cut, and stays broken", async () => {
    const url = await server.freshUrl();
    const proxy = await startProxy(Number(new URL(url).port), {
      onRequest: (bytes, cut) => bytes.includes("VALUES (7)") && setTimeout(cut, 50),
    });
    const session = await open(changed(url, { port: proxy.port }));
    await run(session, server.createTable("t"));
    const insert = run(session, "INSERT INTO t SELECT 7 + sleep(0.5) /* VALUES (7) */");
    expect(await failure(insert)).toBeInstanceOf(ConnectionLostError);
    await session.reset();
    expect(await failure(run(session, "SELECT 1"))).toBeInstanceOf(ConnectionLostError);
    const other = await open(url);
    await eventually(async () => (await column(other, "SELECT n FROM t")).length > 0);
    expect(await column(other, "SELECT n FROM t")).toEqual([7]);
  });

  test("refuses writes when it is read-only", async () => {
    const session = await open(await server.freshUrl(), { readOnly: true });
    expect(await failure(session.exec(server.createTable("t")))).toMatchObject({ code: "164" });
  });

  test("creates none of Drift's tables when it is read-only", async () => {
    const session = await open(await server.freshUrl(), { readOnly: true });
    const history = { name: "history", columns: [{ name: "id", type: "key" }], key: ["id"] };
    expect((await failure(session.tables.create(history))).message).toContain("read-only");
    expect((await failure(session.tryLock("drift_journal"))).message).toContain("read-only");
    expect(await column(session, "SHOW TABLES")).toEqual([]);
  });
});

test.skipIf(!clickhouse.available)("an idle session outlives its timeout and its socket", async () => {
  const session = await open(changed(await clickhouse.freshUrl(), { session_timeout: 2 }));
  await run(session, "SET max_block_size = 5");
  await Bun.sleep(3500);
  expect(await setting(session, "max_block_size")).toEqual(["5"]);
});

test.skipIf(!currentClickhouse.available)("the limit on lock waits survives a reset, and can be lifted", async () => {
  const session = await open(await currentClickhouse.freshUrl());
  const usual = await setting(session, "lock_acquire_timeout");
  await session.limitLockWaits(2000);
  await run(session, "SET lock_acquire_timeout = 9");
  await session.reset();
  expect(await setting(session, "lock_acquire_timeout")).toEqual(["2"]);
  await session.limitLockWaits(undefined);
  expect(await setting(session, "lock_acquire_timeout")).toEqual(usual);
});

test.skipIf(!currentClickhouse.available)("a version in the URL is not taken for a number", async () => {
  const session = await open(changed(await currentClickhouse.freshUrl(), { compatibility: "25.8" }));
  expect(await setting(session, "compatibility")).toEqual(["25.8"]);
});
