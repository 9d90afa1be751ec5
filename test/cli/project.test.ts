import { describe, expect, test } from "bun:test";
import { mkdirSync } from "node:fs";
import { exec, existing } from "../support/database.ts";
import { FLAVOR_NAMES, tableFiles } from "../support/flavors.ts";
import { binary, launch, project } from "../support/project.ts";
import { clickhouse } from "../support/servers/clickhouse.ts";
import { mysql } from "../support/servers/mysql.ts";
import { postgres } from "../support/servers/postgres.ts";
import { sqlite } from "../support/servers/sqlite.ts";

const FILES = tableFiles("drift", ["1_a"]);

describe.concurrent("init", () => {
  test("starts a project that works at once, and a second time changes nothing", async () => {
    const app = project();
    expect((await app.ok("init")).stdout).toMatch(
      /^Created: database\/migrations\nCreated: drift\.json\nCreated: \.env\nNext: .*drift new/,
    );
    await app.ok("new", "users");
    expect(await app.ok("up")).toMatchObject({ stdout: expect.stringContaining("Migrated:"), stderr: "" });
    app.write({ "drift.json": "{}" });
    expect((await app.ok("init")).stdout).toStartWith("Nothing to do");
    expect(app.read("drift.json")).toBe("{}");
  });

  test("leaves an .env alone, and writes none if a URL is set", async () => {
    const app = project({ ".env": "OTHER=1" });
    expect((await app.ok("init")).stdout).toContain("Next: set DB_URL in .env");
    expect(app.read(".env")).toBe("OTHER=1");
    const { stdout } = await project({}, { url: "sqlite:x.db" }).ok("init", "--json");
    expect(JSON.parse(stdout).files).toEqual(["database/migrations", "drift.json"]);
  });

  test("keeps the folder and the flavor that it was given", async () => {
    const app = project();
    await app.ok("init", "--path", "sql", "--flavor", "goose");
    await app.ok("new", "users");
    expect(app.read(`sql/${app.list("sql")[0]}`)).toStartWith("-- +goose Up");
  });

  test.each([
    ["dbmate", "db/migrations", '"drift status"'],
    ["rambler", ".", "--path ."],
    ["goose", "internal/db/migrations", "--path internal/db/migrations"],
    ["golang-migrate", "migrations", "--path migrations"],
  ])("has nothing to do in a %s project", async (flavor, folder, next) => {
    const app = project(tableFiles(flavor, ["1_a"]), { folder });
    const before = app.list();
    const { stdout } = await app.ok("init");
    expect([stdout, app.list()]).toEqual([expect.stringContaining(`Nothing to do: this is a ${flavor}`), before]);
    expect(stdout).toContain(next);
  });
});

describe("init --baseline", () => {
  for (const server of [sqlite, postgres, mysql, clickhouse]) {
    test.skipIf(!server.available)(`adopts a ${server.name} database, and rebuilds it elsewhere`, async () => {
      const [url, other] = [await server.freshUrl(), await server.freshUrl()];
      await exec(url, server.createTable("a"));
      await exec(url, "CREATE VIEW v AS SELECT n FROM a");
      const app = project({}, { url });
      await app.ok("init", "--baseline");
      expect(Object.values(await app.states())).toEqual(["applied"]);
      expect((await app.drift("rollback")).stderr).toContain("has no rollback");

      await app.ok("dump");
      await app.ok("migrate", "--db", other);
      await app.ok("dump", "--check", "--db", other);
    });
  }

  test.concurrent.each(FLAVOR_NAMES)("writes the %s flavor", async (flavor) => {
    const [url, other] = [await sqlite.freshUrl(), await sqlite.freshUrl()];
    await exec(url, "CREATE TABLE a (n int)");
    const app = project({}, { url });
    await app.ok("init", "--baseline", "--flavor", flavor, "--path", "sql");
    await app.ok("status", "--exit-code");
    await app.ok("migrate", "--db", other);
    expect(await existing(other, "a")).toEqual(["a"]);
  });

  test("writes nothing for a database that is absent, empty or has a history, or after other migrations", async () => {
    const [empty, used] = [await sqlite.freshUrl(), await sqlite.freshUrl()];
    const old = project(FILES, { url: used });
    await old.ok("migrate");
    expect((await old.drift("init", "--baseline")).stderr).toContain("must be the first");
    const cases = { "does not exist": "sqlite:absent.db", "is empty": empty, "already records 1 migration": used };
    for (const [message, url] of Object.entries(cases)) {
      const app = project({}, { url });
      expect([(await app.drift("init", "--baseline")).stderr, app.list()]).toEqual([
        expect.stringContaining(message),
        [],
      ]);
    }
  });
});

describe.concurrent("from a subfolder", () => {
  function inFolder(app, folder, ...args) {
    mkdirSync(app.path(folder), { recursive: true });
    return launch(binary(), args, { cwd: app.path(folder), env: { HOME: app.root, ...app.env } }).done;
  }
  const started = () => project({ ...FILES, ".env": "DB_URL=sqlite:app.db" });

  test.each(["database", "database/migrations", "src/deep"])(
    "%s finds the project and its database",
    async (folder) => {
      const app = started();
      expect(await inFolder(app, folder, "migrate")).toMatchObject({ code: 0, stderr: `Project: ${app.root}\n` });
      expect(await app.states()).toEqual({ 1: "applied" });
      await inFolder(app, folder, "new", "b");
      expect((await inFolder(app, folder, "init")).stdout).toStartWith("Nothing to do");
      expect(app.list("database/migrations")).toEqual(["1_a.sql", "2_b.sql"]);
    },
  );

  test("a config file or a variable in .env marks the project too", async () => {
    for (const marker of [{ "drift.json": "directory: sql" }, { ".env": "DRIFT_PATH=sql" }]) {
      const app = project({ ...FILES, ...marker }, { folder: "sql" });
      expect((await inFolder(app, "sql", "new", "b")).stdout).toBe("Created: sql/2_b.sql\n");
    }
  });

  test("files that flags name are relative to the subfolder", async () => {
    const app = started();
    await inFolder(app, "src", "embed", "--out", "m.ts");
    await inFolder(app, "src", "migrate", "--db", "sqlite:own.db");
    expect(app.list("src")).toEqual(["m.ts", "own.db"]);
  });

  test("another repository, or a folder with its own database, is not part of the project", async () => {
    const app = started().write({ "repo/.git/HEAD": "", "service/.env": "DB_URL=sqlite:app.db" });
    await app.ok("migrate");
    expect((await inFolder(app, "repo/src", "status")).code).toBe(2);
    expect(await inFolder(app, "service", "drop")).toMatchObject({ code: 0, stderr: "" });
    expect(await app.states()).toEqual({ 1: "applied" });
  });

  test("drop does not choose between the config above and a variable", async () => {
    const app = project({ ...FILES, "drift.json": "url: sqlite:app.db" }, { env: { DB_URL: "sqlite:other.db" } });
    await app.ok("migrate");
    expect([(await inFolder(app, "src", "drop")).code, app.has("app.db")]).toEqual([2, true]);
  });

  test("new does not nest a project in a migrations folder that nothing points to", async () => {
    const app = project(tableFiles("goose", ["1_a"]), { folder: "sql" });
    expect((await inFolder(app, "sql", "new", "b")).stderr).toContain("--path .");
    expect(app.list("sql")).toEqual(["1_a.sql"]);
  });
});
