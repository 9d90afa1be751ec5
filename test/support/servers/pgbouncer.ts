import { existsSync } from "node:fs";
import { join } from "node:path";
import { postgres, queryPostgres, serverAccount, serverFolder } from "./postgres.ts";
import { freePort, installed, shared, startProcess } from "./server.ts";

const program = Bun.which("pgbouncer") ?? "/usr/sbin/pgbouncer";

/** Starts PgBouncer in front of the shared PostgreSQL server: in transaction mode, with a pool of three. */
export async function startPgBouncer(settings = {}) {
  const upstream = await postgres.server();
  const port = await freePort();
  const all = {
    listen_addr: "127.0.0.1",
    listen_port: port,
    unix_socket_dir: "",
    auth_type: "trust",
    auth_file: "users.txt",
    pool_mode: "transaction",
    default_pool_size: 3,
    // DROP DATABASE waits five seconds for the pool's connections to go.
    server_idle_timeout: 2,
    // By default a database that was absent stays out of reach for 15 seconds.
    server_login_retry: 0,
    ...settings,
  };
  const folder = serverFolder({
    "users.txt": '"postgres" ""\n',
    "pgbouncer.ini": [
      "[databases]",
      `* = host=127.0.0.1 port=${upstream.port}`,
      "[pgbouncer]",
      ...Object.entries(all).map(([name, value]) => `${name} = ${value}`),
    ].join("\n"),
  });
  /** The URL that reaches the same database through the pooler. */
  const through = (url) => url.replace(`:${upstream.port}/`, `:${port}/`);
  await startProcess([program, join(folder, "pgbouncer.ini")], {
    ...serverAccount(),
    cwd: folder,
    ready: () => queryPostgres(through(upstream.url("postgres")), "SELECT 1"),
  });
  return { port, through };
}

const server = shared(startPgBouncer);

export const pgbouncer = {
  ...postgres,
  name: "pgbouncer",
  available: postgres.available && installed("PgBouncer", existsSync(program)),
  server,
  url: async (database) => (await server()).through(await postgres.url(database)),
  freshUrl: async () => (await server()).through(await postgres.freshUrl()),
};
