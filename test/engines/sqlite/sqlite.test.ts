import { Database } from "bun:sqlite";
import { describe, expect, test } from "bun:test";
import { chmodSync, copyFileSync, readFileSync } from "node:fs";
import { parseSqliteUrl } from "../../../src/engines/sqlite/url.ts";
import { Context, connect, Migrator } from "../../../src/index.ts";
import { tableFiles } from "../../support/flavors.ts";
import { binary, launch, migration, project } from "../../support/project.ts";

const apply = (db, ups, options) =>
  new Migrator(
    db,
    Context.fromSources(ups.map((up, index) => [`${index + 1}_m.sql`, migration(up, "")])),
    options,
  ).apply();

describe("URLs", () => {
  test.each([
    ["sqlite3:app.db", "app.db", "app.db"],
    ["sqlite3://app.db", "app.db", "/app.db"],
    ["sqlite3://./app.db", "./app.db", "/./app.db"],
    ["sqlite:///abs/app.db?cache_size=1", "/abs/app.db", "/abs/app.db"],
    ["sqlite:/abs/app.db", "/abs/app.db", "/abs/app.db"],
    ["sqlite3:///C:/data/app.db", "C:/data/app.db", "C:/data/app.db"],
    ["sqlite3::memory:", ":memory:", ":memory:"],
    ["sqlite3://%3Amemory%3A", ":memory:", ":memory:"],
    ["sqlite3:my+app%2B.db", "my app+.db", "my+app+.db"],
  ])("%s is %s, and to dbmate %s", (url, relative, absolute) => {
    expect(["relative", "absolute"].map((doubleSlash) => parseSqliteUrl(url, { doubleSlash }).path)).toEqual([
      relative,
      absolute,
    ]);
  });

  test("parameters set pragmas, and the rest are accepted", async () => {
    await using db = await connect(
      `sqlite3:${project().path("app.db")}?journal_mode=wal&_fk=on&busy_timeout=7&max_pool_size=2`,
    );
    expect(
      await Promise.all(["journal_mode", "foreign_keys", "busy_timeout"].map((name) => db.scalar(`PRAGMA ${name}`))),
    ).toEqual(["wal", 1, 7]);
  });
});

describe("statements", () => {
  test("a trigger needs no annotation, and REGEXP works", async () => {
    await using db = await connect("sqlite3::memory:");
    await apply(db, [
      `CREATE TABLE bin (n int); CREATE TABLE trail (s text CHECK (s REGEXP '^[a-z;]+$'));
       CREATE TRIGGER bin_ins AFTER INSERT ON bin BEGIN
         INSERT INTO trail VALUES (CASE WHEN new.n > 0 THEN 'up;' ELSE 'down' END);
         INSERT INTO trail VALUES ('end');
       END;
       INSERT INTO bin VALUES (1)`,
    ]);
    expect(await db.query("SELECT s FROM trail")).toEqual([{ s: "up;" }, { s: "end" }]);
  });

  test("every statement of an unsplit block runs, and its errors are placed", async () => {
    await using db = await connect("sqlite3::memory:");
    const block =
      "-- drift:begin\nCREATE TABLE a (n UNIQUE); INSERT INTO a VALUES (1);\nINSERT INTO a VALUES (1);\n\n-- drift:end";
    await expect(apply(db, [block])).rejects.toThrow("1_m.sql:4:1: UNIQUE constraint failed");
  });

  test("a query of several statements is refused and not cut short", async () => {
    await using db = await connect("sqlite3::memory:");
    await expect(db.query("SELECT 1; SELECT 2")).rejects.toThrow("exactly one statement");
  });

  test("what a migration does to the connection does not reach the next", async () => {
    await using db = await connect("sqlite3::memory:");
    const meddle =
      "PRAGMA legacy_alter_table = ON; CREATE TEMP TABLE drift_migrations (n); ATTACH ':memory:' AS side; PRAGMA query_only = ON;";
    await apply(db, [meddle, `CREATE TABLE seen AS SELECT * FROM pragma_legacy_alter_table; ${meddle}`]);
    expect(await db.scalar("SELECT * FROM seen")).toBe(0);
    expect(await db.scalar("SELECT count(*) FROM drift_migrations")).toBe(2);
  });
});

describe("quick migrations that share a commit", () => {
  test("are reported one by one, and a failure among them keeps those before it", async () => {
    const files = {
      ...tableFiles("dbmate", ["1_a", "2_b", "4_d"]),
      "3_c.sql": "-- migrate:up\nCREATE TABLE c (n);\nCREATE TABLE a (n);",
    };
    const app = project(files, { url: "sqlite:app.db" });
    const { stdout, stderr } = await app.drift("migrate");
    expect(stdout.replace(/ in .*/g, "")).toBe(
      "Applying: 1_a.sql\nApplied: 1_a.sql\nApplying: 2_b.sql\nApplied: 2_b.sql\nApplying: 3_c.sql\n",
    );
    expect(stderr).toContain("3_c.sql:3:14: table a already exists");
    expect(await app.states()).toEqual({ 1: "applied", 2: "applied", 3: "pending", 4: "pending" });

    const fixed = await app.write(tableFiles("dbmate", ["3_c"])).ok("migrate", "--no-dump-schema");
    expect(fixed.stdout.replace(/ in .*/g, "")).toBe(
      "Applying: 3_c.sql\nApplied: 3_c.sql\nApplying: 4_d.sql\nApplied: 4_d.sql\n",
    );
  });

  test("are committed before a slow one starts", async () => {
    const endless =
      "-- migrate:up\nCREATE TABLE c AS WITH RECURSIVE r(i) AS (VALUES (1) UNION ALL SELECT i FROM r) SELECT max(i) FROM r";
    const app = project({ ...tableFiles("dbmate", ["1_a", "2_b"]), "3_c.sql": endless }, { url: "sqlite:app.db" });
    const run = app.start("migrate");
    await run.printed(/Applying: 3_c/);
    run.kill("SIGINT");
    await run.done;
    expect(await app.states()).toEqual({ 1: "applied", 2: "applied", 3: "pending" });
  });
});

