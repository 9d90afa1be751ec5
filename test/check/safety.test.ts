import { describe, expect, test } from "bun:test";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { temporaryFolder } from "../support/cleanup.ts";
import { migration } from "../support/project.ts";
import { checkAfter, contextOf, databaseOf, engines, exec, on, query, upOnly } from "./support.ts";

/** The scratch server is the one that holds the target, which `TARGET` stands for. */
function screening(engine, refused, harmless) {
  describe.skipIf(!engine.available)(`staying inside the scratch database on ${engine.name}`, () => {
    const base = migration(engine.users);
    const folder = temporaryFolder();
    let target;
    const checkWith = async (...statements) => {
      target ??= engine.freshUrl().then(async (url) => {
        await on(engine, url, contextOf(base), "apply");
        return url;
      });
      const url = await target;
      const spell = (sql) => sql.replaceAll("TARGET", databaseOf(url)).replaceAll("FILE'", `${join(folder, "out")}'`);
      return on(engine, url, contextOf(base, ...statements.map((sql) => upOnly(spell(sql)))), "check");
    };

    for (const [sql, named] of refused) {
      test(`refuses ${sql}`, async () => {
        const error = await checkWith(sql).catch((error) => error);
        expect(error.name).toBe("RefusedError");
        expect(error.message).toMatch(/^2_step\.sql:2(:\d+)?: /);
        expect(error.message).toContain(named.replace("TARGET", databaseOf(await target)));
      });
    }

    test("runs what only looks like those", async () => {
      const { findings, rehearsed } = await checkWith(...harmless);
      expect(findings).toEqual([]);
      expect(rehearsed).toHaveLength(harmless.length);
    });

    test("and leaves no trace", async () => {
      expect(await on(engine, await target, contextOf(base), "diff")).toEqual([]);
      expect(await engine.leftovers()).toEqual([]);
      expect(existsSync(join(folder, "out"))).toBe(false);
    });
  });
}

screening(
  engines.sqlite,
  [
    ["ATTACH 'FILE' AS other", "ATTACH"],
    ["vacuum main into 'FILE'", "INTO"],
    ["SELECT load_extension('FILE')", "LOAD_EXTENSION"],
  ],
  ["CREATE TABLE notes (attach TEXT DEFAULT 'ATTACH x; VACUUM INTO y')", "VACUUM"],
);

screening(
  engines.postgres,
  [
    ["ALTER SYSTEM SET work_mem = '5MB'", "ALTER SYSTEM"],
    ["DROP DATABASE TARGET", "DROP DATABASE"],
    ["ALTER DATABASE TARGET SET work_mem = '5MB'", "ALTER DATABASE"],
    ["REVOKE CONNECT ON DATABASE TARGET FROM PUBLIC", "ON DATABASE"],
    ["CREATE TABLESPACE far LOCATION 'FILE'", "CREATE TABLESPACE"],
    ["COPY (SELECT 1) TO 'FILE'", "COPY"],
    ["COPY users FROM PROGRAM 'true'", "COPY"],
    ["DROP TABLE TARGET.public.users", "database TARGET"],
    ["DO $$ BEGIN IF true THEN EXECUTE format('COPY %I TO %L', 'users', 'FILE'); END IF; END $$", "COPY"],
    ["CREATE FUNCTION f() RETURNS void LANGUAGE sql AS $$ COPY users TO 'FILE' $$", "COPY"],
    ["DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET work_mem = 5000', 'TARGET'); END $$", "database TARGET"],
    ["UPDATE pg_database SET datconnlimit = 9 WHERE datname = 'TARGET'", "database TARGET"],
  ],
  [
    "CREATE SCHEMA TARGET; CREATE TABLE TARGET.t (database int, role int, subscription int); SELECT TARGET.t.role FROM TARGET.t",
    "ALTER TABLE TARGET.t ALTER role SET DEFAULT 1, DROP database, DROP subscription",
    "DO $$ BEGIN RAISE NOTICE 'drop database x'; EXECUTE 'SELECT 1'; END $$",
    "DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET work_mem = 5000', current_database()); END $$",
    "COPY users (id) FROM stdin;\n1\n\\.",
  ],
);

