import { describe, expect, test } from "bun:test";
import { exec } from "../support/database.ts";
import { migration, project } from "../support/project.ts";
import { clickhouse } from "../support/servers/clickhouse.ts";
import { mysql } from "../support/servers/mysql.ts";
import { oldestPostgres, postgres, postgresPrograms } from "../support/servers/postgres.ts";
import { sqlite } from "../support/servers/sqlite.ts";

const SCHEMA = "database/schema.sql";
const env = { PATH: `${postgresPrograms}:${process.env.PATH}` };
const namesIn = (text) => [...new Set(text.match(/drift_journal\w*(?<!_pkey)\b/g))].sort();

for (const server of [sqlite, postgres, oldestPostgres, mysql, clickhouse]) {
  test.if(server.available)(`only Drift's exact names are left out on ${server.name}`, async () => {
    const names = ["drift_journal_entries", ...(server === clickhouse ? [] : ["drift_journal_lock"])];
    const up = names.map((name) => `${server.createTable(name)};`).join("\n");
    const app = project({ "1_a.sql": migration(up, "SELECT 1") }, { url: await server.freshUrl(), env });
    const answer = async (command) => {
      const scratch = server === sqlite ? [] : ["--scratch", app.url];
      return JSON.parse((await app.drift(command, "--json", ...scratch)).stdout);
    };
    expect(namesIn((await answer("check")).findings[0].message)).toEqual(names);

    await app.ok("migrate");
    for (const flags of server === clickhouse ? [[]] : [[], ["--external-dump"]]) {
      await app.ok("dump", ...flags);
      expect(namesIn(app.read(SCHEMA))).toEqual(names);
    }
    await exec(app.url, "DROP TABLE drift_journal_entries");
    expect((await answer("diff")).differences).toMatchObject([
      { change: "missing", name: expect.stringContaining("drift_journal_entries") },
    ]);
  });
}

describe.if(postgres.available)("a schema named drift", () => {
  const JOURNAL = "CREATE TABLE drift.drift_journal (LIKE public.drift_journal INCLUDING INDEXES);";
  test.each([
    ["is left out if it holds only a journal", JOURNAL, false],
    ["is the user's if it is empty", "", true],
    ["is the user's if it also holds a function", `${JOURNAL} CREATE FUNCTION drift.f() RETURNS int RETURN 1`, true],
  ])("%s", async (_, sql, isWritten) => {
    const app = project({ "1_a.sql": migration("SELECT 1") }, { url: await postgres.freshUrl(), env });
    await app.ok("migrate");
    await exec(app.url, `CREATE SCHEMA drift; ${sql}`);
    for (const flags of [[], ["--external-dump"]]) {
      await app.ok("dump", ...flags);
      expect(/CREATE SCHEMA .*drift;/.test(app.read(SCHEMA))).toBe(isWritten);
      expect(app.read(SCHEMA)).not.toContain("drift_journal");
    }
    expect((await app.drift("diff", "--scratch", app.url)).code).toBe(isWritten ? 1 : 0);
  });
});

test.if(postgres.available)(
  "the journal's own schema is in no file and no difference of a dbmate project",
  async () => {
    const up = "CREATE TABLE a (n int); CREATE PUBLICATION p FOR TABLE a";
    const files = { "1_a.sql": `-- migrate:up\n${up};\n-- migrate:down\nDROP PUBLICATION p; DROP TABLE a;\n` };
    const app = project(files, { url: await postgres.freshUrl(), env });
    await app.ok("check", "--scratch", app.url);
    await app.ok("migrate");
    await exec(app.url, "ALTER PUBLICATION p ADD TABLE drift.drift_journal; GRANT USAGE ON SCHEMA drift TO PUBLIC");
    await app.ok("diff", "--privileges", "--scratch", app.url);
    for (const flags of [[], ["--external-dump"]]) {
      await app.ok("dump", "--privileges", ...flags);
      expect(app.read(SCHEMA)).not.toMatch(/drift\.|SCHEMA.* drift/);
    }
    await app.ok("load", "--db", await postgres.freshUrl());
  },
);
