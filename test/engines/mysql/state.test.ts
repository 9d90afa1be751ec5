import { describe, expect, test } from "bun:test";
import { mysql } from "../../support/servers/mysql.ts";
import { uniqueName } from "../../support/servers/server.ts";
import { failure, journal, numbers, put, run, scalar, sessions, statement, statements } from "./support.ts";

const open = sessions();

async function withJournal(url) {
  const session = await open(url);
  await session.tryLock(journal.name);
  await session.tables.create(journal);
  return session;
}

/** Runs statements as the runner does outside a transaction, and returns what it would keep for a resume. */
async function stepwise(session, sql) {
  const [all, remembered] = [statements(sql), []];
  for (const [index, each] of all.entries()) {
    await session.tables.write([put("1", `é ${index}`)]);
    await session.run(each);
    remembered.push(await session.remember(each, () => all.slice(index + 1)));
  }
  return remembered;
}

describe.if(mysql.available)("variables that MySQL 8 sets only between transactions", () => {
  test("are set outside one, and restored once it has ended", async () => {
    const session = await open();
    const set = statement("SET explicit_defaults_for_timestamp = 0");
    const value = () => scalar(session, "SELECT @@explicit_defaults_for_timestamp + 0");
    expect(await session.undoes(set)).toBe("no");
    await session.run(set);
    await session.begin();
    await session.reset();
    expect(await value()).toBe(0);
    await session.commit();
    expect(await value()).toBe(1);
  });

  test("binlog_format is restored although a temporary table was made under it", async () => {
    const session = await open(`${await mysql.freshUrl()}?binlog_format=STATEMENT`);
    await run(session, "SET binlog_format = ROW; CREATE TEMPORARY TABLE t (n int); INSERT INTO t VALUES (1)");
    await session.reset();
    expect(await scalar(session, "SELECT @@binlog_format")).toBe("STATEMENT");
  });
});

