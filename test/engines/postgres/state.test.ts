import { describe, expect, test } from "bun:test";
import { connect, Migrator } from "../../../src/index.ts";
import { migration } from "../../support/project.ts";
import { postgres } from "../../support/servers/postgres.ts";
import { uniqueName } from "../../support/servers/server.ts";
import { outside, routes, scene } from "./support.ts";

const STATE = `SELECT current_user::text AS role, session_user::text AS login, current_setting('search_path') AS path,
  current_setting('statement_timeout') AS timeout, current_setting('lock_timeout') AS locks,
  current_setting('app.x', true) AS custom, 'é😀' AS text, to_regclass('pg_temp.scratch')::text AS scratch,
  (SELECT count(*)::int FROM pg_prepared_statements) AS prepared`;

const MESS = `
  CREATE TEMP TABLE scratch (n int);
  PREPARE one AS SELECT 1;
  SELECT pg_catalog.set_config('search_path', '', false);
  DO $$ BEGIN
    SET statement_timeout = '55s'; SET lock_timeout = 0; SET app.x = 'changed'; SET client_encoding = 'LATIN1';
    SET default_transaction_read_only = on; SET standard_conforming_strings = off;
    SET SESSION AUTHORIZATION pg_monitor; SET ROLE pg_read_all_stats;
  END $$;
  SELECT 1 / (length('é') = 1 AND user = 'pg_read_all_stats')::int;`;

describe.each(routes)("the session through $name", (route) => {
  test.each([
    ["each", migration],
    ["batch", migration],
    ["each", outside],
  ])("is the same for every migration (%s, %#)", async (mode, file) => {
    const role = uniqueName("owner");
    const app = await scene(
      route,
      {
        "1_a.sql": migration(`CREATE TABLE seen AS ${STATE}`),
        "2_b.sql": file(MESS),
        "3_c.sql": migration(`INSERT INTO seen ${STATE}`),
      },
      { parameters: `&search_path=app&statement_timeout=77s&app.x=url&role=${role}` },
    );
    await app.query(`CREATE ROLE ${role}; GRANT CREATE ON DATABASE ${app.database} TO ${role}`);
    await app.ok("migrate", "--transaction", mode, "--lock-timeout", "9s");

    const settings = { path: "app", timeout: "77s", locks: "9s", custom: "url" };
    const clean = { role, login: "postgres", ...settings, text: "é😀", scratch: null, prepared: 0 };
    expect(await app.query("TABLE app.seen")).toEqual([clean, clean]);
    expect(await app.states()).toEqual({ 1: "applied", 2: "applied", 3: "applied" });
  });

  test("a resumed migration gets back its settings and temporary tables", async () => {
    const sql = (last) => `CREATE SCHEMA side; SET search_path = side; CREATE TEMP TABLE kept (n int); ${last};`;
    const app = await scene(route, { "1_a.sql": outside(sql("SELECT 1 / 0")) });
    await app.drift("migrate");
    expect(await app.states()).toEqual({ 1: "partial" });
    app.write({ "1_a.sql": outside(sql("CREATE TABLE t AS TABLE kept")) });
    await app.ok("migrate");
    expect(await app.tables()).toEqual(["public.drift_journal", "public.drift_migrations", "side.t"]);
  });
});

describe.if(postgres.available)("PostgreSQL's session", () => {
  test.each(["", "BEGIN;"])("keeps a migration's settings for its deferred triggers (%s)", async (begin) => {
    const sql = `${begin}
      CREATE SCHEMA side; SET search_path = side; CREATE TABLE t (n int); CREATE TABLE log (n int);
      CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO log VALUES (new.n); RETURN new; END $$;
      CREATE CONSTRAINT TRIGGER late AFTER INSERT ON t INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note();
      INSERT INTO t VALUES (5); ${begin && "COMMIT;"}`;
    const app = await scene(postgres, { "1_a.sql": migration(sql) });
    await app.ok("migrate");
    expect(await app.column("TABLE side.log")).toEqual([5]);
  });

  test("records progress faithfully under another client encoding", async () => {
    const app = await scene(postgres, {
      "1_é.sql": "-- rambler up\nSET client_encoding = 'LATIN1'; SELECT 1; SELECT 1 / 0",
    });
    const args = ["--path", "database/migrations"];
    await app.drift("migrate", "--transaction", "none", ...args);
    expect(await app.states(...args)).toEqual({ "1_é.sql": "partial" });
    expect(await app.query("TABLE drift.drift_journal")).toHaveLength(1);
  });

  test("starts each migration from what the application has set", async () => {
    const app = await scene(postgres, {
      "1_a.sql": migration("CREATE TABLE a (n int); SET search_path = public; SET app.x = 'changed'"),
      "2_b.sql": migration("CREATE TABLE b AS SELECT current_setting('app.x')"),
    });
    await using db = await connect(app.url);
    await db.exec("CREATE SCHEMA tenant; SET search_path = tenant; SET app.x = 'mine'");
    await Migrator.fromPath(db, app.folder).apply();
    expect(await app.tables()).toEqual(["tenant.a", "tenant.b", "tenant.drift_journal", "tenant.drift_migrations"]);
    expect(await app.column("TABLE tenant.b")).toEqual(["mine"]);
  });
});
