import { describe, expect, test } from "bun:test";
import { MARIADB, MYSQL_57, MYSQL_84 } from "./engines.ts";
import { generate, roundTrip } from "./round-trip.ts";

/** A change to a table `t` that has the columns `id` and `a`, and two rows. */
const table = (old, desired, more) => ({
  old: `CREATE TABLE t ${old};`,
  desired: `CREATE TABLE t ${desired};`,
  rows: "INSERT INTO t (id, a) VALUES (1, 10), (5, 50)",
  kept: ["SELECT id, CONCAT(a) FROM t ORDER BY id"],
  ...more,
});

const family = ({ id = "int", key = "", more = "" } = {}) => `
  CREATE TABLE users (id ${id} PRIMARY KEY AUTO_INCREMENT, name varchar(20));
  CREATE TABLE posts (id int PRIMARY KEY, user_id ${id}, FOREIGN KEY (user_id) REFERENCES users (id) ${key} ${more});
  CREATE VIEW names AS SELECT name FROM users;`;
const withRows = {
  rows: "INSERT INTO users (name) VALUES ('a'), ('b'), ('c'); DELETE FROM users WHERE id = 3; INSERT INTO posts VALUES (1, 2)",
  kept: ["SELECT * FROM names", "SELECT * FROM posts"],
};

const ranges = (...limits) => {
  const partitions = limits.map((limit) => `PARTITION p${limit} VALUES LESS THAN (${limit})`);
  return `(id int, a int) PARTITION BY RANGE (id) (${partitions.join(", ")})`;
};
const trigger = (name, step) => `CREATE TRIGGER ${name} BEFORE INSERT ON t FOR EACH ROW SET NEW.a = NEW.a ${step};`;
const programs = (n) => `
  CREATE TABLE t (a int);
  CREATE FUNCTION f() RETURNS int DETERMINISTIC RETURN ${n};
  CREATE PROCEDURE p() BEGIN DELETE FROM t; INSERT INTO t VALUES (${n}); END;
  CREATE EVENT e ON SCHEDULE EVERY ${n} DAY DISABLE DO CALL p();
  CREATE VIEW z AS SELECT f() + ${n} AS n${n};
  CREATE VIEW v AS SELECT n${n} FROM z;`;

