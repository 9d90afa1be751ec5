import { describe, expect, test } from "bun:test";
import { createPool } from "mysql2/promise";
import { connect, Migrator } from "../../../src/index.ts";
import { migration, project } from "../../support/project.ts";
import { mysql, mysql57, mysql80, mysql84 } from "../../support/servers/mysql.ts";
import { startProxy } from "../../support/servers/proxy.ts";
import { eventually, shared, uniqueName } from "../../support/servers/server.ts";
import { failure, journal, put, run, scalar, sessions, statement } from "./support.ts";

const open = sessions();

const ADD_MAXIMUM = migration(`CREATE TABLE a (n int); INSERT INTO a VALUES (1), (2);
  SELECT MAX(n) INTO @m FROM a; UPDATE a SET n = n + @m;`);

/** Opens a session through a proxy, and returns it with the SQL that it sends. */
async function watchedSession(server, parameters = "") {
  const sent = [];
  const url = new URL((await server.freshUrl()) + parameters);
  url.port = (await startProxy(url.port, { onRequest: (bytes) => sent.push(bytes.toString("utf8", 5)) })).port;
  return { session: await open(url.href), sent };
}

for (const server of [mysql, mysql57, mysql80, mysql84]) {
  const isMysql8 = server === mysql80 || server === mysql84;

  describe.if(server.available)(`the session on ${server.name}`, () => {
    const numbers = async (url) => (await server.query(url, "SELECT n FROM a ORDER BY n")).map(({ n }) => n);

    test("SELECT INTO finds its row, and dump and check work", async () => {
      const app = project({ "1_a.sql": ADD_MAXIMUM }, { url: await server.freshUrl() });
      await app.ok("migrate");
      expect(await numbers(app.url)).toEqual([3, 4]);
      await app.ok("dump", "--schema-file", "./out.sql");
      expect(app.read("./out.sql")).toContain("CREATE TABLE `a`");
      await app.ok("check", "--scratch", await server.url("unused"));
    });

    test.each(["DO 0", "SET sql_select_limit = 1, max_join_size = 5, sql_big_selects = 1, NAMES latin1"])(
      "a pool keeps every setting that it had after %s",
      async (setUp) => {
        const uri = await server.freshUrl();
        const pool = createPool({ uri, connectionLimit: 1 });
        const settings = async () =>
          (
            await pool.query("SHOW SESSION VARIABLES WHERE Variable_name NOT RLIKE 'timestamp|seed|gtid|_count|_id$'")
          )[0]
            .concat((await pool.query("SELECT @@sql_select_limit, @@max_join_size, @@wait_timeout"))[0])
            .map((row) => Object.values(row).join("="));
        try {
          await pool.query(setUp);
          const before = await settings();
          const files = {
            "1_a.sql": migration(`SET sql_select_limit = 7, max_join_size = 9, long_query_time = 0.5, sql_mode = '';
              SET NAMES cp1251; SET optimizer_switch = 'mrr_cost_based=on', character_set_results = NULL;`),
            "2_b.sql": migration("CREATE TABLE a (n int); SELECT 4 INTO @m; INSERT INTO a VALUES (@m);"),
          };
          {
            await using db = await connect(pool);
            await Migrator.fromPath(db, project(files).folder).apply();
          }
          expect([await settings(), await numbers(uri)]).toEqual([before, [4]]);
        } finally {
          await pool.end();
        }
      },
    );

    test.each([
      "SET div_precision_increment = 9",
      "SET @@SESSION.`div_precision_increment` := 9, LOCAL max_join_size = 1",
      "SET character_set_results = utf16",
      "SET SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE, READ ONLY",
      "SELECT CONCAT('SET ', 'div_precision_increment', ' = 9') INTO @s; PREPARE s FROM @s; EXECUTE s",
      "SET @s = REVERSE('0 = skcehc_yek_ngierof TES'); PREPARE s FROM @s; EXECUTE s",
      "CALL hidden()",
    ])("%s is undone", async (sql) => {
      const session = await open(await server.freshUrl());
      await session.exec("CREATE PROCEDURE hidden() SET div_precision_increment = 9");
      const prefix = isMysql8 ? "transaction" : "tx";
      const look = `SELECT 1 / 3, @@max_join_size, @@sql_big_selects, @@${prefix}_isolation, @@${prefix}_read_only,
        @@foreign_key_checks, @@character_set_results`;
      const before = await session.query(look);
      await run(session, sql);
      await session.reset();
      expect(await session.query(look)).toEqual(before);
    });

    test("only what has changed is written back, and COMMIT is plain", async () => {
      const { session, sent } = await watchedSession(server);
      await session.tables.create(journal);
      sent.length = 0;
      await run(session, "SET time_zone = '+03:00', @max_connections = 'max_connections', unique_checks = 1");
      await session.begin();
      await session.reset();
      await session.tables.write([put("1")]);
      await session.commit();
      expect(sent.join("\n").match(/SESSION \w+ = [^,;\n]*|COMMIT.*/g)).toEqual([
        "SESSION time_zone = 'SYSTEM'",
        "COMMIT",
      ]);
    });

    test.each(["CHAIN", "RELEASE"])("completion_type=%s does not affect Drift's own commits", async (type) => {
      const session = await open(`${await server.freshUrl()}?completion_type='${type}'`);
      for (const end of ["commit", "rollback"]) {
        await session.begin();
        await session.query("SELECT 1");
        await session[end]();
        expect([await scalar(session, "SELECT 1"), session.inTransaction]).toEqual([1, false]);
      }
    });

    test.each([
      ["INSERT INTO old VALUES (1), (1)", true],
      ["INSERT INTO old (absent) VALUES (1)", false],
      ["LOCK TABLES old WRITE; INSERT INTO old VALUES (1), (1)", true],
      ["START TRANSACTION; PREPARE s FROM 'INSERT INTO old VALUES (1)'; EXECUTE s; DO absent", true],
      ["START TRANSACTION; INSERT INTO a VALUES (1); DO absent", false],
      ["DROP TABLE a, absent", !isMysql8],
      ["DROP VIEW v, absent", !isMysql8],
      ["DROP USER NAME, absent", !isMysql8],
      ["REVOKE SELECT ON *.* FROM NAME, absent", !isMysql8],
      ["REVOKE SELECT, INSERT ON *.* FROM absent", false],
      ["RENAME TABLE a TO b, absent TO c", false],
    ])("a failed %s leaves work behind: %p", async (sql, expected) => {
      const [session, user] = [await open(await server.freshUrl()), uniqueName("listed")];
      await session.exec(`CREATE TABLE a (n int); CREATE VIEW v AS SELECT 1; CREATE USER ${user};
        CREATE TABLE old (n int UNIQUE) ENGINE=MyISAM`);
      expect((await failure(run(session, sql.replace("NAME,", `${user},`)))).leftWork).toBe(expected);
    });

    test.each([
      ["INSERT INTO a VALUES (1)", "yes"],
      ["UPDATE of_old SET n = 1", "no"],
      ["INSERT INTO watched VALUES (1)", "no"],
      ["SET @n = logged()", "no"],
    ])("a rollback undoes %s: %s", async (sql, expected) => {
      const session = await open(await server.freshUrl());
      await session.exec(`CREATE TABLE a (n int); CREATE TABLE watched (n int); CREATE TABLE old (n int) ENGINE=MyISAM;
        CREATE VIEW of_old AS SELECT n FROM old;
        CREATE FUNCTION logged() RETURNS int DETERMINISTIC BEGIN INSERT INTO old VALUES (1); RETURN 1; END;
        CREATE TRIGGER g AFTER INSERT ON watched FOR EACH ROW DO logged()`);
      expect(await session.undoes(statement(sql))).toBe(expected);
    });

    test("computed variables are rebuilt in another session", async () => {
      const url = await server.freshUrl();
      const [first, second] = [await open(url), await open(url)];
      const select = statement(`SELECT CAST(-1 AS UNSIGNED), 1.50, 1e0 / 3, CONVERT('é' USING latin1), UNHEX('00FF')
        INTO @u, @d, @f, @s, @b`);
      await first.run(select);
      await run(second, await first.remember(select, () => []));
      const look = "SELECT CONCAT_WS(' ', @u, @d, @f, HEX(@s), COLLATION(@s), HEX(@b))";
      expect(await scalar(second, look)).toBe(await scalar(first, look));
    });

    test("an INSERT whose SLEEP was cancelled does not count as done", async () => {
      const url = await server.freshUrl();
      const session = await open(url);
      await session.exec("CREATE TABLE a (n int)");
      await session.begin();
      const outcome = failure(run(session, "INSERT INTO a SELECT SLEEP(600)"));
      const sleeping = "SELECT 1 FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND STATE = 'User sleep'";
      await eventually(async () => (await server.query(url, sleeping)).length);
      await session.cancel();
      expect((await outcome).code).toBe("1317");
    });

    test("binary defaults keep their bytes through dump and load", async () => {
      const table = `CREATE TABLE t (a binary(2) DEFAULT 0xff00, b varbinary(3) NOT NULL DEFAULT 0x80c3a9,
        c binary(1) NOT NULL DEFAULT '?', e binary(2) NOT NULL DEFAULT 0xfe00, d varchar(2) NOT NULL DEFAULT '😀?');`;
      const app = project({ "1_a.sql": migration(table) }, { url: await server.freshUrl() });
      const copy = await server.freshUrl();
      await app.ok("migrate");
      await app.ok("dump");
      await app.ok("load", "--db", copy);
      const sql =
        "INSERT INTO t () VALUES (); SELECT CONCAT_WS(' ', HEX(a), HEX(b), HEX(c), HEX(d), HEX(e)) AS bytes FROM t";
      expect((await server.query(copy, sql))[1]).toEqual([{ bytes: "FF00 80C3A9 3F F09F98803F FE00" }]);
    });
  });
}