describe.if(mysql.available)("Drift's tables on MySQL", () => {
  test("keys compare exactly, text is large, and the engine has transactions", async () => {
    const session = await withJournal(`${await mysql.freshUrl()}?default_storage_engine=MyISAM`);
    const large = "🙂'\\?".repeat(100_000);
    await session.tables.write([put("a"), put("A"), put("á"), put("a", large)]);
    await session.begin();
    await session.tables.write([put("undone")]);
    await session.rollback();
    const rows = await session.tables.read(journal.name);
    expect(Object.fromEntries(rows.map(({ id, progress }) => [id, progress]))).toEqual({ a: large, A: null, á: null });
    expect(await session.tables.describe(["absent", journal.name])).toEqual(
      new Map([[journal.name, ["scope", "id", "progress"]]]),
    );
  });

  test("a name with a dot is in another database, which is created", async () => {
    const [session, table] = [await open(), { ...journal, name: `${uniqueName()}.é` }];
    await session.tables.create(table);
    await run(session, "SET NAMES latin1");
    await session.tables.write([{ ...put("1"), table }]);
    expect(await session.tables.read(table.name)).toHaveLength(1);
  });

  test("several changes are made together or not at all", async () => {
    const session = await withJournal();
    await failure(session.tables.write([put("1"), { ...put("1"), action: "insert" }]));
    expect([session.inTransaction, await session.tables.read(journal.name)]).toEqual([false, []]);
  });

  test.each([
    "USE mysql",
    "SET NAMES latin1",
    "SET character_set_results = NULL",
    "SET sql_mode = 'ANSI,NO_BACKSLASH_ESCAPES'",
    "SET autocommit = 0",
    "SET completion_type = 'RELEASE'",
    "SET sql_safe_updates = 1, sql_select_limit = 1, max_join_size = 1",
    "CREATE TABLE t (n int); LOCK TABLES t READ",
  ])("they work after %s", async (sql) => {
    const url = await mysql.freshUrl();
    const session = await withJournal(url);
    await run(session, sql);
    await session.tables.write([put("gone"), { table: journal, action: "delete", cells: {} }]);
    await session.tables.write([put("1", "é🙂\\'"), put("2")]);
    expect(session.inTransaction).toBe(false);
    expect((await session.tables.read(journal.name)).map(({ progress }) => progress)).toEqual(["é🙂\\'", null]);
  });

  test("DDL costs no statement but the write of its progress", async () => {
    const session = await withJournal();
    const sent = async () => Number((await session.query("SHOW SESSION STATUS LIKE 'Questions'"))[0].Value);
    const before = await sent();
    await stepwise(session, "CREATE TABLE t (n int); CREATE INDEX i ON t (n)");
    await session.reset();
    expect((await sent()) - before - 1).toBe(4);
  });

  test("progress writes do not show in LAST_INSERT_ID(), ROW_COUNT() or FOUND_ROWS()", async () => {
    const session = await withJournal();
    await stepwise(
      session,
      `CREATE TABLE t (id int AUTO_INCREMENT PRIMARY KEY) AUTO_INCREMENT = 40;
      INSERT INTO t VALUES (), (), ();
      SET @rows = ROW_COUNT(), @text = 'ROW_COUNT()';
      SELECT SQL_CALC_FOUND_ROWS * FROM t WHERE id > 40 LIMIT 1;
      SET @found = FOUND_ROWS(), @id = LAST_INSERT_ID()`,
    );
    expect(await scalar(session, "SELECT CONCAT_WS(' ', @rows, @found, @id, @text)")).toBe("3 2 40 ROW_COUNT()");
  });

  test("SET TRANSACTION reaches the transaction that it was meant for", async () => {
    const url = await mysql.freshUrl();
    const [session, other] = [await withJournal(url), await open(url)];
    await other.exec("CREATE TABLE t (n int); START TRANSACTION; INSERT INTO t VALUES (1)");
    await stepwise(session, "SET TRANSACTION ISOLATION LEVEL READ UNCOMMITTED; START TRANSACTION");
    expect(await scalar(session, "SELECT COUNT(*) FROM t")).toBe(1);
  });
});

