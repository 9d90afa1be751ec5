import { describe, expect, test } from "bun:test";
import { ConnectionLostError } from "../../../src/errors.ts";
import { mysql } from "../../support/servers/mysql.ts";
import { startProxy } from "../../support/servers/proxy.ts";
import { eventually, shared } from "../../support/servers/server.ts";
import { failure, numbers, run, running, scalar, sessions, statement } from "./support.ts";

const open = sessions();

describe.if(mysql.available)("what a rollback undoes on MySQL", () => {
  const database = shared(async () => {
    const url = await mysql.freshUrl();
    await mysql.query(
      url,
      `CREATE TABLE safe (n int); CREATE TABLE watched (n int); CREATE TABLE indirect (n int);
      CREATE TABLE old (n int) ENGINE=MyISAM; CREATE TABLE \`a ria\` (n int) ENGINE=Aria; CREATE TABLE heap (n int) ENGINE=MEMORY;
      CREATE VIEW of_old AS SELECT n FROM old; CREATE VIEW of_view AS SELECT n FROM of_old; CREATE VIEW of_safe AS SELECT n FROM safe;
      CREATE PROCEDURE to_old() INSERT INTO old VALUES (1); CREATE PROCEDURE to_safe() INSERT INTO safe VALUES (1);
      CREATE FUNCTION logged() RETURNS int BEGIN CALL to_old(); RETURN 1; END;
      CREATE TRIGGER a AFTER INSERT ON watched FOR EACH ROW INSERT INTO heap VALUES (1);
      CREATE TRIGGER b AFTER INSERT ON indirect FOR EACH ROW INSERT INTO watched VALUES (1)`,
    );
    return url;
  });

  test.each([
    ["INSERT INTO safe VALUES (1)", "yes"],
    ["/* old */ UPDATE of_safe SET n = LENGTH('old')", "yes"],
    ["INSERT INTO safe SELECT COUNT(*) FROM information_schema.TABLES", "yes"],
    ["SELECT COUNT(*) INTO @n FROM old", "yes"],
    ["SET @global = 1, foreign_key_checks = 0", "yes"],
    ["SET STATEMENT max_statement_time = 9 FOR DELETE FROM safe", "yes"],
    ["CREATE TEMPORARY TABLE t (n int)", "yes"],
    ["INSERT INTO old VALUES (1)", "no"],
    ['INSERT INTO "old" VALUES (1)', "no"],
    ["/*!40000 DELETE FROM `a ria` */", "no"],
    ["UPDATE of_view SET n = 1", "no"],
    ["INSERT INTO indirect VALUES (1)", "no"],
    ["DELETE FROM mysql.help_topic WHERE 0", "no"],
    ["SET @n = logged()", "no"],
    ["CALL to_old()", "perhaps"],
    ["TRUNCATE safe", "no"],
    ["SET STATEMENT max_statement_time = 9 FOR ALTER TABLE safe FORCE", "no"],
    ["SET GLOBAL max_connections = 200", "no"],
    ["SET @@SESSION.sql_log_bin = 0", "no"],
    ["SELECT 1 INTO OUTFILE 'x'", "no"],
    ["LOCK TABLES safe WRITE", "no"],
    ["CALL to_safe()", "perhaps"],
    ["EXECUTE s", "perhaps"],
    ["BEGIN NOT ATOMIC DELETE FROM safe; END", "perhaps"],
  ])("%s: %s", async (sql, expected) => {
    expect(await (await open(await database())).undoes(statement(sql))).toBe(expected);
  });

  test.each([
    ["INSERT INTO old VALUES (1), (1)", true],
    ["INSERT INTO aria VALUES (1), (1)", true],
    ["INSERT INTO old VALUES (0), (1)", false],
    ["INSERT INTO old (absent) VALUES (1)", false],
    ["LOCK TABLES old WRITE; INSERT INTO old VALUES (1), (1)", true],
    ["LOCK TABLES old WRITE; INSERT INTO old (absent) VALUES (1)", false],
    ["START TRANSACTION; EXECUTE IMMEDIATE 'INSERT INTO old VALUES (1)'; DO absent", true],
    ["START TRANSACTION; INSERT INTO safe VALUES (1); DO absent", false],
    ["START TRANSACTION; CREATE TEMPORARY TABLE t (n int); INSERT INTO t VALUES (1); DO absent", false],
    ["START TRANSACTION; CREATE TEMPORARY TABLE t (n int); INSERT INTO old VALUES (1); DO absent", true],
    ["DROP TABLE safe, absent", true],
    ["DROP TABLE absent", false],
  ])("%s leaves work behind when it fails: %p", async (sql, expected) => {
    const session = await open();
    await session.exec(`CREATE TABLE old (n int UNIQUE) ENGINE=MyISAM; INSERT INTO old VALUES (0);
      CREATE TABLE aria (n int UNIQUE) ENGINE=Aria; CREATE TABLE safe (n int)`);
    expect((await failure(run(session, sql))).leftWork).toBe(expected);
  });

  test("a change of engine is noticed", async () => {
    const session = await open();
    await run(session, "CREATE TABLE t (n int); INSERT INTO t VALUES (1); ALTER TABLE t ENGINE=MyISAM");
    expect(await session.undoes(statement("INSERT INTO t VALUES (2)"))).toBe("no");
  });
});

