import { describe, expect, test } from "bun:test";
import { migration } from "../../support/project.ts";
import { postgres } from "../../support/servers/postgres.ts";
import { startProxy } from "../../support/servers/proxy.ts";
import { outside, routes, scene } from "./support.ts";

const errorOf = async (app, ...args) => JSON.parse((await app.drift("migrate", "--json", ...args)).stdout).error;

const AWKWARD = String.raw`
CREATE FUNCTION tag() RETURNS text LANGUAGE plpgsql AS $fn$ BEGIN RETURN $$a;b$$; END; $fn$;
CREATE TABLE cost$usd$ (n int);
CREATE FUNCTION sgn(int) RETURNS int LANGUAGE sql
BEGIN ATOMIC
  SELECT 0 AS backend;
  SELECT CASE WHEN $1 < 0 THEN -1 ELSE 1 END;
END;
/* outer; /* inner; */ it's still a comment; */
CREATE TABLE memo (a text DEFAULT E'it\'s;', b text DEFAULT 'C:\'); -- done; really
\restrict abc123
INSERT INTO memo DEFAULT VALUES;
\unrestrict abc123
CREATE TABLE unit (code text, label text);
COPY unit FROM stdin WITH (FORMAT csv);
ft,it's; a foot
\.
COPY unit TO stdout;
-- drift:begin
INSERT INTO cost$usd$ VALUES (1); INSERT INTO cost$usd$ VALUES (2);
-- drift:end
PREPARE more (int) AS INSERT INTO cost$usd$ VALUES ($1);
EXECUTE more (4) -- no semicolon`;

describe.each(routes)("statements through $name", (route) => {
  test.each([
    ["in", migration],
    ["outside", outside],
  ])("awkward ones run %s a transaction", async (_, file) => {
    const app = await scene(route, { "1_a.sql": file(AWKWARD), "2_b.sql": file("-- nothing") });
    await app.ok("migrate");
    expect(
      await app.query("SELECT tag(), sgn(-4), a, b, label, (SELECT sum(n) FROM cost$usd$) FROM memo, unit"),
    ).toEqual([{ tag: "a;b", sgn: -1, a: "it's;", b: "C:\\", label: "it's; a foot", sum: "7" }]);
    expect(await app.states()).toEqual({ 1: "applied", 2: "applied" });
  });

  test("an error has its line and column, and leaves nothing behind", async () => {
    const sql = "CREATE TABLE t (n int);\nSELECT 'é';\nSELECT 1,\n  '😀😀', absent;\nCREATE TABLE u (n int);";
    const app = await scene(route, { "1_a.sql": migration(sql) });
    expect(await errorOf(app)).toMatchObject({ line: 5, column: 11, code: "42703", outcome: "undone" });
    app.write({ "1_a.sql": migration(sql.replace("absent", "2")) });
    await app.ok("migrate");
    expect(await app.tables()).toContain("public.u");
  });

  test("a failure at commit records nothing", async () => {
    const sql = "CREATE TABLE t (n int UNIQUE DEFERRABLE INITIALLY DEFERRED); INSERT INTO t VALUES (1), (1);";
    const app = await scene(route, { "1_a.sql": migration(sql) });
    expect(await errorOf(app)).toMatchObject({
      code: "23505",
      outcome: "undone",
      detail: "Key (n)=(1) already exists.",
    });
    app.write({ "1_a.sql": outside(sql) });
    expect(await errorOf(app)).toMatchObject({ code: "23505", outcome: "partial" });
    expect(await app.column("SELECT n FROM t")).toEqual([]);
  });

  test("a file's own transactions keep their modes", async () => {
    const note = "INSERT INTO seen SELECT current_setting('transaction_isolation');";
    const app = await scene(route, {
      "1_a.sql": migration(`BEGIN ISOLATION LEVEL REPEATABLE READ; CREATE TABLE seen (s text); ${note} COMMIT;`),
      "2_b.sql": migration(`SET TRANSACTION ISOLATION LEVEL SERIALIZABLE; ${note}`),
      "3_c.sql": migration(`
        BEGIN; SET TRANSACTION ISOLATION LEVEL SERIALIZABLE; ${note} COMMIT AND CHAIN; ${note} ROLLBACK;
        BEGIN READ ONLY; SELECT 1; COMMIT;
        DO $$ BEGIN ${note} COMMIT; ${note} ROLLBACK; END $$;
        VACUUM seen;`),
    });
    await app.ok("migrate");
    const levels = ["repeatable read", "serializable", "serializable", "read committed"];
    expect(await app.column("SELECT s FROM seen")).toEqual(levels);
  });

  test("notices name their statement, and none are Drift's own", async () => {
    const sql = "SELECT 1;\nDROP TABLE IF EXISTS absent;\nDO $$ BEGIN RAISE WARNING 'mind'; END $$;";
    const app = await scene(route, { "1_a.sql": migration(sql), "2_b.sql": outside(`DISCARD ALL;\n${sql}`) });
    expect((await app.ok("migrate")).stderr.trim().split("\n")).toEqual([
      expect.stringMatching(/1_a.sql:3.*"absent" does not exist/),
      expect.stringMatching(/1_a.sql:4.*mind/),
      expect.stringMatching(/2_b.sql:4.*"absent" does not exist/),
      expect.stringMatching(/2_b.sql:5.*mind/),
    ]);
  });
});

