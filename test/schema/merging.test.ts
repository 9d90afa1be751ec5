import { describe, expect, test } from "bun:test";
import { execFileSync } from "node:child_process";
import { Migrator } from "../../src/index.ts";
import { exec, existing, query, withDatabase } from "../support/database.ts";
import { migration, project } from "../support/project.ts";
import { clickhouse, currentClickhouse } from "../support/servers/clickhouse.ts";
import { mysql, mysql57 } from "../support/servers/mysql.ts";
import { oldestPostgres, postgres } from "../support/servers/postgres.ts";
import { sqlite } from "../support/servers/sqlite.ts";

const SCHEMA = "database/schema.sql";
const env = () => ({ DRIFT_PATH: "database/migrations" });

/** The files of one migration, by flavor. */
const FILES = {
  drift: (name, sql) => ({ [`${name}.sql`]: migration(sql, "") }),
  dbmate: (name, sql) => ({ [`${name}.sql`]: `-- migrate:up\n${sql};\n-- migrate:down\n` }),
  goose: (name, sql) => ({ [`${name}.sql`]: `-- +goose Up\n${sql};\n-- +goose Down\n` }),
  "golang-migrate": (name, sql) => ({ [`${name}.up.sql`]: sql, [`${name}.down.sql`]: "" }),
  rambler: (name, sql) => ({ [`${name}.sql`]: `-- rambler up\n${sql};\n-- rambler down\n` }),
};

function gitIn({ root }) {
  const identity = ["-c", "user.name=Test", "-c", "user.email=test@example.com"];
  const options = { cwd: root, stdio: "pipe", env: { PATH: process.env.PATH, HOME: root, GIT_CONFIG_NOSYSTEM: "1" } };
  const git = (...args) => execFileSync("git", [...identity, ...args], options).toString();
  git("init", "-b", "main");
  const commit = () => git("add", "-A") + git("commit", "-m", "Migrate");
  return { git, commit };
}

describe.concurrent("two branches that each add a migration merge", () => {
  for (const [server, flavor] of [...Object.keys(FILES).map((name) => [sqlite, name]), [postgres, "drift"]]) {
    test.if(server.available)(`in the ${flavor} flavor on ${server.name}`, async () => {
      const file = FILES[flavor];
      const start = "CREATE TABLE posts (id int); CREATE TABLE users (\n  id int\n)";
      const app = project(file("20260101090000_start", start), { env: env() });
      const { git, commit } = gitIn(app);
      const migrateAndCommit = async () => {
        const url = await server.freshUrl();
        await app.ok("migrate", "--db", url);
        await app.ok("dump", "--db", url);
        commit();
      };
      await migrateAndCommit();
      for (const [branch, id, sql] of [
        ["tags", "20260103101500", "CREATE TABLE tags (id int)"],
        ["phone", "20260102174512", "ALTER TABLE users ADD phone text"],
      ]) {
        git("switch", "-c", branch, "main");
        app.write(file(`${id}_${branch}`, sql));
        await migrateAndCommit();
        expect(git("diff", "main", "--", SCHEMA).match(/^[-+].*(INSERT|UPDATE|DELETE).*/gm)).toEqual([
          expect.stringMatching(`^\\+INSERT .*${id}`),
        ]);
      }
      git("merge", "--no-edit", "tags");

      const url = await server.freshUrl();
      await app.ok("load", "--db", url);
      expect(Object.values(await app.states("--db", url))).toEqual(["applied", "applied", "applied"]);
      await app.ok("dump", "--check", "--db", url);
      await app.ok("dump", "--check", "--from-migrations", ...(server === sqlite ? [] : ["--scratch", url]));
    });
  }
});

