import assert from "node:assert/strict";
import { Context, connect, MigrationFailedError, Migrator, registerEngine } from "drift-migrate";
import { notebook } from "./engine.ts";

await assert.rejects(connect("notebook:diary"), /No engine has the scheme "notebook"/);
registerEngine(notebook);
const db = await connect("notebook:diary");
assert.equal(db.engineName, "notebook");

const pages = { "1_pages.sql": "-- drift:migrate\nCREATE TABLE pages (n int);\n-- drift:rollback\nDROP TABLE pages;" };
const migrator = new Migrator(db, Context.fromSources(pages));
await migrator.apply();
assert.deepEqual(await migrator.appliedIds(), ["1"]);

const broken = { ...pages, "2_broken.sql": "-- drift:migrate\nINSERT INTO pages VALUES (1);\nNONSENSE;" };
await assert.rejects(new Migrator(db, Context.fromSources(broken)).apply(), MigrationFailedError);
assert.equal(await db.scalar("SELECT count(*) FROM pages"), 0);

await migrator.rollback();
await assert.rejects(db.query("SELECT * FROM pages"), /no such table/);
console.log("ok");
