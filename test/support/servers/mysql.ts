import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { createConnection } from "mysql2/promise";
import { temporaryFolder } from "../cleanup.ts";
import { freePort, installed, shared, startProcess, uniqueName } from "./server.ts";

const daemon = Bun.which("mariadbd") ?? ["/usr/sbin/mariadbd"].find(existsSync);

/** Starts a MariaDB of its own, with a `root` that has no password. `options` are the server's. */
export async function startMariaDb(...options) {
  const folder = temporaryFolder("mariadb");
  const [port, socket] = [await freePort(), join(folder, "socket")];
  const common = [
    "--no-defaults",
    `--user=${userInfo().username}`,
    `--datadir=${join(folder, "data")}`,
    `--tmpdir=${folder}`,
    "--innodb-log-file-size=16M",
  ];
  execFileSync("mariadb-install-db", [...common, "--auth-root-authentication-method=normal", "--skip-test-db"], {
    stdio: "pipe",
  });

  /** Runs SQL as root on a connection of its own, so that tests can look without going through Drift. */
  const query = async (sql, database) => {
    const connection = await createConnection({ socketPath: socket, user: "root", database, multipleStatements: true });
    try {
      return (await connection.query(sql))[0];
    } finally {
      await connection.end();
    }
  };
  const address = ["--bind-address=127.0.0.1", `--port=${port}`, `--socket=${socket}`];
  const { stop } = await startProcess([daemon, ...common, ...address, "--character-set-server=utf8mb4", ...options], {
    ready: () => query("SELECT 1"),
  });
  return { port, socket, query, stop };
}

// No test cuts the power, so nothing has to reach the disk.
const server = shared(() => startMariaDb("--innodb-flush-log-at-trx-commit=0", "--debug-no-sync"));

export const mysql = {
  name: "mysql",
  available: installed("MariaDB", daemon),
  server,
  url: async (database) => `mysql://root@127.0.0.1:${(await server()).port}/${database}`,
  async freshUrl() {
    const database = uniqueName();
    await (await server()).query(`CREATE DATABASE ${database}`);
    return mysql.url(database);
  },
  /** Runs SQL as root in the database that a URL names. */
  query: async (url, sql) => (await server()).query(sql, new URL(url).pathname.slice(1)),
  sleep: (seconds) => `DO SLEEP(${seconds})`,
  createTable: (name) => `CREATE TABLE ${name} (n int)`,
};
