import { execFileSync } from "node:child_process";
import { chownSync, existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Client } from "pg";
import { temporaryFolder } from "../cleanup.ts";
import { freePort, installed, otherVersion, shared, startProcess, uniqueName } from "./server.ts";

const DEBIAN = "/usr/lib/postgresql";

/** The folder that holds `psql`, `pg_dump` and the server of the installed PostgreSQL. */
export const postgresPrograms = [
  ...(existsSync(DEBIAN) ? readdirSync(DEBIAN) : []).sort((a, b) => b - a).map((major) => join(DEBIAN, major, "bin")),
  ...(process.env.PATH ?? "").split(":"),
].find((folder) => existsSync(join(folder, "initdb")));

/** Options for `spawn`: PostgreSQL and PgBouncer refuse to run as root. */
export const serverAccount = shared(() => {
  if (process.getuid() !== 0) return {};
  const id = (flag) => Number(execFileSync("id", [flag, "postgres"], { encoding: "utf8" }));
  return { uid: id("-u"), gid: id("-g") };
});

/** A new folder with these files in it, all private to the account that runs the servers. */
export function serverFolder(files = {}) {
  const folder = temporaryFolder("pg");
  const { uid, gid } = serverAccount();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content, { mode: 0o600 });
  for (const name of [".", ...Object.keys(files)]) if (uid) chownSync(join(folder, name), uid, gid);
  return folder;
}

/** Runs SQL on a connection of its own, and returns the rows of the last statement. */
export async function queryPostgres(url, sql, values) {
  const client = new Client(url);
  await client.connect();
  try {
    return [await client.query(sql, values)].flat().at(-1).rows;
  } finally {
    await client.end();
  }
}

/**
 * Starts a private server, with its socket in `folder`. The user `postgres` needs no password, and others do.
 * `files` go into the folder above the data, so a setting names one as `../name`. With `standbyOf`, the
 * server is a streaming copy of that one.
 */
export async function startPostgres({
  programs = postgresPrograms,
  settings = {},
  files = {},
  access = [],
  standbyOf,
} = {}) {
  const rules = [
    ...access,
    "local all all trust",
    "local replication all trust",
    "host all postgres 127.0.0.1/32 trust",
  ];
  const hba = [...rules, "host all all 127.0.0.1/32 scram-sha-256", ""].join("\n");
  const folder = serverFolder({ ...files, "hba.conf": hba });
  const data = join(folder, "data");
  const options = { ...serverAccount(), cwd: folder, env: { LC_ALL: "C" } };
  const initdb = ["-D", data, "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync"];
  const source = standbyOf && `host=${standbyOf.folder} port=${standbyOf.port} user=postgres`;
  const backup = ["-D", data, "-d", source, "--write-recovery-conf", "--checkpoint=fast", "--no-sync"];
  const [program, args] = standbyOf ? ["pg_basebackup", backup] : ["initdb", initdb];
  execFileSync(join(programs, program), args, { ...options, stdio: "pipe" });

  const port = await freePort();
  const all = {
    port,
    listen_addresses: "127.0.0.1",
    unix_socket_directories: folder,
    hba_file: join(folder, "hba.conf"),
    fsync: "off",
    max_connections: 200,
    shared_buffers: "32MB",
    dynamic_shared_memory_type: "mmap",
    ...settings,
  };
  const flags = Object.entries(all).flatMap(([name, value]) => ["-c", `${name}=${value}`]);
  const url = (database) => `postgres://postgres@127.0.0.1:${port}/${encodeURIComponent(database)}?sslmode=disable`;
  const { stop } = await startProcess([join(programs, "postgres"), "-D", data, ...flags], {
    ...options,
    ready: () => queryPostgres(url("postgres"), "SELECT 1"),
    stopSignal: "SIGQUIT",
  });
  return { port, folder, url, stop };
}

function testServer(name, programs, available = programs !== undefined) {
  const server = shared(() => startPostgres({ programs }));
  const url = async (database) => (await server()).url(database);
  return {
    name,
    available,
    programs,
    server,
    url,
    async freshUrl() {
      const database = uniqueName();
      await queryPostgres(await url("postgres"), `CREATE DATABASE ${database}`);
      return url(database);
    },
    sleep: (seconds) => `SELECT pg_sleep(${seconds})`,
    createTable: (table) => `CREATE TABLE ${table} (n int)`,
  };
}

export const postgres = testServer("postgres", postgresPrograms, installed("PostgreSQL", postgresPrograms));

export const currentPostgres = testServer("current postgres", otherVersion("postgres-18"));

/** The oldest version that Drift supports. */
export const oldestPostgres = testServer("postgres 12", otherVersion("postgres-12"));
