import { describe, expect, test } from "bun:test";
import { ConnectionLostError } from "../../../src/errors.ts";
import { Journal } from "../../../src/history/journal.ts";
import { startProxy } from "../../support/servers/proxy.ts";
import { eventually } from "../../support/servers/server.ts";
import { changed, column, failure, mostHolders, open, run, servers } from "./support.ts";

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
    const proxy = await startProxy((await server.server()).port);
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
    const journal = new Journal("history");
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
