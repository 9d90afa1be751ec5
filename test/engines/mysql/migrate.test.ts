import { describe, expect, test } from "bun:test";
import { migration, project } from "../../support/project.ts";
import { mysql } from "../../support/servers/mysql.ts";
import { eventually, uniqueName } from "../../support/servers/server.ts";
import { numbers, running, sessions } from "./support.ts";

const open = sessions();

async function projectWith(up, down, options) {
  return project({ "1_a.sql": migration(up, down, options) }, { url: await mysql.freshUrl() });
}

async function fails(app, ...args) {
  const { code, stderr } = await app.drift(...args);
  expect(code).toBe(2);
  return stderr;
}

const fix = (app, from, to) => app.write({ "1_a.sql": app.read("1_a.sql").replace(from, to) });

describe.if(mysql.available)("MySQL's own kinds of SQL", () => {
  test.each([
    [
      "DELIMITER",
      `DELIMITER //
      CREATE PROCEDURE two() BEGIN INSERT INTO t VALUES (1); INSERT INTO t VALUES (2); END//
      delimiter ;
      CALL two();`,
      [1, 2],
    ],
    [
      "nested blocks without DELIMITER",
      `CREATE PROCEDURE spin(n int) BEGIN
        again: LOOP
          IF (n > 2) THEN LEAVE again; END IF;
          SET n = n + IF(n < 0, 2, CASE WHEN n = 0 THEN 2 ELSE 1 END);
        END LOOP again;
        DROP TABLE IF EXISTS scratch;
        INSERT INTO t VALUES (n);
      END;
      CALL spin(0);`,
      [3],
    ],
    [
      "dashes that open no comment",
      "ALTER TABLE t COMMENT='north -- south'; ALTER TABLE t ALTER n SET DEFAULT (5--2); INSERT INTO t VALUES ();",
      [7],
    ],
    [
      "executable comments",
      "/*!40101 SET @probe = 41 */;\n/*M!100100 SET @probe = @probe + 1 */;\nINSERT INTO t SELECT @probe;",
      [42],
    ],
    ["only a comment after the table", "-- nothing to do here", []],
    ["a line of 5 MB and no last semicolon", `INSERT INTO t VALUES (LENGTH('${"x;".repeat(2_500_000)}'))`, [5_000_000]],
    ["a transaction of its own", "BEGIN; INSERT INTO t VALUES (1); ROLLBACK; INSERT INTO t VALUES (2); COMMIT;", [2]],
    [
      "a conditional ALTER",
      `SET @sql = IF(0, 'DO 0', 'ALTER TABLE t ADD m int DEFAULT 4');
      PREPARE s FROM @sql; EXECUTE s; DEALLOCATE PREPARE s;
      INSERT INTO t (n) VALUES (m);`,
      [4],
    ],
  ])("%s", async (_name, sql, expected) => {
    const app = await projectWith(`CREATE TABLE t (n int);\n${sql}`);
    await app.ok("migrate");
    expect([await numbers(app.url, "t"), await app.states()]).toEqual([expected, { 1: "applied" }]);
  });

  const dumped = `/*!40101 SET @OLD_CHARACTER_SET_CLIENT=@@CHARACTER_SET_CLIENT */;
    /*!40101 SET NAMES utf8 */;
    /*!40014 SET @OLD_FOREIGN_KEY_CHECKS=@@FOREIGN_KEY_CHECKS, FOREIGN_KEY_CHECKS=0 */;
    CREATE TABLE t (n int, FOREIGN KEY (n) REFERENCES later (n));
    LOCK TABLES \`t\` WRITE;
    /*!40000 ALTER TABLE \`t\` DISABLE KEYS */;
    INSERT INTO t VALUES (1);
    INSERT INTO t VALUES (oops);
    UNLOCK TABLES;
    /*!40014 SET FOREIGN_KEY_CHECKS=@OLD_FOREIGN_KEY_CHECKS */;
    /*!40101 SET CHARACTER_SET_CLIENT=@OLD_CHARACTER_SET_CLIENT */;`;

  test.each([
    ["1_a.sql", migration(dumped)],
    ["1_a.up.sql", dumped],
  ])("a dump in %s resumes under its LOCK TABLES", async (name, text) => {
    const app = project({ [name]: text }, { url: await mysql.freshUrl() });
    await fails(app, "migrate");
    expect(await app.states()).toEqual({ 1: "partial" });
    await app.write({ [name]: text.replace("oops", "2") }).ok("migrate");
    expect(await numbers(app.url, "t")).toEqual([1, 2]);
  });

  test("warnings are shown with their place", async () => {
    const app = await projectWith("CREATE TABLE t (n tinyint);\nINSERT IGNORE INTO t VALUES (999);");
    expect((await app.ok("migrate")).stderr).toMatch(/1_a\.sql:3.*Out of range value/);
  });

  test("one migration's settings do not reach the next", async () => {
    const app = await projectWith("CREATE TABLE t (n int); SET foreign_key_checks = 0, @a = 5; USE mysql;");
    await app
      .write({ "2_b.sql": migration("INSERT INTO t VALUES (@@foreign_key_checks + IFNULL(@a, 0));") })
      .ok("migrate");
    expect(await numbers(app.url, "t")).toEqual([1]);
  });
});

