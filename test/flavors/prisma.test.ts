import { describe, expect, test } from "bun:test";
import { Context, connect, Migrator } from "../../src/index.ts";
import { exec, existing, query, withDatabase } from "../support/database.ts";
import { VECTORS } from "../support/flavors.ts";
import { binary, launch, project } from "../support/project.ts";
import { mysql } from "../support/servers/mysql.ts";
import { postgres } from "../support/servers/postgres.ts";
import { sqlite } from "../support/servers/sqlite.ts";

const CHECKSUMS = [
  "c2de7559380e5ebf65caa7d59e166558e80243cf7e70006cc98d1593d94203c1",
  "0588cac1bffd29c997cde783bda0c4e46ea1d0fab4f3234daaa4c2bdc88e0c0b",
];

const filesOf = (migrations, folder = "") =>
  Object.fromEntries(Object.entries(migrations).map(([name, sql]) => [`${folder}${name}/migration.sql`, sql]));
const migratorOf = (db, migrations, options) => new Migrator(db, Context.fromSources(filesOf(migrations)), options);
const states = async (migrator) => (await migrator.status()).map(({ state }) => state).join(" ");
const schema = (url) => `datasource db {\n  provider = "sqlite"\n  ${url}\n}\n`;
const TWO = { "1_a": VECTORS.a, "2_b": VECTORS.b };

describe.each([sqlite, postgres, mysql].filter(({ available }) => available))("Prisma's history on $name", (server) => {
  test("has its checksums, and no table of Drift's is beside it", async () => {
    const url = await server.freshUrl();
    await withDatabase(url, async (db) => {
      const migrator = migratorOf(db, TWO);
      await migrator.apply();
      for (const { appliedAt } of await migrator.status())
        expect(Math.abs(appliedAt - Date.now())).toBeLessThan(600_000);
    });
    const rows = await query(url, "SELECT * FROM _prisma_migrations ORDER BY started_at");
    expect(rows).toMatchObject(
      CHECKSUMS.map((checksum) => ({ checksum, logs: null, rolled_back_at: null, applied_steps_count: 1 })),
    );
    expect(await existing(url, "drift_journal")).toEqual([]);
  });

  test("has a failed row, and a journal, for as long as a migration is partial", async () => {
    const url = await server.freshUrl();
    const run = (sql) =>
      withDatabase(url, (db) => migratorOf(db, { "1_a": VECTORS.a + sql }, { transaction: "none" }).apply());
    const rows = async () =>
      (await query(url, "SELECT * FROM _prisma_migrations ORDER BY started_at")).map((row) =>
        row.finished_at ? "finished" : row.rolled_back_at ? "rolled back" : "failed",
      );
    await expect(run("INSERT INTO absent VALUES (1);")).rejects.toThrow("absent");
    expect(await rows()).toEqual(["failed"]);
    expect(await existing(url, "drift_journal", "drift.drift_journal")).toEqual([
      server === postgres ? "drift.drift_journal" : "drift_journal",
    ]);
    await run("INSERT INTO a VALUES (1);");
    expect([await rows(), await existing(url, "drift_journal")]).toEqual([["rolled back", "finished"], []]);
  });

  test("goes through the schema file", async () => {
    const app = project(filesOf(TWO, "prisma/migrations/"), { url: await server.freshUrl() });
    await app.ok("migrate");
    await app.ok("dump");
    const other = ["--db", await server.freshUrl()];
    await app.ok("load", ...other);
    expect(await app.states(...other)).toEqual({ "1_a": "applied", "2_b": "applied" });
    await app.ok("dump", "--check", ...other);
  });
});

test.each(
  [
    [postgres, "SELECT pg_advisory_lock(72707369)"],
    [mysql, "SELECT GET_LOCK('prisma_migrate', 10)"],
  ]
    .filter(([server]) => server.available)
    .map(([server, sql]) => [sql, server]),
)("Drift waits for %s", async (sql, server) => {
  const url = await server.freshUrl();
  await withDatabase(url, async (holder) => {
    await holder.query(sql);
    const waiting = withDatabase(url, (db) => migratorOf(db, TWO, { queueTimeout: 100 }).apply());
    await expect(waiting).rejects.toThrow("migration lock");
  });
});

test.skipIf(!postgres.available)("a file may use the enum value that it adds", async () => {
  await withDatabase(await postgres.freshUrl(), async (db) => {
    await migratorOf(db, {
      "1_a": "CREATE TYPE e AS ENUM ('x');",
      "2_b": "ALTER TYPE e ADD VALUE 'y'; CREATE TABLE t (e e DEFAULT 'y');",
    }).apply();
    expect(await db.scalar("INSERT INTO t DEFAULT VALUES RETURNING e")).toBe("y");
  });
});