describe.if(postgres.available)("PostgreSQL", () => {
  test("uses a new enum value in the next file, and explains why a batch cannot", async () => {
    const app = await scene(postgres, { "1_a.sql": migration("CREATE TYPE mood AS ENUM ('calm')") });
    await app.ok("migrate");
    app.write({
      "2_b.sql": migration("ALTER TYPE mood ADD VALUE 'busy'"),
      "3_c.sql": migration("CREATE TABLE desk (m mood DEFAULT 'busy')"),
    });
    expect((await errorOf(app, "--transaction", "batch")).engineHint).toContain("--transaction each");
    await app.ok("migrate");
    expect(await app.tables()).toContain("public.desk");
  });

  test("gives an error's context, and the way out of a transaction", async () => {
    const app = await scene(postgres, { "1_a.sql": migration("DO $$ BEGIN COMMIT; END $$") });
    expect(await errorOf(app)).toMatchObject({
      detail: expect.stringContaining("line 1 at COMMIT"),
      engineHint: expect.stringContaining("transaction:false"),
    });
  });

  test.each([
    ["DO $$ BEGIN INSERT INTO t VALUES (1); COMMIT; PERFORM 1 / 0; END $$", "unknown"],
    ["CALL fill()", "unknown"],
    ["CALL absent()", "undone"],
    ["DO $$ BEGIN INSERT INTO t VALUES (1); PERFORM 1 / 0; END $$", "undone"],
  ])("outside a transaction, the outcome of %s is %s", async (sql, outcome) => {
    const app = await scene(postgres, { "1_a.sql": outside(sql) });
    await app.query(`CREATE TABLE t (n int);
      CREATE PROCEDURE fill() LANGUAGE plpgsql AS $$ BEGIN INSERT INTO t VALUES (1); COMMIT; PERFORM 1 / 0; END $$`);
    expect(await errorOf(app)).toMatchObject({ outcome });
  });

  test("runs very large files, and finds the one bad statement or row in them", async () => {
    const inserts = Array.from({ length: 2500 }, (_, n) => `INSERT INTO t VALUES (${n});\n`).join("");
    const rows = "7\té😀\n".repeat(50_000);
    const file = (statement, row) =>
      migration(`CREATE TABLE t (n int, s text);\n${inserts}${statement};
        INSERT INTO t VALUES (0, '${"x".repeat(5_000_000)}');\nCOPY t FROM stdin;\n${row}\n${rows}\\.
        SELECT generate_series(1, 50000);`);
    const app = await scene(postgres, { "1_a.sql": file("SELECT 1 / 0", "1\ta") });
    expect(await errorOf(app)).toMatchObject({ line: 2503, outcome: "undone" });
    app.write({ "1_a.sql": file("SELECT 1", "bad\ta") });
    expect(await errorOf(app)).toMatchObject({ line: 2505, detail: expect.stringContaining("COPY t, line 1") });
    app.write({ "1_a.sql": file("SELECT 1", "1\ta") });
    await app.ok("migrate");
    expect(
      await app.query("SELECT count(*)::int AS rows, count(*) FILTER (WHERE s = 'é😀')::int AS copied FROM t"),
    ).toEqual([{ rows: 52_502, copied: 50_000 }]);
  });

  test("takes one round trip for a migration and its bookkeeping", async () => {
    const { port } = await postgres.server();
    const SYNC = Buffer.from("S\0\0\0\x04");
    const roundTrips = async (migrations) => {
      let count = 0;
      const proxy = await startProxy(port, { onRequest: (bytes) => (count += bytes.subarray(-5).equals(SYNC)) });
      const file = (n) => [
        `${n + 1}_a.sql`,
        migration(`CREATE TABLE t${n} (n int); CREATE INDEX IF NOT EXISTS i${n} ON t${n} (n);`),
      ];
      const app = await scene(postgres, Object.fromEntries(Array.from({ length: migrations }, (_, n) => file(n))));
      await app.ok("migrate", "--db", app.url.replace(`:${port}/`, `:${proxy.port}/`));
      return count;
    };
    expect((await roundTrips(11)) - (await roundTrips(1))).toBe(10);
  });
});
