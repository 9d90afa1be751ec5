import { expect, test } from "bun:test";
import { Context, connect, Migrator } from "../../src/index.ts";
import { FILES_OF, FLAVOR_NAMES } from "../support/flavors.ts";

/** `2_a:7` is the file `2_a`, which logs 7. */
function migratorOf(db, flavor, files, options) {
  const sources = files.split(" ").map((file) => {
    const [stem, n] = file.split(":");
    return FILES_OF[flavor](stem, `INSERT INTO log VALUES (${n});`, `DELETE FROM log WHERE n = ${n};`);
  });
  return new Migrator(db, Context.fromSources(Object.assign({}, ...sources)), options);
}

async function databaseWith(flavor, files) {
  const db = await connect("sqlite3::memory:");
  await db.exec("CREATE TABLE log (n)");
  await migratorOf(db, flavor, files).apply();
  return Object.assign(db, { log: () => db.scalar("SELECT group_concat(n, ' ') FROM log") });
}

const RENAMES = [
  ["renumbered", "1_a:1 2_b:2", "1_a:1 3_b:2", "1 2"],
  ["renumbered downwards", "1_a:1 3_b:2", "1_a:1 2_b:2", "1 2"],
  ["swapped", "1_a:1 2_b:2", "1_b:2 2_a:1", "1 2"],
  ["shifted to make room", "1_a:1 2_b:2 3_c:3", "1_a:1 2_new:9 3_b:2 4_c:3", "1 2 3 9"],
];

test.each(FLAVOR_NAMES.flatMap((flavor) => RENAMES.map((row) => [flavor, ...row])))(
  "%s: files that were %s stop the run until the advice is followed",
  async (flavor, _, before, after, log) => {
    await using db = await databaseWith(flavor, before);
    const migrator = migratorOf(db, flavor, after);
    const { hint } = await migrator.apply({ force: true }).catch((error) => error);
    for (const [, state, ids] of hint.matchAll(/"drift mark (\w+) ([^"]+)"/g)) {
      await migrator[state === "applied" ? "markApplied" : "markPending"](ids.split(" "));
    }
    await migrator.apply({ force: true });
    expect(await db.log()).toBe(log);
    expect(new Set((await migrator.status()).map(({ state }) => state))).toEqual(new Set(["applied"]));
  },
);

test("a recorded rename keeps its place in the order of rollback", async () => {
  await using db = await databaseWith("dbmate", "1_a:1 2_b:2");
  const migrator = migratorOf(db, "dbmate", "2_b:2 5_a:1");
  await migrator.markApplied("5");
  await migrator.markPending("1");
  expect(await migrator.resetPlan()).toEqual(["2", "5"]);
});

test("a new name alone, and then an edit alone, leave it the same migration", async () => {
  await using db = await databaseWith("drift", "1_a:1");
  await migratorOf(db, "drift", "1_better:1 2_b:2").apply();
  expect(await migratorOf(db, "drift", "1_better:5 2_b:2").status()).toMatchObject([
    { state: "edited", appliedAs: undefined },
    {},
  ]);
});

test("the statements of a missing migration under a new name and id run only when forced", async () => {
  await using db = await databaseWith("drift", "1_a:1");
  await expect(migratorOf(db, "drift", "2_b:1").apply()).rejects.toThrow(
    "has the statements of the applied migration 1_a.sql",
  );
  await migratorOf(db, "drift", "2_b:1").apply({ force: true });
  expect(await db.log()).toBe("1 1");
});

test("the name of a missing migration is a warning, and an error when strict", async () => {
  await using db = await databaseWith("dbmate", "1_a:1");
  await expect(migratorOf(db, "dbmate", "2_a:2", { strict: true }).apply()).rejects.toThrow("has the name of");
  const warnings = [];
  await migratorOf(db, "dbmate", "2_a:2", { onEvent: ({ message }) => warnings.push(message) }).apply();
  expect(warnings.join()).toContain("2_a.sql has the name of the applied migration 1_a.sql");
});

// biome-ignore format: one line for each case reads as a table
test.each([
  ["DATABASECHANGELOG", { ID: "x", FILENAME: "db/changelog/20260101000000_users.sql" }, true],
  ["__diesel_schema_migrations", { version: "20260101000000" }, true],
  ["gorp_migrations", { id: "20260101000000_users.sql" }, true],
  ["migrations", { id: "20260101000000_users.sql", applied_at: "" }, true],
  ["migrations", { id: "1", migration: "2026_01_01_000000_users", batch: "1" }, true],
  ["atlas_schema_revisions", { version: "20260101000000", description: "renamed" }, true],
  ["_prisma_migrations", { migration_name: "20260101000000_users" }, true],
  ["flyway_schema_history", { version: "1", description: "users" }, false],
  ["knex_migrations", { name: "20250101000000_users.js" }, false],
])("a row in %s, %j, stops a first run: %p", async (table, row, stops) => {
  await using db = await connect("sqlite3::memory:");
  await db.exec(`CREATE TABLE log (n); CREATE TABLE ${table} (${Object.keys(row)})`);
  await db.exec(`INSERT INTO ${table} VALUES (${Object.keys(row).map(() => "?")})`, Object.values(row));
  const warnings = [];
  const migrator = migratorOf(db, "drift", "20260101000000_users:1", { onEvent: ({ message }) => warnings.push(message) });
  const said = await migrator.apply().then(() => warnings.join(), ({ message }) => message);
  expect(said).toContain(table);
  expect(await db.scalar("SELECT count(*) FROM log")).toBe(stops ? 0 : 1);
});