describe.if(mysql.available)("a failure on MySQL", () => {
  test("what was committed is reported, and the migration resumes after it", async () => {
    const app = await projectWith(
      "CREATE TABLE step1 (n int);\nALTER TABLE absent ADD n int;\nCREATE TABLE step3 (n int);",
    );
    const message = await fails(app, "migrate");
    expect(message).toContain("1_a.sql:3");
    expect(message).toMatch(/1 of 3/);
    expect(await app.states()).toEqual({ 1: "partial" });
    await fix(app, "absent ADD n", "step1 ADD m").ok("migrate");
    expect([await numbers(app.url, "step3"), await app.states()]).toEqual([[], { 1: "applied" }]);
  });

  test("a syntax error in the first statement leaves no mark", async () => {
    const app = await projectWith("CREATE TABLE typo (n int,);");
    expect(await fails(app, "migrate")).toContain("1_a.sql:2:26");
    expect(await app.states()).toEqual({ 1: "pending" });
  });

  test("changes to InnoDB rows are undone together", async () => {
    const app = await projectWith("INSERT INTO t VALUES (1); INSERT INTO t VALUES (oops);");
    await mysql.query(app.url, "CREATE TABLE t (n int)");
    await fails(app, "migrate");
    expect([await numbers(app.url, "t"), await app.states()]).toEqual([[], { 1: "pending" }]);
  });

  test("a write to MyISAM stays, and is not repeated", async () => {
    const app = await projectWith("INSERT INTO t VALUES (1); INSERT INTO t VALUES (oops);");
    await mysql.query(app.url, "CREATE TABLE t (n int) ENGINE=MyISAM");
    await fails(app, "migrate");
    expect(await app.states()).toEqual({ 1: "partial" });
    await fix(app, "oops", "2").ok("migrate");
    expect(await numbers(app.url, "t")).toEqual([1, 2]);
  });

  test.each([
    "INSERT INTO t VALUES (NULL), (0), (0);",
    "EXECUTE IMMEDIATE 'INSERT INTO t VALUES (NULL), (0), (0)';",
    "BEGIN; INSERT INTO t VALUES (NULL), (0); DO oops; COMMIT; DO 1;",
  ])("%s is not run again over the MyISAM rows that it left", async (sql) => {
    const app = await projectWith(sql);
    await mysql.query(app.url, "CREATE TABLE t (n int UNIQUE) ENGINE=MyISAM");
    expect(await fails(app, "migrate")).toContain("without transactions");
    expect(await app.states()).toEqual({ 1: "partial" });
    await fails(app, "migrate");
    expect(await numbers(app.url, "t")).toEqual([null, 0]);
  });

  const stateful = `INSERT INTO parent VALUES ();
    SET @first = LAST_INSERT_ID(), time_zone = '+03:00';
    SELECT COUNT(*) INTO @count FROM parent;
    INSERT INTO parent VALUES ();
    CREATE TABLE t (n int);
    ALTER TABLE oops ADD m int;
    INSERT INTO t (n) VALUES (@count), (@first), (LAST_INSERT_ID()), (100 + HOUR(FROM_UNIXTIME(0)));`;

  test.each([
    ["migrate", [stateful], "applied"],
    ["rollback", ["DO 1;", stateful], "pending"],
  ])("%s resumes with the session that it had", async (command, sections, state) => {
    const app = await projectWith(...sections);
    await mysql.query(app.url, "CREATE TABLE parent (n int AUTO_INCREMENT KEY) AUTO_INCREMENT = 50");
    if (command === "rollback") await app.ok("migrate");
    await fails(app, command);
    expect(await app.states()).toEqual({ 1: "partial" });
    await fix(app, "oops", "t").ok(command);
    expect([await numbers(app.url, "t"), await app.states()]).toEqual([[1, 50, 51, 103], { 1: state }]);
  });

  test("a temporary table is filled again, and the id that it generated is kept", async () => {
    const app = await projectWith(`CREATE TEMPORARY TABLE scratch (n int AUTO_INCREMENT KEY);
      INSERT INTO scratch VALUES (NULL), (7); CREATE TABLE t (n int); ALTER TABLE oops ADD m int;
      INSERT INTO t (n) SELECT n + LAST_INSERT_ID() FROM scratch;`);
    await fails(app, "migrate");
    await fix(app, "oops", "t").ok("migrate");
    expect(await numbers(app.url, "t")).toEqual([2, 8]);
  });

  test("a lock that shuts out the journal stops the migration, with a true record", async () => {
    const app = await projectWith("CREATE TABLE t (n int); FLUSH TABLES t WITH READ LOCK; UNLOCK TABLES;");
    expect(await fails(app, "migrate")).toContain("2 of 3");
    await app.ok("migrate");
  });

  test("after a kill the lock holds until the statement ends, and the next run continues after it", async () => {
    const app = await projectWith("CREATE TABLE t AS SELECT n FROM source; INSERT INTO t VALUES (2);");
    const holder = await open(app.url);
    await holder.exec("CREATE TABLE source (n int); INSERT INTO source VALUES (1); BEGIN; UPDATE source SET n = 1");
    const first = app.start("migrate");
    await running(app.url, "CREATE TABLE t");
    first.kill("SIGKILL");
    await first.done;

    const second = app.start("migrate");
    await eventually(() => /connection \d+ \(root@/.test(second.output.stderr));
    await holder.commit();
    const { code, stderr } = await second.done;
    expect([code, stderr]).toEqual([0, expect.stringContaining("statement 1, which took effect")]);
    expect(await numbers(app.url, "t")).toEqual([1, 2]);
  });

  test("Ctrl-C stops the statement on the server, and it does not count as done", async () => {
    const app = await projectWith("CREATE TABLE t (n int); DO SLEEP(600); INSERT INTO t VALUES (1);");
    const runner = app.start("migrate");
    await running(app.url, "DO SLEEP");
    runner.kill("SIGINT");
    expect((await runner.done).code).not.toBe(0);
    expect(await app.states()).toEqual({ 1: "partial" });
    await fix(app, "DO SLEEP(600)", "INSERT INTO t VALUES (0)").ok("migrate");
    expect(await numbers(app.url, "t")).toEqual([0, 1]);
  });

  test("DDL gives up on a locked table, and retries run nothing twice", async () => {
    const app = await projectWith("INSERT INTO log VALUES (1); ALTER TABLE t ADD m int;");
    const holder = await open(app.url);
    await holder.exec("CREATE TABLE t (n int); CREATE TABLE log (n int); BEGIN; SELECT * FROM t");
    expect(await fails(app, "migrate", "--lock-timeout", "200ms")).toContain("Lock wait timeout");

    const runner = app.start("migrate", "--lock-timeout", "1s", "--lock-retries", "5");
    await eventually(() => /again|retr/i.test(runner.output.stderr));
    await holder.commit();
    expect([(await runner.done).code, await numbers(app.url, "log")]).toEqual([0, [1]]);
  });
});

describe.if(mysql.available)("runners and accounts on MySQL", () => {
  test("two runners at once run a migration once", async () => {
    const app = await projectWith("INSERT INTO hit VALUES (1); DO SLEEP(0.3); CREATE TABLE IF NOT EXISTS z (n int);");
    await mysql.query(app.url, "CREATE TABLE hit (n int)");
    await Promise.all([app.ok("migrate"), app.ok("migrate")]);
    expect(await numbers(app.url, "hit")).toEqual([1]);
  });

  test("an account with one database is enough, and its password is never printed", async () => {
    const app = await projectWith("CREATE TABLE t (n int); SELECT 1 INTO @n; INSERT INTO t VALUES (@n);");
    const [user, { pathname }] = [uniqueName("user"), new URL(app.url)];
    await mysql.query(
      app.url,
      `CREATE USER ${user}@localhost IDENTIFIED BY 'hunter/2#'; GRANT ALL ON ${pathname.slice(1)}.* TO ${user}@localhost`,
    );
    for (const [password, suffix, expected] of [
      ["hunter%2F2%23", "", 0],
      ["hunter3", "", 2],
      ["hunter/2#", "", 2],
      ["hunter%2F2%23", "_absent", 2],
      ["", "?password=hunter3", 2],
    ]) {
      const url = app.url.replace("root", `${user}:${password}`) + suffix;
      const { code, stdout, stderr } = await app.drift("migrate", "--debug", "--db", url);
      expect([code, stdout + stderr]).toEqual([expected, expect.not.stringContaining("hunter")]);
    }
  });
});
