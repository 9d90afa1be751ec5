import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { temporaryFolder } from "../cleanup.ts";
import { freePort, installed, shared, startProcess, uniqueName } from "./server.ts";

const program = Bun.which("clickhouse-server") ?? Bun.which("clickhouse-server", { PATH: "/usr/sbin" });
const chdb = join(import.meta.dir, "../../tools/node_modules/chdb");

/** Besides `default`, who has no password. `reader` may only read, and may change no setting. */
export const PASSWORD = "s3cr/et@ pä:ss";
const user = (name, password, profile) =>
  `<${name}><password>${password}</password><networks><ip>127.0.0.1</ip></networks>
   <profile>${profile}</profile><quota>default</quota></${name}>`;
const USERS = `<yandex>
  <profiles><default><background_pool_size>8</background_pool_size></default><reader><readonly>1</readonly></reader></profiles>
  <users>${user("default", "", "default")}${user("deployer", PASSWORD, "default")}${user("reader", "", "reader")}</users>
  <quotas><default/></quotas>
</yandex>`;

/** Runs SQL without Drift, and returns the rows as tab-separated text. */
export async function sqlAt(port, sql) {
  const response = await fetch(`http://127.0.0.1:${port}/?wait_end_of_query=1`, { method: "POST", body: sql });
  const text = await response.text();
  if (!response.ok) throw new Error(text);
  return text.trimEnd();
}

/** Starts Debian's server. `port` speaks HTTP, and `config` is more of its XML. */
export async function startClickhouse({ config = "", nativePort } = {}) {
  const folder = temporaryFolder("clickhouse");
  const port = await freePort();
  nativePort ??= await freePort();
  writeFileSync(join(folder, "users.xml"), USERS);
  writeFileSync(
    join(folder, "config.xml"),
    `<yandex>
      <logger><level>warning</level><console>1</console></logger>
      <listen_host>127.0.0.1</listen_host><http_port>${port}</http_port><tcp_port>${nativePort}</tcp_port>
      <path>${folder}/data/</path><tmp_path>${folder}/tmp/</tmp_path><users_config>users.xml</users_config>
      <mark_cache_size>67108864</mark_cache_size><keep_alive_timeout>3</keep_alive_timeout>
      <timezone>Asia/Tokyo</timezone>
      ${config}
    </yandex>`,
  );
  const running = await startProcess([program, `--config-file=${join(folder, "config.xml")}`], {
    cwd: folder,
    ready: () => sqlAt(port, "SELECT 1"),
  });
  return { ...running, port, nativePort, folder };
}

/** Starts the current engine behind a test-only HTTP front. `config` is XML for the engine. */
export async function startCurrentClickhouse({ config = "" } = {}) {
  const folder = temporaryFolder("chdb");
  const port = await freePort();
  writeFileSync(join(folder, "config.xml"), `<clickhouse>${config}</clickhouse>`);
  const running = await startProcess([process.execPath, join(import.meta.dir, "clickhouse-front.ts"), `${port}`], {
    cwd: folder,
    ready: () => sqlAt(port, "SELECT 1"),
  });
  return { ...running, port };
}

function testServer(name, available, start, addressOf = ({ port }) => `clickhouse+http://default@127.0.0.1:${port}`) {
  const server = shared(start);
  const self = {
    name,
    available,
    server,
    sql: async (sql) => sqlAt((await server()).port, sql),
    /** The short lease lets a killed runner's successor start soon. */
    url: async (database) => `${addressOf(await server())}/${database}?lock_lease=3`,
    async freshDatabase() {
      const database = uniqueName();
      await self.sql(`CREATE DATABASE ${database}`);
      return database;
    },
    freshUrl: async () => self.url(await self.freshDatabase()),
    // One call of sleep() may take three seconds at most, and a statement is only cancelled between blocks.
    sleep: (seconds) =>
      `SELECT sleep(0.1) FROM system.numbers LIMIT ${Math.ceil(seconds * 10)} SETTINGS max_block_size = 1`,
    createTable: (table) => `CREATE TABLE ${table} (n Int32) ENGINE = MergeTree() ORDER BY n`,
  };
  return self;
}

export const clickhouse = testServer("clickhouse", installed("ClickHouse", program), startClickhouse);
/** The same server through its native port. Drift tries HTTP on that port first, and is turned away. */
export const nativeClickhouse = testServer(
  "clickhouse over the native protocol",
  clickhouse.available,
  clickhouse.server,
  ({ nativePort }) => `clickhouse://default@127.0.0.1:${nativePort}`,
);
export const currentClickhouse = testServer(
  "current clickhouse",
  installed("chdb", existsSync(chdb)),
  startCurrentClickhouse,
);
