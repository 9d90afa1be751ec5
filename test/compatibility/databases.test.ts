// Databases and schema files as 1.0.0 left them. record.ts shows how each came about.

import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { exec, existing, numbersIn, query } from "../support/database.ts";
import { BROKEN, COMBINATIONS, FIXED, fixturePath, migrationsFor, projectFor } from "./projects.ts";

const documentOf = async (app, ...args) => JSON.parse((await app.ok(...args, "--json")).stdout);
const status = async (app) => (await documentOf(app, "status")).migrations;
const states = async (app) => (await status(app)).map(({ state }) => state);
/** In the rambler flavor a name includes the number. */
const nameOf = ({ name }) => name.replace(/^\d_/, "");
const ran = async (app, ...args) => (await documentOf(app, ...args)).migrations.map(nameOf);

for (const [server, flavor] of COMBINATIONS) {
  const { hits, tags, notes, fill, fillOnRollback, fillFromVariable, slow } = migrationsFor(server, flavor);
  const fixture = (name) => readFileSync(fixturePath(server, flavor, name), "utf8");
  const all = { ...hits, ...tags, ...notes() };

  async function restore(name, files) {
    const url = await server.freshUrl();
    await exec(url, fixture(name));
    return projectFor(flavor, url, { ...hits, ...files });
  }

  describe.concurrent.skipIf(!server.available)(`what 1.0.0 stored on ${server.name} in the ${flavor} flavor`, () => {
    test("applied migrations keep their details, and only a real edit shows as one", async () => {
      const app = await restore("applied", all);
      const details = { state: "applied", appliedAt: expect.stringMatching(/^2026-/), durationMs: expect.any(Number) };
      expect(await status(app)).toMatchObject([1, 2, 1].map((batch) => ({ ...details, batch })));

      app.write(notes((sql) => `-- A remark\n${sql.replace("/* Notes */", "").replace("notes (", "notes\n(\n  ")}`));
      expect(await states(app)).toEqual(["applied", "applied", "applied"]);

      app.write(notes((sql) => sql.replace("s  --", "s --")));
      for (const name of Object.keys(tags)) app.remove(name);
      const byName = Object.fromEntries((await status(app)).map((each) => [nameOf(each), each.state]));
      expect(byName).toEqual({ hits: "applied", tags: "missing", notes: "edited" });
    });

    test("rollback follows the order of application, and the tables take new rows", async () => {
      const app = await restore("applied", all);
      expect(await ran(app, "rollback")).toEqual(["tags"]);
      // 2 is now pending below an applied migration, at which the rambler flavor stops.
      const force = flavor === "rambler" ? ["--force"] : [];
      expect(await ran(app, "rollback", ...force)).toEqual(flavor === "drift" ? ["notes", "hits"] : ["notes"]);
      expect(await existing(app.url, "tags", "notes")).toEqual([]);
      await app.ok("migrate");
      expect(await states(app)).toEqual(["applied", "applied", "applied"]);
    });

    test("a failed migration resumes, unless its finished statements have changed", async () => {
      const app = await restore("failed", fill(BROKEN));
      expect(await status(app)).toMatchObject([
        { state: "applied" },
        { state: "partial", progress: { direction: "migrate", done: 1, total: 3, outcomeUnknown: false } },
      ]);
      expect((await app.write(fill(FIXED, 7)).drift("migrate")).code).toBe(2);
      expect(await ran(app.write(fill(FIXED)), "migrate")).toEqual(["fill"]);
      expect(await numbersIn(app.url, "hits")).toEqual([1, 2, 3]);
      expect(await states(app)).toEqual(["applied", "applied"]);
    });

    test("an unknown outcome stops the run, until --resume-at repeats the statement", async () => {
      const app = await restore("killed", fill(FIXED));
      expect((await status(app))[1]).toMatchObject({
        state: "partial",
        progress: { direction: "migrate", done: 1, total: 3, outcomeUnknown: true },
      });
      expect((await app.drift("migrate")).code).toBe(2);
      await app.ok("migrate", "--resume-at", "2");
      expect(await numbersIn(app.url, "hits")).toEqual([1, 2, 3]);
    });

    test("--resume-at can also skip a statement whose outcome is unknown", async () => {
      const app = await restore("killed", fill(slow));
      await app.ok("migrate", "--resume-at", "3");
      expect(await numbersIn(app.url, "hits")).toEqual([1, 3]);
      expect(await states(app)).toEqual(["applied", "applied"]);
    });

    test("a partial rollback resumes", async () => {
      const app = await restore("failed-rollback", fillOnRollback(FIXED));
      expect((await status(app))[1]).toMatchObject({
        state: "partial",
        progress: { direction: "rollback", done: 1, total: 3, outcomeUnknown: false },
      });
      await app.ok("rollback", "--steps", "1");
      expect(await numbersIn(app.url, "hits")).toEqual([0, 1, 2, 3]);
      expect(await states(app)).toEqual(["applied", "pending"]);
    });

    test("the schema file loads, and passes dump --check", async () => {
      const app = projectFor(flavor, await server.freshUrl(), { ...all, "./schema.sql": fixture("schema") });
      await app.ok("load");
      expect(await states(app)).toEqual(["applied", "applied", "applied"]);
      await app.ok("dump", "--check");
      await app.ok("dump", "--check", "--db", (await restore("applied")).url);
    });

    if (server.name === "mysql") {
      test("a resumed migration gets the variables that were saved", async () => {
        const app = await restore("saved-variable", fillFromVariable(FIXED));
        await app.ok("migrate");
        expect(await numbersIn(app.url, "hits")).toEqual([1, 2, 7]);
      });
    }

    if (server.name === "postgres") {
      test("the comment on the journal still leads to the history when the search path changes", async () => {
        const app = await restore("applied", all);
        const [{ name }] = await query(app.url, "SELECT current_database() AS name");
        await exec(app.url, `CREATE SCHEMA other; ALTER DATABASE ${name} SET search_path = other`);
        expect(await states(app)).toEqual(["applied", "applied", "applied"]);
      });
    }
  });
}
