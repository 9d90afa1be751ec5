import { expect, test } from "bun:test";
import { exec, existing, numbersIn } from "../support/database.ts";
import { migration, project } from "../support/project.ts";
import { testIf } from "./test-if.ts";

export function recovery(server, { undoes }) {
  const fresh = async (files) => project(files, { url: await server.freshUrl() });
  const hits = { "1_hits.sql": migration(`${server.createTable("hits")};`, "DROP TABLE hits;") };
  const steps = (middle, first = 1) => `INSERT INTO hits VALUES (${first});\n${middle};\nINSERT INTO hits VALUES (3);`;
  const [BROKEN, FIXED] = ["INSERT INTO absent VALUES (2)", "INSERT INTO hits VALUES (2)"];
  const stepwise = (up, down = "") => ({ "2_fill.sql": migration(up, down, "transaction:false") });

  test("a failure that changed nothing leaves no mark", async () => {
    const app = await fresh({ "1_a.sql": migration("CREATE TABLE typo (n int,,);", "") });
    const { code, stdout, stderr } = await app.drift("migrate");
    expect(code).toBe(2);
    expect(stdout).not.toContain("Migrated");
    expect(stderr).toMatch(/1_a\.sql:2.*\n {2}2 \| CREATE TABLE typo \(n int,,\);\n {4}\| +\^/s);
    expect(await app.states()).toEqual({ 1: "pending" });
    await app.write({ "1_a.sql": migration(`${server.createTable("typo")};`, "") }).ok("migrate");
  });

  testIf(undoes !== "nothing")("work that a transaction undid leaves no mark", async () => {
    const app = await fresh(hits);
    await app.ok("migrate");
    const { stderr } = await app.write({ "2_fill.sql": migration(steps(BROKEN), "") }).drift("migrate");
    expect(stderr).toContain("nothing of this attempt remains");
    expect(await app.states()).toEqual({ 1: "applied", 2: "pending" });
    expect(await numbersIn(app.url, "hits")).toEqual([]);
  });

  test("a partial migration resumes at the statement that failed", async () => {
    const app = await fresh({ ...hits, ...stepwise(steps(BROKEN)) });
    const { code, stderr } = await app.drift("migrate");
    expect(code).toBe(2);
    expect(stderr).toContain("2_fill.sql is partial: 1 of 3 statements is committed.");
    expect(await app.states()).toEqual({ 1: "applied", 2: "partial" });
    expect((await app.drift("rollback")).stderr).toContain("2_fill.sql is partial");

    const changed = await app.write(stepwise(steps(FIXED, 7))).drift("migrate");
    expect(changed.stderr).toContain("have since been changed");
    const resumed = await app.write(stepwise(`-- fixed\n${steps(FIXED)}`)).ok("migrate");
    expect(resumed.stderr).toContain("Resuming at statement 2 of 3");
    expect(await numbersIn(app.url, "hits")).toEqual([1, 2, 3]);
    expect(await app.states()).toEqual({ 1: "applied", 2: "applied" });
  });

  test("a partial rollback resumes too", async () => {
    const app = await fresh({ ...hits, ...stepwise("", steps(BROKEN)) });
    await app.ok("migrate");
    expect((await app.drift("rollback", "--steps", "1")).stderr).toContain("The rollback of 2_fill.sql is partial");
    expect((await app.drift("migrate")).stderr).toContain('"drift rollback --steps 1" resumes at statement 2');
    await app.write(stepwise("", steps(FIXED))).ok("rollback", "--steps", "1");
    expect(await numbersIn(app.url, "hits")).toEqual([1, 2, 3]);
    expect(await app.states()).toEqual({ 1: "applied", 2: "pending" });
  });

  test("--resume-at neither repeats nor skips a statement that the journal is sure of", async () => {
    const app = await fresh({ ...hits, ...stepwise(steps(BROKEN)) });
    await app.drift("migrate");
    expect((await app.drift("migrate", "--resume-at", "1")).stderr).toContain(
      "would repeat statement 1, which has run",
    );
    expect((await app.drift("migrate", "--resume-at", "3")).stderr).toContain(
      "would skip statement 2, which has not run",
    );
    app.write(stepwise(steps(FIXED)));
    for (let retry = 0; retry < 2; retry++)
      expect((await app.ok("migrate", "--resume-at", "2:1")).stderr).toContain("is ignored");
    expect(await numbersIn(app.url, "hits")).toEqual([1, 2, 3]);
  });

  test("a migration does not resume if what its finished statements made is gone", async () => {
    const tables = (second) => stepwise(`${server.createTable("a")};\n${second};`);
    const app = await fresh(tables(BROKEN));
    await app.drift("migrate");
    await exec(app.url, "DROP TABLE a");
    const { code, stderr } = await app.write(tables(server.createTable("b"))).drift("migrate");
    expect([code, stderr]).toEqual([2, expect.stringContaining("the table a, which statement 1 made, is gone")]);
    await app.ok("mark", "pending", "2");
    await app.ok("migrate");
    expect(await existing(app.url, "a", "b")).toEqual(["a", "b"]);
  });

  test("--resume-at with --force passes over a statement, and mark settles the rest", async () => {
    const app = await fresh({ ...hits, ...stepwise(`${steps(BROKEN)}\n${BROKEN};`) });
    await app.drift("migrate");
    expect((await app.drift("migrate", "--resume-at", "3", "--force")).stderr).toContain(
      "3 of 4 statements are committed",
    );
    await app.ok("mark", "applied", "2");
    expect(await app.states()).toEqual({ 1: "applied", 2: "applied" });
    expect(await numbersIn(app.url, "hits")).toEqual([1, 3]);
  });

  testIf(undoes !== "nothing")("of a file's own transactions, those that committed are not repeated", async () => {
    const own = (last) => ({
      "2_own.sql": migration(
        `BEGIN; INSERT INTO hits VALUES (1); COMMIT;\nBEGIN; INSERT INTO hits VALUES (3); ${last}; COMMIT;`,
        "",
      ),
    });
    const app = await fresh({ ...hits, ...own(BROKEN) });
    expect((await app.drift("migrate")).stderr).toContain("3 of 7 statements are committed");
    await app.write(own(FIXED)).ok("migrate");
    expect(await numbersIn(app.url, "hits")).toEqual([1, 2, 3]);
  });

  testIf(undoes !== "nothing")("a BEGIN and COMMIT around the whole section are absorbed", async () => {
    const app = await fresh({ "1_own.sql": migration(`BEGIN; ${server.createTable("own")}; COMMIT;`, "") });
    await app.ok("migrate");
    expect(await app.states()).toEqual({ 1: "applied" });
    expect(await existing(app.url, "own")).toEqual(["own"]);
  });
}
