import { describe, expect, test } from "bun:test";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { exec, query } from "../check/support.ts";
import { migration, project } from "../support/project.ts";
import { mysql } from "../support/servers/mysql.ts";
import { postgres, postgresPrograms } from "../support/servers/postgres.ts";
import { onTerminal } from "../support/terminal.ts";

const PEOPLE = "CREATE TABLE people (id INTEGER PRIMARY KEY, name TEXT);";
const FIRST = { "1_people.sql": migration(PEOPLE, "DROP TABLE people;") };

function onSqlite(files, options) {
  const app = project(files, options);
  app.env.DB_URL = `sqlite:${join(app.root, "app.db")}`;
  return app;
}

const desired = (sql) => ({ "database/schema/all.sql": sql });

test("the desired schema may be spread over files in any order, and is then reached", async () => {
  const app = onSqlite({
    ...FIRST,
    "database/schema/a/index.sql": "CREATE INDEX by_title ON posts (title);",
    "database/schema/z.sql": `CREATE TABLE posts (title TEXT); ${PEOPLE} INSERT INTO posts VALUES ('x');`,
  });
  const check = await app.drift("generate", "--check");
  expect([check.code, check.stdout]).toEqual([1, expect.stringContaining("+ what the desired schema has")]);
  expect(check.stdout).toContain("create table posts\n");
  const dry = await app.ok("generate", "posts", "--dry-run");
  expect(dry.stderr).toContain("z.sql:1: Rows are not part of a schema");
  expect(app.list("database/migrations")).toEqual(["1_people.sql"]);

  await app.ok("generate", "posts");
  expect(dry.stdout).toContain(app.read("2_posts.sql"));
  expect(app.has("app.db")).toBe(false);
  await app.ok("check");
  await app.ok("generate", "--check");
  expect((await app.ok("generate", "again")).stdout).toBe("No differences\n");
  expect(app.list("database/migrations")).toHaveLength(2);
});

test("a rename is never guessed", async () => {
  const app = onSqlite({ ...FIRST, ...desired("CREATE TABLE users (id INTEGER PRIMARY KEY, full_name TEXT);") });
  const refusals = [[], ["--rename", "people=users"]].map((flags) => app.drift("generate", "x", ...flags));
  expect((await Promise.all(refusals)).map(({ code, stderr }) => [code, /--rename \S+\./.exec(stderr)?.[0]])).toEqual([
    [2, "--rename people=users."],
    [2, "--rename users.name=full_name."],
  ]);
  const forced = await app.ok("generate", "x", "--force", "--dry-run");
  expect(forced.stdout).toMatch(/-- data-loss: .*\nDROP TABLE people/);
  expect(forced.stderr).toMatch(/^database\/migrations\/2_x\.sql:\d+: data-loss: /m);

  await app.ok("migrate");
  await exec(app.env.DB_URL, "INSERT INTO people VALUES (1, 'Ann')");
  expect((await onTerminal(app, ["generate", "x"], "yes\n")).code).toBe(0);
  await app.ok("migrate");
  expect(await query(app.env.DB_URL, "SELECT full_name FROM users")).toEqual([{ full_name: "Ann" }]);
  await app.ok("rollback");
  expect(await query(app.env.DB_URL, "SELECT name FROM people")).toEqual([{ name: "Ann" }]);
});

test("a table that also loses a column may still be a rename", async () => {
  const app = onSqlite({
    "1_t.sql": migration("CREATE TABLE people (id INTEGER, name TEXT, nick TEXT);"),
    ...desired("CREATE TABLE users (id INTEGER, full_name TEXT);"),
  });
  expect((await app.drift("generate", "x")).stderr).toContain("--rename people=users");
});

test("the renames that a refusal suggests can be given together", async () => {
  const app = onSqlite({
    "1_t.sql": migration("CREATE TABLE t (name TEXT, nick TEXT);"),
    ...desired("CREATE TABLE t (full_name TEXT);"),
  });
  const flags = (await app.drift("generate", "x")).stderr.match(/--rename [\w.=]*\w/g);
  expect(flags).toEqual(["--rename t.name=full_name"]);
  await app.ok("generate", "x", ...flags[0].split(" "));
});

