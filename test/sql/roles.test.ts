import { Database } from "bun:sqlite";
import { describe, expect, test } from "bun:test";
import { currentPostgres, queryPostgres } from "../support/servers/postgres.ts";
import { dialects } from "./support.ts";

const ROLES = {
  sqlite: {
    begin: "BEGIN; begin immediate transaction",
    commit: "COMMIT; END TRANSACTION",
    control: "ROLLBACK",
    standalone: `VACUUM; PRAGMA main.journal_mode = WAL; PRAGMA wal_checkpoint; PRAGMA "synchronous"(0); DETACH a`,
    session: "PRAGMA foreign_keys=OFF; pragma Legacy_Alter_Table(1); ATTACH 'a.db' AS a",
    ordinary: `PRAGMA user_version = 3; PRAGMA journal_mode; PRAGMA foreign_key_check; SAVEPOINT a; RELEASE a;
      ROLLBACK TRANSACTION TO a; EXPLAIN VACUUM`,
  },
  postgres: {
    begin: "BEGIN; START TRANSACTION ISOLATION LEVEL SERIALIZABLE",
    commit: "COMMIT; END WORK; COMMIT AND NO CHAIN",
    control: "ROLLBACK; ABORT; COMMIT AND CHAIN; PREPARE TRANSACTION 'a'",
    standalone: `CREATE INDEX CONCURRENTLY i ON t (n); create unique /* a */ index concurrently on t (n);
      DROP INDEX CONCURRENTLY IF EXISTS i; REINDEX TABLE CONCURRENTLY t; REINDEX (VERBOSE, CONCURRENTLY) TABLE t;
      REINDEX SCHEMA public; REINDEX DATABASE; REINDEX (VERBOSE) SYSTEM; VACUUM (ANALYZE) t; CLUSTER; CLUSTER VERBOSE;
      CREATE DATABASE a; DROP DATABASE a; CREATE TABLESPACE a LOCATION '/a'; DROP TABLESPACE a;
      ALTER SYSTEM RESET work_mem; ALTER DATABASE a SET TABLESPACE b; ALTER DATABASE a WITH TABLESPACE = b;
      ALTER TABLE parent DETACH PARTITION child CONCURRENTLY; DISCARD ALL; COMMIT PREPARED 'a'; ROLLBACK PREPARED 'a';
      CREATE SUBSCRIPTION a CONNECTION '' PUBLICATION p; DROP SUBSCRIPTION s; ALTER SUBSCRIPTION s SET (failover)`,
    session: `SET search_path = a; SET LOCAL work_mem = '1MB'; RESET ALL; SET ROLE NONE; PREPARE a AS DELETE FROM t;
      DEALLOCATE ALL; SELECT pg_catalog.set_config('search_path', '', false); DISCARD TEMP; LISTEN a`,
    ordinary: `CREATE INDEX i ON t (n); CREATE INDEX "concurrently" ON t (n); REINDEX (CONCURRENTLY false) TABLE t;
      CLUSTER t USING t_pkey; ANALYZE; REFRESH MATERIALIZED VIEW CONCURRENTLY v; ALTER TYPE mood ADD VALUE 'busy';
      ALTER TABLE parent DETACH PARTITION child; ALTER TABLE t SET TABLESPACE pg_default; LOCK TABLE t; SAVEPOINT a;
      ROLLBACK TO a; ALTER DATABASE a SET search_path = b; SELECT set_config('a.b', nextval('n')::text, false);
      CREATE SUBSCRIPTION a CONNECTION '' PUBLICATION p WITH (connect = false);
      ALTER SUBSCRIPTION s SET PUBLICATION q WITH (refresh = off)`,
  },
  mysql: {
    begin: "BEGIN; BEGIN WORK; START TRANSACTION READ WRITE",
    commit: "COMMIT; COMMIT WORK AND NO CHAIN NO RELEASE",
    control:
      "ROLLBACK; COMMIT AND CHAIN; COMMIT RELEASE; XA START 'a'; SET autocommit = 0; SET @a = 1, @@AUTOCOMMIT = 1",
    session: `SET @a = 1; SET NAMES utf8mb4; /*!40014 SET @OLD=@@UNIQUE_CHECKS, UNIQUE_CHECKS=0 */; USE a; SET ROLE a;
      SET @global = @@GLOBAL.sql_mode; SET @autocommit = 1; PREPARE a FROM @b; DEALLOCATE PREPARE a; DROP PREPARE a;
      LOCK TABLES t WRITE; UNLOCK TABLES; SET SESSION TRANSACTION READ WRITE`,
    ordinary: `SET GLOBAL a = 1; SET @a = f(1, 2), @@global.b = 2; SET PERSIST a = 1; SET PASSWORD = 'a';
      SET DEFAULT ROLE a TO b; SET STATEMENT a = 1 FOR DELETE FROM t; BEGIN NOT ATOMIC DO 1; END; START REPLICA;
      ROLLBACK WORK TO SAVEPOINT a; EXECUTE a; /*!40000 ALTER TABLE t DISABLE KEYS */`,
  },
  clickhouse: {
    begin: "BEGIN TRANSACTION",
    commit: "COMMIT",
    control: "ROLLBACK",
    session: "SET max_threads = 1; USE a; SET ROLE a",
    ordinary: "SET DEFAULT ROLE a TO b; CREATE DATABASE a; OPTIMIZE TABLE t",
  },
};

