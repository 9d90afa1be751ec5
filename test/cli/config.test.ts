import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { keysOf, OPTION_ENTRIES, variablesOf } from "../../src/cli/options.ts";
import { configSchema } from "../../src/cli/settings/config-schema.ts";
import { existing } from "../support/database.ts";
import { tableFiles } from "../support/flavors.ts";
import { checkout, project } from "../support/project.ts";
import { onTerminal } from "../support/terminal.ts";

const FILES = tableFiles("drift", ["1_a", "2_b"]);
const withConfig = (config, more, options) =>
  project({ ...FILES, "drift.json": JSON.stringify(config), ...more }, options);
const databaseOf = async (app, ...args) => JSON.parse((await app.ok("create", "--json", ...args)).stdout).database;

describe.concurrent("lasting settings", () => {
  const SAMPLES = { switch: [true, "true"], count: [3, "3"], duration: ["2s", "2000"], files: ["x.env", "x.env"] };
  // These name the database, and are tested below.
  const plain = OPTION_ENTRIES.filter(([name, { lasting }]) => lasting && !["db", "env", "driver"].includes(name));

  test.each(plain)("--%s has a config key and a variable", async (name, { type, choices, secret }) => {
    const [value, shown = secret ? "********" : value] = SAMPLES[type] ?? [choices?.[0] ?? "sample"];
    const [variable] = variablesOf(name);
    const debug = async (app) => (await app.write({ "x.env": "" }).drift("new", "x", "--debug")).stderr;
    for (const key of keysOf(name)) {
      expect(await debug(withConfig({ [key]: value }))).toContain(`${name} is ${shown} (from drift.json)`);
    }
    const app = withConfig({}, {}, { env: { [variable]: String(value) } });
    expect(await debug(app)).toContain(`${name} is ${shown} (from ${variable})`);
  });

  test("they take effect, and an environment overrides the top level", async () => {
    const app = withConfig({ url: "sqlite:app.db", strict: true, environments: { lax: { strict: false } } });
    await app.ok("migrate");
    app.write(tableFiles("drift", ["0_late"]));
    expect(await app.drift("migrate")).toMatchObject({ code: 2, stderr: expect.stringContaining("out of order") });
    app.env.DRIFT_ENVIRONMENT = "lax";
    await app.ok("migrate");
  });

  test("a list of folders, an env file and a variable for the URL can each be set for one environment", async () => {
    const app = withConfig(
      {
        url: "sqlite:dev.db",
        environments: { live: { envFile: "live.env", env: "LIVE_URL", directory: ["database/migrations", "more"] } },
      },
      { "live.env": "LIVE_URL=sqlite:live.db", "more/3_c.sql": "-- drift:migrate\n" },
    );
    expect([await databaseOf(app), await databaseOf(app, "-e", "live")]).toEqual(["dev.db", "live.db"]);
    expect(Object.keys(await app.states("-e", "live"))).toEqual(["1", "2", "3"]);
  });

  test("DRIFT_DB overrides the top level, but not an environment that was chosen", async () => {
    const config = { url: "sqlite:top", environments: { live: { url: "sqlite:live" } } };
    const app = withConfig(config, {}, { env: { DRIFT_DB: "sqlite:variable" } });
    expect([await databaseOf(app), await databaseOf(app, "-e", "live")]).toEqual(["variable", "live"]);
  });

  test("the config's driver says nothing about another URL", async () => {
    expect(await databaseOf(withConfig({ driver: "mysql", database: "d" }), "--db", "sqlite:x")).toBe("x");
  });

  test.each([
    [{ lockTimeout: 5000 }, '"lockTimeout" in drift.json cannot be "5000"'],
    [{ strict: "yes" }, "Use true or false"],
    [{ scratch: ["a"] }, '"scratch" holds a list'],
    [{ path: "a", directory: "b" }, "set twice"],
  ])("%j is refused", async (config, message) => {
    expect(await withConfig(config).drift("status")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(message),
    });
  });

  test("a key is read in any case, and one that is not lasting is pointed out", async () => {
    const config = { $schema: "x", lock_timeout: "1s", lockRetrys: 1, force: true };
    const { stderr } = await withConfig(config).ok("new", "x", "--debug");
    expect(stderr.match(/^Warning.*/gm)).toEqual([
      expect.stringContaining('Did you mean "lockRetries"?'),
      expect.stringContaining("Give --force on the command line"),
    ]);
    expect(stderr).toContain("lock-timeout is 1000");
  });

  test('drift.schema.json is what "drift config-schema" prints', async () => {
    const committed = JSON.parse(readFileSync(join(checkout, "drift.schema.json"), "utf8"));
    expect(committed).toEqual(configSchema());
    expect(JSON.parse((await project().ok("config-schema")).stdout)).toEqual(committed);
    expect(committed.properties.transaction.enum).toEqual(["batch", "each", "none"]);
  });
});

describe.concurrent("which database is meant", () => {
  test("a variable that the config overrides is named, without passwords", async () => {
    const app = withConfig({ url: "sqlite:app.db" }, {}, { env: { DATABASE_URL: "postgres://u:secret@db:5/live" } });
    expect((await app.ok("migrate")).stderr).toBe(
      "Warning: The database is app.db, from drift.json, and not db:5/live, from DATABASE_URL.\n",
    );
    app.env.DATABASE_URL = "sqlite3:app.db?_fk=on";
    expect((await app.ok("migrate")).stderr).toBe("");
  });

  test("a URL with an unset variable in it stops the command", async () => {
    const app = project({ ...FILES, ".env": "DB_URL=sqlite:app${DBNAME}.db" });
    expect(await app.drift("migrate")).toMatchObject({ code: 2, stderr: expect.stringContaining("URL is incomplete") });
    expect(app.list()).toEqual([".env", "database"]);
    await app.ok("migrate", "--db", "sqlite:app.db");
  });

  test("--lock-retries alone says that it has no effect", async () => {
    const app = project(FILES, { url: "sqlite:app.db" });
    expect((await app.ok("migrate", "--lock-retries", "2")).stderr).toContain("no effect without --lock-timeout");
    expect((await app.ok("migrate", "--lock-retries", "2", "--lock-timeout", "1s")).stderr).toBe("");
  });
});

describe.concurrent("a protected environment", () => {
  async function live() {
    const config = { environments: { live: { url: "sqlite:live.db", protected: true } } };
    const app = withConfig(config, {}, { env: { DRIFT_ENVIRONMENT: "live", DRIFT_PROTECTED: "false" } });
    await app.ok("migrate");
    return { app, tables: () => existing(`sqlite:${app.path("live.db")}`, "a", "b") };
  }

  test.each(["drop", "reset", "rollback", "redo", "down", "reverse"])(
    "%s needs --force in a script",
    async (command) => {
      const { app, tables } = await live();
      expect(await app.drift(command)).toMatchObject({
        code: 2,
        stdout: "",
        stderr: expect.stringContaining("protected"),
      });
      expect(await tables()).toEqual(["a", "b"]);
      await app.ok(command, "--force");
    },
  );

  test("a terminal asks for the name, except in a dry run", async () => {
    const { app, tables } = await live();
    await app.ok("reset", "--dry-run");
    for (const answer of ["y\n", "\x04"]) expect((await onTerminal(app, ["reset"], answer)).code).toBe(2);
    expect(await tables()).toEqual(["a", "b"]);
    expect(await onTerminal(app, ["reset"], "live.db\n")).toEqual({
      code: 0,
      screen: expect.stringMatching(/^Database: live\.db \(sqlite, live\)\n.*is protected\. Type its name/),
    });
    expect(await tables()).toEqual([]);
  });
});
