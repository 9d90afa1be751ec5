// For a database's name, each engine gives its URL, a way to empty it, and its own client's command.
// `url` goes through a proxy where a round trip is to take longer, and `directUrl` never does.

import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { startMariaDb } from "../support/servers/mysql.ts";
import { postgresPrograms, queryPostgres, startPostgres } from "../support/servers/postgres.ts";
import { startProxy } from "../support/servers/proxy.ts";
import { shared } from "../support/servers/server.ts";

// Unlike the tests' servers, these keep their default durability.
const postgresServer = shared(() => startPostgres({ settings: { fsync: "on", shared_buffers: "128MB" } }));
const mariaDbServer = shared(() => startMariaDb());

const portBehind = async (port, roundTripMs) => (roundTripMs ? (await startProxy(port, { roundTripMs })).port : port);

export async function sqlite(root) {
  return (name) => {
    const file = join(root, `${name}.db`);
    return {
      url: `sqlite:${file}`,
      directUrl: `sqlite:${file}`,
      empty: () => rmSync(file, { force: true }),
      client: ["sqlite3", file, ".read floor.sql"],
    };
  };
}

export async function postgres(_root, roundTripMs) {
  const server = await postgresServer();
  const port = await portBehind(server.port, roundTripMs);
  return (name) => {
    const url = server.url(name).replace(`:${server.port}/`, `:${port}/`);
    const statements = [`DROP DATABASE IF EXISTS ${name} WITH (FORCE)`, `CREATE DATABASE ${name}`, "CHECKPOINT"];
    return {
      url,
      directUrl: server.url(name),
      async empty() {
        for (const sql of statements) await queryPostgres(server.url("postgres"), sql);
      },
      client: [join(postgresPrograms, "psql"), "-Xq", "-v", "ON_ERROR_STOP=1", "-f", "floor.sql", url],
      dumper: [join(postgresPrograms, "pg_dump"), "--schema-only", "--no-owner", "--no-acl", "-f", "dump.sql", url],
    };
  };
}

export async function mariadb(_root, roundTripMs) {
  const server = await mariaDbServer();
  const port = await portBehind(server.port, roundTripMs);
  return (name) => ({
    url: `mysql://root@127.0.0.1:${port}/${name}`,
    directUrl: `mysql://root@127.0.0.1:${server.port}/${name}`,
    async empty() {
      await server.query(`DROP DATABASE IF EXISTS ${name}; CREATE DATABASE ${name}`);
      execFileSync("sync");
    },
    client: ["mariadb", "--no-defaults", "-h127.0.0.1", `-P${port}`, "-uroot", name, "-e", "source floor.sql"],
  });
}

export const ENGINES = { sqlite, postgres, mariadb };
