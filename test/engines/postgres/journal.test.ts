import { describe, expect, test } from "bun:test";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { FILES_OF, tableFiles } from "../../support/flavors.ts";
import { migration } from "../../support/project.ts";
import { postgres, postgresPrograms, queryPostgres } from "../../support/servers/postgres.ts";
import { uniqueName } from "../../support/servers/server.ts";
import { AT_GATE, outside, scene } from "./support.ts";

const inFlavor = (files) => scene(postgres, files, { env: { DRIFT_NO_DUMP_SCHEMA: "true" } });
const dbmate = (stem, up, down = "") => FILES_OF.dbmate(stem, up, down);
const withPath = (app, path) => ["--db", `${app.url}&search_path=${path}`];

async function newRole(app, grants = "") {
  const name = uniqueName("journal_role");
  await app.query(`CREATE ROLE ${name}; ${grants.replaceAll("$role", name)}`);
  return { name, db: ["--db", `${app.url}&role=${name}`] };
}

describe.if(postgres.available)("a history that may be hidden or is elsewhere", () => {
  test("row-level security is an error, unless a policy shows every row", async () => {
    const app = await inFlavor({
      "1_a.sql": outside("CREATE TABLE IF NOT EXISTS t (n int); INSERT INTO t VALUES (1)"),
    });
    await app.ok("migrate");
    const role = await newRole(
      app,
      "GRANT ALL ON SCHEMA public TO $role; GRANT ALL ON ALL TABLES IN SCHEMA public TO $role",
    );
    await app.query("ALTER TABLE drift_migrations ENABLE ROW LEVEL SECURITY");
    for (const command of [["status"], ["migrate", "--force"]]) {
      expect((await app.drift(...command, ...role.db)).stderr).toContain("may be hidden: row-level security");
    }
    await app.query(`CREATE POLICY everything ON drift_migrations TO ${role.name} USING (true)`);
    await app.ok("migrate", ...role.db);
    expect(await app.column("SELECT n FROM t")).toEqual([1]);
  });

  test.each([
    ["public", "extensions,public", "INSERT INTO public.pay VALUES (1)"],
    ["app", "public", "INSERT INTO public.pay VALUES (1)"],
    ["public", "extensions,public", "INSERT INTO pay VALUES (1)"],
    ["app,public", "public", "DO $$ BEGIN INSERT INTO pay VALUES (1); END $$"],
    ["app", "extensions", "SET search_path = public; INSERT INTO pay VALUES (1)"],
  ])("after search_path=%s, %s does not repeat %s", async (first, second, sql) => {
    const app = await inFlavor(dbmate("1_pay", sql));
    await app.query("CREATE SCHEMA extensions; CREATE TABLE pay (n int)");
    await app.ok("migrate", ...withPath(app, first));
    const { code, stderr } = await app.drift("migrate", ...(second === "public" ? [] : withPath(app, second)));
    expect(code).toBe(2);
    expect(stderr).toContain(`${first.split(",")[0]}.schema_migrations records the same migrations`);
    expect(await app.column("SELECT n FROM pay")).toEqual([1]);
  });

  test("tenants with tables of their own all run, also beside shared ones", async () => {
    const sql = `CREATE TABLE IF NOT EXISTS public.tenants (name text); INSERT INTO public.tenants VALUES (current_schema());
      CREATE TABLE t (n int); CREATE INDEX ON t (n); INSERT INTO t VALUES (1)`;
    const app = await inFlavor(dbmate("1_a", sql));
    for (const path of ["public", "a,public", "b"]) await app.ok("migrate", ...withPath(app, path));
    expect(await app.column("SELECT n FROM public.t UNION ALL TABLE a.t UNION ALL TABLE b.t")).toEqual([1, 1, 1]);
    expect((await app.tables()).filter((name) => name.includes("journal"))).toEqual(["drift.drift_journal"]);
  });
});

