import { expect, test } from "bun:test";
import { join } from "node:path";
import { Context, connect, Migrator, registerEngine } from "../../src/index.ts";
import { temporaryFolder } from "../support/cleanup.ts";
import { migration } from "../support/project.ts";
import { uniqueName } from "../support/servers/server.ts";
import { atomic, dataOnly, HANG, lines } from "./typed/engines.ts";

const PAGES = migration("CREATE TABLE pages (n int)", "DROP TABLE pages");
const insert = (n) => migration(`INSERT INTO pages VALUES (${n})`, `DELETE FROM pages WHERE n = ${n}`);

/** A new database. `migrator` takes the texts of the migrations after the first, which creates `pages`. */
async function databaseOn(engine) {
  registerEngine(engine);
  const db = await connect(`${engine.name}:${uniqueName()}`);
  const sources = (texts) => [PAGES, ...texts].map((text, index) => [`${index + 1}_step.sql`, text]);
  return {
    db,
    migrator: (texts = [], options = {}) => new Migrator(db, Context.fromSources(sources(texts)), options),
    pages: async () => (await db.query("SELECT n FROM pages ORDER BY n")).map(({ n }) => n),
  };
}

const states = async (migrator) => (await migrator.status()).map(({ state }) => state);
const failureOf = (run) => run.catch((error) => error);

// Drift is free to leave the shortcuts unused, so only the results are checked.
test.each([atomic, dataOnly])("$name: a session with every shortcut migrates, fails and rolls back", async (engine) => {
  const { migrator, pages } = await databaseOn(engine);
  const good = [insert(1), insert(2), insert(3)];
  await migrator(good).apply();
  expect(await pages()).toEqual([1, 2, 3]);

  const bad = migrator([...good, insert(4), migration("INSERT INTO pages VALUES (5);\nINSERT INTO absent VALUES (6)")]);
  expect(await failureOf(bad.apply())).toMatchObject({ outcome: "undone", location: { line: 3 } });
  expect(await pages()).toEqual([1, 2, 3, 4]);
  expect(await bad.appliedIds()).toEqual(["1", "2", "3", "4", "5"]);
  await bad.reset();
  expect(await bad.appliedIds()).toEqual([]);
});

test("what undoes() says cannot be undone leaves a partial migration, which resumes", async () => {
  const { migrator, pages } = await databaseOn(dataOnly);
  const into = (table) => migrator([migration(`CREATE TABLE other (n int);\nINSERT INTO ${table} VALUES (1)`)]);
  expect(await failureOf(into("absent").apply())).toMatchObject({ outcome: "partial" });
  await into("pages").apply();
  expect(await pages()).toEqual([1]);
});

test("the SQL that remember() gave runs before a migration resumes", async () => {
  const { migrator, pages } = await databaseOn(dataOnly);
  const into = (table) =>
    migrator([migration(`SELECT 'remember';\nINSERT INTO ${table} VALUES (1)`, "", "transaction:false")]);
  expect(await failureOf(into("absent").apply())).toMatchObject({ outcome: "partial" });
  await into("pages").apply();
  expect(await pages()).toEqual([1, 99]);
});

test("notices and blocker() reach onEvent, and the signal reaches cancel()", async () => {
  const [controller, events] = [new AbortController(), []];
  const onEvent = (event) => {
    events.push(event);
    if (event.type === "blocked") controller.abort();
  };
  const hanging = (await databaseOn(atomic)).migrator([migration(HANG)], { onEvent });
  expect(await failureOf(hanging.apply({ signal: controller.signal }))).toMatchObject({ outcome: "undone" });
  expect(events).toContainEqual(expect.objectContaining({ type: "notice", message: "This may take a while." }));
  expect(events).toContainEqual(expect.objectContaining({ type: "blocked", blocker: "the librarian" }));
  expect(await states(hanging)).toEqual(["applied", "pending"]);
}, 10_000);

test("an engine's own dialect cuts, prints and compares its statements", async () => {
  const { migrator, pages } = await databaseOn(lines);
  const two = (table) => migration(`INSERT INTO pages VALUES (1)\nINSERT INTO ${table} VALUES (2)`, "");
  expect((await migrator().apply({ dryRun: true }))[0].sql).toMatch(/^CREATE TABLE pages \(n int\)$/m);
  expect(await failureOf(migrator([migration("SELECT \\")]).apply())).toMatchObject({
    name: "MigrationError",
    hint: "Join the lines.",
    location: { line: 2 },
  });

  expect(await failureOf(migrator([two("absent")]).apply())).toMatchObject({ outcome: "partial" });
  await migrator([two("pages")]).apply();
  expect(await pages()).toEqual([1, 2]);
  expect(await states(migrator([two("PAGES")]))).toEqual(["applied", "applied"]);
  expect(await states(migrator([two("other")]))).toEqual(["applied", "edited"]);
  await migrator([two("pages")]).reset();
  expect(await states(migrator())).toEqual(["pending"]);
});

test("an engine's own schema and rehearsal tools serve dump, load, diff and check", async () => {
  const [first, second] = [await databaseOn(atomic), await databaseOn(atomic)];
  const [file, scratch] = [join(temporaryFolder(), "schema.sql"), "atomic:scratch"];
  await first.migrator().apply();
  await first.migrator().dump(file);
  expect(await second.migrator().load(file)).toEqual(["1"]);
  expect(await second.migrator().checkDump(file)).toBe("");

  await second.db.exec("CREATE TABLE stray (n int)");
  expect(await second.migrator().diff({ scratch })).toMatchObject([{ change: "extra", kind: "table", name: "stray" }]);
  const { findings } = await first.migrator([migration("ALTER TABLE pages ADD m int", "SELECT 1")]).check({ scratch });
  expect(findings.map(({ rule }) => rule)).toEqual(expect.arrayContaining(["rollback-incomplete", "table-rewrite"]));
});