describe.if(mysql57.available)("MySQL 5.7 with GTIDs", () => {
  const server = shared(() =>
    mysql57.start(
      ...["--log-bin=log", "--server-id=1", "--sync-binlog=0", "--gtid-mode=ON", "--enforce-gtid-consistency"],
      // Sessions start with the first value, but cannot set one above the second.
      ...["--group-concat-max-len=5000", "--maximum-group-concat-max-len=2000"],
    ),
  );
  async function projectWith(files) {
    const [{ port, query }, name] = [await server(), uniqueName()];
    await query(`CREATE DATABASE ${name}`);
    const numbers = async () => (await query("SELECT n FROM a ORDER BY n", name)).map(({ n }) => n);
    return { app: project(files, { url: `mysql://root@127.0.0.1:${port}/${name}` }), numbers };
  }

  const create = "CREATE TEMPORARY TABLE t (n int)";
  test.each([
    ["directly", `${create};`],
    ["by a procedure", `DROP PROCEDURE IF EXISTS p; CREATE PROCEDURE p() ${create}; CALL p();`],
    ["by dynamic SQL", `SET @s = '${create}'; PREPARE s FROM @s; EXECUTE s;`],
  ])("a temporary table is created %s, and is gone for the next migration", async (_how, sql) => {
    const body = `${sql} INSERT INTO t VALUES (1); INSERT INTO a SELECT n FROM t;`;
    const { app, numbers } = await projectWith({
      "1_a.sql": migration(`CREATE TABLE a (n int); ${body}`),
      "2_b.sql": migration(`${body} DROP TEMPORARY TABLE t; INSERT INTO a VALUES (2);`),
    });
    await app.ok("migrate");
    expect(await numbers()).toEqual([1, 1, 2]);
  });

  test("a migration with a temporary table resumes, and repeats nothing", async () => {
    const sql = `CREATE TABLE a (n int); INSERT INTO a VALUES (1); ${create}; INSERT INTO t SELECT 2;
      CREATE TABLE b (n int); INSERT INTO a SELECT oops FROM t;`;
    const { app, numbers } = await projectWith({ "1_a.sql": migration(sql) });
    expect((await app.drift("migrate")).stderr).toContain("oops");
    await app.write({ "1_a.sql": migration(sql.replace("oops", "n")) }).ok("migrate");
    expect(await numbers()).toEqual([1, 2]);
  });

  test("a setting that the server does not take back stops the run", async () => {
    const { app, numbers } = await projectWith({
      "1_a.sql": migration("CREATE TABLE a (n int);"),
      "2_b.sql": migration("SET group_concat_max_len = 10;"),
      "3_c.sql": migration("INSERT INTO a VALUES (@@group_concat_max_len);"),
    });

    const { code, stderr } = await app.drift("migrate");
    expect([code, await numbers()]).toEqual([2, []]);
    expect(stderr).toContain("group_concat_max_len back to 5000, but the server reports 2000");
  });
});
