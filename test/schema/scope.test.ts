import { describe, expect, test } from "bun:test";
import { exec, query } from "../support/database.ts";
import { migration, project } from "../support/project.ts";
import { postgres, postgresPrograms } from "../support/servers/postgres.ts";
import { shared } from "../support/servers/server.ts";
import { sqlite } from "../support/servers/sqlite.ts";
import { runSql, schemaOf } from "./support.ts";

const SCHEMA = "database/schema.sql";

async function migrated(up, url) {
  const scratch = await postgres.url("postgres");
  const app = project(
    { "1_a.sql": migration(up) },
    { url: url ?? (await postgres.freshUrl()), env: { DRIFT_SCRATCH: scratch } },
  );
  await app.ok("migrate");
  return app;
}

async function differences(app, ...flags) {
  const { differences } = JSON.parse((await app.drift("diff", "--json", ...flags)).stdout);
  return differences.map(({ change, kind, name }) => `${change} ${kind} ${name}`);
}

describe.if(postgres.available)("--ignore", () => {
  const database = shared(async () => {
    const url = await postgres.freshUrl();
    await runSql(
      url,
      `CREATE SCHEMA host; CREATE EXTENSION citext SCHEMA host; CREATE TABLE host.logs (n int);
       CREATE TABLE events (n int) PARTITION BY LIST (n); CREATE TABLE events_1 PARTITION OF events FOR VALUES IN (1);
       CREATE INDEX own ON events_1 (n); GRANT SELECT ON events_1 TO PUBLIC; CREATE PUBLICATION p FOR TABLE events_1;
       CREATE TABLE "Odd.Name" (n int); CREATE TABLE drift_migrations (id int);
       CREATE FUNCTION logs(int) RETURNS int RETURN 1; CREATE FUNCTION logs(text) RETURNS int RETURN 1;
       CREATE OPERATOR FAMILY family USING btree`,
    );
    const ids = async (ignore) => {
      const { objects, unsupported } = await schemaOf(url, { ignore, privileges: true });
      return [...objects, ...unsupported].map(({ kind, name }) => `${kind} ${name}`).sort();
    };
    return { ids, all: await ids([]) };
  });
  const PARTITION = [
    "index public.own",
    "privileges table public.events_1",
    "publication p on public.events_1",
    "table public.events_1",
  ];
  const HOST = ["extension citext", "schema host", "table host.logs"];

  test.each([
    ["events_*", PARTITION],
    ["public.events_?", PARTITION],
    ["events", [...PARTITION, "table public.events"].sort()],
    ["host", HOST],
    ["host.*", HOST],
    ["schema:h*", HOST],
    ["h*", []],
    ["extension:*", ["extension citext"]],
    ["table:logs", ["table host.logs"]],
    ["logs", ["function public.logs(integer)", "function public.logs(text)", "table host.logs"]],
    ["public.logs(text)", ["function public.logs(text)"]],
    ["public.Odd.Name", ['table public."Odd.Name"']],
    ['public."Odd.Name"', ['table public."Odd.Name"']],
    ["privileges:events_1", ["privileges table public.events_1"]],
    ["p", ["publication p", "publication p on public.events_1"]],
    ["operator family:*", ["operator family public.family USING btree"]],
    ["drift_*", []],
  ])("%s leaves out what it should", async (pattern, expected) => {
    const { ids, all } = await database();
    const kept = await ids([pattern]);
    expect(all.filter((id) => !kept.includes(id))).toEqual(expected);
  });

  test("diff and dump take it, and the file remembers it", async () => {
    const app = await migrated("CREATE TABLE events (n int PRIMARY KEY) PARTITION BY LIST (n)");
    await exec(app.url, "CREATE TABLE events_1 PARTITION OF events FOR VALUES IN (1); CREATE EXTENSION citext");
    const flags = ["--ignore", "events_*", "--ignore", "extension:*"];
    expect(await differences(app)).toEqual(["extra extension citext", "extra table public.events_1"]);
    expect(await differences(app, ...flags)).toEqual([]);

    await app.ok("dump", ...flags);
    await app.write({ "2_b.sql": migration("CREATE TABLE b (n int)") }).ok("migrate");
    await app.ok("dump", "--check");
    expect(app.read(SCHEMA)).toContain("CREATE TABLE public.b");
    expect(app.read(SCHEMA)).not.toMatch(/events_1|citext/);
    await app.ok("load", "--db", await postgres.freshUrl());
  });
});

test("--ignore works on SQLite, from the config too, and bad options are refused", async () => {
  const app = project({ "1_a.sql": migration("CREATE TABLE a (n)") }, { url: await sqlite.freshUrl() });
  await app.ok("migrate");
  await exec(app.url, "CREATE TABLE _litestream_seq (n); CREATE INDEX i ON _litestream_seq (n)");
  expect((await app.drift("diff", "--ignore", "tabel:x")).stderr).toContain('Did you mean "table:x"?');
  expect((await app.drift("dump", "--ignore", "a\nb")).stderr).toContain("on one line");
  expect((await app.drift("dump", "--privileges")).stderr).toContain("cannot read privileges on sqlite");
  expect(app.has(SCHEMA)).toBe(false);
  await app.write({ "drift.json": '{ "ignore": ["_litestream_*"] }' }).ok("diff");
});