describe.if(postgres.available)("the journal of another tool's project", () => {
  test("is not among the tables that a migration loops over", async () => {
    const loop = `DO $$ DECLARE t text; BEGIN
      FOR t IN SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND tablename <> 'schema_migrations' LOOP
        EXECUTE format('ALTER TABLE %I ADD changed timestamptz NOT NULL', t);
      END LOOP; END $$`;
    const app = await inFlavor(dbmate("1_a", `CREATE TABLE t (n int); ${loop}`));
    await app.ok("migrate");
    expect(await app.tables()).toEqual(["drift.drift_journal", "public.schema_migrations", "public.t"]);
  });

  test("is beside the history where the role may create no schema, or the project has one named drift", async () => {
    const limited = await inFlavor(tableFiles("dbmate", ["1_a"]));
    await limited.ok("migrate", ...(await newRole(limited, "GRANT ALL ON SCHEMA public TO $role")).db);
    const own = await inFlavor(dbmate("1_a", "CREATE SCHEMA drift; CREATE TABLE drift.t (n int)"));
    await own.ok("migrate");
    for (const app of [limited, own]) expect(await app.tables()).toContain("public.drift_journal");
  });

  test("still leads to the history after the default search path has changed", async () => {
    const app = await inFlavor();
    await app
      .write(dbmate("1_a", `CREATE SCHEMA app; ALTER DATABASE ${app.database} SET search_path = app`))
      .ok("migrate");
    await app.write(dbmate("2_b", "SELECT 1")).ok("migrate");
    expect(await app.column("SELECT version FROM public.schema_migrations ORDER BY 1")).toEqual(["1", "2"]);
  });

  test("does not resume a migration whose schema was dropped", async () => {
    const file = (last) => ({
      "1_a.sql": `-- migrate:up transaction:false\nCREATE TABLE a (n int);\n${last};\n-- migrate:down\n`,
    });
    const app = await inFlavor(file("NONSENSE"));
    await app.drift("migrate");
    await app.query("DROP SCHEMA public CASCADE; CREATE SCHEMA public");
    expect((await app.write(file("INSERT INTO a VALUES (1)")).ok("migrate")).stderr).toBe("");
  });

  test.each(["drift", "dbmate"])(
    "is left out of a first migration that pg_dump made from a %s project",
    async (flavor) => {
      const original = await inFlavor(tableFiles(flavor, ["1_a"]));
      await original.ok("migrate");
      const dump = execFileSync(join(postgresPrograms, "pg_dump"), ["-s", "-T", "schema_migrations", original.url]);
      const app = await inFlavor(FILES_OF[flavor]("1_dump", String(dump), ""));
      expect((await app.ok("migrate")).stderr).toContain("Drift's own objects");
      expect(await app.tables()).toEqual(await original.tables());
    },
  );
});

describe.if(postgres.available).each(["drift", "dbmate"])("the journal's rights in a %s project", (flavor) => {
  const [history, journal] =
    flavor === "drift" ? ["drift_migrations", "drift_journal"] : ["schema_migrations", "drift.drift_journal"];
  const rightsOf = (app, { name }) =>
    app.column("SELECT p FROM unnest(ARRAY['SELECT', 'INSERT', 'TRUNCATE']) p WHERE has_table_privilege($1, $2, p)", [
      name,
      journal,
    ]);

  test("follow the history's", async () => {
    const app = await inFlavor();
    const [anonymous, reader, writer] = [await newRole(app), await newRole(app), await newRole(app)];
    await app.query(`ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO ${anonymous.name}`);
    const grants = `REVOKE ALL ON ${history} FROM ${anonymous.name}; GRANT SELECT ON ${history} TO ${reader.name}; GRANT SELECT, INSERT ON ${history} TO ${writer.name}`;
    await app.write(FILES_OF[flavor]("1_a", grants, "")).ok("migrate");
    expect(await Promise.all([anonymous, reader, writer].map((role) => rightsOf(app, role)))).toEqual([
      [],
      ["SELECT"],
      ["SELECT", "INSERT"],
    ]);
    expect((await app.ok("status", ...reader.db)).stderr).toBe("");
    await app.write(FILES_OF[flavor]("2_b", "SELECT 1", "")).ok("migrate", ...writer.db);
  });

  test("are not needed for reading", async () => {
    const app = await inFlavor(tableFiles(flavor, ["1_a"]));
    await app.ok("migrate");
    const role = await newRole(app, `GRANT ALL ON ${history} TO $role`);
    expect((await app.ok("status", "--exit-code", ...role.db)).stderr).toContain("cannot be read (permission denied");
    await app.ok("migrate", ...role.db);
    expect((await app.write(tableFiles(flavor, ["2_b"])).drift("migrate", ...role.db)).stderr).toContain(
      "Drift cannot use its journal",
    );
  });

  test("are explained where no table may be created", async () => {
    const app = await inFlavor(tableFiles(flavor, ["1_a"]));
    const { stderr } = await app.drift("migrate", ...(await newRole(app)).db);
    expect(stderr).toContain(`Drift cannot create its history table ${history}: permission denied for schema public`);
    expect(stderr).not.toContain("again");
  });
});

