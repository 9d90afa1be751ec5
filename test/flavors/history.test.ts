import { describe, expect, test } from "bun:test";
import { Context, connect, Migrator } from "../../src/index.ts";
import { FLAVOR_NAMES, tableFiles } from "../support/flavors.ts";

const STEMS = ["1_a", "2_b", "3_c"];

/** A database that another tool has worked on, and a migrator for the three files. */
async function takeOver(flavor, sql, more = {}, options = {}) {
  const db = await connect("sqlite3::memory:");
  await db.exec(sql);
  const migrator = new Migrator(db, Context.fromSources({ ...tableFiles(flavor, STEMS), ...more }), options);
  return { db, migrator, states: async () => (await migrator.status()).map(({ state }) => state).join(" ") };
}

describe("the original Drift", () => {
  const ORIGINAL = `CREATE TABLE a (n); CREATE TABLE b (n);
    CREATE TABLE drift_migrations (id INTEGER PRIMARY KEY NOT NULL, batch INTEGER NOT NULL, applied_at TEXT NOT NULL, duration_ns INTEGER NOT NULL);
    INSERT INTO drift_migrations VALUES (1, 2, '2022-06-01 20:49:13', 10310000), (2, 1, '2022-06-01 20:40:00.489', 5)`;

  test("its batches, times and durations are read, and ours are written in its formats", async () => {
    const { db, migrator } = await takeOver("drift", ORIGINAL);
    expect((await migrator.status())[0]).toMatchObject({
      batch: 2,
      appliedAt: new Date("2022-06-01T20:49:13Z"),
      durationMs: 10.31,
    });
    await migrator.apply();
    expect(await db.queryOne("SELECT *, typeof(duration_ns) AS type FROM drift_migrations WHERE id = 3")).toMatchObject(
      {
        batch: 3,
        applied_at: expect.stringMatching(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}$/),
        type: "integer",
      },
    );
    expect(await migrator.resetPlan()).toEqual(["3", "1", "2"]);
  });

  test("a new table has its very columns", async () => {
    const [theirs, ours] = [await takeOver("drift", ORIGINAL), await takeOver("drift", "")];
    await ours.migrator.prepare();
    const columns = "PRAGMA table_info(drift_migrations)";
    expect(await ours.db.query(columns)).toEqual(await theirs.db.query(columns));
  });

  test("journal rows that it has overtaken are no error", async () => {
    const { db, migrator, states } = await takeOver("drift", "");
    await migrator.apply();
    await db.exec(`DELETE FROM drift_migrations WHERE id = 3; DROP TABLE c;
      UPDATE drift_migrations SET applied_at = '2030-01-01 00:00:00.000' WHERE id = 2;
      UPDATE drift_journal SET checksum = 'v1:older', fingerprint = '' WHERE id = '2'`);
    expect(await states()).toBe("applied applied pending");
    await migrator.apply();
    expect(await states()).toBe("applied applied applied");
  });
});

describe("rambler", () => {
  test("names are recorded whole, and rows that a race doubled count once", async () => {
    const sql =
      "CREATE TABLE a (n); CREATE TABLE migrations (migration VARCHAR(255) NOT NULL); INSERT INTO migrations VALUES ('1_a.sql'), ('1_a.sql')";
    const { db, migrator } = await takeOver("rambler", sql);
    await migrator.rollback();
    await migrator.apply({ steps: 2 });
    expect(await db.query("SELECT * FROM migrations")).toEqual([{ migration: "1_a.sql" }, { migration: "2_b.sql" }]);
  });

  test("a missing file stops both directions", async () => {
    const { migrator } = await takeOver(
      "rambler",
      "CREATE TABLE migrations (migration); INSERT INTO migrations VALUES ('0_gone.sql'), ('1_a.sql')",
    );
    await expect(migrator.apply()).rejects.toThrow("The file is missing for the applied migration 0_gone.sql");
    await expect(migrator.rollback()).rejects.toThrow("0_gone.sql");
  });
});

describe("goose", () => {
  test("in an old table, a version's last row decides", async () => {
    const { db, migrator, states } = await takeOver(
      "goose",
      `CREATE TABLE a (n); CREATE TABLE b (n);
       CREATE TABLE goose_db_version (id INTEGER PRIMARY KEY AUTOINCREMENT, version_id INTEGER NOT NULL, is_applied INTEGER NOT NULL, tstamp TIMESTAMP DEFAULT (datetime('now')));
       INSERT INTO goose_db_version (version_id, is_applied) VALUES (0, 1), (1, 1), (2, 1), (3, 1), (3, 0), (2, 0), (2, 1)`,
    );
    expect(await states()).toBe("applied applied pending");
    await migrator.rollback();
    expect(await db.scalar("SELECT count(*) FROM goose_db_version WHERE version_id = 2")).toBe(0);
  });

  test("a new table starts with version 0", async () => {
    const { db, migrator } = await takeOver("goose", "");
    await migrator.apply("1");
    expect(await db.query("SELECT version_id AS v, is_applied AS up FROM goose_db_version ORDER BY id")).toEqual([
      { v: 0, up: 1 },
      { v: 1, up: 1 },
    ]);
  });

  test("a pending Go migration stops the run until it is settled", async () => {
    const { migrator, states } = await takeOver("goose", "", {
      "4_seed.go": "package m",
      "4_seed_test.go": "",
      "main.go": "",
    });
    await expect(migrator.apply()).rejects.toThrow("4_seed.go: This migration is written in Go");
    await migrator.apply({ to: "3" });
    await migrator.markApplied("4");
    expect(await states()).toBe("applied applied applied applied");
  });
});