describe("rebuilding a table with foreign keys on", () => {
  const SHELVES = `CREATE TABLE shelf (id INTEGER PRIMARY KEY); CREATE TABLE jar (shelf_id REFERENCES shelf ON DELETE CASCADE);
    INSERT INTO shelf VALUES (1); INSERT INTO jar VALUES (1);`;
  const rebuild = (filter = "") => `CREATE TABLE shelf2 (id INTEGER PRIMARY KEY, tag TEXT);
    INSERT INTO shelf2 (id) SELECT id FROM shelf ${filter}; DROP TABLE shelf; ALTER TABLE shelf2 RENAME TO shelf;`;
  const keysOff = (sql) => `PRAGMA foreign_keys=OFF; ${sql} PRAGMA foreign_keys=ON;`;

  test.each([
    ["batch", keysOff(rebuild())],
    ["each", keysOff(rebuild())],
    ["none", keysOff(rebuild())],
    ["batch", keysOff(`BEGIN; ${rebuild()} COMMIT;`)],
    ["batch", `-- drift:begin\npragma main.foreign_keys(0); ${rebuild()}\n-- drift:end`],
  ])("keeps the children, and the application's setting (%s, %#)", async (transaction, second) => {
    const own = new Database(":memory:");
    own.run("PRAGMA foreign_keys = ON");
    await using db = await connect(own);
    await apply(db, [SHELVES, second], { transaction });
    expect([await db.scalar("SELECT count(*) FROM jar"), await db.scalar("PRAGMA foreign_keys")]).toEqual([1, 1]);
  });

  test.each(["on", "off"])("a new violation fails the migration that made it (keys %s)", async (keys) => {
    await using db = await connect(`sqlite3::memory:?foreign_keys=${keys}`);
    await expect(apply(db, [SHELVES, keysOff(rebuild("WHERE 0")), "SELECT 1"])).rejects.toThrow(
      "2_m.sql: FOREIGN KEY constraint failed: jar has 1 row with no parent in shelf",
    );
    expect([await db.scalar("SELECT count(*) FROM sqlite_master"), await db.scalar("PRAGMA foreign_keys")]).toEqual([
      0,
      Number(keys === "on"),
    ]);
  });

  test("a violation that was there before does not", async () => {
    await using db = await connect("sqlite3::memory:");
    await db.exec(`${SHELVES} INSERT INTO jar VALUES (9); PRAGMA foreign_keys = ON`);
    expect(await apply(db, [keysOff(`${rebuild()} ALTER TABLE jar RENAME TO pot;`)])).toHaveLength(1);
  });
});

describe("a file that cannot be written", () => {
  async function halfMigrated(second) {
    const app = project(
      { ...tableFiles("drift", ["1_a"]), "2_b.sql": migration(second, "") },
      { url: "sqlite3:app.db" },
    );
    await app.ok("migrate", "--to", "1");
    const before = readFileSync(app.path("app.db"));
    return { ...app, unchanged: () => readFileSync(app.path("app.db")).equals(before) };
  }

  test("read-only: nothing changes, and having nothing to do is still success", async () => {
    const app = await halfMigrated("CREATE TABLE b (n);");
    // Root may write anywhere, so the binary runs as nobody, from where that user can reach it.
    copyFileSync(binary(), app.path("drift"));
    chmodSync(app.path("app.db"), 0o444);
    chmodSync(app.root, 0o555);
    const account = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
    const run = (...args) =>
      launch(app.path("drift"), ["migrate", "--db", app.url, ...args], { cwd: app.root, env: {}, ...account }).done;
    const [refused, idle] = [await run(), await run("--to", "1")];
    chmodSync(app.root, 0o755);
    expect(refused).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/app\.db is read-only.*permission to write/s),
    });
    expect([idle.code, app.unchanged()]).toEqual([0, true]);
  });

  test("no room to grow: nothing changes", async () => {
    const app = await halfMigrated("CREATE TABLE b AS SELECT randomblob(5000000);");
    const limited = ["-c", `trap '' XFSZ; ulimit -f 1024; exec "$0" migrate --db ${app.url}`, binary()];
    const { code, stderr } = await launch("/bin/sh", limited, { cwd: app.root }).done;
    expect([code, stderr]).toEqual([2, expect.stringMatching(/app\.db .*Free some space/s)]);
    expect([await app.states(), app.unchanged()]).toEqual([{ 1: "applied", 2: "pending" }, true]);
  });

  test("locked by the application: the wait is limited, and tried again", async () => {
    const app = await halfMigrated("CREATE TABLE b (n);");
    using other = new Database(app.path("app.db"));
    other.run("BEGIN IMMEDIATE");
    expect((await app.drift("migrate", "--lock-timeout", "20ms")).stderr).toContain(
      "app.db is locked by another connection",
    );
    const run = app.start("migrate", "--lock-timeout", "20ms", "--lock-retries", "9");
    await run.printed(/retry 1 of 9/);
    other.run("COMMIT");
    expect((await run.done).code).toBe(0);
  });
});
