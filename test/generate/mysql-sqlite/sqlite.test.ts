import { Database } from "bun:sqlite";
import { expect, test } from "bun:test";
import { SQLITE } from "./engines.ts";
import { generate, roundTrip } from "./round-trip.ts";

const family = (name) => `
  CREATE TABLE users (id INTEGER PRIMARY KEY AUTOINCREMENT, name ${name});
  CREATE INDEX users_name ON users (name);
  CREATE TABLE posts (id INTEGER PRIMARY KEY, user_id INTEGER REFERENCES users (id) ON DELETE CASCADE);
  CREATE TABLE log (what TEXT);
  CREATE TRIGGER logged AFTER INSERT ON users BEGIN INSERT INTO log VALUES (new.name); END;
  CREATE TRIGGER touched AFTER DELETE ON posts BEGIN UPDATE users SET name = name WHERE id = old.user_id; END;
  CREATE VIEW names AS SELECT name FROM users;
  CREATE VIEW first_name AS SELECT min(name) AS name FROM names;`;
const familyRows = `
  INSERT INTO users (name) VALUES ('a'), ('b'), ('c');
  DELETE FROM users WHERE id = 3;
  INSERT INTO posts VALUES (1, 1), (2, 2);`;

/** A change to the columns of a table `t` that has an `id` and two rows. */
const columns = (old, desired, more) => ({
  old: `CREATE TABLE t (id INTEGER PRIMARY KEY, ${old});`,
  desired: `CREATE TABLE t (id INTEGER PRIMARY KEY, ${desired});`,
  rows: "INSERT INTO t (id, a) VALUES (1, 10), (5, 50)",
  kept: ["SELECT id, a + 0 FROM t ORDER BY id"],
  ...more,
});

