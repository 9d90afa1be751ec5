import { describe, expect, test } from "bun:test";
import { Client, Pool } from "pg";
import { connect, Migrator } from "../../../src/index.ts";
import { migration } from "../../support/project.ts";
import { postgres } from "../../support/servers/postgres.ts";
import { eventually } from "../../support/servers/server.ts";
import { AT_GATE, failure, outside, routes, scene } from "./support.ts";

async function connected(config) {
  const client = new Client(config);
  await client.connect();
  return client;
}

describe.if(postgres.available)("an application's pg client", () => {
  const STATE = `SELECT current_setting('search_path') AS path, current_setting('work_mem') AS memory, user AS role,
    current_setting('lock_timeout') AS locks, current_setting('app.x') AS x, current_setting('app.y') AS y,
    to_regclass('mine')::text AS mine, to_regclass('theirs')::text AS theirs,
    ARRAY(SELECT name FROM pg_prepared_statements ORDER BY 1) AS prepared, ARRAY(SELECT pg_listening_channels()) AS channels`;

  test("lends its state to each migration, and comes back as it was", async () => {
    const mess = `SET search_path = public; SET work_mem = '9MB'; SET app.x = 'changed'; LISTEN theirs;
      CREATE TEMP TABLE theirs (n serial); PREPARE theirs AS SELECT 1; SET ROLE pg_monitor;`;
    const app = await scene(postgres, {
      "1_a.sql": migration(mess),
      "2_b.sql": outside(mess),
      "3_c.sql": migration(`CREATE TABLE seen AS ${STATE}`),
    });
    const client = await connected(app.url);
    await client.query(`CREATE SCHEMA tenant; SET search_path = tenant; SET app.x = 'x'; SET app.y = 'y';
      SET lock_timeout = '3s'; CREATE TEMP TABLE mine (n int); PREPARE mine AS SELECT 1; LISTEN mine`);
    const state = async () => (await client.query({ name: "state", text: STATE })).rows[0];
    const listeners = () =>
      [client, client.connection].map((on) => on.eventNames().flatMap((name) => on.listeners(name)));
    const before = [await state(), listeners()];

    const db = await connect(client);
    await Migrator.fromPath(db, app.folder, { lockTimeout: 9000 }).apply();
    await db.exec("SET work_mem = '10MB'; SET app.x = 'later'");
    await db.close();

    expect([await state(), listeners()]).toEqual(before);
    expect(await app.query("TABLE tenant.seen")).toEqual([{ ...before[0], locks: "9s" }]);
    expect(await app.advisoryLocks()).toEqual([]);
    await client.end();
  });

  test("can go on using named statements after DISCARD ALL, and keeps its query timeout to itself", async () => {
    const app = await scene(postgres, { "1_a.sql": outside("DISCARD ALL; SELECT pg_sleep(1.1)") });
    const client = await connected({ connectionString: app.url, query_timeout: 1000 });
    const one = async () => (await client.query({ name: "one", text: "SELECT 1 AS n" })).rows;
    await one();
    const db = await connect(client);
    await Migrator.fromPath(db, app.folder).apply();
    await db.close();
    expect(await one()).toEqual([{ n: 1 }]);
    await client.end();
  });

  test("is refused unconnected, in a transaction, or twice at once", async () => {
    const client = new Client(await postgres.url("postgres"));
    expect((await failure(connect(client))).message).toContain("not connected");
    await client.connect();
    await client.query("BEGIN");
    expect((await failure(connect(client))).message).toContain("inside a transaction");
    await client.query("SAVEPOINT still_open; ROLLBACK");
    const db = await connect(client);
    expect((await failure(connect(client))).message).toContain("already");
    await db.close();
    await client.end();
  });
});

describe.each(routes)("an application's pg pool through $name", (route) => {
  test("lends one client, whose statement can be watched and cancelled", async () => {
    const app = await scene(route, { "1_a.sql": migration(`CREATE TABLE t (n int); ${AT_GATE}`) });
    const pool = new Pool({ connectionString: app.url, max: 1 });
    const gate = await app.closeGate();
    const db = await connect(pool);
    const events = [];
    const migrator = Migrator.fromPath(db, app.folder, { onEvent: (event) => events.push(event) });
    const stop = new AbortController();
    const interrupted = failure(migrator.apply({ signal: stop.signal }));
    await eventually(() => events.some((event) => event.blocker));
    stop.abort();
    expect((await interrupted).outcome).toBe("undone");
    await gate.end();
    await migrator.apply();
    await db.close();
    expect([pool.totalCount, pool.idleCount]).toEqual([1, 1]);
    expect((await pool.query("TABLE t")).rows).toEqual([]);
    await pool.end();
  });

  test("does not get back a client whose connection was lost", async () => {
    const pool = new Pool({ connectionString: await route.freshUrl() });
    const db = await connect(pool);
    expect((await failure(db.exec("SELECT pg_terminate_backend(pg_backend_pid())"))).name).toBe("ConnectionLostError");
    expect((await failure(db.exec("SELECT 1"))).name).toBe("ConnectionLostError");
    await db.close();
    expect(pool.totalCount).toBe(0);
    await pool.end();
  });
});
