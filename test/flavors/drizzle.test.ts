import { describe, expect, test } from "bun:test";
import { Context, connect, Migrator } from "../../src/index.ts";
import { exec, existing, query, withDatabase } from "../support/database.ts";
import { drizzleJournal, VECTORS } from "../support/flavors.ts";
import { project } from "../support/project.ts";
import { mysql } from "../support/servers/mysql.ts";
import { postgres } from "../support/servers/postgres.ts";
import { sqlite } from "../support/servers/sqlite.ts";

const HASH_OF_A = "c2de7559380e5ebf65caa7d59e166558e80243cf7e70006cc98d1593d94203c1";
const NEW_YEAR = Date.UTC(2026, 0, 1);

const table = (name) => `CREATE TABLE ${name} (id int);\n`;
/** Drizzle 0.x. Each tag, with its `when`, creates the table of that name. */
const listed = (entries) => ({
  ...drizzleJournal(entries),
  ...Object.fromEntries(Object.keys(entries).map((tag) => [`${tag}.sql`, table(tag)])),
});
const inFolders = (migrations) =>
  Object.assign(
    {},
    ...Object.entries(migrations).map(([name, sql]) => ({
      [`${name}/migration.sql`]: sql,
      [`${name}/snapshot.json`]: "{}",
    })),
  );
const under = (folder, files) =>
  Object.fromEntries(Object.entries(files).map(([name, text]) => [`${folder}/${name}`, text]));
const migratorOf = (db, sources, options) => new Migrator(db, Context.fromSources(sources), options);
const states = async (migrator) => (await migrator.status()).map(({ id, state }) => `${id} ${state}`);

describe.each([sqlite, postgres, mysql].filter(({ available }) => available))("Drizzle on $name", (server) => {
  const history = server === postgres ? "drizzle.__drizzle_migrations" : "__drizzle_migrations";

  test("cuts a file at its breakpoints, and leaves no journal", async () => {
    const url = await server.freshUrl();
    const sql =
      "CREATE TABLE b (id int);--> statement-breakpoint\nINSERT INTO b VALUES (1)\n--> statement-breakpoint\nINSERT INTO b VALUES (2)";
    await withDatabase(url, (db) => migratorOf(db, { ...listed({ a: 5, b: 7 }), "b.sql": sql }).apply());
    expect(await query(url, "SELECT id FROM b")).toHaveLength(2);
    const [row] = await query(url, `SELECT hash, created_at FROM ${history} ORDER BY created_at`);
    expect([row.hash, Number(row.created_at)]).toEqual([HASH_OF_A, 5]);
    expect(await existing(url, "drift_journal", "drift.drift_journal", "drizzle.drift_journal")).toEqual([]);
  });

  test.each([
    ["0.x", listed({ b: 5, a: 7 })],
    ["1", inFolders({ "20260101000000_b": table("b"), "20260102000000_a": table("a") })],
  ])("%s goes through the schema file", async (_version, files) => {
    const app = project(under("drizzle", files), { url: await server.freshUrl() });
    await app.ok("migrate", "--steps", "1");
    await app.ok("dump");
    expect((await app.ok("migrate")).stderr).toBe("");
    const other = ["--db", await server.freshUrl()];
    await app.ok("load", ...other);
    expect(Object.values(await app.states(...other))).toEqual(["applied", "applied"]);
    await app.ok("diff", ...other, ...(server === sqlite ? [] : ["--scratch", "same"]));
  });
});

