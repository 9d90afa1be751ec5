import { describe, expect, test } from "bun:test";
import { migration } from "../../support/project.ts";
import { postgres } from "../../support/servers/postgres.ts";
import { uniqueName } from "../../support/servers/server.ts";
import { scene } from "./support.ts";

const FILES = { "1_a.sql": migration("CREATE TABLE t (n int)") };
const DBMATE = { "1_a.sql": "-- migrate:up\nCREATE TABLE t (n int);\n-- migrate:down\n" };
const RAMBLER = { "1_a.sql": "-- rambler up\nCREATE TABLE t (n int);\n" };
const PATH = ["--path", "database/migrations"];

describe.if(postgres.available)("where PostgreSQL's history is kept", () => {
  test("in the first schema of the search path, which only a change creates", async () => {
    const app = await scene(postgres, FILES, { parameters: "&search_path=app,public" });
    await app.ok("status");
    await app.ok("migrate", "--dry-run");
    expect(await app.column("SELECT to_regnamespace('app')")).toEqual([null]);
    await app.ok("migrate");
    expect(await app.tables()).toEqual(["app.drift_journal", "app.drift_migrations", "app.t"]);
  });

  test("in the schema that its name gives, in the case given", async () => {
    const app = await scene(postgres, FILES);
    await app.ok("migrate", "--migrations-table", "Meta.My Log");
    expect(await app.tables()).toEqual(["Meta.My Log", "Meta.drift_journal", "public.t"]);
    expect(await app.states("--migrations-table", "Meta.My Log")).toEqual({ 1: "applied" });
  });

  test("where a tool that does not quote or qualify its name has left it", async () => {
    const app = await scene(postgres, RAMBLER, { parameters: "&search_path=app,public" });
    await app.query("CREATE SCHEMA app; CREATE TABLE Log (migration varchar(255)); INSERT INTO Log VALUES ('1_a.sql')");
    app.write({ "2_b.sql": "-- rambler up\nSELECT 1;\n" });
    await app.ok("migrate", ...PATH, "--migrations-table", "Log");
    expect(await app.tables()).toEqual(["drift.drift_journal", "public.log"]);
  });

  test("apart for each tenant, as with dbmate", async () => {
    const app = await scene(postgres, DBMATE);
    const migrate = (...args) => app.ok("migrate", ...PATH, "--no-dump-schema", ...args);
    await migrate();
    await migrate("--db", `${app.url}&search_path=tenant,public`);
    expect(await app.tables()).toEqual(expect.arrayContaining(["public.t", "tenant.t", "tenant.schema_migrations"]));
  });

  test("never in a schema that is someone else's", async () => {
    const app = await scene(postgres, FILES);
    const role = uniqueName("tenant");
    await app.query(`CREATE ROLE ${role}; CREATE SCHEMA AUTHORIZATION ${role}`);
    await app.ok("migrate", "--db", `${app.url}&search_path=other`);
    await app.ok("migrate", "--db", `${app.url}&role=${role}`);
    expect(await app.tables()).toContain(`${role}.t`);
    expect(await app.states()).toEqual({ 1: "pending" });
  });

  test.each([
    ["a schema named after the user", () => "CREATE SCHEMA postgres"],
    ["the database's search path", (database) => `ALTER DATABASE ${database} SET search_path = app`],
    ["the role's search path", (database) => `ALTER ROLE postgres IN DATABASE ${database} SET search_path = app`],
    [
      "a namesake earlier on the path",
      (database) => `CREATE TABLE app.drift_migrations (); ALTER DATABASE ${database} SET search_path = app, public`,
    ],
  ])("where it was, after a migration adds %s", async (_, change) => {
    const app = await scene(postgres);
    app.write({ "1_a.sql": migration(`CREATE SCHEMA app; ${change(app.database)}`) });
    await app.ok("migrate");
    app.write({ "2_b.sql": migration("SELECT 1") });
    await app.ok("migrate");
    expect(await app.column("SELECT id::int FROM public.drift_migrations ORDER BY id")).toEqual([1, 2]);
  });
});
