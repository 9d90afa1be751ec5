// A week of two developers' work, in a real git repository, on PostgreSQL.

import { expect, test } from "bun:test";
import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { existing, query } from "./support/database.ts";
import { binary, launch, migration, project } from "./support/project.ts";
import { postgres } from "./support/servers/postgres.ts";
import { uniqueName } from "./support/servers/server.ts";
import { onTerminal } from "./support/terminal.ts";

const SCHEMA = "database/schema.sql";
const view = (columns) => ({
  "database/repeatable/names.sql": `-- drift:repeatable\nCREATE OR REPLACE VIEW names AS SELECT ${columns} FROM users;\n`,
});

test.skipIf(!postgres.available)("a week: start, edit, switch branches, merge and deploy", async () => {
  const name = uniqueName();
  const [dev, live, scratch] = await Promise.all([uniqueName(), name, "postgres"].map(postgres.url));
  const app = project({ ".env": `DB_URL=${dev}\nLIVE_URL=${live}\n`, ".gitignore": ".env\n" });
  const env = { PATH: process.env.PATH, HOME: app.root, GIT_CONFIG_NOSYSTEM: "1" };
  const git = (...args) =>
    execFileSync("git", ["-c", "user.name=A", "-c", "user.email=a@example.com", ...args], {
      cwd: app.root,
      env,
      encoding: "utf8",
      stdio: "pipe",
    });
  const commit = (message) => [git("add", "-A"), git("commit", "-m", message)];
  const columns = async (url) =>
    (
      await query(
        url,
        "SELECT attname FROM pg_attribute WHERE attrelid = 'users'::regclass AND attnum > 0 AND NOT attisdropped ORDER BY 1",
      )
    ).map(({ attname }) => attname);

  // Monday: start the project. By habit, migrate runs before the first file is filled in.
  git("init", "-b", "main");
  await app.ok("init");
  app.write({ "10_users.sql": migration("", "") });
  await app.ok("up");
  const users = "CREATE TABLE users (id int PRIMARY KEY, name text);";
  await app.write({ "10_users.sql": migration(users, "DROP TABLE users;") }).ok("redo");

  // Tuesday: add a second table to the same migration, from a subfolder. Then a view, and seed data.
  app.write({
    "10_users.sql": migration(`${users}\nCREATE TABLE posts (id int);`, "DROP TABLE posts;\nDROP TABLE users;"),
  });
  expect((await app.ok("migrate")).stderr).toContain('"drift redo"');
  mkdirSync(app.path("src"));
  expect(await launch(binary(), ["redo"], { cwd: app.path("src"), env }).done).toMatchObject({ code: 0 });
  app.write({ ...view("name"), "database/seeds/users.sql": "INSERT INTO users VALUES (1, 'Ada');" });
  for (const command of ["migrate", "seed", "dump"]) await app.ok(command);
  expect(await query(dev, "SELECT * FROM names")).toEqual([{ name: "Ada" }]);
  const production = { env: "LIVE_URL", protected: true, strict: true, noDumpSchema: true };
  app.write({ "drift.json": JSON.stringify({ scratch, environments: { production } }) });
  commit("Start");
  await app.ok("up", "-e", "production");

  // Wednesday: a branch adds a column.
  git("switch", "-c", "phone");
  app.write({ "20_phone.sql": migration("ALTER TABLE users ADD phone text;", "ALTER TABLE users DROP phone;") });
  for (const command of ["check", "migrate"]) await app.ok(command);
  expect(app.read(SCHEMA)).toContain("phone");
  commit("Add phone");

  // Thursday: another branch, on the same database. The first one's column stays out of its schema file.
  git("switch", "-c", "tags", "main");
  const before = app.read(SCHEMA);
  app.write({ "30_tags.sql": migration("CREATE TABLE tags (label text);", "DROP TABLE tags;"), ...view("name, id") });
  const { stderr } = await app.ok("migrate");
  expect([app.read(SCHEMA), stderr]).toEqual([before, expect.stringMatching(/schema\.sql was not updated.*20_phone/s)]);
  await app.ok("dump", "--from-migrations");
  expect(app.read(SCHEMA)).toContain("tags");
  expect(app.read(SCHEMA)).not.toContain("phone");

  const undo = /"drift (rollback --as-applied.*?)"/.exec(stderr)[1].split(" ");
  expect((await app.ok(...undo)).stderr).toContain("ALTER TABLE users DROP phone;");
  expect(await columns(dev)).toEqual(["id", "name"]);
  for (const args of [["migrate"], ["status", "--strict", "--exit-code"], ["diff"], ["dump", "--check"]])
    await app.ok(...args);
  commit("Add tags");

  // Friday: both branches merge without a conflict, and the merged schema file is the right one.
  git("switch", "main");
  for (const branch of ["tags", "phone"]) git("merge", "--no-edit", branch);
  await app.ok("dump", "--check", "--from-migrations");
  expect((await app.drift("status", "--strict")).stderr).toContain("20_phone.sql (late)");
  await app.ok("migrate");
  await app.ok("dump", "--check");

  // The deployment. Production cannot be undone by accident.
  for (const command of ["check", "migrate", "diff"]) await app.ok(command, "-e", "production");
  expect(await columns(live)).toEqual(["id", "name", "phone"]);
  expect((await app.drift("rollback", "-e", "production")).code).toBe(2);
  expect((await onTerminal(app, ["drop", "-e", "production"], "\x03")).code).toBe(2);
  expect((await onTerminal(app, ["drop", "-e", "production"], "yes\n")).screen).toContain(`That is not "${name}"`);
  expect(await existing(live, "users", "tags")).toEqual(["users", "tags"]);

  // A colleague starts from the schema file.
  const fresh = await postgres.freshUrl();
  await app.ok("load", "--db", fresh);
  await app.ok("status", "--strict", "--exit-code", "--db", fresh);
  expect(git("status", "--porcelain")).toBe("");
});
