// Made the fixtures in databases/1.0.0, by running that release's binary and saving each database as SQL:
//
//   DRIFT_TEST_BINARY=path/to/drift-1.0.0 ./scripts/bun test/compatibility/record.ts
//
// It only writes fixtures that are not there yet. Never edit or replace one to make a test pass.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { cleanUp } from "../support/cleanup.ts";
import { query } from "../support/database.ts";
import { project } from "../support/project.ts";
import { clickhouse } from "../support/servers/clickhouse.ts";
import { mysql } from "../support/servers/mysql.ts";
import { postgresPrograms } from "../support/servers/postgres.ts";
import { eventually } from "../support/servers/server.ts";
import { BROKEN, COMBINATIONS, fixturePath, migrationsFor, projectFor } from "./projects.ts";

const output = (program, ...args) => execFileSync(program, args, { encoding: "utf8" });
const databaseOf = (url) => new URL(url).pathname.slice(1);

const SAVE = {
  async sqlite(url) {
    const statements = [];
    for (const { type, name, sql } of await query(url, "SELECT * FROM sqlite_master WHERE sql IS NOT NULL")) {
      if (name.startsWith("sqlite_")) continue;
      statements.push(sql);
      if (type !== "table") continue;
      const columns = await query(url, `SELECT name FROM pragma_table_info('${name}')`);
      const cells = columns.map((column) => `quote("${column.name}")`).join(" || ', ' || ");
      const rows = await query(url, `SELECT ${cells} AS cells FROM "${name}"`);
      statements.push(...rows.map((row) => `INSERT INTO ${name} VALUES (${row.cells})`));
    }
    return `${statements.join(";\n")};\n`;
  },
  postgres: (url) =>
    output(join(postgresPrograms, "pg_dump"), "--inserts", "--no-owner", url).replace(
      /^(--.*|\\.*|SET .*|SELECT pg_catalog.set_config.*|)\n/gm,
      "",
    ),
  async mysql(url) {
    const login = ["--no-defaults", `--socket=${(await mysql.server()).socket}`, "--user=root"];
    return output("mariadb-dump", ...login, "--compact", databaseOf(url)).replace(/^\/\*.*\n/gm, "");
  },
  async clickhouse(url) {
    const database = databaseOf(url);
    const statements = [];
    for (const name of (await clickhouse.sql(`SHOW TABLES FROM ${database}`)).split("\n")) {
      const definition = await clickhouse.sql(`SHOW CREATE TABLE ${database}.${name} FORMAT TabSeparatedRaw`);
      statements.push(definition.replace(`${database}.`, ""));
      // A killed runner's lease would only look expired after the day of recording. A restart drops it too.
      if (definition.endsWith("ENGINE = Memory")) continue;
      const rows = await clickhouse.sql(`SELECT * FROM ${database}.${name} FORMAT Values`);
      if (rows) statements.push(`INSERT INTO ${name} VALUES ${rows.replaceAll("),(", "),\n  (")}`);
    }
    return `${statements.join(";\n")};\n`;
  },
};

async function record(server, flavor) {
  const { hits, tags, notes, fill, fillOnRollback, fillFromVariable, slow } = migrationsFor(server, flavor);
  const stepwise = flavor === "golang-migrate" ? ["--transaction", "none"] : [];
  const fail = async (app, ...args) => assert.equal((await app.drift(...args, ...stepwise)).code, 2);

  const scenarios = {
    /** 1 and 3 in one run, and then 2. */
    async applied(app) {
      await app.write(notes()).ok("migrate");
      await app.write(tags).ok("migrate", "--force");
    },
    async schema(app) {
      await scenarios.applied(app);
      await app.ok("dump");
      return app.read("./schema.sql");
    },
    failed: (app) => fail(app.write(fill(BROKEN)), "migrate"),
    async killed(app) {
      const runner = app.write(fill(slow)).start("migrate", ...stepwise);
      await eventually(async () => {
        const { progress } = JSON.parse((await app.ok("status", "--json")).stdout).migrations[1];
        return progress.done === 1 && progress.outcomeUnknown;
      });
      runner.kill("SIGKILL");
      await runner.done;
    },
    async "failed-rollback"(app) {
      await app.write(fillOnRollback(BROKEN)).ok("migrate");
      await fail(app, "rollback", "--steps", "1");
    },
    ...(server === mysql && { "saved-variable": (app) => fail(app.write(fillFromVariable(BROKEN)), "migrate") }),
  };

  for (const [name, scenario] of Object.entries(scenarios)) {
    const path = fixturePath(server, flavor, name);
    if (existsSync(path)) continue;
    const app = projectFor(flavor, await server.freshUrl(), hits);
    const schemaFile = await scenario(app);
    await Bun.write(path, schemaFile ?? (await SAVE[server.name](app.url)));
  }
}

try {
  assert.equal((await project().ok("version")).stdout, "Drift v1.0.0\n");
  for (const [server, flavor] of COMBINATIONS) await record(server, flavor);
} finally {
  await cleanUp();
}
