import { describe, expect, test } from "bun:test";
import { readSchema } from "../../src/database/schema-tools.ts";
import { tables } from "../../src/engines/postgres/scratch/tables.ts";
import { connect } from "../../src/index.ts";
import { currentPostgres, oldestPostgres, postgres } from "../support/servers/postgres.ts";

const START = `
  CREATE SCHEMA other;
  CREATE TYPE mood AS ENUM ('sad', 'glad');
  CREATE TYPE pair AS (x int, y int);
  CREATE DOMAIN amount AS int;
  CREATE SEQUENCE numbers;
  CREATE FUNCTION twice(int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT 2 * $1';
  CREATE FUNCTION nothing() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
  CREATE TABLE parents (id int UNIQUE, note text, rank int);
  CREATE TABLE heirs () INHERITS (parents);
  CREATE TABLE children (id int DEFAULT nextval('numbers') PRIMARY KEY, parent int REFERENCES parents (id),
    feels mood DEFAULT 'sad', owes amount, place pair CHECK ((place).x > 0), size int CHECK (twice(size) > 0));
  CREATE INDEX by_size ON children (twice(size));
  CREATE STATISTICS together ON note, rank FROM parents;
  CREATE POLICY known ON children USING (parent IN (SELECT rank FROM parents));
  CREATE TRIGGER idle BEFORE UPDATE OF size ON children FOR EACH ROW EXECUTE FUNCTION nothing();
  CREATE TABLE a (b int)`;

/** Most of these change how something is written without changing that thing's own rows in the catalogs. */
const CHANGES = [
  "ALTER TABLE parents RENAME id TO number",
  "ALTER TABLE parents RENAME note TO remark",
  "ALTER TABLE parents RENAME rank TO grade",
  "ALTER TABLE parents RENAME TO elders",
  "ALTER TABLE ONLY elders ALTER grade SET DEFAULT 1",
  "ALTER TABLE elders SET SCHEMA other",
  "ALTER SCHEMA other RENAME TO another",
  "ALTER TABLE children RENAME size TO height",
  "ALTER TYPE mood RENAME VALUE 'sad' TO 'low'",
  "ALTER TYPE mood ADD VALUE 'calm'",
  "ALTER TYPE mood RENAME TO temper",
  "ALTER TYPE pair RENAME ATTRIBUTE x TO z",
  "ALTER TYPE pair ADD ATTRIBUTE w int",
  "ALTER DOMAIN amount SET NOT NULL",
  "ALTER DOMAIN amount ADD CHECK (VALUE > 0)",
  "ALTER SEQUENCE numbers RENAME TO counter",
  "ALTER FUNCTION twice RENAME TO double",
  "ALTER FUNCTION double COST 5",
  "ALTER INDEX by_size RENAME TO by_height",
  "ALTER INDEX by_height SET (fillfactor = 50)",
  "ALTER INDEX by_height ALTER 1 SET STATISTICS 7",
  "COMMENT ON INDEX children_pkey IS 'the key'",
  "COMMENT ON COLUMN children.owes IS 'in cents'",
  "ALTER TABLE children SET (toast.autovacuum_enabled = off)",
  "ALTER TABLE children DISABLE TRIGGER idle",
  "ALTER TABLE heirs NO INHERIT another.elders",
  "DROP INDEX by_height",
  "DROP POLICY known ON children",
  "DROP FUNCTION double CASCADE",
  "CREATE EXTENSION citext",
  "ALTER EXTENSION citext ADD TABLE a",
  "CREATE COLLATION plain (locale = 'C')",
  "BEGIN",
  "ALTER TABLE children ADD extra int UNIQUE",
  "SAVEPOINT halfway",
  "ALTER TABLE heirs ADD extra int",
  "ROLLBACK TO halfway",
  "ROLLBACK; BEGIN",
  "ALTER TABLE heirs DROP remark",
  "COMMIT",
];

describe.each([oldestPostgres, postgres, currentPostgres])("reading again only what has changed on $name", (server) => {
  test.skipIf(!server.available)("gives what a first read does, after any change", async () => {
    await using db = await connect(await server.freshUrl());
    const { session } = db;
    const schema = async (roundTrip) => {
      const { objects, unsupported } = await readSchema(session, { historyTable: "history", roundTrip });
      const written = objects.map(({ kind, name, definition, dependencies }) => [kind, name, definition, dependencies]);
      return [...written, ...unsupported].map((each) => JSON.stringify(each)).sort();
    };
    // What is kept belongs to a session, so another object for the same one starts with nothing.
    const twin = () => ({ inTransaction: session.inTransaction, query: (sql) => session.query(sql) });
    const columns = async (from) => (await tables(from)).map(({ label, columns }) => [label, columns]);

    for (const sql of [START, ...CHANGES]) {
      await db.exec(sql);
      expect([sql, await schema(true)]).toEqual([sql, await schema(false)]);
      expect([sql, await columns(session)]).toEqual([sql, await columns(twin())]);
    }
  });
});