describe.if(mysql.available)("resetting a MySQL session", () => {
  const look = `SELECT DATABASE(), @@sql_mode, @@autocommit, @@foreign_key_checks, @@time_zone, @@sql_safe_updates,
    @@sql_select_limit, @@character_set_client, @@character_set_results, @@collation_connection, @@tx_isolation,
    @@sql_log_bin, @@default_tmp_storage_engine, @a, @hidden, LAST_INSERT_ID(), CURRENT_ROLE(), YEAR(NOW()) > 2000 LIMIT 1`;

  test("settings, variables, temporary tables, prepared statements and table locks are undone", async () => {
    const [session, role] = [await withJournal(), uniqueName("role")];
    const before = await session.query(look);
    await run(
      session,
      `CREATE TABLE t (n int AUTO_INCREMENT PRIMARY KEY); INSERT INTO t VALUES (); CREATE ROLE ${role}; SET ROLE ${role};
      CREATE PROCEDURE p() BEGIN SET @hidden = 1, unique_checks = 0; CREATE TEMPORARY TABLE inner_one (n int); END;
      CALL p(); CREATE TEMPORARY TABLE \`te mp\` (n int); PREPARE s FROM 'DO 1'; SELECT 1 INTO @a;
      SET SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE; SET NAMES latin1; SET timestamp = 1;
      SET sql_mode = 'ANSI', foreign_key_checks = 0, time_zone = '+03:00', sql_safe_updates = 1, sql_select_limit = 1;
      SET sql_log_bin = 0, default_tmp_storage_engine = MEMORY, autocommit = 0; LOCK TABLES t WRITE; USE mysql`,
    );
    await session.reset();
    await session.commit();
    expect(await session.query(look)).toEqual(before);
    for (const sql of ["SELECT * FROM `te mp`", "SELECT * FROM inner_one", "EXECUTE s"]) {
      expect((await failure(session.exec(sql))).message).toMatch(/doesn't exist|Unknown prepared/);
    }
    expect(await scalar(session, "SELECT @@unique_checks + COUNT(*) > 1 FROM mysql.global_priv")).toBe(1);
  });

  test("what a trigger set is undone", async () => {
    const session = await open();
    await session.exec(`CREATE TABLE t (n int);
      CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW SET @hidden = 1, foreign_key_checks = 0`);
    const before = await session.query(look);
    await run(session, "INSERT INTO t VALUES (1)");
    await session.reset();
    expect(await session.query(look)).toEqual(before);
  });

  test("it commits nothing", async () => {
    const url = await mysql.freshUrl();
    const session = await open(url);
    await run(session, "CREATE TABLE t (n int); SET autocommit = 0; INSERT INTO t VALUES (1)");
    await session.reset();
    await session.rollback();
    expect([await numbers(url, "t"), await scalar(session, "SELECT @@autocommit")]).toEqual([[], 1]);
  });
});

describe.if(mysql.available)("remembering a MySQL session", () => {
  test("variables come back with their value, type and collation", async () => {
    const url = await mysql.freshUrl();
    const [first, second] = [await withJournal(url), await open(url)];
    const remembered = await stepwise(
      first,
      `CREATE PROCEDURE p(OUT o text) BEGIN SET o = UUID(), @inside = RAND(); END;
      SET @u = CAST(5 AS UNSIGNED), @d = ROUND(RAND(), 0) + 1.50, @whole = CAST(7 AS DECIMAL), @null = NULLIF(1, 1);
      SELECT -9007199254740993, 1e0 / 3, CONVERT('é' USING latin1) COLLATE latin1_bin INTO @big, @third, @\`a b\`;
      DO @bytes := UNHEX('00FF27'), @empty := LEFT('x', 0), @dec := 1.50;
      CALL p(@out);
      SET @mode = @@sql_mode, sql_mode = 'ANSI_QUOTES'`,
    );
    for (const sql of remembered.filter(Boolean)) await run(second, sql);

    const names = [
      "u",
      "d",
      "whole",
      "null",
      "big",
      "third",
      "`a b`",
      "bytes",
      "empty",
      "dec",
      "out",
      "inside",
      "mode",
    ];
    const values = `SELECT @@sql_mode, COLLATION(@\`a b\`), ${names.map((name) => `HEX(CONCAT(@${name}))`)}`;
    const types = `SELECT VARIABLE_NAME, VARIABLE_TYPE FROM information_schema.USER_VARIABLES
      WHERE VARIABLE_VALUE IS NOT NULL ORDER BY 1`;
    for (const sql of [values, types]) expect(await second.query(sql)).toEqual(await first.query(sql));
  });

  test("nothing is kept for statements that need nothing", async () => {
    const remembered = await stepwise(
      await withJournal(),
      `CREATE TABLE t (n int AUTO_INCREMENT PRIMARY KEY, s text); SET @a = 'me@here', @b = -1; SET NAMES latin1;
      INSERT INTO t (s) VALUES (@a); CREATE PROCEDURE p() SELECT 1 INTO @c`,
    );
    expect(remembered.filter(Boolean)).toEqual([]);
  });

  test("LAST_INSERT_ID() is kept while a later statement reads it", async () => {
    const url = await mysql.freshUrl();
    const remembered = await stepwise(
      await withJournal(url),
      `CREATE TABLE t (n int AUTO_INCREMENT PRIMARY KEY) AUTO_INCREMENT = 8;
      INSERT INTO t VALUES (); DO LAST_INSERT_ID(); INSERT INTO t VALUES ()`,
    );
    expect(remembered.map(Boolean)).toEqual([false, true, false, false]);
    const second = await open(url);
    await second.run(statement(remembered[1]));
    expect(await scalar(second, "SELECT LAST_INSERT_ID()")).toBe(8);
  });
});