const EVERY_SERVER = {
  "columns and indexes in one statement": table(
    "(id int PRIMARY KEY, a int, b int, c char(1) DEFAULT 'x', KEY by_b (b), KEY old_name (a, c))",
    "(id int PRIMARY KEY, `order` text COMMENT 'it''s', a bigint NOT NULL, c char(1) DEFAULT 'y', d json, UNIQUE KEY by_a (a))",
    {
      up: `ALTER TABLE t DROP KEY by_b, DROP KEY old_name, DROP COLUMN b, ADD COLUMN \`order\` text COMMENT 'it''s' AFTER id,
        MODIFY COLUMN a bigint NOT NULL, ALTER COLUMN c SET DEFAULT 'y', ADD COLUMN d json, ADD UNIQUE KEY by_a (a);`,
    },
  ),
  "a new primary key": table("(id int PRIMARY KEY, a int)", "(id int AUTO_INCREMENT, a int, PRIMARY KEY (id, a))"),
  "names in another case": table("(id int, A int, KEY K (id))", "(id int, a int, KEY k (id))"),
  "a renamed index": table("(id int, a int, KEY one (a))", "(id int, a int, KEY two (a))"),
  "table options and the character set": table(
    "(id int, a varchar(9), b char(2), KEY k (id)) CHARSET latin1 COMMENT 'x' STATS_PERSISTENT 1 KEY_BLOCK_SIZE 8",
    "(id int, a varchar(9), b char(2) CHARSET latin1, KEY k (id)) ENGINE MyISAM CHARSET utf8mb4",
  ),
  "a virtual column keeps its values as a plain one": table(
    "(id int, a int, b int AS (a * 2), c int AS (a) STORED, KEY k (b))",
    "(id int, a int, b int, c int AS (a), KEY k (b))",
    { kept: ["SELECT a, b, c FROM t"] },
  ),
  "a type under a foreign key": {
    old: family(),
    desired: family({ id: "bigint unsigned" }),
    ...withRows,
    after: { "INSERT INTO users (name) VALUES ('d')": null, "SELECT CONCAT(max(id)) FROM users": [["4"]] },
  },
  "a foreign key's action": { old: family(), desired: family({ key: "ON DELETE CASCADE" }), ...withRows },
  "an index that could replace a foreign key's own": {
    old: family(),
    desired: family({ more: ", KEY user_id (user_id), KEY wide (user_id, id)" }),
    ...withRows,
  },
  "an orphan stops a new foreign key": table(
    "(id int PRIMARY KEY, a int)",
    "(id int PRIMARY KEY, a int, FOREIGN KEY (a) REFERENCES t (id))",
    {
      fails: /foreign key/,
    },
  ),
  "new tables that refer to each other": {
    old: "",
    desired: `CREATE TABLE a (id int PRIMARY KEY, b int); CREATE TABLE b (id int PRIMARY KEY, a int, FOREIGN KEY (a) REFERENCES a (id));
      ALTER TABLE a ADD FOREIGN KEY (b) REFERENCES b (id);`,
  },
  "renames under a view and a foreign key": {
    old: family(),
    desired: family()
      .replace(/\busers\b/g, "people")
      .replaceAll("user_id", "author")
      .replace(/\bname\b/g, "full_name"),
    renames: ["users=people", "posts.user_id=author", "people.name=full_name"],
    ...withRows,
  },
  "a column under computed ones is renamed": table(
    "(id int, a int, b int, g int AS (b + 1) STORED, v int AS (b + 2))",
    "(id int, a int, c int, g int AS (c + 1) STORED, v int AS (c + 2))",
    { renames: ["t.b=c"] },
  ),
  "a new partition": table(ranges(2, 9), ranges(2, 9, 20), {
    up: "ALTER TABLE t ADD PARTITION ( PARTITION p20 VALUES LESS THAN (20) ENGINE = InnoDB );",
  }),
  "a split of the last partition": table(ranges(2, "MAXVALUE"), ranges(2, 9, "MAXVALUE")),
  "a dropped partition gives its rows to the next": table(ranges(2, 9), ranges(9)),
  "a row with no partition stops the migration": table(ranges(2, 9), ranges(2), { fails: /no partition/ }),
  "partitions and a key together": table(
    "(id int PRIMARY KEY, a int NOT NULL)",
    "(id int, a int NOT NULL, PRIMARY KEY (id, a)) PARTITION BY HASH (a) PARTITIONS 2",
  ),
  "partitions in place of a foreign key": {
    old: family(),
    desired: family().replace(/, FOREIGN KEY .*/, ") PARTITION BY HASH (id) PARTITIONS 2;"),
    ...withRows,
  },
  "triggers keep their order": {
    old: `CREATE TABLE t (a int); ${trigger("b", "+ 1")} ${trigger("a", "* 10")}`,
    desired: `CREATE TABLE t (a int); ${trigger("b", "+ 2")} ${trigger("a", "* 10")}`,
    after: { "INSERT INTO t VALUES (1)": null, "SELECT a FROM t": [[30]] },
  },
  "routines, views and events": {
    old: programs(1),
    desired: programs(2),
    after: { "SELECT CONCAT(n2) FROM v": [["4"]] },
  },
  "a routine's sql_mode": {
    old: "",
    desired:
      "SET sql_mode = 'PIPES_AS_CONCAT'; CREATE FUNCTION f() RETURNS text DETERMINISTIC RETURN 'a' || 'b'; SET sql_mode = DEFAULT;",
    after: { "SELECT f()": [["ab"]] },
  },
  "a view is written plainly": {
    old: "CREATE TABLE t (a int, `key` int);",
    desired: "CREATE TABLE t (a int, `key` int); CREATE VIEW v AS SELECT a, `key`, a AS b FROM t;",
    up: "CREATE VIEW v AS select t.a, t.`key`, t.a AS b from t;",
  },
};