describe.if(mysql.available)("a MySQL session", () => {
  test("a transaction outlives a failed INSERT, and not a failed ALTER", async () => {
    const url = await mysql.freshUrl();
    const session = await open(url);
    await run(session, "CREATE TABLE t (n int PRIMARY KEY)");
    await session.begin();
    expect((await failure(run(session, "INSERT INTO t VALUES (1); INSERT INTO t VALUES (1)"))).code).toBe("1062");
    expect(session.inTransaction).toBe(true);
    await failure(run(session, "ALTER TABLE absent ADD n int"));
    expect(session.inTransaction).toBe(false);
    expect(await numbers(url, "t")).toEqual([1]);
  });

  test("the victim of a deadlock cannot commit", async () => {
    const url = await mysql.freshUrl();
    await mysql.query(url, "CREATE TABLE t (n int PRIMARY KEY); INSERT INTO t VALUES (1), (2)");
    const pair = [await open(url), await open(url)];
    for (const [index, session] of pair.entries()) {
      await session.begin();
      await session.exec(`DELETE FROM t WHERE n = ${index + 1}`);
    }
    const outcomes = await Promise.allSettled(
      pair.map((each, index) => each.exec(`DELETE FROM t WHERE n = ${2 - index}`)),
    );
    const victim = pair[outcomes.findIndex(({ status }) => status === "rejected")];
    expect(victim.inTransaction).toBe(false);
    expect((await failure(victim.commit())).message).toContain("deadlock");
  });

  test.each([
    ["SELECT 1\nFROM t WHERE a b\n  AND c", "b\n"],
    ["SELECT 'é🙂', ), 2", "), 2"],
    ["CREATE TABLE typo (n int(3),)", ")$"],
    [`SELECT 1,\n FROM ${"x".repeat(200)}`, "FROM x"],
    ["SELECT 1 +", "$"],
  ])("a syntax error in %j has its offset", async (sql, rest) => {
    const error = await failure((await open()).run(statement(sql)));
    expect(error.code).toBe("1064");
    expect(`${sql.slice(error.offset)}$`).toStartWith(rest);
  });

  test("a statement that is too large is explained, and the session lives on", async () => {
    const session = await open();
    const error = await failure(session.exec(`DO '${"x".repeat(17 << 20)}'`));
    expect(error.message).toContain("max_allowed_packet is 16777216");
    expect(await scalar(session, "SELECT 1")).toBe(1);
  });

  test("each warning is passed on once", async () => {
    const [session, notices] = [await open(), []];
    session.onNotice = ({ severity, message }) => notices.push(`${severity}: ${message}`);
    await run(session, "DROP TABLE IF EXISTS absent; SELECT 1; DO 1; SELECT 1 / 0; SELECT 2; OPTIMIZE TABLE gone");
    expect(notices).toEqual([
      expect.stringMatching(/^Note: Unknown table/),
      "Warning: Division by 0",
      expect.stringMatching(/^Warning: .*gone' doesn't exist/),
    ]);
  });

  test.each(["DO SLEEP(60)", "SELECT BENCHMARK(1e11, MD5(1))", "CALL nap()", "INSERT INTO t SELECT SLEEP(60)"])(
    "%s fails when it is cancelled",
    async (sql) => {
      const url = await mysql.freshUrl();
      await mysql.query(url, "CREATE TABLE t (n int); CREATE PROCEDURE nap() DO SLEEP(60)");
      const session = await open(url);
      const outcome = failure(session.run(statement(sql)));
      await running(url, sql.replace("CALL nap()", "DO SLEEP"));
      await session.cancel();
      expect((await outcome).code).toBe("1317");
      await run(session, "INSERT INTO t VALUES (7)");
      expect(await numbers(url, "t")).toEqual([7]);
    },
  );

  test("a sleep that someone else kills does not count as done", async () => {
    const url = await mysql.freshUrl();
    const outcome = failure((await open(url)).run(statement("DO SLEEP(60)")));
    await mysql.query(url, `KILL QUERY ${await running(url, "DO SLEEP")}`);
    expect((await outcome).code).toBe("1317");
  });

  test("a killed connection is lost, for good", async () => {
    const url = await mysql.freshUrl();
    const session = await open(url);
    const outcome = failure(session.run(statement("SELECT SLEEP(60)")));
    await mysql.query(url, `KILL ${await running(url, "SELECT SLEEP")}`);
    expect(await outcome).toBeInstanceOf(ConnectionLostError);
    expect(await failure(session.exec("DO 1"))).toBeInstanceOf(ConnectionLostError);
  });

  test("a connection that is cut while idle is lost", async () => {
    const proxy = await startProxy((await mysql.server()).port);
    const session = await open(`mysql://root@127.0.0.1:${proxy.port}/`);
    proxy.cut();
    expect(await failure(session.exec("DO 1"))).toBeInstanceOf(ConnectionLostError);
  });

  test("waiting for a table is limited to whole seconds, and the holder is named", async () => {
    const url = await mysql.freshUrl();
    const [holder, session] = [await open(url), await open(url)];
    await holder.exec("CREATE TABLE t (n int); START TRANSACTION; INSERT INTO t VALUES (1)");
    await session.limitLockWaits(1200);
    await run(session, "SET lock_wait_timeout = 99");
    await session.reset();
    const limits = "SELECT CONCAT(@@lock_wait_timeout, ' ', @@innodb_lock_wait_timeout)";
    expect(await scalar(session, limits)).toBe("2 2");

    const outcome = failure(run(session, "ALTER TABLE t ADD m int"));
    await running(url, "ALTER");
    expect(await eventually(async () => (await session.activity()).blocker?.description)).toContain(
      `${await scalar(holder, "SELECT CONNECTION_ID()")} (root@`,
    );
    expect((await outcome).lockTimedOut).toBe(true);
    await session.limitLockWaits(undefined);
    expect(await scalar(session, limits)).toBe(await scalar(holder, limits));
  });
});