const statementsOf = (name, role) => dialects[name].split(ROLES[name][role]);

describe.each(Object.keys(ROLES))("%s", (name) => {
  test.each(Object.keys(ROLES[name]))("%s", (role) => {
    const statements = statementsOf(name, role);
    expect(statements.map(({ sql, role }) => [sql, role])).toEqual(statements.map(({ sql }) => [sql, role]));
  });
});

test("every pragma that SQLite refuses in a transaction is standalone", () => {
  const db = new Database(":memory:");
  db.run("CREATE TABLE t (n int); BEGIN; INSERT INTO t VALUES (1)");
  const refused = db
    .query("PRAGMA pragma_list")
    .values()
    // These fail only once temporary storage is in use, so they are let through.
    .filter(([name]) => !name.startsWith("temp_store"))
    .flatMap(([name]) => {
      // Each is set to the value that it has, as some are the whole process's.
      const sql = `PRAGMA ${name} = '${settingOf(db, name)}'`;
      try {
        db.run(sql);
        return [];
      } catch (error) {
        return /transaction|locked/.test(error.message) ? dialects.sqlite.split(sql) : [];
      }
    });
  expect(new Set(refused.map(({ role }) => role))).toEqual(new Set(["standalone"]));
});

function settingOf(db, pragma) {
  return pragma === "wal_checkpoint" ? "" : (db.query(`PRAGMA ${pragma}`).values()?.[0]?.[0] ?? "");
}

test.skipIf(!currentPostgres.available)(
  "PostgreSQL refuses just the standalone statements in a transaction",
  async () => {
    const url = await currentPostgres.freshUrl();
    await queryPostgres(
      url,
      `CREATE TABLE t (n int PRIMARY KEY); CREATE TYPE mood AS ENUM ('calm');
     CREATE MATERIALIZED VIEW v AS SELECT 1 AS n; CREATE UNIQUE INDEX ON v (n);
     CREATE TABLE parent (n int) PARTITION BY LIST (n); CREATE TABLE child PARTITION OF parent FOR VALUES IN (1);
     CREATE SUBSCRIPTION s CONNECTION '' PUBLICATION p WITH (connect = false)`,
    );
    for (const { sql, role } of [...statementsOf("postgres", "standalone"), ...statementsOf("postgres", "ordinary")]) {
      const code = await queryPostgres(url, `BEGIN; ${sql}; ROLLBACK`).catch((error) => error.code);
      expect([sql, code === "25001"]).toEqual([sql, role === "standalone"]);
    }
  },
  60_000,
);