const MARIADB_ONLY = {
  "a virtual column that another one uses": table(
    "(id int, a int, b int AS (a), c int AS (b + 1), CHECK (c > 0))",
    "(id int, a int, b int AS (a) STORED, c int AS (b + 1), CHECK (c > 0))",
  ),
  checks: table(
    "(id int CHECK (id > 0), a int, b int, CONSTRAINT one CHECK (a > 0), CHECK (b > 0))",
    "(id int, a int CHECK (a < 99), CONSTRAINT one CHECK (a > 1))",
  ),
  "a sequence keeps its position": {
    old: "CREATE SEQUENCE s NOCACHE; CREATE SEQUENCE gone; CREATE TABLE t (a bigint DEFAULT NEXTVAL(gone));",
    desired: "CREATE SEQUENCE s NOCACHE INCREMENT BY 10 COMMENT 'x'; CREATE TABLE t (a bigint DEFAULT NEXTVAL(s));",
    rows: "DO SETVAL(s, 100)",
    after: { "SELECT CONCAT(NEXTVAL(s) > 100)": [["1"]] },
  },
  "a table with history": table(
    "(id int, a int) WITH SYSTEM VERSIONING",
    "(id int, a int, b int INVISIBLE) WITH SYSTEM VERSIONING",
  ),
  "versioning and a period": table(
    "(id int, a int, s date NOT NULL DEFAULT '2020-01-01', e date NOT NULL DEFAULT '2021-01-01')",
    "(id int, a int, s date NOT NULL DEFAULT '2020-01-01', e date NOT NULL DEFAULT '2021-01-01', PERIOD FOR p (s, e)) WITH SYSTEM VERSIONING",
  ),
};

const MYSQL_8_ONLY = {
  "checks change, and stop being enforced": table(
    "(id int CHECK (id > 0), a int, b int, CONSTRAINT one CHECK (a > 0), CONSTRAINT two CHECK (a <> 3), CHECK (b > 0))",
    "(id int, a int CHECK (a < 99), CONSTRAINT one CHECK (a > 1), CONSTRAINT two CHECK (a <> 3) NOT ENFORCED)",
  ),
  "a column under a check, a default and an index on an expression is renamed": table(
    "(id int, a int, b int, d int DEFAULT (b), CONSTRAINT one CHECK (b > 0), KEY k ((b + 1)))",
    "(id int, a int, c int, d int DEFAULT (c), CONSTRAINT one CHECK (c > 0), KEY k ((c + 1)))",
    { renames: ["t.b=c"] },
  ),
  "indexes on expressions go with their column": table(
    "(id int, a int, b int, KEY k ((b + 1)), KEY d (a))",
    "(id int, a int, j json, KEY k ((CAST(j -> '$.x' AS unsigned ARRAY))), KEY d (a DESC))",
  ),
  "invisible indexes and columns, and defaults that are expressions": table(
    "(id int, a int, b int, c varchar(9) DEFAULT 'x', KEY k (a))",
    "(id int, a int, b int INVISIBLE, c varchar(9) DEFAULT (concat('a', 'b')), KEY k (a) INVISIBLE)",
  ),
  "a check moves to another table": {
    old: "CREATE TABLE a (n int); CREATE TABLE b (n int, CONSTRAINT positive CHECK (n > 0));",
    desired: "CREATE TABLE a (n int, CONSTRAINT positive CHECK (n > 0)); CREATE TABLE b (n int);",
    rows: "INSERT INTO a VALUES (1)",
    kept: ["SELECT n FROM a"],
  },
  "a check outlives its table": {
    old: "CREATE TABLE a (n int, CONSTRAINT positive CHECK (n > 0));",
    desired: "CREATE TABLE b (m bigint, CONSTRAINT positive CHECK (m > 0));",
  },
  "text that is not ASCII in a check, a default and a computed column": table(
    "(id int, a int)",
    "(id int, a int, s varchar(9) DEFAULT ('é') CHECK (s <> 'ü'), g varchar(20) AS (concat(s, 'ß')))",
    { after: { "SELECT DISTINCT g FROM t": [["éß"]] } },
  ),
};

for (const [engine, cases] of [
  [MARIADB, { ...EVERY_SERVER, ...MARIADB_ONLY }],
  [MYSQL_57, EVERY_SERVER],
  [MYSQL_84, { ...EVERY_SERVER, ...MYSQL_8_ONLY }],
]) {
  describe.if(engine.available)(engine.name, () => {
    test.each(Object.entries(cases))("%s", (_, example) => roundTrip(engine, example));
  });
}

test.if(MARIADB.available)("a DEFINER is left out with a warning", async () => {
  const warnings = [];
  const onEvent = ({ type, message }) => type === "warning" && warnings.push(message);
  const { up } = await generate(MARIADB, "", "CREATE DEFINER = app@localhost VIEW v AS SELECT 1 AS n;", { onEvent });
  expect(up).not.toContain("DEFINER");
  expect(warnings).toEqual([expect.stringContaining(":1: DEFINER is left out")]);
});