describe("golang-migrate", () => {
  const at = (version, dirty) => `CREATE TABLE a (n); CREATE TABLE b (n);
    CREATE TABLE schema_migrations (version uint64, dirty bool); INSERT INTO schema_migrations VALUES (${version}, ${dirty})`;
  const row = (db) => db.query("SELECT * FROM schema_migrations");

  test("the one row implies every lower version, and stays one row", async () => {
    const { db, migrator, states } = await takeOver("golang-migrate", at(2, 0));
    expect(await states()).toBe("applied applied pending");
    await migrator.apply();
    expect(await row(db)).toEqual([{ version: 3, dirty: 0 }]);
    await migrator.rollback({ steps: 2 });
    expect(await row(db)).toEqual([{ version: 1, dirty: 0 }]);
    await migrator.reset();
    expect(await row(db)).toEqual([]);
  });

  test("dirty is partial, and only a person can settle it", async () => {
    const { db, migrator, states } = await takeOver("golang-migrate", at(3, 1));
    expect(await states()).toBe("applied applied partial");
    await expect(migrator.apply()).rejects.toThrow("another tool marked it dirty");
    await migrator.markPending("3");
    expect(await row(db)).toEqual([{ version: 2, dirty: 0 }]);
  });

  test("a migration that Drift leaves partial is dirty to the old tool too", async () => {
    const broken = { "3_c.up.sql": "CREATE TABLE c (n); oops" };
    const { db, migrator, states } = await takeOver("golang-migrate", at(2, 0), broken, { transaction: "none" });
    await expect(migrator.apply()).rejects.toThrow("oops");
    expect(await row(db)).toEqual([{ version: 3, dirty: 1 }]);
    await db.exec("UPDATE schema_migrations SET dirty = 0");
    expect(await states()).toBe("applied applied applied");
  });

  test("a later failure of the old tool is not taken for the one that Drift journaled", async () => {
    const broken = { "2_b.up.sql": "SELECT 1; oops" };
    const { db, migrator, states } = await takeOver("golang-migrate", at(1, 0), broken, { transaction: "none" });
    await expect(migrator.apply()).rejects.toThrow("oops");
    await db.exec("UPDATE schema_migrations SET version = 3");
    expect(await states()).toBe("applied applied partial");
  });

  test.each([
    [at(1, 0), "markApplied", "3", "2_b.up.sql cannot be pending below"],
    [at(3, 0), "markPending", "2", "2_b.up.sql cannot be pending below"],
    [at(2, 1), "markApplied", "3", "2_b.up.sql is partial"],
    [at(2, 1), "markPending", "1", "2_b.up.sql is partial"],
  ])("a mark that the one row cannot express is refused (%#)", async (sql, mark, id, message) => {
    const { db, migrator } = await takeOver("golang-migrate", sql);
    const before = await row(db);
    await expect(migrator[mark](id)).rejects.toThrow(message);
    expect(await row(db)).toEqual(before);
  });

  test("a late file can be left partial, and marked either way", async () => {
    const { db, migrator } = await takeOver("golang-migrate", "");
    await migrator.apply();
    const files = { ...tableFiles("golang-migrate", STEMS), "0_late.up.sql": "SELECT 1; oops" };
    const late = new Migrator(db, Context.fromSources(files), { transaction: "none" });
    await expect(late.apply({ force: true })).rejects.toThrow("oops");
    expect(await late.markPending("0")).toMatchObject([{ state: "partial" }]);
    expect(await late.markApplied("0")).toMatchObject([{ state: "pending" }]);
    expect(await row(db)).toEqual([{ version: 3, dirty: 0 }]);
  });
});

describe("another tool's history is never replayed by mistake", () => {
  const pairs = FLAVOR_NAMES.flatMap((theirs) =>
    FLAVOR_NAMES.filter((ours) => ours !== theirs).map((ours) => [theirs, ours]),
  );

  test.each(pairs)("%s's, in a %s project", async (theirs, ours) => {
    const { db, migrator } = await takeOver(theirs, "");
    await migrator.apply();
    const error = await new Migrator(db, Context.fromSources(tableFiles(ours, STEMS)))
      .apply()
      .catch((caught) => caught);
    expect(error.message).toContain(`${theirs} history`);
    expect(error.hint).toMatch(new RegExp(`--flavor ${theirs}.*--migrations-table`));
  });

  test("force, a table of one's own, or mark overrides that", async () => {
    const dbmates = "CREATE TABLE schema_migrations (version); INSERT INTO schema_migrations VALUES ('1')";
    expect(await (await takeOver("drift", dbmates)).migrator.apply({ force: true })).toHaveLength(3);
    expect(await (await takeOver("drift", dbmates, {}, { table: "mine" })).migrator.apply()).toHaveLength(3);
    expect(await (await takeOver("drift", dbmates)).migrator.markApplied({ to: "2" })).toHaveLength(2);
  });

  test("an empty history, or an application's table of the same name, is no obstacle", async () => {
    const others =
      "CREATE TABLE schema_migrations (version); CREATE TABLE migrations (bird); INSERT INTO migrations VALUES ('swift')";
    expect(await (await takeOver("drift", others)).migrator.apply()).toHaveLength(3);
  });
});
