import { afterAll, describe, expect, test } from "bun:test";
import { createServer, request } from "node:http";
import { connect, createServer as createTcpServer } from "node:net";
import { ConnectionLostError } from "../../../src/errors.ts";
import { testIf } from "../../conformance/test-if.ts";
import { migration, project } from "../../support/project.ts";
import { clickhouse } from "../../support/servers/clickhouse.ts";
import { clickhouseCluster } from "../../support/servers/clickhouse-cluster.ts";
import { eventually, uniqueName } from "../../support/servers/server.ts";
import { changed, closeSessions, column, failure, listen, open, run } from "./support.ts";

afterAll(closeSessions);

/** Forwards each request to the URL that `route` leaves in its first argument. */
function httpBalancer(route) {
  return listen(
    createServer((incoming, outgoing) => {
      const url = new URL(incoming.url, "http://127.0.0.1");
      route(url, incoming.headers);
      const relay = (answer) => answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers));
      incoming.pipe(request(url, { method: "POST", headers: incoming.headers }, relay).on("error", () => {}));
    }),
  );
}

function inTurn(ports) {
  let turn = 0;
  return () => ports[turn++ % ports.length];
}

function byRequest(ports) {
  const next = inTurn(ports);
  return httpBalancer((url) => {
    url.port = next();
  });
}

function byConnection(ports) {
  const next = inTurn(ports);
  return listen(
    createTcpServer((client) => {
      const upstream = connect(next(), "127.0.0.1").on("error", () => client.destroy());
      client.on("error", () => {}).on("close", () => upstream.destroy());
      client.pipe(upstream).pipe(client);
    }),
  );
}

describe.skipIf(!clickhouseCluster.available).each([
  ["each HTTP request", byRequest, "port"],
  ["each HTTP connection", byConnection, "port"],
  ["each native connection", byConnection, "nativePort"],
])("a balancer that sends %s to the next replica", (_what, balancer, port) => {
  async function balanced() {
    const { database, a, b } = await clickhouseCluster.freshDatabase();
    const address = `clickhouse://127.0.0.1:${await balancer([a[port], b[port]])}/${database}`;
    return { database, a, b, address, url: `${address}?on_cluster` };
  }

  test("lets runners migrate once, also with a temporary table", async () => {
    const { database, a, url } = await balanced();
    const engine = `ReplicatedMergeTree('/${database}/t', '{replica}') ORDER BY n`;
    const copy =
      "CREATE TEMPORARY TABLE more (n Int32); INSERT INTO more SELECT n + 1 FROM t; INSERT INTO t SELECT * FROM more;";
    const app = project(
      {
        "1_t.sql": migration(`CREATE TABLE ${database}.t ON CLUSTER duo (n Int32) ENGINE = ${engine};`, ""),
        "2_rows.sql": migration(`INSERT INTO t VALUES (1); ${copy}`, ""),
      },
      { url },
    );
    await Promise.all([app.ok("migrate"), app.ok("migrate")]);
    expect(Object.values(await app.states())).toEqual(["applied", "applied"]);
    await a.sql(`SYSTEM SYNC REPLICA ${database}.t`);
    expect(await a.sql(`SELECT n FROM ${database}.t ORDER BY n`)).toBe("1\n2");
  });

  test("lets a statement be cancelled", async () => {
    const { a, b, url } = await balanced();
    const session = await open(url);
    const outcome = failure(run(session, clickhouse.sleep(83)));
    const running = "SELECT 1 FROM system.processes WHERE query LIKE '%LIMIT 83_ %' AND elapsed > 0.1";
    await eventually(async () => (await a.sql(running)) || b.sql(running));
    await session.cancel();
    expect((await outcome).message).toMatch(/cancelled/);
  });

  // HTTP requests that follow each other share a connection, and so never meet the second node.
  testIf(balancer === byRequest || port === "nativePort")(
    "is refused if each node would have its own history",
    async () => {
      const { address } = await balanced();
      const error = await failure(open(address).then(({ tables }) => tables.describe(["drift_migrations"])));
      expect(error.message).toMatch(/several nodes \(.*node\d and .*node\d\)/);
    },
  );
});

describe.skipIf(!clickhouse.available)("a balancer", () => {
  test("gets one replica tag from a runner, and another from the next", async () => {
    const { port } = await clickhouse.server();
    const tags = new Set();
    const balancer = await httpBalancer((url, headers) => {
      url.port = port;
      tags.add(headers["x-clickhouse-replica-tag"]);
    });
    const url = changed(await clickhouse.freshUrl(), { port: balancer });
    const app = project({ "1_set.sql": migration("SET max_threads = 1; SELECT 1;", "") }, { url });
    await app.ok("migrate");
    await app.ok("status");
    expect([...tags]).toEqual([expect.stringMatching(/^drift-/), expect.stringMatching(/^drift-/)]);
  });

  test("that never finds a session again stops only a file that needs one", async () => {
    const { port } = await clickhouse.server();
    const balancer = await httpBalancer((url) => {
      url.port = port;
      if (url.searchParams.has("session_id")) url.searchParams.set("session_id", uniqueName("elsewhere"));
    });
    const url = changed(await clickhouse.freshUrl(), { port: balancer, max_block_size: 77 });
    const up = `${clickhouse.createTable("t")}; INSERT INTO t SELECT toInt32(value) FROM system.settings WHERE name = 'max_block_size';`;
    await project({ "1_t.sql": migration(up, "") }, { url }).ok("migrate");

    const session = await open(url);
    expect(await column(session, "SELECT n FROM t")).toEqual([77]);
    const error = await failure(run(session, "SET max_threads = 1"));
    expect(error).toBeInstanceOf(ConnectionLostError);
    expect(error.hint).toContain("needs one node");
  });
});