describe.if(postgres.available)("what the old tool applies", () => {
  test.each(["each", "batch", "none"])(
    "each file starts from the database's settings, with --transaction %s",
    async (mode) => {
      const app = await inFlavor();
      const seen = migration("INSERT INTO public.seen (path) VALUES (current_setting('search_path'))");
      const alter = (action) => migration(`ALTER DATABASE ${app.database} ${action}`);
      await app.query("CREATE SCHEMA ext; CREATE TABLE seen (id serial, path text)");
      app.write({
        "1_a.sql": alter("SET search_path = public, ext"),
        "2_b.sql": seen,
        "3_c.sql": alter("RESET ALL"),
        "4_d.sql": seen,
      });
      await app.ok("migrate", "--transaction", mode);
      expect(await app.column("SELECT path FROM seen ORDER BY id")).toEqual(["public, ext", '"$user", public']);
    },
  );

  test("a rambler rollback under a publication of all tables", async () => {
    const app = await inFlavor(tableFiles("rambler", ["1_a"]));
    await app.query("CREATE PUBLICATION everything FOR ALL TABLES");
    await app.ok("migrate");
    await app.ok("rollback");
    expect(await app.column("SELECT relreplident FROM pg_class WHERE relname = 'migrations'")).toEqual(["d"]);
  });

  test("a Cyrillic file name on a LATIN1 database", async () => {
    const database = uniqueName("latin");
    await queryPostgres(
      await postgres.url("postgres"),
      `CREATE DATABASE ${database} ENCODING 'LATIN1' TEMPLATE template0`,
    );
    const app = await inFlavor(dbmate("1_привет", "SELECT 1"));
    const db = ["--db", await postgres.url(database)];
    await app.ok("migrate", ...db);
    app.write(dbmate("2_b", "SELECT 2")).remove("1_привет.sql");
    expect((await app.ok("status", ...db)).stdout).toContain("1_привет.sql (missing)");
  });
});

describe.if(postgres.available)("the old tool's own lock", () => {
  const golangId = (database) => Math.imul(Bun.hash.crc32(`public\0schema_migrations\0${database}`), 1486364155) >>> 0;

  test.each([
    ["golang-migrate", "its command", (database) => golangId(`/${database}`)],
    ["golang-migrate", "its library", golangId],
    ["goose", "a current release", () => "4097083626"],
    ["goose", "an older release", () => "5887940537704921958"],
  ])("%s, as %s takes it, and Drift keep each other out", async (flavor, _, idFor) => {
    const app = await inFlavor(FILES_OF[flavor]("1_a", `${AT_GATE};`, ""));
    const id = idFor(app.database);
    const [tool, gate] = [await app.otherSession(`SELECT pg_advisory_lock(${id})`), await app.closeGate()];
    const run = app.start("migrate");
    await run.printed(/Waiting for the migration lock, which is held by process \d+/);
    await tool.end();
    await app.blocked();
    expect(await app.column(`SELECT pg_try_advisory_lock(${id})`)).toEqual([false]);
    await gate.end();
    expect((await run.done).code).toBe(0);
  });

  test("is not taken under --no-lock or x-no-lock, which a refusal names", async () => {
    const app = await inFlavor(tableFiles("golang-migrate", ["1_a", "2_b"]));
    const role = await newRole(app, "GRANT ALL ON SCHEMA public TO $role");
    await app.query("REVOKE ALL ON FUNCTION pg_try_advisory_lock(int, int) FROM PUBLIC");
    expect((await app.drift("migrate", ...role.db)).stderr).toContain("pass --no-lock");
    await app.ok("migrate", "--steps", "1", "--no-lock", ...role.db);
    await app.ok("migrate", "--db", `${role.db[1]}&x-no-lock=true`);
    expect(await app.states()).toEqual({ 1: "applied", 2: "applied" });
  });
});