describe("Prisma's checksum", () => {
  test("tells of an edit, but not of other line ends or its old form", async () => {
    await using db = await connect("sqlite::memory:");
    await migratorOf(db, TWO).apply();
    expect(await states(migratorOf(db, { "1_a": `-- new\n${VECTORS.a}`, "2_b": VECTORS.b.replaceAll("\r", "") }))).toBe(
      "edited applied",
    );
    await db.exec("UPDATE _prisma_migrations SET checksum = ?, finished_at = ? WHERE migration_name = '2_b'", [
      "588cac1bffd29c997cde783bda0c4e46ea1d0fab4f3234daaa4c2bdc88ecb",
      "2026-12-21T16:00:36.259+00:00",
    ]);
    expect((await migratorOf(db, TWO).status())[1]).toMatchObject({
      state: "applied",
      appliedAt: new Date("2026-12-21T16:00:36.259Z"),
    });
  });

  test("keeps a renamed folder from running again", async () => {
    await using db = await connect("sqlite::memory:");
    await migratorOf(db, { "1_a": VECTORS.a }).apply();
    await expect(migratorOf(db, { "2_a": VECTORS.a }).apply()).rejects.toThrow("under a new name");
  });

  test("survives embedding", async () => {
    const app = project(filesOf(TWO, "prisma/migrations/"));
    await app.ok("embed", "--out", "embedded.ts");
    const { sources, flavor } = await import(app.path("embedded.ts"));
    await using db = await connect("sqlite::memory:");
    await new Migrator(db, Context.fromSources(sources, { flavor })).apply();
    expect((await db.query("SELECT checksum FROM _prisma_migrations")).map(({ checksum }) => checksum)).toEqual(
      CHECKSUMS,
    );
  });
});

describe("a Prisma project", () => {
  test("is ordered as localeCompare orders it, whatever path a bundler puts first", () => {
    const names = ["10_x", "9_x", "a_x", "B_x"];
    const sourcesOf = (some) => filesOf(Object.fromEntries(some.map((name) => [name, ""])), "../prisma/migrations/");
    expect(Context.fromSources(sourcesOf(names)).ids).toEqual(names);
    expect(Context.fromSources(sourcesOf(["only"])).ids).toEqual(["only"]);
  });

  test.concurrent.each([
    ["prisma", "prisma/dev.db", { "prisma/schema.prisma": schema('url = "file:./dev.db"') }],
    [
      "prisma",
      "prisma/direct.db",
      {
        "prisma/schema.prisma": schema('url = env("A")\n directUrl = env("B")'),
        "prisma/.env": "A=file:pooled.db\nB=file:direct.db",
      },
    ],
    [
      "db",
      "db/a+b%.db",
      {
        "package.json": '{"prisma": {"schema": "db"}}',
        "db/main.prisma": schema('url = "file:a+b%.db?connection_limit=1"'),
      },
    ],
    [
      "store",
      "dev.db",
      {
        "prisma/schema.prisma": schema(""),
        "prisma/dev.db": "",
        ".env": "APP=file:./dev.db",
        "prisma.config.ts":
          'export default defineConfig({ migrations: { path: "store/migrations" }, datasource: { url: env("APP") } })',
      },
    ],
  ])("in %s finds its database %s with no flags", async (folder, database, files) => {
    const app = project({ ...files, ...filesOf(TWO, `${folder}/migrations/`) });
    await app.ok("migrate");
    expect(await existing(`sqlite:${encodeURIComponent(app.path(database))}`, "a")).toEqual(["a"]);
  });

  test.concurrent("is found from a subfolder", async () => {
    const app = project({
      "prisma/schema.prisma": schema('url = "file:dev.db"'),
      "src/app.ts": "",
      ...filesOf(TWO, "prisma/migrations/"),
    });
    const { code } = await launch(binary(), ["migrate"], { cwd: app.path("src"), env: {} }).done;
    expect([code, app.has("prisma/dev.db")]).toEqual([0, true]);
  });

  test.concurrent.each([
    ["squash --to 2_b", "prisma migrate diff", {}],
    ["generate x --from schema.sql", "prisma migrate dev", {}],
    ["new x", "prisma migrate dev --create-only", {}],
    [
      "status",
      "computes its migrations folder",
      { "prisma.config.ts": "export default { migrations: { path: find() } }" },
    ],
    [
      "status",
      "does not give the database's URL",
      { "prisma.config.ts": "export default { datasource: { url: find() } }" },
    ],
    ["migrate", "depends on its version", { "prisma/schema.prisma": schema(""), "dev.db": "", "prisma/dev.db": "" }],
    [
      "migrate",
      "is for postgres, and the database is sqlite",
      { "prisma/migrations/migration_lock.toml": 'provider = "postgresql"' },
    ],
    ["migrate", "3_c/migration.sql", { "prisma/migrations/3_c/up.sql": "" }],
  ])("refuses %s: %s", async (command, message, files) => {
    const app = project({ ...filesOf(TWO, "prisma/migrations/"), ...files }, { env: { DATABASE_URL: "file:dev.db" } });
    expect(await app.drift(...command.split(" "))).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
  });

  test.concurrent("needs no down.sql to pass check, and one that it has is checked", async () => {
    const app = project(filesOf(TWO, "prisma/migrations/"));
    await app.ok("check");
    const { stdout } = await app.write({ "prisma/migrations/2_b/down.sql": "DROP TABLE a;" }).drift("check");
    expect(stdout).toContain("2_b/down.sql:1: rollback-incomplete");
  });

  test.concurrent("that Drift 1.0 opened as dbmate's stays dbmate's", async () => {
    const app = project(
      { "prisma/schema.prisma": schema(""), "db/migrations/1_a.sql": "-- migrate:up\n" },
      { url: await sqlite.freshUrl() },
    );
    await exec(app.url, "CREATE TABLE schema_migrations (version text); INSERT INTO schema_migrations VALUES ('1')");
    expect(await app.write(filesOf(TWO, "prisma/migrations/")).states()).toEqual({ 1: "applied" });
  });
});