const CASES = {
  "a rebuild keeps child rows, indexes, triggers, views and the counter": {
    old: family("TEXT"),
    desired: family("TEXT NOT NULL"),
    rows: familyRows,
    kept: ["users", "posts", "log", "first_name", "sqlite_sequence WHERE name = 'users'"].map(
      (from) => `SELECT * FROM ${from}`,
    ),
    after: {
      "INSERT INTO users (name) VALUES ('d') RETURNING id": [[4]],
      "SELECT count(*) FROM log": [[4]],
      "PRAGMA foreign_keys": [[1]],
    },
  },
  "the counter of an empty table": {
    old: family("TEXT"),
    desired: family("BLOB"),
    rows: `${familyRows} DELETE FROM users`,
    after: { "INSERT INTO users (name) VALUES ('d') RETURNING id": [[4]] },
  },
  "a rebuild is written plainly": columns("a INT", "a INT CHECK (t.a > 0)", {
    up: `PRAGMA foreign_keys = OFF;
      CREATE TABLE new_t (id INTEGER PRIMARY KEY, a INT CHECK (new_t.a > 0));
      INSERT INTO new_t (id, a) SELECT id, a FROM t;
      DROP TABLE t;
      ALTER TABLE new_t RENAME TO t;`,
  }),
  "a new column": columns("a INT", `a INT, "order" TEXT NOT NULL DEFAULT 'x' CHECK ("order" <> '')`, {
    up: `ALTER TABLE t ADD COLUMN "order" TEXT NOT NULL DEFAULT 'x' CHECK ("order" <> '');`,
  }),
  "a new column with a foreign key": columns("a INT", "a INT, b INT, CONSTRAINT up FOREIGN KEY (b) REFERENCES t (id)", {
    up: "ALTER TABLE t ADD COLUMN b INT CONSTRAINT up REFERENCES t (id);",
  }),
  "a new column with a foreign key and a default": columns("a INT", "a INT, b INT DEFAULT 1 REFERENCES t (id)"),
  "a new column whose default varies": columns("a INT", "a INT, b TEXT NOT NULL DEFAULT CURRENT_TIMESTAMP"),
  "a new unique column": columns("a INT", "a INT, b TEXT UNIQUE"),
  "a new stored column": columns("a INT", "a INT, b INT AS (a + 1) STORED", {
    after: { "SELECT b FROM t": [[11], [51]] },
  }),
  "a new column that uses a later one": columns("a INT", "a INT, b INT AS (c + 1), c INT"),
  "a dropped column": columns("a INT, b INT", "a INT", { up: "ALTER TABLE t DROP COLUMN b;" }),
  "a dropped column that had to have a value": columns("a INT, b TEXT NOT NULL", "a INT", {
    rows: "INSERT INTO t VALUES (1, 10, 'x')",
  }),
  "a generated column keeps its values as a plain one": columns("a INT, b INT AS (a * 2)", "a INT, b INT", {
    kept: ["SELECT b FROM t"],
  }),
  "a new type, default and collation": columns("a INT", "a TEXT DEFAULT '0' COLLATE NOCASE"),
  "a null stops NOT NULL": columns("a INT, b INT", "a INT, b INT NOT NULL DEFAULT 0", { fails: /NOT NULL/ }),
  "ON CONFLICT discards no rows": columns("a INT, b INT DEFAULT 1", "a INT, b INT UNIQUE ON CONFLICT REPLACE", {
    fails: /UNIQUE/,
  }),
  "an orphan stops a new foreign key": columns("a INT", "a INT REFERENCES t (id)", { fails: /FOREIGN KEY/ }),
  "row ids": {
    old: "CREATE TABLE t (a TEXT); CREATE TABLE new_t (a TEXT);",
    desired: "CREATE TABLE t (id INTEGER NOT NULL PRIMARY KEY, a TEXT); CREATE TABLE new_t (a TEXT);",
    rows: "INSERT INTO t (rowid, a) VALUES (7, 'x'), (9, 'y')",
    kept: ["SELECT rowid, a FROM t"],
  },
  "STRICT and WITHOUT ROWID": {
    old: "CREATE TABLE [a b] (`x y` TEXT NOT NULL PRIMARY KEY);",
    desired: 'CREATE TABLE "a b" ("x y" TEXT NOT NULL PRIMARY KEY) STRICT, WITHOUT ROWID;',
    rows: `INSERT INTO "a b" VALUES ('x')`,
    kept: ['SELECT * FROM "a b"'],
  },
  "a dropped parent leaves its children's rows": {
    old: "CREATE TABLE p (id INTEGER PRIMARY KEY); CREATE TABLE c (n INT, p INT REFERENCES p ON DELETE CASCADE);",
    desired: "CREATE TABLE c (n INT);",
    rows: "INSERT INTO p VALUES (1); INSERT INTO c VALUES (3, 1)",
    kept: ["SELECT n FROM c"],
  },
  "dropped tables that refer to each other": {
    old: "CREATE TABLE a (id INTEGER PRIMARY KEY, b REFERENCES b); CREATE TABLE b (id INTEGER PRIMARY KEY, a REFERENCES a);",
    desired: "CREATE TABLE c (n INT);",
    rows: "INSERT INTO a VALUES (1, NULL); INSERT INTO b VALUES (1, 1); UPDATE a SET b = 1",
  },
  "a dropped column under views, an index and a trigger": {
    old: `CREATE TABLE t (a INT, b INT); CREATE INDEX i ON t (b); CREATE VIEW v AS SELECT a, b FROM t;
      CREATE VIEW w AS SELECT a FROM v; CREATE TRIGGER g INSTEAD OF INSERT ON v BEGIN INSERT INTO t (a) VALUES (new.a); END;`,
    desired: `CREATE TABLE t (a INT); CREATE INDEX i ON t (a); CREATE VIEW v AS SELECT a FROM t;
      CREATE VIEW w AS SELECT a FROM v; CREATE TRIGGER g INSTEAD OF INSERT ON v BEGIN INSERT INTO t (a) VALUES (new.a); END;`,
    rows: "INSERT INTO v VALUES (1, 2)",
    kept: ["SELECT * FROM w"],
  },
  "a new column where a trigger inserts by position": {
    old: "CREATE TABLE t (n INT); CREATE TABLE log (a TEXT, c TEXT);",
    desired: `CREATE TABLE t (n INT); CREATE TABLE log (a TEXT, b TEXT, c TEXT);
      CREATE TRIGGER g AFTER INSERT ON t BEGIN INSERT INTO log VALUES ('a', 'b', 'c'); END;`,
    after: { "INSERT INTO t VALUES (1)": null, "SELECT a, b, c FROM log": [["a", "b", "c"]] },
  },
  "a table whose name is written as a string": {
    old: "CREATE TABLE 't' ('a' INT);",
    desired: "CREATE TABLE 't' ('a' INT NOT NULL);",
    rows: "INSERT INTO t VALUES (1)",
    kept: ["SELECT a FROM t"],
  },
  "an index that moves to another table": {
    old: "CREATE TABLE a (n INT); CREATE TABLE b (n INT); CREATE INDEX i ON b (n);",
    desired: "CREATE TABLE a (n INT); CREATE TABLE b (n TEXT); CREATE INDEX i ON a (n);",
  },
  "a table that becomes a view": {
    old: "CREATE TABLE a (n INT);",
    desired: "CREATE VIEW a AS SELECT 1 AS n;",
    up: "DROP TABLE a; CREATE VIEW a AS SELECT 1 AS n;",
  },
  renames: {
    old: family("TEXT"),
    desired: family("TEXT")
      .replace(/\busers\b/g, "people")
      .replaceAll("user_id", "author"),
    renames: ["users=people", "posts.user_id=author"],
    rows: familyRows,
    kept: ["SELECT * FROM names", "SELECT * FROM posts"],
    up: "ALTER TABLE users RENAME TO people; ALTER TABLE posts RENAME COLUMN user_id TO author;",
  },
  "a rename and a rebuild": {
    old: family("TEXT"),
    desired: family("TEXT NOT NULL").replace(/\busers\b/g, "people"),
    renames: ["users=people"],
    rows: familyRows,
    kept: [
      "SELECT * FROM names",
      "SELECT * FROM posts",
      "SELECT seq FROM sqlite_sequence WHERE name IN ('users', 'people')",
    ],
  },
  "a name in another case": {
    old: "CREATE TABLE Users (n INT);",
    desired: "CREATE TABLE users (n INT);",
    renames: ["Users=users"],
    rows: "INSERT INTO users VALUES (1)",
    kept: ["SELECT * FROM users"],
  },
  "a full-text table": {
    old: "CREATE VIRTUAL TABLE f USING fts5(a);",
    desired: "CREATE VIRTUAL TABLE f USING fts5(a, b UNINDEXED, tokenize = 'porter');",
    rows: "INSERT INTO f (rowid, a) VALUES (4, 'running')",
    kept: ["SELECT rowid, a FROM f ('running')"],
    after: { "SELECT rowid FROM f ('run')": [[4]] },
  },
  "a full-text index of another table": {
    old: "CREATE TABLE t (a TEXT, b TEXT); CREATE VIRTUAL TABLE f USING fts5(a, content = 't');",
    desired: "CREATE TABLE t (a TEXT, b TEXT NOT NULL); CREATE VIRTUAL TABLE f USING fts5(a, b, content = 't');",
    rows: "INSERT INTO t (rowid, a, b) VALUES (4, 'x', 'y'); INSERT INTO f (f) VALUES ('rebuild')",
    kept: ["SELECT rowid, a FROM f ('x')"],
    after: { "SELECT rowid FROM f ('y')": [[4]] },
  },
  "an R*Tree": {
    old: "CREATE VIRTUAL TABLE r USING rtree(id, low, high);",
    desired: "CREATE VIRTUAL TABLE r USING rtree(id, low, high, +label);",
    rows: "INSERT INTO r VALUES (3, 1, 2)",
    kept: ["SELECT id, low, high FROM r"],
  },
};

