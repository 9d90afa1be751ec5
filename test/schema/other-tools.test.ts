import { describe, expect, test } from "bun:test";
import { chmodSync, writeFileSync } from "node:fs";
import { exec, query } from "../support/database.ts";
import { dbmateProgram, hasDbmate } from "../support/dbmate.ts";
import { launch, project } from "../support/project.ts";
import { clickhouse } from "../support/servers/clickhouse.ts";
import { mysql } from "../support/servers/mysql.ts";
import { currentPostgres, postgres, postgresPrograms } from "../support/servers/postgres.ts";
import { installed } from "../support/servers/server.ts";
import { sqlite } from "../support/servers/sqlite.ts";
import { dump, fixture, load, mariadbDump, pgDump, runSql, scratchFile } from "./support.ts";

const SCHEMA = "db/schema.sql";
const PATH = `${postgresPrograms}:${process.env.PATH}`;

const EXTRAS = {
  sqlite: "CREATE TRIGGER t_insert AFTER INSERT ON t BEGIN SELECT 1; END; CREATE VIRTUAL TABLE words USING fts5(word)",
  postgres: "CREATE FUNCTION f() RETURNS int LANGUAGE plpgsql AS $$ BEGIN RETURN 1; END $$",
  mysql: `CREATE TABLE tick (id int AUTO_INCREMENT PRIMARY KEY); INSERT INTO tick VALUES ();
    CREATE TRIGGER tick_t BEFORE INSERT ON tick FOR EACH ROW SET @n = 1`,
  clickhouse: "SELECT 1",
};

async function migrated(server, env = {}, url = undefined) {
  const up = `${server.createTable("t")}; CREATE VIEW v AS SELECT n FROM t; ${EXTRAS[server.name] ?? ""};`;
  const files = { "1_t.sql": `-- migrate:up\n${up}\n-- migrate:down\n` };
  const app = project(files, { url: url ?? (await server.freshUrl()), folder: "db/migrations", env });
  await app.ok("migrate");
  return app;
}

async function dbmate(app, url, ...args) {
  const options = { cwd: app.root, env: { PATH, DATABASE_URL: url.replace("sqlite3:", "sqlite:") } };
  const { code, stderr } = await launch(dbmateProgram, args, options).done;
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
}

for (const [server, program] of [
  [sqlite, "sqlite3"],
  [postgres, "pg_dump"],
  [mysql, "mariadb-dump"],
]) {
  describe.if(server.available && installed(program, Bun.which(program, { PATH })))(server.name, () => {
    test.if(hasDbmate)("dbmate loads Drift's file, and Drift loads dbmate's", async () => {
      const app = await migrated(server);
      const own = app.read(SCHEMA);
      const [byDbmate, byDrift] = [await server.freshUrl(), await server.freshUrl()];
      await dbmate(app, byDbmate, "load");
      await app.ok("dump", "--check", "--db", byDbmate);

      await dbmate(app, app.url, "dump");
      const { code, stderr } = await app.drift("dump", "--check");
      expect([code, stderr]).toEqual([1, expect.stringContaining("Another program wrote this file")]);
      await app.ok("load", "--db", byDrift);
      await app.ok("dump", "--db", byDrift);
      expect(app.read(SCHEMA)).toBe(own);
    });

    test(`--external-dump has ${program} write a file that loads, and is the same from any database`, async () => {
      const app = await migrated(server, { PATH });
      await app.ok("dump", "--external-dump");
      const text = app.read(SCHEMA);
      expect(text).toStartWith('-- Written by "drift dump --external-dump"');
      expect(text).not.toMatch(/drift_journal|Dumped by|restrict|AUTO_INCREMENT=|DEFINER=|sandbox|127\.0\.0\.1/);

      const url = await server.freshUrl();
      await app.ok("load", "--db", url);
      expect(await app.states("--db", url)).toEqual({ 1: "applied" });
      await app.ok("dump", "--check", "--db", url);
      await app.ok("migrate");
      expect(app.read(SCHEMA)).toBe(text);
    });

    test(`without ${program}, the automatic dump warns and dump fails, and the file stays`, async () => {
      const app = await migrated(server, { PATH: "/nonexistent" });
      const before = app.read(SCHEMA);
      expect((await app.ok("migrate", "--external-dump")).stderr).toMatch(new RegExp(`Warning: .*${program}.* PATH`));
      expect((await app.drift("dump", "--external-dump")).code).toBe(2);
      expect(app.read(SCHEMA)).toBe(before);
    });
  });
}

