import { describe, expect, test } from "bun:test";
import { readSchema } from "../../src/database/schema-tools.ts";
import { connect } from "../../src/index.ts";
import { compareSchemas } from "../../src/schema/compare.ts";
import { exec, query } from "../support/database.ts";
import { currentPostgres, oldestPostgres, postgres } from "../support/servers/postgres.ts";
import { shared } from "../support/servers/server.ts";
import { dump, fixture, load, pgDump, psql, runSql, schemaOf } from "./support.ts";

async function withSql(sql, server = postgres) {
  const url = await server.freshUrl();
  await runSql(url, sql);
  return url;
}

for (const server of [oldestPostgres, postgres, currentPostgres]) {
  // The pg_dump of version 12 orders some objects by their age.
  const judge = (url) => pgDump(url, (server === oldestPostgres ? postgres : server).programs);

  describe.if(postgres.available && server.available)(`every kind of object on ${server.name}`, () => {
    const original = shared(async () => {
      const url = await withSql(fixture("postgres"), server);
      const [{ major }] = await query(url, "SELECT current_setting('server_version_num')::int / 10000 AS major");
      for (const since of [13, 14, 15, 18]) if (major >= since) await runSql(url, fixture(`postgres-${since}`));
      return { url, ...(await dump(url)) };
    });

    test("pg_dump cannot tell the loaded database from the original", async () => {
      const { url, file, text, warnings } = await original();
      const copy = await server.freshUrl();
      await load(copy, file);
      const expected = await judge(url);
      expect(expected).toContain("CREATE AGGREGATE public.total");
      expect(await judge(copy)).toBe(expected);
      expect(warnings).toEqual([]);
      expect((await dump(copy)).text).toBe(text);
      expect(compareSchemas(await schemaOf(url), await schemaOf(copy))).toEqual([]);
    });

    test("with privileges, pg_dump sees the same grants and owners too", async () => {
      const url = await server.freshUrl();
      await load(url, (await original()).file);
      await runSql(url, fixture("postgres-privileges"));
      const { file, text, warnings } = await dump(url, { privileges: true });
      const copy = await server.freshUrl();
      await load(copy, file);
      // The order of an object's grants is the order in which they were given.
      const lines = async (url) => (await judge(url)).split("\n").sort();
      const expected = await lines(url);
      expect(expected).toContain("GRANT UPDATE(name) ON TABLE public.vehicle TO reader;");
      expect(await lines(copy)).toEqual(expected);
      expect(warnings).toEqual([]);
      expect(text).not.toContain("postgres");
      expect((await dump(copy, { privileges: true })).text).toBe(text);
    });

    test("psql loads the file", async () => {
      const { file, text } = await original();
      const copy = await server.freshUrl();
      psql(copy, file);
      expect((await dump(copy)).text).toBe(text);
    });

    test("the session's settings do not show in the file", async () => {
      const { url, text } = await original();
      const settings = "timezone=Asia/Tokyo&datestyle=German&intervalstyle=iso_8601&bytea_output=escape";
      const more = "extra_float_digits=-5&quote_all_identifiers=on&standard_conforming_strings=off";
      expect((await dump(`${url}&${settings}&${more}`)).text).toBe(text);
    });
  });
}

