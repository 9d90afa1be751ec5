import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { FILES_OF } from "../support/flavors.ts";
import { project } from "../support/project.ts";
import { startMariaDb } from "../support/servers/mysql.ts";
import { postgresPrograms, queryPostgres, startPostgres } from "../support/servers/postgres.ts";
import { startProxy } from "../support/servers/proxy.ts";
import { shared } from "../support/servers/server.ts";

/** Each migration is a pair of its up and down SQL. */
export function tables(amount) {
  return Array.from({ length: amount }, (_, n) => [
    `CREATE TABLE t${n} (id integer PRIMARY KEY, name varchar(80) NOT NULL, total integer);\nCREATE INDEX t${n}_name ON t${n} (name);`,
    `DROP TABLE t${n};`,
  ]);
}

function inOneFile(migrations) {
  return [[0, 1].map((direction) => migrations.map((pair) => pair[direction]).join("\n"))];
}

export function inserts(amount) {
  const rows = Array.from({ length: amount }, (_, n) => `INSERT INTO item VALUES (${n}, 'item number ${n}');`);
  return [[`CREATE TABLE item (id integer PRIMARY KEY, name text);\n${rows.join("\n")}`, "DROP TABLE item;"]];
}

/** The same migrations in a folder for each flavor, and as one transaction for the engine's own client. */
export function projectOf(migrations) {
  const app = project({ "./floor.sql": `BEGIN;\n${migrations.map(([up]) => up).join("\n")}\nCOMMIT;\n` });
  for (const flavor of ["drift", "dbmate"]) {
    for (const [n, [up, down]] of migrations.entries())
      app.write(FILES_OF[flavor](`${flavor}/${20260101000000 + n}_m${n}`, up, down));
  }
  return app;
}

// Unlike the tests' servers, these keep their default durability.
const postgresServer = shared(() => startPostgres({ settings: { fsync: "on", shared_buffers: "128MB" } }));
const mariaDbServer = shared(() => startMariaDb());

/** For a database name, each engine gives its URL, a way to empty it, and its own client's command. */
export async function sqlite(root) {
  return (name) => ({
    url: `sqlite:${name}.db`,
    empty: () => rmSync(join(root, `${name}.db`), { force: true }),
    client: ["sqlite3", `${name}.db`, ".read floor.sql"],
  });
}

export async function postgres(_root, roundTripMs = 0) {
  const server = await postgresServer();
  const { port } = roundTripMs > 0 ? await startProxy(server.port, { roundTripMs }) : server;
  return (name) => {
    const url = server.url(name).replace(`:${server.port}/`, `:${port}/`);
    const statements = [`DROP DATABASE IF EXISTS ${name} WITH (FORCE)`, `CREATE DATABASE ${name}`, "CHECKPOINT"];
    return {
      url,
      async empty() {
        for (const sql of statements) await queryPostgres(server.url("postgres"), sql);
      },
      client: [join(postgresPrograms, "psql"), "-Xq", "-v", "ON_ERROR_STOP=1", "-f", "floor.sql", url],
      dumper: [join(postgresPrograms, "pg_dump"), "--schema-only", "--no-owner", "--no-acl", "-f", "dump.sql", url],
    };
  };
}

export async function mariaDb() {
  const { port, query } = await mariaDbServer();
  return (name) => ({
    url: `mysql://root@127.0.0.1:${port}/${name}`,
    async empty() {
      await query(`DROP DATABASE IF EXISTS ${name}; CREATE DATABASE ${name}`);
      execFileSync("sync");
    },
    client: ["mariadb", "--no-defaults", "-h127.0.0.1", `-P${port}`, "-uroot", name, "-e", "source floor.sql"],
  });
}

const ALL = ["drift", "drift in a dbmate project", "dbmate", "floor"];
const IDLE = { applied: true, rounds: 41, contenders: ALL.slice(0, 3) };
const ALONE = { rounds: 3, contenders: ["drift", "floor"] };
const DUMP = { ...ALONE, applied: true, dumps: true, rounds: 11 };

export const WORKLOADS = [
  { name: "SQLite, 200 applied, nothing to do", engine: sqlite, sql: () => tables(200), ...IDLE },
  { name: "SQLite, 200 from empty", engine: sqlite, sql: () => tables(200), rounds: 15 },
  { name: "SQLite, 2,000 from empty", engine: sqlite, sql: () => tables(2000), rounds: 5 },
  { name: "SQLite, one file of 20,000 INSERTs", engine: sqlite, sql: () => inserts(20_000), rounds: 5 },
  { name: "PostgreSQL, 200 applied, nothing to do", engine: postgres, sql: () => tables(200), ...IDLE },
  { name: "PostgreSQL, 200 from empty", engine: postgres, sql: () => tables(200), rounds: 9 },
  {
    name: "PostgreSQL, 200 applied, nothing to do, 20 ms a round trip",
    engine: (root) => postgres(root, 20),
    sql: () => tables(200),
    ...IDLE,
    rounds: 5,
  },
  {
    name: "PostgreSQL, 200 from empty, 20 ms a round trip",
    engine: (root) => postgres(root, 20),
    sql: () => tables(200),
    rounds: 1,
  },
  {
    name: "PostgreSQL, dump of 2,000 tables from one file",
    engine: postgres,
    sql: () => inOneFile(tables(2000)),
    ...DUMP,
  },
  { name: "PostgreSQL, dump of 2,000 tables from 2,000 files", engine: postgres, sql: () => tables(2000), ...DUMP },
  { name: "MariaDB, 200 from empty", engine: mariaDb, sql: () => tables(200), rounds: 9 },
  { name: "Scale: SQLite, 2,000 applied, nothing to do", engine: sqlite, sql: () => tables(2000), ...IDLE, rounds: 9 },
  { name: "Scale: SQLite, one file of 200,000 INSERTs", engine: sqlite, sql: () => inserts(200_000), ...ALONE },
  { name: "Scale: SQLite, one file of 100 MB", engine: sqlite, sql: () => inserts(1_830_000), ...ALONE, rounds: 1 },
  {
    name: "Scale: PostgreSQL, 2,000 from empty",
    engine: postgres,
    sql: () => tables(2000),
    rounds: 1,
    contenders: ALL.slice(0, 3),
  },
  {
    name: "Scale: MariaDB, 2,000 from empty",
    engine: mariaDb,
    sql: () => tables(2000),
    rounds: 1,
    contenders: ["drift", "dbmate"],
  },
].map((workload) => ({ contenders: ALL, ...workload }));

export const COLUMNS = ALL;