for (const server of [sqlite, postgres, mysql, mysql57, clickhouse, currentClickhouse]) {
  const appends = server === clickhouse || server === currentClickhouse;
  describe.concurrent.if(server.available)(`the rows that load gives on ${server.name}`, () => {
    const ids = [10, 20, 30, 40];
    test.each([
      ["drift", "batch", `drift_migrations${appends ? " FINAL" : ""} ORDER BY id`, [1, 2, 3, 4]],
      ["goose", "version_id", `goose_db_version ORDER BY ${appends ? "version_id" : "id"}`, [0, ...ids]],
      ["golang-migrate", "version", `schema_migrations${appends ? " ORDER BY sequence DESC LIMIT 1" : ""}`, [40]],
    ])("are in %s's own shape and order", async (flavor, column, source, expected) => {
      const files = Object.assign({}, ...ids.map((id) => FILES[flavor](`${id}_m`, "SELECT 1")));
      const app = project(files, { url: await server.freshUrl(), env: env() });
      await app.ok("migrate");
      await app.ok("dump");
      const written = [...app.read(SCHEMA).matchAll(/VALUES \((\d\d)\b/g)].map(([, id]) => Number(id));
      expect(written).not.toEqual(ids);

      const url = await server.freshUrl();
      await app.ok("load", "--db", url);
      expect((await query(url, `SELECT ${column} FROM ${source}`)).map((row) => Number(row[column]))).toEqual(expected);
      await app.ok("rollback", "--db", url);
      expect(await app.states("--db", url)).toEqual({ 10: "applied", 20: "applied", 30: "applied", 40: "pending" });
    });
  });
}

describe.concurrent("the automatic dump", () => {
  async function dumped(flavor, files = FILES[flavor]("10_users", "CREATE TABLE users (id int)")) {
    const app = project(files, { url: await sqlite.freshUrl(), env: env() });
    await app.ok("migrate");
    await app.ok("dump");
    return app;
  }

  test.each(["drift", "dbmate", "golang-migrate"])("keeps another branch's changes out, in %s", async (flavor) => {
    const app = await dumped(flavor);
    const before = app.read(SCHEMA);
    const phone = FILES[flavor]("20_phone", "ALTER TABLE users ADD phone text");
    await app.write(phone).ok("migrate");
    expect(app.read(SCHEMA)).toContain("phone");

    for (const name of Object.keys(phone)) app.remove(name);
    app.write({ [SCHEMA]: before, ...FILES[flavor]("30_tags", "CREATE TABLE tags (id int)") });
    const { stdout, stderr } = await app.ok("migrate");
    expect(stderr).toMatch(/schema\.sql was not updated\. .*20_phone.*\n.*--from-migrations/);
    expect([stdout.includes("Writing"), app.read(SCHEMA)]).toEqual([false, before]);

    await app.ok("dump", "--from-migrations");
    expect(app.read(SCHEMA)).toContain("CREATE TABLE tags");
    expect(app.read(SCHEMA)).not.toContain("phone");
  });

  test.each(["dbmate", "golang-migrate"])("goes on after old files are deleted, in %s", async (flavor) => {
    const old = FILES[flavor]("10_users", "CREATE TABLE users (id int)");
    const app = await dumped(flavor, { ...old, ...FILES[flavor]("20_a", "SELECT 1") });
    for (const name of Object.keys(old)) app.remove(name);
    for (const id of [30, 40]) {
      await app.write(FILES[flavor](`${id}_b`, `CREATE TABLE t${id} (n int)`)).ok("migrate");
      expect(app.read(SCHEMA)).toContain(`t${id}`);
    }
  });

  test("leaves the file of another history alone", async () => {
    const app = await dumped("dbmate");
    const seed = "-- migrate:up\nINSERT INTO users VALUES (1);\n-- migrate:down\n";
    app.write({ "database/seeds/10_seed.sql": seed, "database/other/7_other.sql": seed.replace(/INSERT.*/, "") });
    const byDbmate = `-- Dbmate schema migrations\nINSERT INTO "schema_migrations" (version) VALUES\n  ('10');\n`;
    const withoutRows = app.read(SCHEMA).replace(/^INSERT.*\n/m, "");
    for (const text of [app.read(SCHEMA), byDbmate, withoutRows]) {
      app.write({ [SCHEMA]: text });
      const { stderr } = await app.ok("migrate", "--path", "database/seeds", "--migrations-table", "seeds");
      expect(stderr).toContain("It belongs to the history in schema_migrations");
      expect(app.read(SCHEMA)).toBe(text);
    }

    app.write({ [SCHEMA]: byDbmate });
    const { stderr } = await app.ok("migrate", "--path", "database/other", "--db", await sqlite.freshUrl());
    expect([stderr, app.read(SCHEMA)]).toEqual([expect.stringContaining("belongs to another history"), byDbmate]);
    await app.ok("dump", "--path", "database/seeds", "--migrations-table", "seeds");
    expect(app.read(SCHEMA)).toContain('INSERT INTO "seeds"');
  });
});

for (const server of [sqlite, postgres, mysql, clickhouse]) {
  test.if(server.available)(`--from-migrations gives a clean database's file on ${server.name}`, async () => {
    const files = { "1_a.sql": migration(server.createTable("a")), "2_b.sql": migration(server.createTable("b")) };
    const app = project(files, { url: await server.freshUrl() });
    await app.ok("migrate");
    await app.ok("dump");
    const clean = app.read(SCHEMA);

    const own = await server.freshUrl();
    const scratch = server === sqlite ? undefined : own;
    await exec(own, server.createTable("by_hand"));
    await withDatabase(own, (db) =>
      Migrator.fromPath(db, app.folder).dump(app.path("out/schema.sql"), { fromMigrations: true, scratch }),
    );
    expect(app.read("out/schema.sql")).toBe(clean);
    expect(await existing(own, "a", "drift_migrations")).toEqual([]);

    app.write({ "3_c.sql": migration(server.createTable("c")) });
    const { code, stdout } = await app.drift(
      "dump",
      "--check",
      "--from-migrations",
      ...(scratch ? ["--scratch", own] : []),
    );
    expect([code, stdout]).toEqual([1, expect.stringMatching(/differs from the migrations.*\+ CREATE TABLE \S*c\b/s)]);
  });
}

test.if(postgres.available && oldestPostgres.available)("--from-migrations warns of another release", async () => {
  const app = project({ "1_a.sql": migration("CREATE TABLE a (n int)") }, { url: await oldestPostgres.freshUrl() });
  const { stderr } = await app.ok("dump", "--from-migrations", "--scratch", await postgres.url("postgres"));
  expect(stderr).toContain("the database runs PostgreSQL 12");
  expect((await app.ok("dump", "--from-migrations", "--scratch", "same")).stderr).toBe("");
});

test("--from-migrations leaves the file alone if a migration fails, or a dumper is asked for", async () => {
  const app = project({ "1_a.sql": migration("SELECT * FROM absent"), [SCHEMA]: "-- mine\n" });
  expect((await app.drift("dump", "--from-migrations")).stderr).toContain("1_a.sql:2");
  expect((await app.drift("dump", "--from-migrations", "--external-dump")).stderr).toContain("cannot be used with");
  expect(app.read(SCHEMA)).toBe("-- mine\n");
});

test("dump and load need no migrations folder, and the history table shows the flavor", async () => {
  const app = project(FILES.dbmate("10_users", "CREATE TABLE users (id int)"), { url: await sqlite.freshUrl() });
  await app.ok("migrate");
  const elsewhere = project({}, { url: app.url });
  await elsewhere.ok("dump");
  expect(elsewhere.read(SCHEMA)).toBe(app.read(SCHEMA));

  const url = await sqlite.freshUrl();
  await elsewhere.ok("load", "--db", url);
  expect(await app.states("--db", url)).toEqual({ 10: "applied" });
});

test.if(postgres.available)(
  "a file of 1.0.0 passes --check without what 1.0.0 left out, and fails on a change",
  async () => {
    const app = project(FILES.dbmate("1_a", "CREATE TABLE a (n int); CREATE PUBLICATION p FOR TABLE a"), {
      url: await postgres.freshUrl(),
    });
    await app.ok("migrate");
    const rows = `-- Applied migrations\nINSERT INTO "public"."schema_migrations" ("version") VALUES\n    ('1');\n`;
    const old = app.read(SCHEMA).replace(/CREATE PUBLICATION.*\n\n|ALTER PUBLICATION.*\n/g, "");
    app.write({ [SCHEMA]: old.replace(/-- Applied migrations.*/s, rows) });
    expect((await app.ok("dump", "--check")).stderr).toContain("lacks what Drift 1.0 did not write: publication p");

    await exec(app.url, "ALTER TABLE a ADD m int");
    const { code, stdout } = await app.drift("dump", "--check");
    expect([code, stdout.includes("+     m integer"), stdout.includes("INSERT")]).toEqual([1, true, false]);
  },
);