describe.concurrent.if(postgres.available)("privileges", () => {
  const roles = shared(async () =>
    exec(await postgres.url("postgres"), "CREATE ROLE clerk; CREATE ROLE deployer LOGIN PASSWORD 'x'"),
  );

  test("diff compares them only under --privileges", async () => {
    await roles();
    const app = await migrated("CREATE TABLE a (n int); CREATE TABLE b (n int); GRANT SELECT ON a, b TO clerk");
    await exec(app.url, "GRANT ALL ON a TO PUBLIC; REVOKE ALL ON b FROM clerk; GRANT SELECT ON b TO clerk");
    await exec(app.url, "ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO clerk; ALTER SCHEMA public OWNER TO clerk");
    expect(await differences(app)).toEqual([]);
    expect(await differences(app, "--privileges")).toEqual([
      "extra default privileges tables",
      "extra privileges schema public",
      "changed privileges table public.a",
    ]);
    expect((await app.drift("diff", "--privileges")).stdout).toContain("+ GRANT ALL ON TABLE public.a TO PUBLIC");
  });

  test("it does not matter which role ran the migrations", async () => {
    await roles();
    const url = await postgres.freshUrl();
    await exec(url, `ALTER DATABASE ${new URL(url).pathname.slice(1)} OWNER TO deployer`);
    const up = `CREATE TABLE a (id serial); ALTER TABLE a OWNER TO deployer; GRANT SELECT ON a TO clerk;
      CREATE TABLE b (n int); GRANT SELECT ON b TO deployer; ALTER DEFAULT PRIVILEGES GRANT USAGE ON TYPES TO clerk`;
    const app = await migrated(up, url.replace("postgres@", "deployer:x@"));
    expect(await differences(app, "--privileges")).toEqual([]);
    await exec(url, "ALTER TABLE b OWNER TO postgres");
    expect(await differences(app, "--privileges", "--db", url)).toEqual(["extra privileges table public.b"]);
  });

  test("check always reports a grant that a rollback leaves behind", async () => {
    const app = await migrated("CREATE TABLE a (n int)");
    app.write({
      "2_b.sql": migration("GRANT SELECT ON a TO PUBLIC", "REVOKE SELECT ON a FROM PUBLIC"),
      "3_c.sql": migration("GRANT INSERT, UPDATE ON a TO PUBLIC", "REVOKE INSERT ON a FROM PUBLIC"),
    });
    expect(JSON.parse((await app.drift("check", "--json")).stdout).findings).toMatchObject([
      {
        rule: "rollback-incomplete",
        file: expect.stringContaining("3_c"),
        message: expect.stringContaining("+ GRANT SELECT, UPDATE ON TABLE public.a TO PUBLIC"),
      },
    ]);
  });

  test("a protected SECURITY DEFINER function is named without them, and stays protected with them", async () => {
    const app = await migrated(
      "CREATE FUNCTION f() RETURNS int SECURITY DEFINER RETURN 1; REVOKE ALL ON FUNCTION f FROM PUBLIC",
    );
    expect((await app.ok("dump")).stderr).toContain("anyone may run function public.f()");
    expect((await app.ok("dump", "--privileges")).stderr).toBe("");
    await app.write({ "2_b.sql": migration("CREATE TABLE b (n int)") }).ok("migrate");
    await app.ok("dump", "--check");

    const url = await postgres.freshUrl();
    await app.ok("load", "--db", url);
    expect(await query(url, "SELECT has_function_privilege('public', 'f()', 'EXECUTE') AS may")).toEqual([
      { may: false },
    ]);

    app.env.PATH = postgresPrograms;
    await app.ok("dump", "--external-dump");
    expect(app.read(SCHEMA)).toContain("REVOKE ALL ON FUNCTION public.f() FROM PUBLIC");
    await app.ok("dump", "--privileges=false");
    expect(app.read(SCHEMA)).not.toMatch(/REVOKE|privileges/);
  });
});

test.if(postgres.available)("diff leaves the privileges of a platform's objects alone", async () => {
  const setup = "CREATE SCHEMA auth; CREATE TABLE auth.users (id int);";
  const url = await postgres.freshUrl();
  await exec(
    url,
    `${setup} CREATE FUNCTION auth.uid() RETURNS int RETURN 1; REVOKE ALL ON FUNCTION auth.uid FROM PUBLIC;
     GRANT USAGE ON SCHEMA auth TO PUBLIC; ALTER DEFAULT PRIVILEGES IN SCHEMA auth GRANT SELECT ON TABLES TO PUBLIC`,
  );
  const app = (await migrated("CREATE TABLE a (n int)", url)).write({ "database/scratch-setup.sql": setup });
  await exec(url, "GRANT SELECT ON a TO PUBLIC");
  expect(await differences(app, "--privileges")).toEqual(["extra privileges table public.a"]);
});