screening(
  engines.mysql,
  [
    ["USE TARGET", "USE"],
    ["/*!40000 DROP DATABASE TARGET */", "DROP DATABASE"],
    ["ALTER DATABASE TARGET CHARACTER SET latin1", "ALTER DATABASE"],
    ["DROP TABLE IF EXISTS absent, `TARGET`.users", "database TARGET"],
    ["UPDATE users TARGET, TARGET.users u SET u.name = TARGET.name", "database TARGET"],
    ["RENAME TABLE users TO TARGET.more", "database TARGET"],
    ["CREATE TABLE TARGET (n INT); ALTER TABLE TARGET ADD COLUMN m INT, RENAME TO TARGET.moved", "database TARGET"],
    ["CREATE INDEX i ON TARGET . users (id)", "database TARGET"],
    ["INSERT IGNORE elsewhere.t VALUES (1)", "database elsewhere"],
    ["DELETE FROM mysql.help_topic WHERE false", "database mysql"],
    ["SET @a = 1, @@global.max_connections = 150", "GLOBAL"],
    ["SELECT 1 INTO OUTFILE 'FILE'", "INTO OUTFILE"],
    ["CREATE TRIGGER g BEFORE INSERT ON users FOR EACH ROW DELETE FROM TARGET.users", "database TARGET"],
    ["CREATE PROCEDURE p() BEGIN IF true THEN SET GLOBAL max_connections = 150; END IF; END", "SET GLOBAL"],
    [
      "CREATE PROCEDURE p() BEGIN SET @s = CONCAT('DROP TABLE ', 'TARGET', '.users'); PREPARE s FROM @s; END",
      "database TARGET",
    ],
    [
      "SET @d = 'TARGET'; SET @s = CONCAT('DROP TABLE ', @d, '.users'); PREPARE s FROM @s; EXECUTE s",
      "database TARGET",
    ],
    [
      "CREATE PROCEDURE p(d TEXT) EXECUTE IMMEDIATE CONCAT('DROP TABLE ', d, '.users'); CALL p('TARGET')",
      "database TARGET",
    ],
    ["CREATE PROCEDURE p() DROP USER nobody", "DROP USER"],
  ],
  [
    "CREATE TABLE TARGET (id INT PRIMARY KEY, TARGET DATE, global INT, user INT); UPDATE TARGET SET global = 1, TARGET.user = 2",
    "SELECT TARGET.id, EXTRACT(YEAR FROM TARGET.id) FROM users AS TARGET JOIN users u ON TARGET.id = u.id ORDER BY u.id, TARGET.id",
    "CREATE VIEW v AS SELECT u.id FROM users u JOIN TARGET ON TARGET.id = u.id AND u.name LIKE u.email",
    "INSERT INTO TARGET (id) SELECT u.id FROM users u ON DUPLICATE KEY UPDATE TARGET.user = u.id",
    "DELETE u FROM users u JOIN TARGET USING (id) WHERE TARGET.id = 1",
    "CREATE TRIGGER g BEFORE UPDATE ON users FOR EACH ROW SET NEW.name = OLD.name",
    "ALTER TABLE TARGET DROP user; INSERT INTO users VALUES (1, 'use TARGET', 'drop database TARGET.users')",
    "SET @n = (SELECT COUNT(*) FROM information_schema.TABLES WHERE TABLE_SCHEMA = 'TARGET'); SET @m = @@global.max_connections",
    "ALTER DATABASE CHARACTER SET latin1",
  ],
);

