import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { createConnection } from "mysql2/promise";
import { temporaryFolder } from "../cleanup.ts";
import { freePort, installed, otherVersion, shared, startProcess, uniqueName } from "./server.ts";

const mariadbd = Bun.which("mariadbd") ?? ["/usr/sbin/mariadbd"].find(existsSync);

/** Starts a MariaDB of its own, with a `root` that has no password. `options` are the server's. */
export function startMariaDb(...options) {
  const initialize = ["mariadb-install-db", "--auth-root-authentication-method=normal", "--skip-test-db"];
  return start(initialize, [mariadbd, ...options]);
}

async function start([installer, ...installerOptions], [daemon, ...options]) {
  const folder = temporaryFolder("mysql");
  const [port, socket] = [await freePort(), join(folder, "socket")];
  const common = [
    "--no-defaults",
    `--user=${userInfo().username}`,
    `--datadir=${join(folder, "data")}`,
    `--tmpdir=${folder}`,
    "--innodb-log-file-size=16M",
  ];
  execFileSync(installer, [...common, ...installerOptions], { stdio: "pipe" });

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

function testServer(name, available, startShared) {
  const server = shared(startShared);
  const url = async (database) => `mysql://root@127.0.0.1:${(await server()).port}/${database}`;
  return {
    name,
    available,
    server,
    url,
    async freshUrl() {
      const database = uniqueName();
      await (await server()).query(`CREATE DATABASE ${database}`);
      return url(database);
    },
    /** Runs SQL as root in the database that a URL names. */
    query: async (url, sql) => (await server()).query(sql, new URL(url).pathname.slice(1)),
    sleep: (seconds) => `DO SLEEP(${seconds})`,
    createTable: (table) => `CREATE TABLE ${table} (n int)`,
  };
}

// No test cuts the power, so nothing has to reach the disk.
export const mysql = testServer("mysql", installed("MariaDB", mariadbd), () =>
  startMariaDb("--innodb-flush-log-at-trx-commit=0", "--debug-no-sync"),
);

/** Oracle's own server. `start` starts another one of that version, with options for the server. */
function oracleServer(version, ...quickOptions) {
  const programs = otherVersion(`mysql-${version}`);
  const startOne = (...options) => {
    const base = join(programs, "..");
    const daemon = [join(programs, "mysqld"), `--basedir=${base}`, `--lc-messages-dir=${base}/share/mysql`];
    // The X protocol would listen on a fixed port of every address.
    const fixed = ["--secure-file-priv=NULL", "--loose-mysqlx=OFF"];
    return start([...daemon, "--initialize-insecure"], [...daemon, ...fixed, ...options]);
  };
  const startShared = () => startOne("--innodb-flush-log-at-trx-commit=0", ...quickOptions);
  return { ...testServer(`mysql ${version}`, programs !== undefined, startShared), programs, start: startOne };
}

/** The oldest version that Drift supports. */
export const mysql57 = oracleServer("5.7", "--skip-sync-frm");
export const mysql80 = oracleServer(
  "8.0",
  "--sync-binlog=0",
  "--innodb-doublewrite=OFF",
  "--innodb-flush-method=nosync",
);
export const mysql84 = oracleServer(
  "8.4",
  "--sync-binlog=0",
  "--innodb-doublewrite=OFF",
  "--innodb-flush-method=nosync",
);
