import { afterAll, describe, expect, test } from "bun:test";
import { connect, createServer } from "node:net";
import { ConnectionLostError } from "../../../src/errors.ts";
import { clickhouse, nativeClickhouse } from "../../support/servers/clickhouse.ts";
import { changed, closeSessions, column, failure, listen, open, run } from "./support.ts";

afterAll(closeSessions);

/** A proxy that stops forwarding when a client sends the word `freeze`: on that connection, or on all. */
function freezingProxy(port, scope) {
  let allFrozen = false;
  return listen(
    createServer((client) => {
      const upstream = connect(port, "127.0.0.1");
      let frozen = false;
      for (const [from, to] of [
        [client, upstream],
        [upstream, client],
      ]) {
        from.on("data", (bytes) => frozen || allFrozen || to.write(bytes)).on("error", () => {});
      }
      client.on("close", () => upstream.destroy());
      client.on("data", (bytes) => {
        frozen ||= bytes.includes("freeze");
        allFrozen ||= frozen && scope === "all";
      });
    }),
  );
}

describe.skipIf(!clickhouse.available).each([clickhouse, nativeClickhouse])("silence on $name", (server) => {
  async function through(scope) {
    const url = await server.freshUrl();
    const port = await freezingProxy(Number(new URL(url).port), scope);
    return open(changed(url, { port, silence_timeout: 2 }));
  }

  test.concurrent("ends every connection once the server cannot be reached", async () => {
    const session = await through("all");
    for (const attempt of [() => run(session, "SELECT 'freeze'"), () => session.tables.describe(["t"])]) {
      const error = await failure(attempt());
      expect(error).toBeInstanceOf(ConnectionLostError);
      expect(error.message).toContain("the server has not answered for 2s");
    }
  });

  test.concurrent("ends a statement whose answer is lost, although the server is up", async () => {
    const session = await through("one");
    const error = await failure(run(session, "SELECT 'freeze'"));
    expect(error).toBeInstanceOf(ConnectionLostError);
    expect(error.message).toContain("the statement is not running");
  });

  test.concurrent("does not end a statement that is running", async () => {
    const settings = { silence_timeout: 2, interactive_delay: 60_000_000 };
    const session = await open(changed(await server.freshUrl(), settings));
    expect(await column(session, `SELECT count() FROM (${server.sleep(3.5)})`)).toEqual([35]);
  });
});
