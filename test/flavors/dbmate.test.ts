import { describe, expect, test } from "bun:test";
import { existing, query } from "../support/database.ts";
import { dbmateProgram, hasDbmate } from "../support/dbmate.ts";
import { tableFiles } from "../support/flavors.ts";
import { launch, project } from "../support/project.ts";
import { mysql } from "../support/servers/mysql.ts";
import { postgres } from "../support/servers/postgres.ts";
import { sqlite } from "../support/servers/sqlite.ts";

const FILES = tableFiles("dbmate", ["001_a", "002_b", "003_c"]);

function dbmateProject(url, files = FILES, env = {}) {
  const app = project(
    { ...files, ".env": `DATABASE_URL="${url}"\nDBMATE_NO_DUMP_SCHEMA=true\n` },
    { folder: "db/migrations", env },
  );
  const dbmate = async (...args) => {
    const result = await launch(dbmateProgram, args, { cwd: app.root, env: { PATH: "" } }).done;
    expect(result).toMatchObject({ code: 0, stderr: "" });
    return result;
  };
  return { ...app, dbmate };
}

for (const server of [sqlite, postgres, mysql]) {
  describe.skipIf(!server.available || !hasDbmate)(`the real dbmate and Drift on one ${server.name} database`, () => {
    test.each(["dbmate", "ok"])("each sees the other's work (%s starts)", async (starter) => {
      const url = await server.freshUrl();
      const app = dbmateProject(url);
      const [first, second] = starter === "ok" ? [app.ok, app.dbmate] : [app.dbmate, app.ok];
      const turns = [
        [first, "migrate", "abc"],
        [second, "rollback", "ab"],
        [first, "rollback", "a"],
        [second, "up", "abc"],
        [first, "down", "ab"],
      ];
      for (const [tool, command, tables] of turns) {
        await tool(command);
        expect((await existing(url, "a", "b", "c")).join("")).toBe(tables);
        expect((await app.ok("status")).stdout).toBe((await app.dbmate("status")).stdout);
      }
    });

    test("they print the same lines, and make the same history table", async () => {
      const [theirs, ours] = [await server.freshUrl(), await server.freshUrl()];
      const timeless = ({ stdout }) => stdout.replace(/ in \S+$/gm, "");
      for (const command of ["migrate", "migrate", "rollback"]) {
        expect(timeless(await dbmateProject(ours).ok(command))).toBe(
          timeless(await dbmateProject(theirs).dbmate(command)),
        );
      }
      const shape = {
        sqlite: "PRAGMA table_info(schema_migrations)",
        mysql: "SHOW CREATE TABLE schema_migrations",
        postgres: `SELECT attname, format_type(atttypid, atttypmod), attnotnull, pg_get_indexdef(indexrelid) FROM pg_attribute
          JOIN pg_index ON indrelid = attrelid WHERE attrelid = 'schema_migrations'::regclass AND attnum > 0`,
      }[server.name];
      expect(await query(ours, shape)).toEqual(await query(theirs, shape));
    });
  });
}

describe("a dbmate project", () => {
  test("several pairs in a file are one migration, undone in reverse", async () => {
    const url = await sqlite.freshUrl();
    const pairs =
      "-- migrate:up\nCREATE TABLE p (n int)\n-- migrate:down\nDROP TABLE p\n-- migrate:up\nCREATE INDEX q ON p (n);\n-- migrate:down\nDROP INDEX q;";
    const app = dbmateProject(url, { "1_a.sql": pairs });
    await app.ok("migrate");
    expect(await query(url, "SELECT * FROM schema_migrations")).toEqual([{ version: "1" }]);
    await app.ok("rollback");
    expect(await existing(url, "p")).toEqual([]);
  });

  test("keeps the errors that scripts rely on", async () => {
    const app = dbmateProject("sqlite:x.db");
    expect(await app.drift("rollback")).toMatchObject({ code: 2, stderr: expect.stringContaining("can't rollback") });
    expect(await app.drift("status", "--quiet")).toMatchObject({ code: 1, stdout: "", stderr: "" });
    for (const name of Object.keys(FILES)) app.remove(name);
    expect(await app.drift("up")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("no migration files found"),
    });
    expect((await app.ok("n", "AddUsers")).stdout).toMatch(
      /^Creating migration: db\/migrations\/\d{14}_AddUsers\.sql\n$/,
    );
  });

  test("takes its flags and variables", async () => {
    const files = {
      "x/1_a.sql": "-- migrate:up\nCREATE TABLE a (n); INSERT INTO a VALUES (1), (2);\n-- migrate:down\nDROP TABLE a",
      "y/2_b.sql": "-- migrate:up\n-- migrate:down",
    };
    const env = {
      DBMATE_MIGRATIONS_DIR: "x,y",
      DBMATE_MIGRATIONS_TABLE: "log",
      DBMATE_VERBOSE: "1",
      DBMATE_STRICT: "true",
      OTHER: "x:other.db",
    };
    const app = dbmateProject("sqlite:unused.db", files, env);
    const global = ["-e", "OTHER", "--driver=sqlite", "-wait"];
    expect((await app.ok(...global, "up")).stdout).toMatch(
      /^Creating: other.db\nApplying: 1_a.sql\nLast insert ID: 2\nRows affected: 2\nApplied: 1_a.sql in /,
    );
    expect(await query(`sqlite:${app.path("other.db")}`, "SELECT * FROM log")).toHaveLength(2);

    app.write({ "y/0_late.sql": files["y/2_b.sql"] });
    expect((await app.drift(...global, "up")).stderr).toContain("0_late.sql is out of order");
    await app.ok(...global, "up", "--strict=false");
    app.remove("y/2_b.sql");
    expect((await app.ok(...global, "status")).stdout).toBe(
      "[X] 0_late.sql\n[X] 1_a.sql\n[?] 2_b.sql (missing)\n\nApplied: 2\nPending: 0\n",
    );
  });

  test("reads sqlite://a/b.db as absolute", async () => {
    const app = dbmateProject("");
    await app.ok("-u", `sqlite:/${app.root}/abs.db?_foreign_keys=on`, "up");
    expect(app.has("abs.db")).toBe(true);
  });

  test.each(["bigquery://p/d", "redshift://u:secret@h/d", "spanner-postgres://h/d"])(
    "%s is not supported",
    async (url) => {
      expect((await dbmateProject(url).drift("status")).stderr).toMatch(
        /^Error: (BigQuery|Redshift|Spanner) is not supported/,
      );
    },
  );
});

test("dbmate's own schema file is kept current, wherever the migrations are", async () => {
  const app = project({ ...FILES, "db/schema.sql": "" }, { folder: "migrations", url: "sqlite:app.db" });
  expect((await app.ok("-d", "migrations", "up")).stdout).toEndWith("Writing: db/schema.sql\n");
  expect(app.list()).toEqual(["app.db", "db", "migrations"]);
  app.remove("db");
  expect((await app.ok("-d", "migrations", "up")).stdout).toBe("Writing: schema.sql\n");
});
