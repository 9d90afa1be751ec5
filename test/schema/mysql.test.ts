import { describe, expect, test } from "bun:test";
import { readSchema } from "../../src/database/schema-tools.ts";
import { Context, connect, Migrator } from "../../src/index.ts";
import { compareSchemas } from "../../src/schema/compare.ts";
import { mysql, mysql84 } from "../support/servers/mysql.ts";
import { shared } from "../support/servers/server.ts";
import { dump, fixture, load, mariadb, mariadbDump, runSql, schemaOf } from "./support.ts";

const databaseOf = (url) => new URL(url).pathname.slice(1);

describe.if(mysql.available)("MariaDB", () => {
  const original = shared(async () => {
    const url = await mysql.freshUrl();
    await runSql(url, fixture("mysql"));
    return { url, ...(await dump(url)) };
  });

  test.each([
    ["Drift", load],
    ["the mariadb client", mariadb],
  ])("mariadb-dump cannot tell the original from what %s loaded", async (_, loadWith) => {
    const { url, file, text, warnings } = await original();
    const copy = await mysql.freshUrl();
    await loadWith(copy, file);
    expect(mariadbDump(copy)).toBe(mariadbDump(url));
    expect(warnings).toEqual([]);
    expect((await dump(copy)).text).toBe(text);
    expect(compareSchemas(await schemaOf(url), await schemaOf(copy))).toEqual([]);
  });

  test("the file has no counter, definer or database name, and loads as another user", async () => {
    const { url, file, text } = await original();
    expect(text.replace(/'(?:[^']|'')*'/g, "")).not.toMatch(/AUTO_INCREMENT=|DEFINER/);
    expect(text).not.toContain(databaseOf(url));

    const copy = await mysql.freshUrl();
    await mysql.query(copy, `CREATE USER other@localhost; GRANT ALL ON ${databaseOf(copy)}.* TO other@localhost`);
    await load(copy.replace("root@", "other@"), file);
    const results = await mysql.query(copy, "INSERT INTO tick () VALUES (); SELECT id, @n AS n FROM z_ticks");
    expect(results[1]).toEqual([{ id: 1, n: 20 }]);
  });

  test("defaults that the server cannot show as text are kept", async () => {
    const [url, copy] = [await mysql.freshUrl(), await mysql.freshUrl()];
    const columns = "a binary(2) NOT NULL DEFAULT 0xff00, b varchar(2) NOT NULL DEFAULT '😀?', c char(1) DEFAULT '?'";
    await runSql(url, `CREATE TABLE t (${columns})`);
    const { file, text } = await dump(url);
    expect(text).toContain("DEFAULT '?'");
    await load(copy, file);
    const results = await mysql.query(copy, "INSERT INTO t () VALUES (); SELECT HEX(a) AS a, HEX(b) AS b FROM t");
    expect(results[1]).toEqual([{ a: "FF00", b: "F09F98803F" }]);

    await using db = await connect(url);
    await expect(new Migrator(db, new Context()).dump(file, { external: true })).rejects.toThrow("not UTF-8");
  });

  test("the session's settings neither show in the file nor change", async () => {
    const { url, text } = await original();
    const odd = `${url}?sql_mode=ANSI&time_zone=%2B09:00&sql_quote_show_create=0&sql_select_limit=1`;
    expect((await dump(odd)).text).toBe(text);

    await using db = await connect(odd);
    const settings = () => db.queryOne("SELECT @@sql_mode, @@time_zone, @@sql_quote_show_create");
    const before = await settings();
    await readSchema(db.session, { historyTable: "drift_migrations" });
    expect(await settings()).toEqual(before);
  });

  test("what names its own database, or starts when it was created, is the same anywhere", async () => {
    const texts = [];
    for (const url of [await mysql.freshUrl(), await mysql.freshUrl()]) {
      const name = databaseOf(url);
      await runSql(
        url,
        `CREATE TABLE t (n int);
         CREATE TRIGGER ${name}.noted AFTER INSERT ON ${name}.t FOR EACH ROW SET @n = 1;
         CREATE EVENT hourly ON SCHEDULE EVERY 1 HOUR DO SET @n = 1`,
      );
      texts.push((await dump(url)).text);
    }
    expect(texts[0]).toBe(texts[1]);
    expect(texts[0]).not.toContain("STARTS");
  });

  test("packages, and routines that the user may not read, are named", async () => {
    const url = await mysql.freshUrl();
    await mysql.query(
      url,
      `CREATE PROCEDURE secret() SELECT 1;
       CREATE USER caller@localhost; GRANT SELECT, EXECUTE ON ${databaseOf(url)}.* TO caller@localhost;
       SET sql_mode = ORACLE; CREATE PACKAGE tools AS PROCEDURE p; END`,
    );
    expect((await dump(url.replace("root@", "caller@"))).warnings).toEqual([
      expect.stringContaining("package tools. Use --external-dump"),
      expect.stringContaining("unreadable procedure secret"),
    ]);
  });
});

describe.if(mysql84.available)("MySQL 8.4", () => {
  const TABLE = `CREATE TABLE t (a varchar(9) CHECK (a <> 'x'), b varchar(9) AS (concat(a, 'y')), g point NOT NULL SRID 4326,
    hidden int INVISIBLE, KEY k (a) INVISIBLE, KEY ((concat(a, 'z')))) CHARSET latin1`;

  test("the character set that ALTER TABLE or a load gives a string in an expression is no difference", async () => {
    const [url, copy] = [await mysql84.freshUrl(), await mysql84.freshUrl()];
    await runSql(url, TABLE);
    const before = await schemaOf(url);
    await load(copy, (await dump(url)).file);
    await runSql(url, "ALTER TABLE t ADD c int; ALTER TABLE t DROP c");
    expect(compareSchemas(before, await schemaOf(url))).toEqual([]);
    expect(compareSchemas(before, await schemaOf(copy))).toEqual([]);

    await runSql(url, "ALTER TABLE t ALTER INDEX k VISIBLE");
    const [{ diff }] = compareSchemas(before, await schemaOf(url));
    expect(diff.match(/^[-+].*/gm)).toEqual(["-     KEY `k` (`a`) INVISIBLE", "+     KEY `k` (`a`)"]);
  });
});
