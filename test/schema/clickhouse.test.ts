import { describe, expect, test } from "bun:test";
import { compareSchemas } from "../../src/schema/compare.ts";
import { migration, project } from "../support/project.ts";
import { clickhouse, currentClickhouse } from "../support/servers/clickhouse.ts";
import { clickhouseCluster } from "../support/servers/clickhouse-cluster.ts";
import { shared } from "../support/servers/server.ts";
import { dump, fixture, load, runSql, schemaOf, scratchFile } from "./support.ts";

for (const [server, fixtures] of [
  [clickhouse, ["clickhouse"]],
  [currentClickhouse, ["clickhouse", "clickhouse-current"]],
]) {
  describe.if(server.available)(server.name, () => {
    /** The server's own statements, but for the database's name. */
    const stored = async (database) => {
      const sql = `SELECT create_table_query FROM system.tables
        WHERE database = '${database}' AND name NOT LIKE '.inner%' AND name NOT LIKE 'drift_journal%' ORDER BY name`;
      return (await server.sql(sql))
        .replaceAll(database, "DB")
        .replace("DB \\'DB\\' ", "")
        .replace(" DEFINER = default", "");
    };
    const original = shared(async () => {
      const database = await server.freshDatabase();
      const url = await server.url(database);
      for (const name of fixtures) await runSql(url, fixture(name).replace("DB currentDatabase()", `DB '${database}'`));
      return { database, url, ...(await dump(url)) };
    });

    test("every kind of object loads into a database of another name", async () => {
      const { database, url, file, text, warnings } = await original();
      expect(text).not.toContain(database);
      expect(warnings).toEqual([]);

      const other = await server.freshDatabase();
      const copy = await server.url(other);
      await load(copy, file);
      expect(await stored(other)).toBe(await stored(database));
      expect((await dump(copy)).text).toBe(text);
      expect(compareSchemas(await schemaOf(url), await schemaOf(copy))).toEqual([]);

      await server.sql(`INSERT INTO ${other}.z_events (day, id) VALUES ('2020-01-01', 7)`);
      expect(await server.sql(`SELECT n FROM ${other}.z_totals`)).toBe("1");
      expect(await server.sql(`SELECT count() FROM ${database}.z_totals`)).toBe("0");
      if (server !== currentClickhouse) return;
      await server.sql(`INSERT INTO ${other}.z_names VALUES (7, 'seven', now())`);
      await server.sql(`SYSTEM RELOAD DICTIONARY ${other}.y_names`);
      expect(await server.sql(`SELECT name FROM ${other}.a_lookup`)).toBe("seven");
    });

    test("a file in dbmate's layout goes into the target, and not into the database that it names", async () => {
      const file = scratchFile();
      await Bun.write(
        file,
        `\n--\n-- Database schema\n--\n\nCREATE DATABASE IF NOT EXISTS elsewhere;\n
         CREATE VIEW elsewhere.a_view (n Int8) AS SELECT n FROM elsewhere.t;\n
         CREATE TABLE elsewhere.t (n Int8) ENGINE = Memory;\n
         INSERT INTO elsewhere.t (n) VALUES\n    (4);\n`,
      );
      const database = await server.freshDatabase();
      await load(await server.url(database), file);
      expect(await server.sql(`SELECT n FROM ${database}.a_view`)).toBe("4");
      expect(await server.sql("SHOW DATABASES")).not.toContain("elsewhere");
    });
  });
}

test.if(currentClickhouse.available)("a password that ClickHouse hides gets a warning", async () => {
  const url = await currentClickhouse.freshUrl();
  const source = "CLICKHOUSE(TABLE 't' USER 'default' PASSWORD 's3cret')";
  await runSql(
    url,
    `CREATE DICTIONARY d (id UInt64, s String) PRIMARY KEY id SOURCE(${source}) LIFETIME(0) LAYOUT(FLAT())`,
  );
  const { text, warnings } = await dump(url);
  expect(text).not.toContain("s3cret");
  expect(warnings).toEqual([expect.stringContaining("the password of d.")]);
});

test.if(clickhouseCluster.available)(
  "replicated tables load on each node, under their new database's paths",
  async () => {
    const [original, copy] = [await clickhouseCluster.freshDatabase(), await clickhouseCluster.freshDatabase()];
    const name = original.database;
    const up = `
    CREATE TABLE ${name}.ev (n UInt8) ENGINE = ReplicatedMergeTree('/tables/${name}/ev', '{replica}') ORDER BY n;
    CREATE TABLE ${name}.all_ev (n UInt8) ENGINE = Distributed(duo, ${name}, ev)`;
    const app = project({ "1_ev.sql": migration(up) }, { url: original.a.url });
    await app.ok("migrate");
    await app.ok("dump");
    expect(app.read("database/schema.sql")).not.toContain(name);

    for (const { url } of [copy.a, copy.b]) {
      await app.ok("load", "--db", url);
      await app.ok("dump", "--check", "--db", url);
    }
    await app.write({ "2_more.sql": migration("SELECT 1") }).ok("migrate", "--db", copy.b.url);
    expect(await app.states("--db", copy.a.url)).toEqual({ 1: "applied", 2: "applied" });
  },
);
