import { describe, expect, test } from "bun:test";
import { readConfigFile } from "../../src/cli/settings/config-file.ts";
import { urlOfConfig } from "../../src/cli/settings/config-url.ts";
import { parseEnvFile } from "../../src/cli/settings/env-file.ts";
import { parseServerUrl, redactUrls } from "../../src/database/url.ts";
import { dbmateProgram, hasDbmate } from "../support/dbmate.ts";
import { tableFiles } from "../support/flavors.ts";
import { launch, project } from "../support/project.ts";

describe(".env", () => {
  const LINES = [
    ["V='pa$word'", "pa$word"],
    ["V=pa$word", "pa$word"],
    ["V=x#y", "x#y"],
    ["V=x #y", "x"],
    ['  export V = "a # b" # c', "a # b"],
    ["V: x=y", "x=y"],
    ['V="a\\"b\\$C\\\\d"', 'a"b$C\\d'],
    ["A=1\nV=${A}-$A-\\$A", "1-1-$A"],
    ["V=a${HOME}b", "ab"],
    ["V=first\n\n# note\nV=last\n", "last"],
  ];

  test.each([...LINES, ['V="a\\nb\nc"', "a\nb\nc"], ["V=\nW=1", ""]])("%j reads as %j", (text, value) => {
    expect(parseEnvFile(text, ".env").get("V").value).toBe(value);
  });

  test.skipIf(!hasDbmate).each(LINES)("dbmate too reads %j as %j", async (text, value) => {
    const app = project({ ".env": text.replaceAll(/\bV\b/g, "DBMATE_MIGRATIONS_DIR") });
    const { stdout } = await launch(dbmateProgram, ["new", "x"], { cwd: app.root, env: { HOME: "home" } }).done;
    expect(stdout).toStartWith(`Creating migration: ${value}/`);
  });

  test.each(["stray secret", "V='secret", 'V="a" secret'])("the bad line %j is reported without its text", (line) => {
    expect(() => parseEnvFile(`A="1\n2"\n${line}\n`, ".env")).toThrow(/^\.env:3: (?!.*secret)/);
  });
});

describe("precedence", () => {
  const files = tableFiles("drift", ["1_a"]);
  const databaseOf = async (app, ...args) => JSON.parse((await app.ok("drop", "--json", ...args)).stdout).database;

  test("flag, then environment, then the first env file, then the config file", async () => {
    const app = project({
      ...files,
      ".env": "DB_URL=sqlite:dotenv",
      "one.env": "DB_URL=sqlite:one",
      "two.env": "DB_URL=sqlite:two",
    });
    expect(await databaseOf(app)).toBe("dotenv");
    expect(await databaseOf(app, "--env-file=one.env", "--env-file", "two.env")).toBe("one");
    Object.assign(app.env, { DB_URL: "sqlite:process", DATABASE_URL: "sqlite:second" });
    expect(await databaseOf(app)).toBe("process");
    expect(await databaseOf(app, "--env", "DATABASE_URL")).toBe("second");
    expect(await databaseOf(app, "--flavor", "dbmate")).toBe("second");
    app.write({
      "drift.json": '{ "url": "sqlite:config", "table": "t", "environments": { "live": { "database": "live" } } }',
    });
    expect(await databaseOf(app)).toBe("config");
    expect(await databaseOf(app, "-e", "live")).toBe("live");
    expect(await databaseOf(app, "--db", "sqlite:flag")).toBe("flag");
    app.env.DRIFT_MIGRATIONS_TABLE = "u";
    expect((await app.ok("status", "--debug")).stderr).toContain("migrations-table is u (from DRIFT_MIGRATIONS_TABLE)");
  });

  test("a missing env file never falls back to .env", async () => {
    const app = project({ ...files, ".env": "DB_URL=sqlite:dotenv" });
    expect(await app.drift("migrate", "--env-file", ".evn")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(".evn does not exist"),
    });
    expect((await app.ok("status", "--env-file", ".env.local", "--env-file", ".env")).stderr).toContain(
      ".env.local does not exist",
    );
  });

  test("the project's bunfig.toml and .env.local mean nothing to the binary", async () => {
    const app = project({
      ...files,
      "bunfig.toml": 'preload = ["./p.js"]',
      "p.js": "process.exit(9)",
      ".env.local": "DB_URL=sqlite:x",
    });
    expect((await app.drift("migrate")).stderr).toContain("No database was given");
  });
});

