// The library's main jobs, on the database that the argument names. It must not exist yet.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { connect, createDatabase, dropDatabase, MigrationFailedError, Migrator, waitForDatabase } from "drift-migrate";

const [url] = process.argv.slice(2);
const scratch = url.startsWith("sqlite") ? undefined : url;
await waitForDatabase(url);
assert.equal(await createDatabase(url), true);

async function withMigrator(folders, work) {
  const db = await connect(url);
  await work(Migrator.fromPath(db, folders), db);
  await db.close();
}

await withMigrator("good", async (migrator, db) => {
  assert.deepEqual((await migrator.check({ scratch })).rehearsed, ["1", "2"]);
  await migrator.apply();
  assert.deepEqual(await migrator.appliedIds(), ["1", "2"]);
  assert.deepEqual(await migrator.diff({ scratch }), []);
  assert.deepEqual(await db.query("SELECT n FROM hits"), [{ n: 7 }]);
  await migrator.dump("schema.sql");
  assert.match(readFileSync("schema.sql", "utf8"), /CREATE TABLE .*hits/);
  assert.equal(await migrator.checkDump("schema.sql"), "");
  await migrator.reset();
  assert.equal(await migrator.hasPending(), true);
  assert.match(await migrator.checkDump("schema.sql"), /^-.*hits/m);
});
assert.equal(await dropDatabase(url), true);

await createDatabase(url);
await withMigrator(["good", "bad"], async (migrator) => {
  assert.deepEqual(await migrator.load("schema.sql"), ["1", "2"]);
  await assert.rejects(
    migrator.apply(),
    (error) => error instanceof MigrationFailedError && /3_bad.sql:2/.test(error.message),
  );
  assert.deepEqual(await migrator.appliedIds(), ["1", "2"]);
});
console.log("ok");
