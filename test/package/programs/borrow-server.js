// Lends Drift a connection or pool of the kind that the first argument names.

import assert from "node:assert/strict";
import { Context, connect, Migrator } from "drift-migrate";
import mysql from "mysql2/promise";
import pg from "pg";

const [kind, url] = process.argv.slice(2);
const POSTGRES = {
  set: (zone) => `SET TIME ZONE '${zone}'`,
  ask: async (own) => (await own.query("SELECT current_setting('TimeZone'), pg_backend_pid()")).rows,
};
const MYSQL = {
  set: (zone) => `SET time_zone = '${zone}'`,
  ask: async (own) => (await own.query("SELECT @@time_zone, CONNECTION_ID()"))[0],
};
const { open, set, ask } = {
  "pg client": {
    ...POSTGRES,
    async open() {
      const client = new pg.Client(url);
      await client.connect();
      return client;
    },
  },
  "pg pool": { ...POSTGRES, open: () => new pg.Pool({ connectionString: url, max: 1 }) },
  "mysql2 connection": { ...MYSQL, open: () => mysql.createConnection(url) },
  "mysql2 pool": { ...MYSQL, open: () => mysql.createPool({ uri: url, connectionLimit: 1 }) },
}[kind];

const own = await open();
await own.query(set("+03:00"));
const before = await ask(own);

const db = await connect(own);
const sources = { "1_hits.sql": `-- drift:migrate\n${set("+05:00")};\nCREATE TABLE hits (n int);` };
const migrator = new Migrator(db, Context.fromSources(sources));
await migrator.apply();
assert.deepEqual(await migrator.appliedIds(), ["1"]);
await db.close();

assert.deepEqual(await ask(own), before);
await own.query("INSERT INTO hits VALUES (1)");
await own.end();
console.log("ok");