describe("config file", () => {
  const read = (text) => readConfigFile(project({ "c.json": text }).path("c.json"));

  test.each([
    '{"Driver": "mysql", "port": 33, "password": "1e3"}',
    "driver: mysql\nport: 33\npassword: 1e3",
    "{ driver: mysql, port: 33, password: 1e3 }",
    "{\n // why\n driver: mysql, # note: this\n /* it's: here */ port: 33 // ssh\n password: '1e3',\n role: null\n}",
  ])("%j", (text) => {
    expect(read(text).top).toEqual({ driver: "mysql", port: "33", password: "1e3" });
  });

  test("a URL needs no quotes, and a mistyped key is pointed out", () => {
    const { top, warnings } = read("url: postgres://u@h:1/d?x=1\ndirectroy: x");
    expect([top, warnings]).toEqual([
      { url: "postgres://u@h:1/d?x=1" },
      [expect.stringContaining('Did you mean "directory"?')],
    ]);
  });

  test.each(['{\n"password": "secret\n}', "{\npassword: sec,ret\n}", "[1]"])(
    "%j is refused without its text",
    (text) => {
      expect(() => read(text)).toThrow(/c\.json(:\d)?: The config is not (?!.*sec)/);
    },
  );

  test.each([
    [
      [{ driver: "mysql", host: "::1", user: "a@b", password: "k/e#y?", database: "d" }],
      "mysql://a%40b:k%2Fe%23y%3F@[::1]/d",
    ],
    [[{ driver: "mysql", protocol: "unix", host: "/s.sock", database: "d" }], "mysql://localhost/d?socket=%2Fs.sock"],
    [[{ driver: "sqlite", database: "a+b.db?_fk=on" }], "sqlite:a%2Bb.db?_fk=on"],
    [
      [{ database: "live" }, { url: "postgres://u@h/dev?sslmode=require", sslmode: "disable" }],
      "postgres://u@h/live?sslmode=require",
    ],
    [[{ url: "postgres://h/live" }, { database: "dev", schema: "app" }], "postgres://h/live?search_path=app"],
  ])("%j is %s", (layers, url) => {
    expect(urlOfConfig(layers.map((values) => ({ values, sourceOf: () => "test" }))).value).toBe(url);
  });
});

describe("passwords", () => {
  test.each([
    "postgres://odd:k/e#y?@127.0.0.1:5432/app",
    "postgres://u:12/x@127.0.0.1/d",
    "postgres://u:12?x=y@127.0.0.1/d",
    "postgres://u:p@ss/x@127.0.0.1/d",
    "postgres://u:50%zz@127.0.0.1/d",
  ])("%s is explained, and sent nowhere", (url) => {
    expect(() => parseServerUrl(url)).toThrow(
      expect.objectContaining({ hint: expect.stringContaining("Percent-encode") }),
    );
  });

  test("an empty host, an @ in the password and Go's tcp() are understood", () => {
    expect(parseServerUrl("postgres://u:p@/d?host=/s&max_pool_size=3")).toMatchObject({
      host: undefined,
      parameters: new Map([["host", "/s"]]),
    });
    expect(parseServerUrl("mysql://u:p@ss@tcp(h:33)/d")).toMatchObject({ password: "p@ss", host: "h", port: 33 });
  });

  test.each(["pg://u:se cr/et@h/d", "pg://u@srv:secret@h/d", "pg://h/d?password=secret&a=1", "u:secret@h/d"])(
    "%s is hidden",
    (url) => {
      expect(redactUrls(`see "${url}"`)).not.toMatch(/se ?cr/);
    },
  );

  test.each([
    ["status", "--debug", "--db", "nosuch://u:secret@h/d"],
    ["status", "--debug", "--db", "u:secret@h/d"],
    ["status", "postgres://u:secret@h/d"],
    ["status", "--json", "postgres://u:secret@h/d"],
    ["status", "--dbb=postgres://u:secret@h/d"],
    ["status", "--debug", "--db", "postgres://u:secret/d"],
    ["postgres://u:secret@h/d"],
  ])("no output shows one (%#)", async (...args) => {
    const { code, stdout, stderr } = await project(tableFiles("drift", ["1_a"])).drift(...args);
    expect([code, stdout + stderr]).toEqual([2, expect.not.stringContaining("secret")]);
  });
});

test("a driver that contradicts the URL's scheme wins, with a warning", async () => {
  const warnings = async (url) =>
    (await project(tableFiles("drift", ["1_a"]), { url }).ok("up", "--driver", "sqlite")).stderr;
  expect(await warnings("mysql:app.db")).toContain("The driver is sqlite, but the database URL is for mysql.");
  expect([await warnings("sqlite3:app.db"), await warnings("other:app.db")]).toEqual(["", ""]);
});