test.each([
  [["generate"], "needs a name"],
  [["generate", "x", "--from", "absent"], "There is no desired schema at absent"],
  [["generate", "x", "--from", "./bad.sql"], "bad.sql:2"],
  [["generate", "x", "--from", "./bad.sql", "--from-db"], "cannot be used together"],
  [["generate", "x", "--rename", "people"], '--rename cannot be "people"'],
  [["generate", "x", "--rename", "people.nam=b"], "neither a table"],
  [["generate", "--rollback"], "has a rollback already"],
  [["generate", "x", "--db", "clickhouse://127.0.0.1:1/x"], "cannot generate migrations for clickhouse"],
])("%j is refused", async (args, message) => {
  const bad = "CREATE INDEX i ON t (a);\nCREATE TABLE t (a, a);";
  const app = onSqlite({ ...FIRST, ...desired("CREATE TABLE people (id INTEGER PRIMARY KEY);"), "./bad.sql": bad });
  const { code, stderr } = await app.drift(...args);
  expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
  expect(app.list("database/migrations")).toEqual(["1_people.sql"]);
});

test("--from-db captures a change that was made by hand, once nothing is pending", async () => {
  const app = onSqlite(FIRST);
  await exec(app.env.DB_URL, "CREATE TABLE by_hand (n INTEGER)");
  expect((await app.drift("generate", "x", "--from-db")).stderr).toContain("The database lacks 1_people.sql");
  await app.ok("migrate");
  expect((await app.ok("generate", "by_hand", "--from-db")).stderr).toContain('"drift mark applied --to 2"');
  await app.ok("mark", "applied", "--to", "2");
  await app.ok("diff");
});

test("what a repeatable file makes is left to it", async () => {
  const view = "CREATE VIEW names AS SELECT name FROM people;";
  const app = onSqlite({
    ...FIRST,
    "database/repeatable/names.sql": `-- drift:repeatable\nDROP VIEW IF EXISTS names; ${view}`,
  });
  for (const sql of [PEOPLE, PEOPLE + view]) await app.write(desired(sql)).ok("generate", "--check");
});

test("--rollback follows renames, and says which rows do not come back", async () => {
  const up =
    "ALTER TABLE people RENAME TO users;\nALTER TABLE users RENAME name TO label;\nDROP TABLE old;\nDELETE FROM users WHERE id > 1;";
  const app = onSqlite({
    "1_a.sql": migration(`${PEOPLE} CREATE TABLE old (n); INSERT INTO people VALUES (1, 'Ann');`),
    "2_b.sql": migration(up),
  });
  await app.ok("migrate");
  const { stderr } = await app.ok("generate", "--rollback", "2");
  expect(stderr).toMatch(/cannot bring back.*\bold\b.*\n.*line 5 .* rows of users/s);
  expect(app.read("2_b.sql")).toStartWith(`${migration(up)}\n-- drift:rollback\n-- This cannot`);
  await app.ok("rollback", "--steps", "1");
  expect(await query(app.env.DB_URL, "SELECT name FROM people")).toEqual([{ name: "Ann" }]);
});

