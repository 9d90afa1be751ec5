import { describe, expect, test } from "bun:test";
import { Context, connect, createDatabase, Migrator, QueueTimeoutError, Tenants } from "../../src/index.ts";
import { exec, existing, query } from "../support/database.ts";
import { FILES_OF, tableFiles } from "../support/flavors.ts";
import { migration, project } from "../support/project.ts";
import { clickhouse } from "../support/servers/clickhouse.ts";
import { mysql } from "../support/servers/mysql.ts";
import { pgbouncer } from "../support/servers/pgbouncer.ts";
import { postgres } from "../support/servers/postgres.ts";
import { eventually, uniqueName } from "../support/servers/server.ts";
import { onTerminal } from "../support/terminal.ts";

const EACH = ["--each-schema", "t_*"];
const statesIn = ({ stdout }) => Object.fromEntries(JSON.parse(stdout).tenants.map(({ name, state }) => [name, state]));
const outcomesOf = (results) => results.map(({ outcome }) => outcome);

async function withSchemas(...names) {
  const url = await postgres.freshUrl();
  await exec(url, names.map((name) => `CREATE SCHEMA "${name}";`).join(""));
  return url;
}

describe.if(postgres.available)("schemas", () => {
  test.each(["drift", "dbmate", "goose"])("a %s project goes up and down in each, and only there", async (flavor) => {
    const url = await withSchemas("t_1", "t_Odd, name", "other");
    const app = project(tableFiles(flavor, ["1_a", "2_b"]), { url: `${url}&search_path=public` });
    // A history later on the search path is not a tenant's.
    await app.ok("migrate", "--to", "1", "--no-dump-schema");
    expect((await app.drift("status", ...EACH, "--exit-code")).code).toBe(1);
    expect((await app.ok("migrate", ...EACH, "--dry-run")).stdout).toContain("-- t_1: to be migrated\n");

    expect(await app.ok("migrate", ...EACH)).toMatchObject({
      stdout: "t_1: migrated, 1_a and 2_b\nt_Odd, name: migrated, 1_a and 2_b\n2 tenants: 2 migrated\n",
      stderr: "",
    });
    expect(app.list("database")).toEqual(["migrations"]);
    expect(await existing(url, "t_1.b", '"t_Odd, name".b', "other.b", "b")).toEqual(["t_1.b", '"t_Odd, name".b']);
    await app.ok("status", ...EACH, "--exit-code", "--strict");
    expect(await app.states("--db", `${url}&search_path=t_1`)).toEqual({ 1: "applied", 2: "applied" });

    await app.ok("rollback", ...EACH, "--to", "1");
    expect(JSON.parse((await app.ok("status", ...EACH, "--json")).stdout).tenants[0]).toMatchObject({
      name: "t_1",
      state: "behind",
      latest: "1",
      migrations: [{ id: "2", state: "pending" }],
    });
  });

  test("a failing tenant stops no other unless told to, and running again finishes", async () => {
    const url = await withSchemas("t_1", "t_2", "t_3", "t_4");
    const app = project(tableFiles("dbmate", ["1_a"]), { url });
    await exec(url, "CREATE TABLE t_2.a (n int)");
    const fast = await app.drift("migrate", ...EACH, "--fail-fast", "--jobs", "1", "--json");
    expect(statesIn(fast)).toEqual({ t_1: "migrated", t_2: "failed", t_3: "skipped", t_4: "skipped" });
    expect(JSON.parse(fast.stdout).tenants[1].error).toMatchObject({ code: "42P07", line: 2 });

    expect(await app.drift("migrate", ...EACH)).toMatchObject({
      code: 2,
      stdout: expect.stringContaining("4 tenants: 1 up to date, 1 failed, 2 migrated"),
      stderr: expect.stringMatching(/On t_2:\nError: .*already exists/),
    });
    await exec(url, "DROP TABLE t_2.a; ALTER TABLE t_3.a ADD extra int");
    expect((await onTerminal(app, ["migrate", ...EACH])).screen).toMatch(/█+ 4 of 4.*3 up to date, 1 migrated/s);
    const diff = await app.drift("diff", "--each-schema", "t_[23]", "--scratch", "same", "--json");
    expect([diff.code, statesIn(diff)]).toEqual([1, { t_2: "as migrated", t_3: "different" }]);
  });

  test("a history that was migrated alone goes on, with its journal", async () => {
    const url = await withSchemas("t_1", "t_2");
    const app = project(tableFiles("dbmate", ["1_a", "2_b"]), { url });
    for (const name of ["t_1", "t_2"]) await app.ok("migrate", "--to", "1", "--db", `${url}&search_path=${name}`);
    app.write(FILES_OF.dbmate("1_a", "CREATE TABLE a (edited int);", ""));
    expect((await app.ok("migrate", ...EACH)).stderr).toMatch(/^Warning: t_1 and t_2: 1_a.sql was edited[^\n]*\n$/);
  });

  test("nothing that a migration does to its session reaches the next tenant", async () => {
    const url = await withSchemas("t_1", "t_2");
    await exec(url, "CREATE PROCEDURE hidden() LANGUAGE sql AS 'RESET search_path'");
    const apply = async (...texts) => {
      const context = Context.fromSources(texts.map((sql, index) => [`${index + 1}_a.sql`, migration(sql)]));
      return outcomesOf(await (await Tenants.find(context, { url, schemas: "t_*" }, { jobs: 1 })).apply());
    };
    const first = "CREATE TEMP TABLE scrap (n int); SET search_path = public; SET default_transaction_read_only = on";
    expect(await apply(first)).toEqual(["done", "done"]);
    expect(await apply(first, "CALL public.hidden(); CREATE TABLE a (n int)")).toEqual(["failed", "failed"]);
    expect(await apply(first, "RESET search_path; CREATE TABLE a (n int)")).toEqual(["done", "done"]);
    expect(await existing(url, "t_1.a", "t_2.a", "a")).toEqual(["t_1.a", "t_2.a"]);
  });

  test.if(pgbouncer.available)("they are migrated through a pooler", async () => {
    const url = await pgbouncer.freshUrl();
    await exec(url, "CREATE SCHEMA t_1; CREATE SCHEMA t_2; CREATE SCHEMA t_3");
    await project(tableFiles("drift", ["1_a"]), { url }).ok("migrate", ...EACH, "--jobs", "2");
    expect(await existing(url, "t_1.a", "t_2.a", "t_3.a", "a")).toEqual(["t_1.a", "t_2.a", "t_3.a"]);
  });

  test("a new tenant does not repeat what a migration did to a shared table", async () => {
    const url = await withSchemas("t_1", "t_2");
    await exec(url, "CREATE TABLE pay (n int)");
    const app = project({ "1_a.sql": migration("INSERT INTO public.pay VALUES (1)") }, { url });
    expect((await app.drift("migrate", ...EACH, "--jobs", "1")).stderr).toContain("would act on public.pay again");
  });

  test("they run side by side, exclude a runner for the whole database, and are shared between runners", async () => {
    const url = await withSchemas("t_1", "t_2", "t_3");
    await using gate = await connect(url);
    await gate.exec("CREATE TABLE runs (name text); SELECT pg_advisory_lock(7)");
    const waits = "SELECT pg_advisory_xact_lock_shared(CASE current_schema() WHEN 't_3' THEN 8 ELSE 7 END)";
    const context = Context.fromSources({
      "1_a.sql": migration(
        `SELECT pg_advisory_unlock_all(); ${waits}; INSERT INTO public.runs VALUES (current_schema())`,
      ),
    });
    const start = async (options) => (await Tenants.find(context, { url, schemas: "t_*" }, options)).apply();

    const first = start({ jobs: 2 });
    await eventually(
      async () => (await gate.query("SELECT 1 FROM pg_locks WHERE objid = 7 AND NOT granted")).length === 2,
    );
    // This is how every release takes the lock.
    expect(await gate.scalar("SELECT pg_try_advisory_lock(x'64726966'::int, 0)")).toBe(false);
    const order = [];
    const second = start({ jobs: 1, onResult: ({ name }) => order.push(name) });
    await eventually(() => order.length > 0);
    expect(order).toEqual(["t_3"]);

    await gate.exec("SELECT pg_advisory_unlock(7)");
    expect(outcomesOf([...(await first), ...(await second)])).toEqual(Array(6).fill("done"));
    expect((await query(url, "SELECT name FROM runs ORDER BY 1")).map(({ name }) => name)).toEqual([
      "t_1",
      "t_2",
      "t_3",
    ]);
  });

  test("they wait for a runner that has the whole database, and a signal skips the rest", async () => {
    const url = await withSchemas("t_1", "t_2");
    const context = Context.fromSources(tableFiles("drift", ["1_a"]));
    await using db = await connect(url);
    const tenants = await Tenants.find(context, { url, schemas: "t_{1,2}" }, { queueTimeout: 50 });
    let results = [];
    await new Migrator(db, context).beforeApply(async () => (results = await tenants.apply())).apply();
    expect(results.map(({ error }) => error instanceof QueueTimeoutError)).toEqual([true, true]);
    expect(outcomesOf(await tenants.apply({ signal: AbortSignal.abort() }))).toEqual(["skipped", "skipped"]);
    expect(outcomesOf(await tenants.apply())).toEqual(["done", "done"]);
  });

  test("bad flags are refused before anything runs", async () => {
    const url = await withSchemas("t_1");
    const app = project(tableFiles("drift", ["1_a"]), { url });
    for (const [args, message] of [
      [["--each-schema", "t."], 'No schema matches "t."'],
      [["--each-schema", "[9-0]"], "is not a pattern"],
      [[...EACH, "--each-database", "x"], "only one way"],
      [[...EACH, "--jobs", "0"], "cannot be 0"],
      [[...EACH, "--to", "9"], "no migration with the id"],
      [[...EACH, "--migrations-table", "public.history"], "would share the history"],
      [[...EACH, "--db", "sqlite:x.db"], "Use --each-url"],
      [["--jobs", "2"], "only with tenants"],
    ]) {
      expect(await app.drift("migrate", ...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
    }
    expect(await existing(url, "a", "t_1.a")).toEqual([]);
  });
});

for (const server of [postgres, mysql, clickhouse]) {
  test.if(server.available)(`each database that matches is migrated on ${server.name}`, async () => {
    const prefix = uniqueName("tenant");
    const urls = [await server.url(`${prefix}_a`), await server.url(`${prefix}_b`)];
    for (const url of urls) await createDatabase(url);
    const app = project(tableFiles("drift", ["1_a"], server.createTable), { url: await server.url("absent") });
    const { stdout } = await app.ok("migrate", "--each-database", `${prefix}_?`);
    expect(stdout).toEndWith("2 tenants: 2 migrated\n");
    for (const url of urls) expect(await existing(url, "a")).toEqual(["a"]);
  });
}

describe("a file of URLs", () => {
  const start = (lines) => project({ ...tableFiles("drift", ["1_a"]), "urls.txt": lines.join("\r\n") });
  const FILE = ["--each-url", "urls.txt"];

  test("each is migrated once, and a protected project is not rolled back", async () => {
    const app = start(["# Customers", "sqlite:a.db", "", "sqlite:b.db", "sqlite:a.db"]);
    expect(statesIn(await app.ok("migrate", ...FILE, "--json"))).toEqual({
      "sqlite:a.db": "migrated",
      "sqlite:b.db": "migrated",
    });
    expect((await app.drift("rollback", ...FILE, "--protected")).stderr).toContain("protected");
    expect((await app.ok("diff", ...FILE)).stdout).toBe("2 tenants: 2 as migrated\n");
    expect((await app.ok("rollback", ...FILE)).stdout).toEndWith("2 tenants: 2 rolled back\n");
  });

  test("a bad line or an empty file stops the run", async () => {
    const app = start(["sqlite:a.db", "nonsense"]);
    expect((await app.drift("migrate", ...FILE)).stderr).toContain("Tenant 2 of the list");
    expect(app.has("a.db")).toBe(false);
    expect((await start(["# None"]).drift("migrate", ...FILE)).stderr).toContain("is empty");
  });

  test.if(postgres.available)("no password is shown", async () => {
    const url = new URL(await postgres.url("absent"));
    url.password = "hunter2";
    const { code, stdout, stderr } = await start([url.href]).drift("migrate", ...FILE);
    expect([code, stdout]).toEqual([2, expect.stringContaining("1 failed")]);
    expect(stdout + stderr).not.toContain("hunter2");
  });
});