describe.if(postgres.available)("PostgreSQL", () => {
  test("a table reads as one paragraph, after what it needs", async () => {
    const url = await withSql(`
      CREATE TABLE users (id bigserial PRIMARY KEY, name text NOT NULL);
      CREATE TABLE posts (id int GENERATED ALWAYS AS IDENTITY, author bigint REFERENCES users);
      CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN  RETURN NEW; END';
      CREATE TRIGGER stamped BEFORE INSERT ON users FOR EACH ROW EXECUTE FUNCTION stamp();
      CREATE INDEX ON users (name);
      COMMENT ON COLUMN users.name IS 'In full'`);
    expect((await dump(url)).text.split("\n\n").slice(2)).toEqual([
      `CREATE FUNCTION public.stamp()
 RETURNS trigger
 LANGUAGE plpgsql
AS $function$BEGIN  RETURN NEW; END$function$;`,
      `CREATE TABLE public.users (
    id bigserial NOT NULL,
    name text NOT NULL,
    CONSTRAINT users_pkey PRIMARY KEY (id)
);
COMMENT ON COLUMN public.users.name IS 'In full';
CREATE INDEX users_name_idx ON public.users USING btree (name);
CREATE TRIGGER stamped BEFORE INSERT ON public.users FOR EACH ROW EXECUTE FUNCTION public.stamp();`,
      `CREATE TABLE public.posts (
    id integer GENERATED ALWAYS AS IDENTITY NOT NULL,
    author bigint,
    CONSTRAINT posts_author_fkey FOREIGN KEY (author) REFERENCES public.users(id)
);\n`,
    ]);
  });

  test("expressions that the server reprints differently give the same file after a load", async () => {
    const url = await withSql(`
      CREATE TABLE t (n int, s varchar(9) CHECK (s NOT IN ('a', 'it''s')), CHECK (n BETWEEN 1 AND 5 AND s <> '((a AND b) AND c)'),
        CHECK ((n = 1 OR n = 2) AND n NOT BETWEEN 7 AND 8 OR n = 3));
      CREATE VIEW v AS SELECT (SELECT n > 1 AND n < 4 FROM t) AND true AS b FROM t WHERE n NOT BETWEEN 1 AND 2 OR s IN ('x', 'y')`);
    const { file, text } = await dump(url);
    const copy = await postgres.freshUrl();
    await load(copy, file);
    expect((await dump(copy)).text).toBe(text);
    expect(text).toContain("'((a AND b) AND c)'");
  });

  test("what Drift cannot write is named, and an extension's members are not", async () => {
    const url = await withSql(`
      CREATE EXTENSION file_fdw; CREATE EXTENSION citext;
      CREATE FOREIGN DATA WRAPPER api;
      CREATE SERVER shop FOREIGN DATA WRAPPER api OPTIONS (api_key 's3cret', dsn 'a://me:s3cret@host', region 'eu');
      CREATE USER MAPPING FOR PUBLIC SERVER shop OPTIONS (password 's3cret');
      CREATE FOREIGN TABLE remote (n int) SERVER shop OPTIONS (password 's3cret');
      CREATE OPERATOR FAMILY mine USING btree;
      CREATE TEXT SEARCH CONFIGURATION pg_catalog.polish (copy = simple);
      CREATE TABLE twice AS VALUES (1), (1)`);
    await expect(exec(url, "CREATE UNIQUE INDEX CONCURRENTLY broken ON twice (column1)")).rejects.toThrow("unique");
    const { warnings, text } = await dump(url);
    expect(text).toContain("CREATE SERVER shop FOREIGN DATA WRAPPER api OPTIONS (region 'eu');");
    expect(text).not.toContain("s3cret");
    expect(warnings.map((warning) => /cannot write: (.*)\. Use --external-dump/.exec(warning)[1])).toEqual([
      "invalid index public.broken",
      "operator family public.mine USING btree",
      "secret option public.remote (password), shop (api_key) and shop (dsn)",
      "text search configuration pg_catalog.polish",
      "user mapping public on server shop",
    ]);
  });

  test("a generated column comes after the table that its function reads, even against a foreign key", async () => {
    const url = await withSql(`
      CREATE TABLE zones (n int);
      CREATE FUNCTION zone_of(int) RETURNS int LANGUAGE sql IMMUTABLE AS 'SELECT n FROM zones WHERE n = $1';
      CREATE TABLE areas (id int PRIMARY KEY, zone int GENERATED ALWAYS AS (zone_of(id)) STORED);
      ALTER TABLE zones ADD FOREIGN KEY (n) REFERENCES areas`);
    const copy = await postgres.freshUrl();
    await load(copy, (await dump(url)).file);
    expect(pgDump(copy)).toBe(pgDump(url));
  });

  test("a partition's own foreign keys stay its own", async () => {
    const url = await withSql(`
      CREATE TABLE other (id int PRIMARY KEY);
      CREATE TABLE p (k int NOT NULL UNIQUE, up int REFERENCES other) PARTITION BY LIST (k);
      CREATE TABLE c PARTITION OF p DEFAULT;
      ALTER TABLE c ADD PRIMARY KEY (k), ADD CONSTRAINT again FOREIGN KEY (up) REFERENCES other;
      ALTER TABLE c ADD CONSTRAINT itself FOREIGN KEY (up) REFERENCES c`);
    const copy = await postgres.freshUrl();
    await load(copy, (await dump(url)).file);
    expect(pgDump(copy)).toBe(pgDump(url));
  });

  test("a cycle that nothing can break gets a warning", async () => {
    const url = await withSql(`
      CREATE FUNCTION ping() RETURNS int RETURN 1;
      CREATE FUNCTION pong() RETURNS int RETURN ping();
      CREATE OR REPLACE FUNCTION ping() RETURNS int RETURN pong()`);
    const { warnings, text } = await dump(url);
    expect(warnings).toEqual([expect.stringContaining("function public.ping() and function public.pong()")]);
    expect(text).toContain("CREATE FUNCTION public.pong()");
  });

  test("search_path limits the schemas, and keeps the extensions that they need", async () => {
    const url = await withSql(`
      CREATE SCHEMA app; CREATE SCHEMA other; CREATE SCHEMA tools;
      CREATE EXTENSION citext SCHEMA tools; CREATE EXTENSION hstore SCHEMA other;
      CREATE TABLE app.kept (email tools.citext); CREATE TABLE other.left_out (id serial); CREATE TABLE left_out (n int)`);
    const { file, text } = await dump(`${url}&search_path=app`);
    expect(text).not.toMatch(/left_out|other|hstore/);
    const copy = await postgres.freshUrl();
    await load(copy, file);
    expect(await query(copy, "SELECT * FROM app.kept")).toEqual([]);
  });

  test("a user with no privileges on the tables gets the same file", async () => {
    const url = await withSql(`${fixture("postgres")}; CREATE ROLE onlooker LOGIN PASSWORD 'look'`);
    expect((await dump(url.replace("postgres@", "onlooker:look@"))).text).toBe((await dump(url)).text);
  });

  test("the number of round trips does not grow with the schema", async () => {
    const queriesFor = async (sql) => {
      await using db = await connect(await withSql(sql));
      const sent = [];
      const send = db.session.queryAll.bind(db.session);
      db.session.queryAll = (queries) => sent.push(queries) && send(queries);
      await readSchema(db.session, { historyTable: "drift_migrations" });
      return sent.length;
    };
    const few = await queriesFor("CREATE TABLE t (n int)");
    expect(few).toBeWithin(1, 10);
    expect(await queriesFor(fixture("postgres"))).toBe(few);
  });

  test("reading inside a transaction sees its work, and leaves it and its settings alone", async () => {
    await using db = await connect(await postgres.freshUrl());
    await db.transaction(async () => {
      await db.exec("CREATE TABLE t (id serial, a int NOT NULL, b int NOT NULL DEFAULT 1, c int)");
      const { objects } = await readSchema(db.session, { historyTable: "drift_migrations" });
      expect(objects[0].definition[0]).toContain("a integer NOT NULL");
      await db.exec("INSERT INTO t (a) VALUES (1)");
    });
    expect(await db.scalar("SELECT a FROM t")).toBe(1);
  });
});
