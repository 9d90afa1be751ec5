import { expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Context, connect, Migrator } from "../../src/index.ts";
import { migration } from "../support/project.ts";

/** Each is a database as that release left it: 1 applied, and 2 stopped at its second statement. Never edit one. */
const FOLDER = join(import.meta.dir, "stored");

test.each(readdirSync(FOLDER))("what was stored as in %s still opens, shows edits and resumes", async (name) => {
  await using db = await connect("sqlite3::memory:");
  await db.exec(readFileSync(join(FOLDER, name), "utf8"));
  const second = migration("INSERT INTO a VALUES (1);\nINSERT INTO a VALUES (2);", "", "transaction:false");
  const migratorWith = (first) =>
    new Migrator(db, Context.fromSources({ "1_a.sql": migration(first), "2_b.sql": second }));
  const states = async (first) => (await migratorWith(first).status()).map(({ state }) => state);

  expect(await states("CREATE TABLE a(n int) -- reformatted")).toEqual(["applied", "partial"]);
  expect(await states("CREATE TABLE a (m int);")).toEqual(["edited", "partial"]);
  await migratorWith("CREATE TABLE a (n int);").apply();
  expect(await db.query("SELECT n FROM a")).toEqual([{ n: 1 }, { n: 2 }]);
});