for (const [server, program, user] of [
  [postgres, "pg_dump", (password) => `CREATE ROLE dumper LOGIN SUPERUSER PASSWORD $$${password}$$`],
  [
    mysql,
    "mariadb-dump",
    (password) => `GRANT ALL ON *.* TO dumper@localhost IDENTIFIED BY '${password.replace("\\", "\\\\")}'`,
  ],
]) {
  test.if(server.available)(`${program} gets the password, and the arguments after --, but not together`, async () => {
    const password = 's3cret "#\\ word';
    const app = await migrated(server);
    await exec(app.url, user(password));
    // A wrapper that notes the arguments, and then runs the real program.
    app.write({ [`bin/${program}`]: `#!/bin/sh\necho "$@" > arguments\nexec ${Bun.which(program, { PATH })} "$@"\n` });
    chmodSync(app.path(`bin/${program}`), 0o755);
    Object.assign(app.env, { PATH: `${app.path("bin")}:${PATH}`, TMPDIR: app.path("bin") });

    const url = app.url.replace(/\/\/\w+@/, `//dumper:${encodeURIComponent(password)}@`);
    await app.ok("dump", "--db", url, "--", server === postgres ? "--clean" : "--add-drop-table");
    expect(app.read(SCHEMA)).toContain("DROP TABLE");
    expect(app.read("arguments")).not.toContain("s3cret");
    expect(app.list("bin")).toEqual([program]);
  });
}

describe.if(postgres.available)("pg_dump", () => {
  test.if(currentPostgres.available)(
    "one that is too old is reported, and Drift's own dump does not need it",
    async () => {
      const app = await migrated(currentPostgres, { PATH });
      const before = app.read(SCHEMA);
      const { code, stderr } = await app.drift("dump", "--external-dump");
      expect([code, stderr]).toEqual([2, expect.stringContaining("server version mismatch")]);
      expect(app.read(SCHEMA)).toBe(before);
    },
  );

  test("arguments that make it print no SQL are refused, and the file stays", async () => {
    const app = await migrated(postgres, { PATH });
    const before = app.read(SCHEMA);
    for (const argument of ["--format=custom", "--file=elsewhere.sql"]) {
      expect((await app.drift("dump", "--", argument)).stderr).toContain("pg_dump did not print SQL");
    }
    expect(app.read(SCHEMA)).toBe(before);
  });

  test("its output under search_path=public loads, although it creates that schema", async () => {
    const app = await migrated(postgres, { PATH }, `${await postgres.freshUrl()}&search_path=public`);
    await app.ok("dump", "--external-dump");
    expect(app.read(SCHEMA)).toContain("CREATE SCHEMA public;");
    for (const command of ["drop", "create", "load"]) await app.ok(command);
    expect(await app.states()).toEqual({ 1: "applied" });
  });

  test("\\restrict lines are skipped, a body's backslashes stay, and other commands are refused by name", async () => {
    const app = project({ "db/migrations/.keep": "" }, { url: await postgres.freshUrl() });
    const body = "CREATE FUNCTION f() RETURNS text LANGUAGE sql AS $$ SELECT '\n\\restrict x' $$;";
    app.write({ [SCHEMA]: `${body}\n\\connect other\n` });
    expect((await app.drift("load", "-s", SCHEMA)).stderr).toMatch(/schema\.sql:3.*\\connect/);
    await app.write({ [SCHEMA]: `\\restrict abc123\n${body}\n\\unrestrict abc123\n` }).ok("load", "-s", SCHEMA);
    expect(await query(app.url, "SELECT f()")).toEqual([{ f: "\n\\restrict x" }]);
  });
});

for (const [server, dumpWith] of [
  [postgres, pgDump],
  [mysql, mariadbDump],
]) {
  test.if(server.available)(`Drift loads every kind of object from ${server.name}'s own dumper`, async () => {
    const [url, copy, file] = [await server.freshUrl(), await server.freshUrl(), scratchFile()];
    await runSql(url, fixture(server.name));
    writeFileSync(file, dumpWith(url));
    await load(copy, file);
    const names = async (url) => (await dump(url)).text.match(/^CREATE [A-Z ]+\S+/gm);
    expect(await names(copy)).toEqual(await names(url));
  });
}

test.if(clickhouse.available)("ClickHouse has no dumper, and says so", async () => {
  const { code, stderr } = await (await migrated(clickhouse)).drift("dump", "--external-dump");
  expect([code, stderr]).toEqual([2, expect.stringContaining("has no dumper of its own")]);
});