describe("Drizzle 0.x", () => {
  test("runs the journal's entries in its order, and reports the files that it does not list", () => {
    const context = Context.fromSources({ ...listed({ b: 2, a: 1 }), "c.sql": table("c") });
    expect([context.flavorName, context.ids]).toEqual(["drizzle", ["b", "a"]]);
    expect(context.warnings).toEqual([
      expect.stringContaining("c.sql is ignored, because meta/_journal.json does not list it"),
    ]);
  });

  test("an entry that Drizzle would skip is reported, and runs only if it is still in order", async () => {
    await using db = await connect("sqlite::memory:");
    await migratorOf(db, listed({ a: 20 })).apply();
    const warnings = [];
    const last = migratorOf(db, listed({ a: 20, b: 10 }), {
      onEvent: ({ message }) => message && warnings.push(message),
    });
    expect((await last.status())[1].note).toContain("Drizzle would skip b.sql without a warning");
    await last.check();
    expect(await last.apply()).toHaveLength(1);
    expect(warnings).toEqual(Array(2).fill(expect.stringContaining("Drizzle would skip b.sql")));
    await expect(migratorOf(db, listed({ c: 5, a: 20, b: 10 })).apply()).rejects.toThrow("Drizzle would skip c.sql");
  });

  test("a row is matched by its time, or else by its hash", async () => {
    await using db = await connect("sqlite::memory:");
    await migratorOf(db, listed({ a: 1, b: 2, c: 3, d: 3 })).apply();
    await db.exec("INSERT INTO __drizzle_migrations SELECT * FROM __drizzle_migrations");
    const changed = migratorOf(db, { ...listed({ a: 9, b: 2, c: 3, d: 3 }), "b.sql": table("other") });
    expect(await states(changed)).toEqual(["a applied", "b edited", "c applied", "d applied"]);
    expect(await states(migratorOf(db, listed({ a: 1, c: 3, d: 3 })))).toEqual([
      "a applied",
      "2 missing",
      "c applied",
      "d applied",
    ]);
  });

  test.each([
    ["<<<<<<< HEAD", "is damaged"],
    ['{"entries": [{"tag": "a"}]}', 'entry 1 has no "tag" or no "when"'],
    ['{"entries": [{"tag": "a", "when": 1}, {"tag": "a", "when": 2}]}', "the same tag"],
    ['{"entries": [{"tag": "b", "when": 1}]}', "there is no b.sql"],
  ])("the journal %s is refused", (text, message) => {
    expect(() => Context.fromSources({ "a.sql": "", "meta/_journal.json": text })).toThrow(message);
  });

  test("a rebuild keeps the child rows, with or without its PRAGMA", async () => {
    const rebuild =
      "CREATE TABLE n (id int PRIMARY KEY); INSERT INTO n SELECT * FROM p; DROP TABLE p; ALTER TABLE n RENAME TO p;";
    await using db = await connect("sqlite::memory:");
    await db.exec(`PRAGMA foreign_keys=ON; CREATE TABLE p (id int PRIMARY KEY); CREATE TABLE c (id int REFERENCES p ON DELETE CASCADE);
      INSERT INTO p VALUES (1); INSERT INTO c VALUES (1)`);
    const twice = `PRAGMA foreign_keys=OFF; ${rebuild} PRAGMA foreign_keys=ON; ${rebuild}`;
    await migratorOf(db, { ...listed({ a: 1, b: 2 }), "a.sql": rebuild, "b.sql": twice }).apply();
    expect(await db.scalar("SELECT count(*) FROM c")).toBe(1);
  });
});

test("the folders of Drizzle 1 continue the table of 0.x in its shape", async () => {
  await using db = await connect("sqlite::memory:");
  await migratorOf(db, listed({ a: NEW_YEAR + 900 })).apply();
  const folders = { "20260101000000_a": table("a"), "20260101000000_b": table("b") };
  const migrator = migratorOf(db, inFolders(folders));
  expect(await states(migrator)).toEqual(["20260101000000_a applied", "20260101000000_b pending"]);
  await migrator.apply();
  expect((await db.query("SELECT * FROM __drizzle_migrations"))[1]).toEqual({
    id: null,
    hash: expect.any(String),
    created_at: NEW_YEAR,
  });
});

describe("Drizzle's config", () => {
  const config = (more) => ({ "drizzle.config.ts": `export default { dialect: "sqlite", out: "sql", ${more} }` });
  const files = under("sql", listed({ a: 1 }));

  test.concurrent("names the folder, the table and the database, also from another folder and once embedded", async () => {
    const inner = { ...files, ...config('migrations: { table: "done" }, dbCredentials: { url: "app.db" }') };
    const app = project(under("packages/db", inner));
    await app.ok("migrate", "--path", "packages/db/sql");
    const url = `sqlite:${app.path("packages/db/app.db")}`;
    expect(await existing(url, "a", "done")).toEqual(["a", "done"]);

    await app.ok("embed", "--path", "packages/db/sql", "--out", "embedded.ts");
    const { sources } = await import(app.path("embedded.ts"));
    expect(await withDatabase(url, (db) => states(migratorOf(db, sources)))).toEqual(["a applied"]);
  });

  test.concurrent.each([
    ["new x", "drizzle-kit generate", ""],
    ["migrate", "--migrations-table", 'migrations: { table: name() }, dbCredentials: { url: "app.db" }'],
    ["migrate", "does not give", 'driver: "d1-http", dbCredentials: { databaseId: "x" }'],
  ])("%s is refused: %s", async (command, message, more) => {
    const { code, stderr } = await project({ ...files, ...config(more) }).drift(...command.split(" "));
    expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
  });
});

test("where folders could be Prisma's or Drizzle's, the history table decides", async () => {
  const app = project({ "sql/20260101000000_a/migration.sql": VECTORS.a }, { url: await sqlite.freshUrl() });
  await exec(
    app.url,
    `CREATE TABLE __drizzle_migrations (id, hash, created_at); INSERT INTO __drizzle_migrations VALUES (1, '${HASH_OF_A}', ${NEW_YEAR})`,
  );
  expect(await app.states("--path", "sql")).toEqual({ "20260101000000_a": "applied" });
});
