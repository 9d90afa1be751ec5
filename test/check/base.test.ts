import { expect, test } from "bun:test";
import { execFileSync } from "node:child_process";
import { Context, check } from "../../src/index.ts";
import { migration, project } from "../support/project.ts";

const table = (name) => migration(`CREATE TABLE ${name} (n int)`, `DROP TABLE ${name}`);

/** `main` has migrations 10 and 20, and the branch `work` is checked out. */
function repository() {
  const app = project({ "10_a.sql": table("a"), "20_b.sql": table("b") }, { env: { PATH: process.env.PATH } });
  const identity = ["-c", "user.name=t", "-c", "user.email=t@example.com"];
  const git = (...args) => execFileSync("git", [...identity, ...args], { cwd: app.root, stdio: "pipe" });
  const commit = () => [git("add", "."), git("commit", "-m", "change")];
  git("init", "-b", "main");
  commit();
  git("checkout", "-b", "work");
  const outcome = async (...args) => {
    const { findings, rehearsed } = JSON.parse((await app.drift("check", "--base", "main", "--json", ...args)).stdout);
    return [rehearsed, findings.map(({ rule, file }) => `${rule} ${file.split("/").at(-1)}`)];
  };
  return { app, git, commit, outcome };
}

test("the migrations that the ref lacks are checked after all of its own, whatever their ids", async () => {
  const { app, outcome } = repository();
  expect((await app.ok("check", "--base", "main")).stdout).toBe("Nothing to check\n");
  app.write({ "15_drop.sql": migration("DROP TABLE b", "CREATE TABLE b (n int)"), "30_c.sql": table("c") });
  expect(await outcome()).toEqual([["15", "30"], ["data-loss 15_drop.sql"]]);
  expect((await check(Context.fromPath(app.folder), { base: "main" })).rehearsed).toEqual(["15", "30"]);
});

test("an edit or a deletion is a finding, and the ref's version is what is replayed", async () => {
  const { app, outcome } = repository();
  app.write({ "10_a.sql": `-- A comment.\n${table("a").replace("DROP TABLE", "DROP TABLE IF EXISTS")}` });
  expect(await outcome()).toEqual([[], []]);

  app.write({ "10_a.sql": table("other") }).remove("20_b.sql");
  expect(await app.drift("check", "--base", "main")).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("was edited"),
  });
  app.write({ "30_c.sql": migration("SELECT * FROM a, b", "") });
  expect(await outcome()).toEqual([["30"], ["migration-edited 10_a.sql", "migration-deleted 20_b.sql"]]);
  app.write({ "10_a.sql": `${table("other")}-- drift:allow migration-edited\n` });
  expect(await outcome("--force")).toEqual([["30"], []]);
});

test("what the ref gained since the branch left it is deployed, and was not deleted", async () => {
  const { app, git, commit, outcome } = repository();
  git("checkout", "main");
  app.write({ "30_c.sql": table("c"), "40_d.sql": table("d"), "10_a.sql": table("fixed") });
  commit();
  git("checkout", "work");
  app.write({ "35_again.sql": table("c"), "40_mine.sql": table("mine") });
  expect(await outcome()).toEqual([["35"], ["migration-edited 40_mine.sql", "migrate-fails 35_again.sql"]]);
});

test("a ref that cannot be read is an error that names the cause", async () => {
  const { app } = repository();
  const failure = async (where, ...args) => {
    const { code, stderr } = await where.drift("check", ...args);
    return `${code} ${stderr}`;
  };
  expect(await failure(app, "--base", "absent")).toMatch(/^2 .*no commit "absent"/);
  expect(await failure(app, "--base=--all")).toMatch(/^2 .*no commit "--all"/);
  expect(await failure(app, "--base", "main", "--since", "10")).toMatch(/^2 .*--base and --since/);
  const files = { "1_a.sql": table("a") };
  expect(await failure(project(files, { env: app.env }), "--base", "main")).toMatch(/^2 .*not in a git repository/);
  expect(await failure(project(files, { env: { PATH: app.root } }), "--base", "main")).toMatch(/^2 .*needs git/);
});
