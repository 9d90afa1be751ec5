import { afterAll, describe, expect, test } from "bun:test";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { ConnectionLostError } from "../../../src/errors.ts";
import { Journal } from "../../../src/history/journal.ts";
import { migration, project } from "../../support/project.ts";
import { clickhouse, sqlAt, startClickhouse } from "../../support/servers/clickhouse.ts";
import { startProxy } from "../../support/servers/proxy.ts";
import { eventually } from "../../support/servers/server.ts";
import { changed, closeSessions, column, failure, listen, mostHolders, open, run, servers } from "./support.ts";

afterAll(closeSessions);

const tryLock = (session) => session.tryLock("drift_journal");

describe.each(servers)("the lock on %s", (_name, server) => {
  test("has one holder among 16, and leaves no table behind", async () => {
    const url = await server.freshUrl();
    const sessions = await Promise.all(Array.from({ length: 16 }, () => open(url)));
    expect(await mostHolders(sessions)).toBe(1);
    expect(await column(sessions[0], "SHOW TABLES")).toEqual([]);
  });

  test.concurrent("outlasts its lease while the holder lives, and names the holder", async () => {
    const url = changed(await server.freshUrl(), { lock_lease: 2 });
    const [holder, other] = [await open(url), await open(url)];
    await tryLock(holder);
    await Bun.sleep(3500);
    expect(await tryLock(other)).toEqual({
      acquired: false,
      holder: expect.stringContaining(`process ${process.pid}`),
    });
    await holder.close();
    expect((await tryLock(other)).acquired).toBe(true);
  });

  test.concurrent("is not handed over while a statement of a runner that has gone still runs", async () => {
    const url = changed(await server.freshUrl(), { lock_lease: 1 });
    const proxy = await startProxy(Number(new URL(url).port));
    const [gone, next] = [await open(changed(url, { port: proxy.port })), await open(url)];
    await run(next, server.createTable("t"));
    const lock = await tryLock(gone);
    const insert = failure(run(gone, `INSERT INTO t ${server.sleep(4.1)}`));
    await eventually(() => server.sql("SELECT 1 FROM system.processes WHERE query LIKE 'INSERT%LIMIT 41 %'"));
    proxy.stop();
    await insert;
    await lock.release();

    await eventually(async () => (await tryLock(next)).holder.includes("still running"));
    await eventually(async () => (await tryLock(next)).acquired);
    expect(await column(next, "SELECT count() FROM t")).toEqual([41]);
  });

  test.concurrent("stops a runner that has lost it", async () => {
    const url = changed(await server.freshUrl(), { lock_lease: 2 });
    const [loser, winner] = [await open(url), await open(url)];
    const journal = Journal.beside("history");
    const lost = await tryLock(loser);
    await loser.tables.create(journal.table);
    await winner.exec("TRUNCATE TABLE drift_journal_lock");
    await eventually(() => failure(run(loser, "SELECT 1")));
    await eventually(async () => (await tryLock(winner)).acquired);

    expect(await failure(loser.tables.write([journal.put({ id: "1" })]))).toBeInstanceOf(ConnectionLostError);
    await lost.release();
    expect((await tryLock(loser)).acquired).toBe(false);
  });
});

describe.skipIf(!clickhouse.available)("many runners", () => {
  test("a waiting runner sends one query a try", async () => {
    const url = changed(await clickhouse.freshUrl(), { lock_lease: 60 });
    let queries = 0;
    const proxy = await startProxy((await clickhouse.server()).port, {
      onRequest: (bytes) => (queries += Number(bytes.includes("query_id="))),
    });
    const [holder, waiter] = [await open(url), await open(changed(url, { port: proxy.port }))];
    await tryLock(holder);
    await tryLock(waiter);
    queries = 0;
    for (let tries = 0; tries < 5; tries++) expect((await tryLock(waiter)).acquired).toBe(false);
    expect(queries).toBe(5);
  });

  test("a table is found although the lock's table is dropped during the listing", async () => {
    const { port } = await clickhouse.server();
    // The real race is lost about once in 400 listings.
    let failures = 2;
    const racing = createServer(async (incoming, outgoing) => {
      const body = await text(incoming);
      const sql = body.includes("system.tables") && failures-- > 0 ? "SELECT * FROM drift_journal_lock" : body;
      const answer = await fetch(`http://127.0.0.1:${port}${incoming.url}`, { method: "POST", body: sql });
      outgoing.writeHead(answer.status).end(await answer.text());
    });
    const session = await open(changed(await clickhouse.freshUrl(), { port: await listen(racing) }));
    await run(session, clickhouse.createTable("t"));
    expect([...(await session.tables.describe(["t"])).keys()]).toEqual(["t"]);
    expect(failures).toBeLessThan(0);
  });

  test.concurrent("a holder whose queries are slower than its lease keeps the lock", async () => {
    const url = changed(await clickhouse.freshUrl(), { lock_lease: 1 });
    const proxy = await startProxy((await clickhouse.server()).port, { roundTripMs: 550 });
    const [holder, other] = [await open(changed(url, { port: proxy.port })), await open(url)];
    expect((await tryLock(holder)).acquired).toBe(true);
    const work = run(holder, "SELECT 1");
    for (let tries = 0; tries < 10; tries++) {
      expect((await tryLock(other)).acquired).toBe(false);
      await Bun.sleep(200);
    }
    await work;
  });

  test.concurrent("20 that start together all finish, on a server that takes two queries at a time", async () => {
    const { port, nativePort, stop } = await startClickhouse({
      config: "<max_concurrent_queries>2</max_concurrent_queries>",
    });
    const ids = [1, 2, 3, 4, 5];
    const files = ids.map((id) => [`${id}_m.sql`, migration(`INSERT INTO hits VALUES (${id});`, "")]);
    await sqlAt(port, clickhouse.createTable("hits"));
    const app = project(Object.fromEntries(files));
    const urls = [port, nativePort].map((port) => `clickhouse://127.0.0.1:${port}/default`);
    await Promise.all(Array.from({ length: 20 }, (_, index) => app.ok("migrate", "--db", urls[index % 2])));
    expect(await sqlAt(port, "SELECT n FROM hits ORDER BY n")).toBe(ids.join("\n"));
    await stop();
  });
});
