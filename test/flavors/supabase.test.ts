import { describe, expect, test } from "bun:test";
import { exec, existing, query } from "../support/database.ts";
import { VECTORS } from "../support/flavors.ts";
import { launch, project } from "../support/project.ts";
import { postgres } from "../support/servers/postgres.ts";

import { hasSupabase, supabaseCommand } from "../support/supabase.ts";

const app = (files, url) => project(files, { folder: "supabase/migrations", env: url ? { SUPABASE_DB_URL: url } : {} });
const rowsIn = (url) =>
  query(
    url,
    "SELECT version, name, to_json(statements)::text AS statements FROM supabase_migrations.schema_migrations ORDER BY 1",
  );

async function supabase(...args) {
  const { command, options } = supabaseCommand(...args);
  const result = await launch(command[0], command.slice(1), options).done;
  expect(result, result.stderr).toMatchObject({ code: 0 });
}

describe.skipIf(!postgres.available)("Supabase", () => {
  test.skipIf(!hasSupabase)("Drift and the CLI take turns, and write the same rows", async () => {
    const [mixed, theirs] = [await postgres.freshUrl(), await postgres.freshUrl()];
    const site = app({ "001_a.sql": VECTORS.a }, mixed);
    await supabase(site, mixed, "migration", "up");
    site.write({
      "002_b-b.sql": VECTORS.b,
      "supabase/migrations/down/002_b-b.sql": "DROP TABLE b;",
      "003_empty.sql": "",
      "004_hard.sql": `CREATE FUNCTION f() RETURNS text LANGUAGE sql AS $$ SELECT 'a;"\\b'; $$;;
        CREATE FUNCTION g() RETURNS int BEGIN ATOMIC SELECT 1; END; /* ; */
        CREATE RULE r AS ON INSERT TO a DO ALSO (NOTIFY x; NOTIFY y);
        CREATE INDEX CONCURRENTLY ON a (id) ; -- the end;\n`,
    });
    await site.ok("migrate");
    site.write({ "005_c.sql": "CREATE TABLE c (n int);" });
    await supabase(site, mixed, "migration", "up");
    expect(new Set(Object.values(await site.states()))).toEqual(new Set(["applied"]));

    await supabase(site, theirs, "migration", "up");
    expect(await rowsIn(mixed)).toEqual(await rowsIn(theirs));
    const inPublic = "SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace ORDER BY 1";
    expect(await query(mixed, inPublic)).toEqual(await query(theirs, inPublic));
  });

  test("a failure leaves no row, and an old table is used as it is", async () => {
    const url = await postgres.freshUrl();
    await exec(
      url,
      "CREATE SCHEMA supabase_migrations; CREATE TABLE supabase_migrations.schema_migrations (version text PRIMARY KEY)",
    );
    const site = app({ "1_a.sql": VECTORS.a, "2_b.sql": "CREATE TABLE b (); SELECT 1/0;" }, url);
    expect((await site.drift("migrate")).code).toBe(2);
    expect(await query(url, "SELECT * FROM supabase_migrations.schema_migrations")).toEqual([{ version: "1" }]);
    expect(await existing(url, "a", "b", "drift_journal")).toEqual(["a"]);
  });

  test("an old first init file is skipped and named, and migrations that are turned off are an error", async () => {
    const site = app(
      { "20200101000000_init.sql": "broken", "20220101000000_a.sql": VECTORS.a },
      await postgres.freshUrl(),
    );
    expect((await site.ok("migrate")).stderr).toContain("20200101000000_init.sql is ignored");
    site.write({ "supabase/config.toml": "[db.migrations]\nenabled = false" });
    expect((await site.drift("migrate")).stderr).toContain("turns migrations off");
  });
});

test("check runs an ordinary project with no server, and finds a real fault", async () => {
  const site = app({
    "supabase/roles.sql": "CREATE ROLE reporter;",
    "1_profiles.sql": `CREATE EXTENSION IF NOT EXISTS "pg_net" WITH SCHEMA extensions; CREATE EXTENSION pg_cron;
      CREATE TABLE profiles (id uuid PRIMARY KEY DEFAULT uuid_generate_v4() REFERENCES auth.users);
      CREATE POLICY own ON profiles TO authenticated USING (id = auth.uid());
      GRANT SELECT ON profiles TO reporter;
      CREATE POLICY files ON storage.objects USING ((storage.foldername(name))[1] = auth.jwt() ->> 'sub');
      ALTER PUBLICATION supabase_realtime ADD TABLE profiles;
      SELECT cron.schedule('ping', '* * * * *', 'SELECT 1'), net.http_post(url := '', body := '{}');`,
    "2_wrong.sql": "CREATE VIEW v AS SELECT nickname FROM auth.users;",
  });
  const { findings, rehearsed } = JSON.parse((await site.drift("check", "--json")).stdout);
  expect(rehearsed).toEqual(["1", "2"]);
  expect(findings).toMatchObject([{ rule: "migrate-fails", message: expect.stringContaining("nickname") }]);
});

test("the stand-ins outlast the copy that follows a broken rollback", async () => {
  const site = app({
    "1_a.sql": "CREATE TABLE a (n int);",
    "supabase/migrations/down/1_a.sql": "ALTER TABLE a RENAME n TO m;",
    "2_b.sql": "CREATE TABLE b (id uuid DEFAULT uuid_generate_v4()); GRANT SELECT (n) ON a TO anon;",
  });
  const { findings, rehearsed } = JSON.parse((await site.drift("check", "--json")).stdout);
  expect(rehearsed).toEqual(["1", "2"]);
  expect(findings.filter(({ file }) => file.includes("2_b"))).toEqual([]);
});

test.skipIf(!postgres.available)("diff leaves out what the real platform has beyond the stand-ins", async () => {
  const url = await postgres.freshUrl();
  const routine = (name, type) => `CREATE FUNCTION ${name}() RETURNS ${type} LANGUAGE plpgsql AS 'BEGIN END'`;
  const trigger = (name, calls) => `CREATE TRIGGER ${name} AFTER INSERT ON storage.objects EXECUTE FUNCTION ${calls}()`;
  const platform = [
    "CREATE SCHEMA extensions; CREATE SCHEMA pgbouncer; CREATE SCHEMA storage; CREATE TABLE storage.objects ()",
    "CREATE EXTENSION pg_stat_statements SCHEMA extensions",
    routine("pgbouncer.get_auth", "void"),
    routine("extensions.pgrst_ddl_watch", "event_trigger"),
    "CREATE EVENT TRIGGER pgrst_ddl_watch ON ddl_command_end EXECUTE FUNCTION extensions.pgrst_ddl_watch()",
    routine("storage.touch", "trigger"),
    trigger("touch", "storage.touch"),
  ];
  await exec(url, platform.join(";"));
  const site = app({ "1_a.sql": `${routine("noted", "trigger")};` }, url);
  await site.ok("migrate");
  await exec(url, "CREATE TABLE supabase_migrations.seed_files (path text)");
  await exec(url, `CREATE EXTENSION citext SCHEMA extensions; ${trigger("by_hand", "noted")}`);
  const { differences } = JSON.parse((await site.drift("diff", "--json", "--scratch", "same")).stdout);
  expect(differences.map(({ kind, name }) => `${kind} ${name}`)).toEqual([
    "extension citext",
    "trigger by_hand on storage.objects",
  ]);
});
