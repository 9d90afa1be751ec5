import { existsSync } from "node:fs";
import { join } from "node:path";
import { postgres, queryPostgres, serverAccount, serverFolder, startPostgres } from "./postgres.ts";
import { eventually, freePort, installed, shared, startProcess, uniqueName } from "./server.ts";

const program = Bun.which("pgpool") ?? "/usr/sbin/pgpool";

export const pgpoolAvailable = postgres.available && installed("Pgpool-II", existsSync(program));

/** A primary and its standby. */
export const replicatedPair = shared(async () => {
  const primary = await startPostgres();
  const standby = await startPostgres({ standbyOf: primary });
  const onStandby = (sql) => queryPostgres(standby.url("postgres"), sql);
  return {
    primary,
    standby,
    /** Creates a database, and returns its name once the standby has it. */
    async freshDatabase() {
      const name = uniqueName();
      await queryPostgres(primary.url("postgres"), `CREATE DATABASE ${name}`);
      await eventually(() => queryPostgres(standby.url(name), "SELECT"));
      return name;
    },
    /** Does `work` while the standby applies none of the primary's changes. */
    async whileLagging(work) {
      await onStandby("SELECT pg_wal_replay_pause()");
      try {
        return await work();
      } finally {
        await onStandby("SELECT pg_wal_replay_resume()");
      }
    },
  };
});

/** Starts Pgpool-II in front of the pair. The primary has no weight, so every query that may go to the standby does. */
export async function startPgpool(settings = {}) {
  const { primary, standby } = await replicatedPair();
  const [port, pcpPort] = [await freePort(), await freePort()];
  const backend = (number, { port }) => ({
    [`backend_hostname${number}`]: "127.0.0.1",
    [`backend_port${number}`]: port,
    [`backend_weight${number}`]: number,
    [`backend_flag${number}`]: "DISALLOW_TO_FAILOVER",
  });
  const all = {
    backend_clustering_mode: "streaming_replication",
    listen_addresses: "127.0.0.1",
    port,
    pcp_listen_addresses: "127.0.0.1",
    pcp_port: pcpPort,
    ...backend(0, primary),
    ...backend(1, standby),
    load_balance_mode: "on",
    num_init_children: 8,
    sr_check_user: "postgres",
    pool_passwd: "",
    ...settings,
  };
  const folder = serverFolder({ "pcp.conf": "" });
  const places = { socket_dir: folder, pcp_socket_dir: folder, logdir: folder, pid_file_name: join(folder, "pid") };
  const lines = Object.entries({ ...all, ...places }).map(([name, value]) => `${name} = '${value}'\n`);
  const config = join(serverFolder({ "pgpool.conf": lines.join("") }), "pgpool.conf");
  const url = (database) => primary.url(database).replace(`:${primary.port}/`, `:${port}/`);
  await startProcess([program, "-n", "-f", config, "-F", join(folder, "pcp.conf")], {
    ...serverAccount(),
    cwd: folder,
    ready: () => queryPostgres(url("postgres"), "SELECT 1"),
    stopSignal: "SIGQUIT",
  });
  return { url };
}
