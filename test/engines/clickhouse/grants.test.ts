import { afterAll, describe, expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { temporaryFolder } from "../../support/cleanup.ts";
import { clickhouse, currentClickhouse, startCurrentClickhouse } from "../../support/servers/clickhouse.ts";
import { startProxy } from "../../support/servers/proxy.ts";
import { eventually } from "../../support/servers/server.ts";
import { changed, closeSessions, failure, flavoredProject, listen, open, run } from "./support.ts";

afterAll(closeSessions);

/** What a current server's default configuration refuses without a grant. Neither engine here can be made to. */
const NEEDS_GRANT = /^KILL QUERY|\bsystem\.(?!(databases|tables|columns|settings|numbers)\b)/;

function withoutSystemTables(port) {
  return listen(
    createServer(async (incoming, outgoing) => {
      const body = await text(incoming);
      const answer = NEEDS_GRANT.test(body)
        ? new Response("Code: 497. DB::Exception: Not enough privileges. (ACCESS_DENIED)", { status: 500 })
        : await fetch(`http://127.0.0.1:${port}${incoming.url}`, { method: "POST", body });
      outgoing.writeHead(answer.status).end(await answer.text());
    }),
  );
}

describe("a user with grants on one database", () => {
  test.skipIf(!currentClickhouse.available)("migrates, dumps and rolls back", async () => {
    const users = join(temporaryFolder("users"), "users.xml");
    writeFileSync(
      users,
      `<clickhouse><profiles><default/></profiles><users><default><password/><profile>default</profile>
        <grants><query>GRANT ALL ON own.*</query></grants></default></users></clickhouse>`,
    );
    const server = await startCurrentClickhouse({ config: `<users_config>${users}</users_config>` });
    const url = `clickhouse+http://127.0.0.1:${await withoutSystemTables(server.port)}/own`;
    const up = `${clickhouse.createTable("t")}; INSERT INTO t VALUES (1); ALTER TABLE t DELETE WHERE n = 1;`;
    const app = flavoredProject("dbmate", [[up, "DROP TABLE t;"]], url);
    for (const command of ["up", "status", "dump", "rollback", "drop"]) {
      expect(await app.drift(command)).toMatchObject({ code: 0, stderr: "" });
    }
    expect((await app.drift("create", "--db", `${url}_not`)).stderr).toContain("Not enough privileges");
    await server.stop();
  });

  test.skipIf(!clickhouse.available)("cancels a statement", async () => {
    const port = await withoutSystemTables((await clickhouse.server()).port);
    const session = await open(changed(await clickhouse.freshUrl(), { port }));
    const outcome = failure(run(session, clickhouse.sleep(71)));
    await eventually(() =>
      clickhouse.sql("SELECT 1 FROM system.processes WHERE query LIKE '%LIMIT 71_ %' AND elapsed > 0.1"),
    );
    await session.cancel();
    expect((await outcome).message).toMatch(/cancelled/);
  });

  test.skipIf(!clickhouse.available)("takes over the lock of a runner that has gone", async () => {
    const port = await withoutSystemTables((await clickhouse.server()).port);
    const [url, proxy] = [changed(await clickhouse.freshUrl(), { port, lock_lease: 1 }), await startProxy(port)];
    const [gone, next] = [await open(changed(url, { port: proxy.port })), await open(url)];
    expect((await gone.tryLock("drift_journal")).acquired).toBe(true);
    proxy.stop();
    await eventually(async () => (await next.tryLock("drift_journal")).acquired);
  });
});
