import { describe, expect, test } from "bun:test";
import { migration, project } from "../support/project.ts";
import { checkAfter, contextOf, databaseOf, engines, exec, on, query, upOnly } from "./support.ts";

const { postgres, embedded, mysql, currentClickhouse, sqlite } = engines;

describe("a set-up file", () => {
  const SETUP = "CREATE SCHEMA auth; CREATE TABLE auth.users (id int PRIMARY KEY)";

  for (const scratch of [[], ["--scratch", "same"]]) {
    test.skipIf(!postgres.available)(`stands in for the platform ${scratch.join(" ")}`, async () => {
      const url = await postgres.freshUrl();
      await exec(
        url,
        `${SETUP}; ALTER TABLE auth.users ADD email text; CREATE INDEX ON auth.users (email); CREATE TABLE auth.sessions ()`,
      );
      const own = "CREATE TABLE profiles (id int REFERENCES auth.users); CREATE POLICY own ON auth.users USING (true)";
      const app = project(
        { "1_a.sql": migration(own), "database/scratch-setup.sql": `${SETUP}; CREATE ROLE platform` },
        { url },
      );
      await app.ok("migrate");
      await exec(
        url,
        "DROP POLICY own ON auth.users; CREATE POLICY by_hand ON auth.users USING (true); CREATE TABLE stray ()",
      );
      const { differences } = JSON.parse((await app.drift("diff", "--json", ...scratch)).stdout);
      expect(differences.map(({ change, kind }) => `${change} ${kind}`).sort()).toEqual([
        "extra policy",
        "extra table",
        "missing policy",
      ]);

      app.write({
        "2_b.sql": migration("GRANT SELECT ON profiles TO platform", "REVOKE ALL ON profiles FROM platform"),
      });
      await app.ok("check", ...scratch);
      expect(await query(url, "SELECT 1 FROM pg_roles WHERE rolname = 'platform'")).toEqual([]);
    });
  }

  test("that is absent or fails is an error, with its line", async () => {
    const app = project({
      "1_a.sql": migration("SELECT * FROM given", ""),
      "./setup.sql": "CREATE TABLE given (n);\nSELEKT 1",
    });
    expect(await app.drift("check", "--scratch-setup", "absent.sql")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("no set-up file"),
    });
    expect(await app.drift("check", "--scratch-setup", "setup.sql")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("setup.sql:2"),
    });
    await app.write({ "./setup.sql": "CREATE TABLE given (n)" }).ok("check", "--scratch-setup", "setup.sql");
  });
});

const POSTGRES = `CREATE SCHEMA app; ALTER DATABASE TARGET SET search_path = app, public; CREATE TABLE TARGET.app.a (n int);
  DO $$ BEGIN EXECUTE 'GRANT TEMP ON DATABASE TARGET TO PUBLIC'; END $$;
  -- drift:begin\nCREATE FUNCTION never() RETURNS bool LANGUAGE sql AS 'SELECT true'; SELECT pg_reload_conf() WHERE false;\n-- drift:end`;

for (const [engine, old, leftOut] of [
  [postgres, POSTGRES, "PG_RELOAD_CONF"],
  [embedded, POSTGRES, "PG_RELOAD_CONF"],
  [
    mysql,
    `CREATE DATABASE IF NOT EXISTS TARGET; USE TARGET; ALTER DATABASE TARGET CHARACTER SET latin1; CREATE TABLE TARGET.a (n int, s text);
    CREATE VIEW v AS SELECT TARGET.a.n FROM TARGET.a; CREATE PROCEDURE p() DELETE FROM TARGET.a`,
    "CREATE DATABASE",
  ],
  [
    currentClickhouse,
    "CREATE DATABASE IF NOT EXISTS TARGET; CREATE TABLE TARGET.a (n Int8) ENGINE = MergeTree ORDER BY n; CREATE TABLE m AS TARGET.a ENGINE = Merge(TARGET, '^a$')",
    "CREATE DATABASE",
  ],
]) {
  test.skipIf(!engine.available)(`an old migration that names its database is replayed on ${engine.name}`, async () => {
    const url = await engine.freshUrl();
    const deployed = migration(old.replaceAll("TARGET", databaseOf(url)));
    await on(engine, url, contextOf(deployed), "apply");
    const messages = [];
    const options = { onEvent: ({ message }) => messages.push(message) };
    const context = contextOf(deployed, upOnly("DROP TABLE a"));

    expect((await on(engine, url, context, "check", options)).findings).toMatchObject([{ rule: "data-loss" }]);
    expect(messages).toEqual([expect.stringMatching(new RegExp(`^1_step.sql:\\d+: ${leftOut} .* left out`))]);
    expect(await on(engine, url, context, "diff")).toEqual([]);
    expect(await query(url, "SELECT * FROM a")).toEqual([]);
  });
}

test("a new migration may ask for the same", async () => {
  const text = `${upOnly("ATTACH ':memory:' AS other; DROP TABLE users", "transaction:false")}-- drift:allow outside-database\n`;
  const { rules, warnings } = await checkAfter(sqlite, text);
  expect([rules, warnings]).toEqual([["data-loss"], [expect.stringContaining("ATTACH")]]);
});
