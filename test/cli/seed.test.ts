import { describe, expect, test } from "bun:test";
import { numbersIn, query } from "../support/database.ts";
import { FLAVOR_NAMES, tableFiles } from "../support/flavors.ts";
import { project } from "../support/project.ts";
import { clickhouse } from "../support/servers/clickhouse.ts";
import { mysql } from "../support/servers/mysql.ts";
import { postgres } from "../support/servers/postgres.ts";
import { sqlite } from "../support/servers/sqlite.ts";

const SEEDS = {
  "database/seeds/9_first.sql": "INSERT INTO a VALUES (1);",
  "database/seeds/10_second.sql": "INSERT INTO a SELECT max(n) + 1 FROM a",
};
const BROKEN = { "database/seeds/11_bad.sql": "-- A typo\nINSERT INTO nope VALUES (1);" };

async function migrated(server, flavor = "drift") {
  const url = await server.freshUrl();
  const files = { ...tableFiles(flavor, ["1_a"], server.createTable), ...SEEDS };
  const app = project(files, { url, env: { DRIFT_PATH: "database/migrations" } });
  await app.ok("migrate");
  return app;
}

for (const server of [sqlite, postgres, mysql, clickhouse]) {
  test.skipIf(!server.available)(`seed on ${server.name} runs in order, and says what a failure left`, async () => {
    const app = await migrated(server);
    expect((await app.ok("seed")).stdout).toMatch(
      /^Seeding: .*9_first.sql\nSeeding: .*10_second.sql\nSeeded: +2 files/,
    );
    expect(await numbersIn(app.url, "a")).toEqual([1, 2]);
    expect(await query(app.url, "SELECT DISTINCT id FROM drift_journal")).toEqual([{ id: "1" }]);

    const { code, stderr } = await app.write(BROKEN).drift("seed");
    expect([code, stderr]).toEqual([2, expect.stringContaining("database/seeds/11_bad.sql:2")]);
    expect(stderr).toContain(server === clickhouse ? "2 of 3 statements are committed" : "nothing of this attempt");
    expect(await numbersIn(app.url, "a")).toHaveLength(server === clickhouse ? 4 : 2);
  });
}

describe.concurrent("seed", () => {
  test.each(FLAVOR_NAMES)("is one transaction in a %s project", async (flavor) => {
    const app = (await migrated(sqlite, flavor)).write(BROKEN);
    expect((await app.drift("seed")).stderr).toContain("11_bad.sql:2");
    expect(await numbersIn(app.url, "a")).toEqual([]);
  });

  test("takes files by name or path, and a dry run only prints them", async () => {
    const app = (await migrated(sqlite)).write({ ...BROKEN, "./other.sql": "UPDATE a SET n = n * 7;" });
    expect((await app.ok("seed", "9_first.sql", "--dry-run")).stdout).toBe(
      "-- Seeding: database/seeds/9_first.sql\nINSERT INTO a VALUES (1);\n",
    );
    await app.ok("seed", "9_first", "other.sql");
    expect((await app.drift("seed", "9_first", "absent")).stderr).toContain('no seed file "absent"');
    expect(await numbersIn(app.url, "a")).toEqual([7]);
  });

  test("names what it does not run, and refuses an empty folder, an absent database and a protected one", async () => {
    const app = (await migrated(sqlite)).write({ "database/seeds/users.ts": "" });
    expect((await app.ok("seed")).stderr).toContain("and not database/seeds/users.ts");
    expect((await app.drift("seed", "--db", "sqlite:new.db")).stderr).toContain("does not exist");
    expect(app.has("new.db")).toBe(false);
    expect((await app.drift("seed", "--protected")).stderr).toContain("is protected");
    app.remove("database/seeds");
    expect((await app.drift("seed")).stderr).toContain("no seed files in database/seeds");
  });
});