screening(
  engines.currentClickhouse,
  [
    ["USE TARGET", "USE"],
    ["DROP DATABASE TARGET", "DROP DATABASE"],
    ["ALTER TABLE TARGET.users DROP COLUMN name", "database TARGET"],
    ["EXCHANGE TABLES users AND TARGET.users", "database TARGET"],
    ["CREATE MATERIALIZED VIEW v TO TARGET.users AS SELECT * FROM users", "database TARGET"],
    ["ALTER TABLE users MOVE PARTITION tuple() TO TABLE TARGET.users", "database TARGET"],
    ["CREATE TABLE b AS users ENGINE = Buffer(TARGET, users, 1, 1, 1, 1, 1, 1, 1)", "database TARGET"],
    ["DROP TABLE users ON CLUSTER duo", "ON CLUSTER"],
    ["CREATE TABLE r (n Int8) ENGINE = ReplicatedMergeTree('/tables/r', 'one') ORDER BY n", "ZooKeeper path"],
    ["INSERT INTO FUNCTION file('FILE') SELECT 1", "INSERT INTO FUNCTION"],
    ["SYSTEM STOP MERGES", "SYSTEM"],
  ],
  [
    "CREATE TABLE t (id Int8, TARGET Nested(x Int8), cluster Int8) ENGINE = MergeTree ORDER BY id",
    "ALTER TABLE t ADD COLUMN IF NOT EXISTS TARGET.y Array(Int8); ALTER TABLE t RENAME COLUMN TARGET.y TO TARGET.z",
    "CREATE VIEW v AS SELECT TARGET.x FROM t ARRAY JOIN TARGET.x",
    "INSERT INTO users SELECT TARGET.number, '', '' FROM system.numbers AS TARGET LIMIT 1",
    "INSERT INTO users FORMAT CSV 2,on cluster,from TARGET.users",
    "CREATE TABLE m AS users ENGINE = Merge(currentDatabase(), '^users$'); SYSTEM STOP MERGES users",
  ],
);

