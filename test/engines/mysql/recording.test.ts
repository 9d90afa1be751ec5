import { describe, expect, test } from "bun:test";
import { Migrator } from "../../../src/index.ts";
import { withDatabase } from "../../support/database.ts";
import { FLAVOR_NAMES, tableFiles } from "../../support/flavors.ts";
import { migration, project } from "../../support/project.ts";
import { mysql } from "../../support/servers/mysql.ts";
import { failure, running } from "./support.ts";

const STEMS = ["1_a", "2_b", "3_c"];
const projectOf = async (files) => project(files, { url: await mysql.freshUrl() });
const statesOf = async (migrator) => (await migrator.status()).map(({ state }) => state);

describe.if(mysql.available)("migrations that follow one another", () => {
  describe.each(FLAVOR_NAMES)("in a %s project", (flavor) => {
    test.each([
      ["an interruption", (controller) => controller.abort()],
      ["a listener that throws", () => JSON.parse("{")],
    ])("leave no trace of the next after %s between the two", async (_, stop) => {
      const app = await projectOf(tableFiles(flavor, STEMS));
      await withDatabase(app.url, async (db) => {
        const stopped = (command, options) => {
          const controller = new AbortController();
          const onEvent = ({ type }) => type === "finished" && stop(controller);
          return failure(
            Migrator.fromPath(db, app.folder, { onEvent })[command]({ ...options, signal: controller.signal }),
          );
        };
        const migrator = Migrator.fromPath(db, app.folder);
        await stopped("apply");
        expect(await statesOf(migrator)).toEqual(["applied", "pending", "pending"]);
        await migrator.apply();
        await stopped("rollback", { steps: 3 });
        expect(await statesOf(migrator)).toEqual(["applied", "applied", "pending"]);
      });
    });
  });

  test("leave no trace of the next when its first statement fails", async () => {
    const app = await projectOf({ ...tableFiles("drift", STEMS), "2_b.sql": migration("CREATE TABLE a (n int);") });
    expect((await app.drift("migrate")).stderr).toContain("2_b.sql is not applied: nothing of this attempt remains");
    expect(await app.states()).toEqual({ 1: "applied", 2: "pending", 3: "pending" });
  });

  test("leave nothing to settle after a kill that follows a temporary table", async () => {
    const slow = migration("CREATE TEMPORARY TABLE t (n int); INSERT INTO a VALUES (1); DO SLEEP(600);");
    const app = await projectOf({ ...tableFiles("drift", STEMS), "2_b.sql": slow });
    const run = app.start("migrate");
    const connection = await running(app.url, "DO SLEEP");
    run.kill("SIGKILL");
    await mysql.query(app.url, `KILL ${connection}`);
    expect(await app.states()).toEqual({ 1: "applied", 2: "pending", 3: "pending" });
  });
});