test.each(Object.entries(CASES))("%s", (_, example) => roundTrip(SQLITE, example));

test("a virtual table whose rows cannot be read is refused", async () => {
  const table = (list) => `CREATE VIRTUAL TABLE f USING fts5(${list}, content = '');`;
  await expect(generate(SQLITE, table("a"), table("a, b"))).rejects.toThrow(
    /cannot copy the rows of the virtual table f/,
  );
});

test("a rebuild keeps an index and a trigger that are ignored", async () => {
  const ignore = ["users_name", "logged"];
  const { up } = await generate(SQLITE, family("TEXT"), family("TEXT NOT NULL"), { ignore });
  using db = new Database();
  db.run(family("TEXT") + up);
  const names = db.query("SELECT name FROM sqlite_master WHERE tbl_name = 'users' ORDER BY name").values();
  expect(names.flat()).toEqual(["logged", "users", "users_name"]);
});

test("a rebuild stops if another tool runs it in a transaction with the keys on", async () => {
  const { up } = await generate(SQLITE, family("TEXT"), family("TEXT NOT NULL"));
  using db = new Database();
  db.run(`PRAGMA foreign_keys = ON; ${family("TEXT")} ${familyRows} BEGIN`);
  expect(() => db.run(up)).toThrow(/foreign keys must be off/);
  expect(db.query("SELECT id FROM posts").values()).toEqual([[1], [2]]);
});
