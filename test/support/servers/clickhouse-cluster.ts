import { existsSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { temporaryFolder } from "../cleanup.ts";
import { clickhouse, sqlAt, startClickhouse } from "./clickhouse.ts";
import { freePort, installed, shared, startProcess, uniqueName } from "./server.ts";

const JAR = "/usr/share/java/zookeeper.jar";

function isServing(port) {
  return new Promise((resolve, reject) => {
    const socket = connect(port, "127.0.0.1", () => socket.write("srvr"));
    socket.on("data", (reply) => resolve(reply.includes("Mode:")));
    socket.on("error", reject).on("close", () => resolve(false));
    socket.setTimeout(1000, () => socket.destroy());
  });
}

/** Starts ZooKeeper once, and resolves to the XML that points ClickHouse at it. */
export const zookeeperConfig = shared(async () => {
  const folder = temporaryFolder("zookeeper");
  const port = await freePort();
  const config = join(folder, "zoo.cfg");
  const settings = [`dataDir=${folder}`, "clientPortAddress=127.0.0.1", `clientPort=${port}`, "forceSync=no"];
  await Bun.write(config, [...settings, "admin.enableServer=false"].join("\n"));
  const java = ["java", "-Xmx256m", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData", "-cp", JAR];
  await startProcess([...java, "org.apache.zookeeper.server.ZooKeeperServerMain", config], {
    ready: () => isServing(port),
  });
  return `<zookeeper><node><host>127.0.0.1</host><port>${port}</port></node></zookeeper>`;
});

/** What a node needs to serve replicated tables. */
export async function replicaConfig(replica) {
  return `${await zookeeperConfig()}
    <display_name>${replica}</display_name>
    <interserver_http_host>127.0.0.1</interserver_http_host>
    <interserver_http_port>${await freePort()}</interserver_http_port>
    <macros><cluster>duo</cluster><shard>one</shard><replica>${replica}</replica></macros>`;
}

const nodes = shared(async () => {
  const nativePorts = [await freePort(), await freePort()];
  const replicas = nativePorts.map((port) => `<replica><host>127.0.0.1</host><port>${port}</port></replica>`);
  const common = `<remote_servers><duo><shard>${replicas.join("")}</shard></duo></remote_servers>
    <distributed_ddl><path>/clickhouse/task_queue/ddl</path></distributed_ddl>`;
  return Promise.all(
    nativePorts.map(async (nativePort, index) =>
      startClickhouse({ nativePort, config: common + (await replicaConfig(`node${index + 1}`)) }),
    ),
  );
});

/** Two replicas of one shard, in a cluster named `duo`. */
export const clickhouseCluster = {
  available: clickhouse.available && installed("ZooKeeper", existsSync(JAR) && Bun.which("java")),
  nodes,
  /** A new database on both nodes: its name, and for each node a URL and a way to run SQL. */
  async freshDatabase() {
    const database = uniqueName();
    const both = (await nodes()).map((node) => ({
      ...node,
      url: `clickhouse+http://127.0.0.1:${node.port}/${database}?on_cluster&lock_lease=3`,
      sql: (sql) => sqlAt(node.port, sql),
    }));
    for (const node of both) await node.sql(`CREATE DATABASE ${database}`);
    return { database, a: both[0], b: both[1] };
  },
};
