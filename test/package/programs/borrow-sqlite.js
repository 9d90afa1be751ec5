// Lends Drift a database of the SQLite module that the argument names.

import assert from "node:assert/strict";
import { Context, connect, MigrationFailedError, Migrator } from "drift-migrate";

const driver = await import(process.argv[2]);
const own = new (driver.DatabaseSync ?? driver.default)("lent.db");
const value = (sql) => Object.values(own.prepare(sql).get())[0];
const SETTINGS = ["foreign_keys", "busy_timeout", "recursive_triggers", "query_only", "journal_mode"];
const settings = () => SETTINGS.map((name) => value(`PRAGMA ${name}`));

own.exec("PRAGMA foreign_keys = ON; PRAGMA busy_timeout = 1234; CREATE TEMP TABLE mine (n int)");
const before = settings();

const good = {
  "1_hits.sql": `-- drift:migrate
PRAGMA foreign_keys = OFF;
PRAGMA recursive_triggers = ON;
CREATE TEMP TABLE theirs (n int);
CREATE TABLE hits (n int);
INSERT INTO hits VALUES (9007199254740993);`,
};
const bad = { ...good, "2_bad.sql": "-- drift:migrate\nINSERT INTO hits VALUES (2);\nNONSENSE;" };

const db = await connect(own);
await new Migrator(db, Context.fromSources(good)).apply();
await assert.rejects(new Migrator(db, Context.fromSources(bad)).apply(), MigrationFailedError);
assert.deepEqual(await db.query("SELECT n FROM hits WHERE ?", [true]), [{ n: 9007199254740993n }]);
if (process.argv[2] !== "bun:sqlite") {
  const edit = "UPDATE sqlite_master SET sql = 'CREATE TABLE hits (n int DEFAULT 5)' WHERE name = 'hits'";
  const edited = { ...good, "2_edit.sql": `-- drift:migrate\nPRAGMA writable_schema = ON;\n${edit};` };
  await new Migrator(db, Context.fromSources(edited)).apply();
  assert.equal(value("SELECT dflt_value FROM pragma_table_info('hits')"), "5");
  assert.throws(() => own.exec(`PRAGMA writable_schema = ON; ${edit}`), /may not be modified/);
}
await db.close();

assert.deepEqual(settings(), before);
assert.equal(value("SELECT group_concat(name) FROM sqlite_temp_master"), "mine");
assert.equal(value("SELECT count(*) FROM hits"), 1);
own.exec("BEGIN; COMMIT");
own.close();
console.log("ok");