describe.skipIf(!postgres.available)("on PostgreSQL", () => {
  const TABLE = "CREATE TABLE t (a int, b int);";
  const DESIRED = `${TABLE} CREATE INDEX ON t (a); CREATE INDEX ON t (b);
    CREATE FUNCTION f() RETURNS int LANGUAGE plpgsql AS $$ BEGIN\nRETURN 1;\nEND $$;`;

  test.each([
    [
      "dbmate",
      { "1_t.sql": `-- migrate:up\n${TABLE}\n-- migrate:down\n` },
      4,
      "3_x_indexes.sql",
      /^-- migrate:up transaction:false\nCREATE INDEX CONCURRENTLY t_a_idx ON t \(a\);\n\n/,
    ],
    [
      "goose",
      { "1_t.sql": `-- +goose Up\n${TABLE}\n` },
      3,
      "2_x.sql",
      /StatementBegin\nCREATE FUNCTION.*\$;\n-- \+goose StatementEnd/s,
    ],
    ["golang-migrate", { "1_t.up.sql": TABLE }, 7, "4_x_indexes.down.sql", /^DROP INDEX CONCURRENTLY t_b_idx;\n$/],
  ])("the files are those of %s", async (_, files, count, name, pattern) => {
    const app = project(
      { ...files, ...desired(DESIRED) },
      { url: await postgres.freshUrl(), env: { DRIFT_SCRATCH: "same" } },
    );
    await app.ok("generate", "x");
    expect(app.list("database/migrations")).toHaveLength(count);
    expect(app.read(name)).toMatch(pattern);
    await app.ok("migrate");
    await app.ok("generate", "--check", "--from-db");
    await app.ok("rollback", "--to", "1");
  });

  test("a change that a repeatable file's view blocks is refused, with the way on", async () => {
    const view = "-- drift:repeatable\nCREATE OR REPLACE VIEW latest AS SELECT a FROM t;";
    const app = project(
      { "1_t.sql": migration(TABLE), "database/repeatable/v.sql": view, ...desired(TABLE.replace("int", "bigint")) },
      { url: await postgres.freshUrl(), env: { DRIFT_SCRATCH: "same" } },
    );
    const { code, stderr } = await app.drift("generate", "x");
    expect([code, stderr]).toEqual([2, expect.stringContaining("The view public.latest comes from a repeatable file")]);
  });

  test("in a Supabase project, a dump does not bring back a revoked grant, and a schema by hand keeps the usual ones", async () => {
    const tables = "CREATE TABLE t (a int); CREATE TABLE secret (a int);";
    const app = project(
      {
        "008_a.sql": tables,
        "0091_b.sql": "REVOKE ALL ON secret FROM anon;",
        "010_c.sql": "",
        "./by-hand.sql": `${tables} REVOKE ALL ON secret FROM anon; CREATE TABLE u ();`,
      },
      { folder: "supabase/migrations", url: await postgres.freshUrl(), env: { DRIFT_SCRATCH: "same" } },
    );
    await app.ok("dump", "--split", "supabase/schema", "--from-migrations", "--privileges");
    await app.ok("generate", "--check");
    await app.ok("generate", "u", "--from", "by-hand.sql");
    expect(app.read("011_u.sql")).not.toMatch(/REVOKE|secret/);
  });

  test("the set-up file may create a role that the desired schema grants to", async () => {
    const app = project(
      {
        "1_t.sql": migration(TABLE),
        "database/scratch-setup.sql": "CREATE ROLE analyst_of_t;",
        ...desired(`${TABLE} GRANT SELECT ON t TO analyst_of_t;`),
      },
      { url: await postgres.freshUrl(), env: { DRIFT_SCRATCH: "same" } },
    );
    expect((await app.ok("generate", "x", "--dry-run")).stdout).toContain("GRANT SELECT ON TABLE t TO analyst_of_t;");
  });

  test("pg_dump's output is a desired schema, on the embedded PostgreSQL", async () => {
    const url = await postgres.freshUrl();
    const app = project(
      { "1_t.sql": migration(`${DESIRED} CREATE TABLE v (s varchar(9) CHECK (s IN ('a', 'b')))`) },
      { url, env: { PATH: process.env.PATH } },
    );
    await app.ok("migrate");
    await app.ok("dump", "--external-dump");
    await app.ok("generate", "--check", "--from", "database/schema.sql");
  });

  test.each([[[]], [["--exclude-table=*.drift_*"]]])("so is the output of pg_dump %j", async (options) => {
    const url = await postgres.freshUrl();
    const app = project(
      { "1_t.sql": `-- migrate:up\n${DESIRED}\n-- migrate:down\n` },
      { url, env: { DRIFT_SCRATCH: "same" } },
    );
    await app.ok("migrate");
    const dump = execFileSync(join(postgresPrograms, "pg_dump"), [...options, url], { encoding: "utf8" });
    expect(dump).toContain("CREATE SCHEMA drift");
    await app.write(desired(dump)).ok("generate", "--check");
  });
});

test.skipIf(!mysql.available)("mariadb-dump's output is a desired schema", async () => {
  const [source, url] = [await mysql.freshUrl(), await mysql.freshUrl()];
  await mysql.query(
    source,
    `CREATE TABLE z (id int PRIMARY KEY); CREATE TABLE a (z int, FOREIGN KEY (z) REFERENCES z (id)); INSERT INTO z VALUES (1);
    CREATE FUNCTION f() RETURNS int DETERMINISTIC RETURN 7; CREATE VIEW w AS SELECT f() + id AS n FROM z;
    CREATE VIEW v AS SELECT n FROM w; CREATE TRIGGER t BEFORE INSERT ON z FOR EACH ROW SET NEW.id = NEW.id * 10`,
  );
  const { port, pathname } = new URL(source);
  const address = ["--no-defaults", "--host=127.0.0.1", `--port=${port}`, "--user=root"];
  const dump = execFileSync("mariadb-dump", [...address, "--routines", pathname.slice(1)], { encoding: "utf8" });
  const app = project(desired(dump), { url, env: { DRIFT_SCRATCH: "same" } });
  await app.ok("generate", "all");
  await app.ok("migrate");
  await app.ok("generate", "--check");
  await exec(url, "INSERT INTO z VALUES (2)");
  expect(await query(url, "SELECT CONCAT(n) AS n FROM v")).toEqual([{ n: "27" }]);
});
