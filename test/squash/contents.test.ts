import { describe, expect, test } from "bun:test";
import { Context, connect, Migrator } from "../../src/index.ts";
import { squashContext } from "../../src/squash/squash.ts";
import { engines } from "../check/support.ts";
import { exec, query } from "../support/database.ts";
import { dbmateProgram, hasDbmate } from "../support/dbmate.ts";
import { FILES_OF } from "../support/flavors.ts";
import { launch, project } from "../support/project.ts";

const CASES = {
  sqlite: {
    sql: `CREATE TABLE a (id INTEGER PRIMARY KEY AUTOINCREMENT, v, twice AS (id * 2), b REFERENCES b);
      CREATE TABLE b (id INTEGER PRIMARY KEY, a REFERENCES a); CREATE TABLE log (n);
      CREATE VIRTUAL TABLE docs USING fts5(body); INSERT INTO docs (rowid, body) VALUES (7, 'hello world');
      CREATE TRIGGER logs AFTER INSERT ON a BEGIN INSERT INTO log VALUES (new.id); END;
      INSERT INTO a (v) VALUES ('it''s;' || char(13, 10, 0) || 'é'), (x'00ff'), (0.1 + 0.2), (9007199254740993), (NULL), (1);
      INSERT INTO b VALUES (1, 1); UPDATE a SET b = 1; DELETE FROM a WHERE id = 6; PRAGMA user_version = 4;`,
    next: "INSERT INTO a (v) VALUES (2)",
    reads: [
      "id, hex(v), typeof(v), twice, b FROM a",
      "* FROM log",
      "rowid FROM docs('hello')",
      "* FROM pragma_user_version",
    ],
  },
  postgres: {
    sql: `DO $$ BEGIN IF NOT EXISTS (SELECT FROM pg_roles WHERE rolname = 'squash_reader') THEN CREATE ROLE squash_reader; END IF; END $$;
      CREATE TYPE pair AS (x int, y int);
      CREATE TABLE a (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, t text, bytes bytea, f float8, j jsonb, list text[], p pair,
        at timestamptz, yes bool, twice int GENERATED ALWAYS AS (id * 2) STORED, b int);
      CREATE TABLE b (id serial PRIMARY KEY, a int REFERENCES a DEFERRABLE INITIALLY DEFERRED); CREATE TABLE log (n int);
      ALTER TABLE a ADD FOREIGN KEY (b) REFERENCES b;
      CREATE TABLE parts (id int PRIMARY KEY) PARTITION BY RANGE (id); CREATE TABLE z PARTITION OF parts DEFAULT;
      CREATE TABLE q (id int REFERENCES parts); INSERT INTO parts VALUES (1); INSERT INTO q VALUES (1);
      CREATE FUNCTION logs() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO log VALUES (new.id); RETURN new; END $$;
      CREATE TRIGGER logs AFTER INSERT ON a FOR EACH ROW EXECUTE FUNCTION logs();
      ALTER TABLE b ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY; GRANT SELECT ON a TO squash_reader;
      INSERT INTO a (t, bytes, f, j, list, p, at, yes) VALUES
        (E'it''s;\\r\\n\\\\é', '\\x00ff', 0.1::float8 + 0.2, 'null', '{a,NULL,"b c"}', ROW(NULL, NULL), '2020-01-01 10:00+02', true);
      INSERT INTO b (a) VALUES (1); UPDATE a SET b = 1; SELECT nextval('a_id_seq');
      CREATE MATERIALIZED VIEW total AS SELECT count(*) FROM a;`,
    next: "INSERT INTO a (t) VALUES ('x')",
    reads: [
      "a::text FROM a",
      "* FROM log",
      "* FROM total",
      "* FROM q",
      "has_table_privilege('squash_reader', 'a', 'SELECT')",
    ],
  },
  mysql: {
    sql: `CREATE TABLE a (id int AUTO_INCREMENT PRIMARY KEY, t text, bytes blob, f float, bits bit(9), at timestamp NULL,
        twice int AS (bits * 2), b int) CHARSET utf8mb4;
      CREATE TABLE b (id int PRIMARY KEY, a int, FOREIGN KEY (a) REFERENCES a (id)); CREATE TABLE log (n int);
      ALTER TABLE a ADD FOREIGN KEY (b) REFERENCES b (id);
      CREATE TRIGGER logs AFTER INSERT ON a FOR EACH ROW BEGIN INSERT INTO log VALUES (new.id); END;
      INSERT INTO a (t, bytes, f, bits, at) VALUES ('it''s;\\r\\n\\0\\\\😀', x'00ff', 1.2345678, 257, '2020-01-01'), ('', '', 0, 0, NULL), (1, 1, 1, 1, NULL);
      UPDATE a SET id = 0 WHERE id = 2; INSERT INTO b VALUES (1, 1); UPDATE a SET b = 1; DELETE FROM a WHERE id = 3;`,
    next: "INSERT INTO a (t) VALUES ('x')",
    reads: ["*, f + 0e0 FROM a", "* FROM log"],
  },
};