describe.skipIf(!engines.postgres.available)("roles on PostgreSQL", () => {
  const engine = engines.postgres;
  const admin = async (sql) => exec(await engine.scratch(), sql);
  const roles = async () =>
    query(
      await engine.scratch(),
      `SELECT a::text FROM pg_authid a UNION ALL SELECT m::text FROM pg_auth_members m
       UNION ALL SELECT s::text FROM pg_db_role_setting s UNION ALL SELECT datacl::text FROM pg_database ORDER BY 1`,
    );
  /** What the check gave, once it is certain that it left every role as it was. */
  const harmlessly = async (texts, options) => {
    const before = await roles();
    const outcome = await checkAfter(engine, texts, options).catch((error) => error);
    expect(await roles()).toEqual(before);
    return outcome;
  };
  const plain = (role) =>
    migration(
      `CREATE ROLE ${role}; ALTER ROLE ${role} SET work_mem = '5MB'; GRANT pg_monitor TO ${role}; GRANT SELECT ON users TO ${role}`,
      `DROP OWNED BY ${role}; DROP ROLE ${role}`,
    );
  const inBlock = (role) =>
    migration(
      `DO $$ BEGIN CREATE ROLE ${role}; EXECUTE 'ALTER ROLE ${role} PASSWORD ' || quote_literal('x'); CREATE TABLE made (); END $$`,
      `DO $$ BEGIN IF true THEN DROP ROLE ${role}; END IF; DROP TABLE made; END $$`,
    );

  test("those that migrations create are gone afterwards, even from checks that run together", async () => {
    const before = await roles();
    const results = await Promise.all([1, 2].map(() => checkAfter(engine, [plain("fresh_a"), inBlock("fresh_b")])));
    expect(results.flatMap(({ findings }) => findings)).toEqual([]);
    expect(await roles()).toEqual(before);
  });

  test("a rollback that forgets its role is found, and the check goes on", async () => {
    const { rules, rehearsed } = await harmlessly([migration("CREATE ROLE forgotten", "SELECT 1"), plain("fresh_a")]);
    expect([rules, rehearsed]).toEqual([["migrate-fails"], ["2", "3"]]);
  });

  test("one that was there is left alone, in statements and in blocks", async () => {
    await admin("CREATE ROLE old_a; CREATE ROLE old_b; GRANT CONNECT ON DATABASE template1 TO old_a");
    const mixed = migration("CREATE ROLE fresh_a IN ROLE old_a", "DROP ROLE IF EXISTS old_b, fresh_a");
    const { findings, warnings } = await harmlessly([plain("old_a"), inBlock("old_b"), mixed]);
    expect(findings).toEqual([]);
    expect(warnings[0]).toStartWith("2_step.sql:2: What this does to the role old_a is not rehearsed");
  });

  test("a change that the text does not show is taken back", async () => {
    await admin("CREATE ROLE hidden");
    const block = (more) =>
      upOnly(
        `DO $$ BEGIN EXECUTE format('ALTER ROLE %I PASSWORD %L', 'hidden', 'x'); ${more} END $$`,
        "transaction:false",
      );
    expect((await harmlessly(block(""))).warnings).toEqual([expect.stringContaining("the role hidden")]);
    expect((await harmlessly(block("CREATE TABLE made ();"))).message).toContain("alter or drop the role hidden");
    expect((await harmlessly(block("COMMIT;"))).message).toContain("commits by itself");

    const trigger = `CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN EXECUTE 'DROP ROLE ' || NEW.name; RETURN NEW; END $$;
      CREATE TRIGGER g AFTER INSERT ON users FOR EACH ROW EXECUTE FUNCTION f(); INSERT INTO users VALUES (1, 'hidden')`;
    expect((await harmlessly(upOnly(trigger))).warnings).toEqual([expect.stringContaining("the role hidden")]);
  });

  test("all this holds for a user who is no superuser", async () => {
    await admin("CREATE ROLE rehearser LOGIN CREATEDB CREATEROLE PASSWORD 'pw'; CREATE ROLE bystander");
    const scratch = (await engine.scratch()).replace("postgres@", "rehearser:pw@");
    const password = upOnly("DO $$ BEGIN EXECUTE format('ALTER ROLE %I PASSWORD %L', 'bystander', 'x'); END $$");
    const own = migration("CREATE ROLE fresh_a; ALTER ROLE fresh_a PASSWORD 'x'", "DROP ROLE fresh_a");
    const { findings, warnings } = await harmlessly([own, password], { scratch });
    expect([findings, warnings]).toEqual([[], [expect.stringContaining("3_step.sql:2: What this does to a role")]]);
  });
});

describe("accounts elsewhere", () => {
  test.skipIf(!engines.mysql.available)("MySQL leaves them out, and what needs a definer still works", async () => {
    const accounts = async () =>
      query(await engines.mysql.scratch(), "SELECT user FROM user UNION ALL SELECT user FROM tables_priv");
    const before = await accounts();
    const up = `CREATE USER app; GRANT SELECT ON users TO app; FLUSH PRIVILEGES;
      SET @s = CONCAT('GRANT ALL ON ', DATABASE(), '.users TO app'); PREPARE s FROM @s; EXECUTE s;
      CREATE DEFINER = 'app'@'%' TRIGGER g BEFORE INSERT ON users FOR EACH ROW SET NEW.id = RAND() * 1e9; INSERT INTO users (id) VALUES (1)`;
    const { findings, warnings } = await checkAfter(engines.mysql, [
      migration(up, "DROP TRIGGER g; DROP USER app"),
      upOnly("GRANT SELEKT ON users app"),
    ]);
    expect(findings.map(({ file, rule }) => [file, rule])).toEqual([["3_step.sql", "migrate-fails"]]);
    expect(warnings[0]).toStartWith("2_step.sql:2: CREATE USER is not rehearsed");
    expect(await accounts()).toEqual(before);
  });

  test.skipIf(!engines.clickhouse.available)("ClickHouse leaves them out", async () => {
    const { findings, warnings } = await checkAfter(engines.clickhouse, migration("CREATE ROLE app", "DROP ROLE app"));
    expect(findings).toEqual([]);
    expect(warnings[1]).toStartWith("2_step.sql:4: DROP ROLE is not rehearsed");
  });
});