describe.each(Object.entries(CASES))("%s", (name, { sql, next, reads }) => {
  const engine = engines[name];
  test.if(engine.available && hasDbmate)(
    "the one file gives the same rows and counters, also when dbmate runs it",
    async () => {
      const app = project({
        ...FILES_OF.dbmate("1_a", sql, ""),
        ...FILES_OF.dbmate("2_b", "CREATE TABLE c (n int);", ""),
      });
      const [old, fresh, theirs] = [await engine.freshUrl(), await engine.freshUrl(), await engine.freshUrl()];
      {
        await using db = await connect(old);
        const result = await Migrator.fromPath(db, app.folder).squash({ to: "2", scratch: await engine.scratch() });
        expect(result).toMatchObject({ file: app.path("2_squashed.sql"), replaced: ["1", "2"], frozen: [] });
      }
      expect(await engine.leftovers()).toEqual([]);
      await app.ok("migrate", "--db", fresh, "--no-dump-schema");
      await app.ok("migrate", "--db", old, "--no-dump-schema", "--path", "database/squashed");
      const dbmate = (command) =>
        launch(dbmateProgram, ["-u", theirs, "-d", app.folder, "--no-dump-schema", command], { cwd: app.root }).done;
      expect(await dbmate("migrate")).toMatchObject({ code: 0 });
      expect((await dbmate("rollback")).stderr).toContain("cannot_be_rolled_back");

      const contentsOf = async (url) => {
        await exec(url, next);
        return Promise.all(reads.map((read) => query(url, `SELECT ${read}`)));
      };
      const expected = await contentsOf(old);
      expect(await contentsOf(fresh)).toEqual(expected);
      expect(await contentsOf(theirs)).toEqual(expected);
    },
  );
});

test.if(engines.postgres.available)("what Drift cannot write stops the squash", async () => {
  const app = project({
    ...FILES_OF.goose("1_a", "SELECT lo_from_bytea(0, 'x');", ""),
    ...FILES_OF.goose("2_b", "CREATE TABLE c (n int);", ""),
  });
  const { stderr } = await app.drift("squash", "--to", "2", "--scratch", await engines.postgres.scratch());
  expect(stderr).toContain("other rows in pg_largeobject_metadata");
  expect(app.list("database")).toEqual(["migrations"]);
});

test.if(engines.postgres.available)("a file from the embedded PostgreSQL runs on an older server", async () => {
  const app = project({
    ...FILES_OF.drift("1_a", CASES.postgres.sql, ""),
    ...FILES_OF.drift("2_b", "CREATE TABLE c (n int NOT NULL REFERENCES platform.users);", ""),
    "database/scratch-setup.sql": "CREATE SCHEMA platform; CREATE TABLE platform.users (id int PRIMARY KEY);",
  });
  const scratchSetup = app.path("database/scratch-setup.sql");
  await squashContext(Context.fromPath(app.folder), { to: "2", driver: "postgres", scratchSetup });
  const url = await engines.postgres.freshUrl();
  await exec(url, app.read("database/scratch-setup.sql"));
  await app.ok("migrate", "--db", url);
  expect(await query(url, "SELECT * FROM log")).toEqual([{ n: 1 }]);
});
