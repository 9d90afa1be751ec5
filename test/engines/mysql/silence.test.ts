import { describe, expect, test } from "bun:test";
import { connect } from "../../../src/engines/mysql/connect.ts";
import { IdleLimit } from "../../../src/engines/mysql/idle-limit.ts";
import { describeServer } from "../../../src/engines/mysql/server.ts";
import { parseMysqlUrl } from "../../../src/engines/mysql/url.ts";
import { mysql, mysql57, mysql84 } from "../../support/servers/mysql.ts";
import { eventually, uniqueName } from "../../support/servers/server.ts";
import { scalar, sessions } from "./support.ts";

const open = sessions();

for (const server of [mysql, mysql57, mysql84]) {
  describe.if(server.available)(`a silent client of ${server.name}`, () => {
    test("the limit holds exactly while the session has the lock", async () => {
      const url = `${await server.freshUrl()}?wait_timeout=777`;
      const [holder, rival] = [await open(url), await open(url)];
      const limits = () => Promise.all([holder, rival].map((session) => scalar(session, "SELECT @@wait_timeout")));
      await holder.exec("SET wait_timeout = 888");
      const lock = await holder.tryLock("drift_journal");
      expect((await rival.tryLock("drift_journal")).acquired).toBe(false);
      expect(await limits()).toEqual([60, 777]);
      await lock.release();
      expect(await limits()).toEqual([888, 777]);
    });

    test("a lock outlasts the limit while its client is idle or waits for a statement, but not once it is gone", async () => {
      const [url, name] = [await server.freshUrl(), uniqueName("lock")];
      const hold = async (suffix) => {
        const connection = await connect(parseMysqlUrl(url), {});
        const limit = new IdleLimit(connection, await describeServer(connection), 2);
        await limit.startWith(`SELECT GET_LOCK('${name}${suffix}', 0)`);
        return connection;
      };
      const isFree = async (suffix) => (await server.query(url, `SELECT IS_FREE_LOCK('${name}${suffix}') AS n`))[0].n;
      const [idle, busy, gone] = [await hold("idle"), await hold("busy"), await hold("gone")];
      const statement = busy.send("DO SLEEP(2.5)");
      // The socket stays open, but nothing more is sent on it.
      gone.abandon("it has gone silent");
      await eventually(() => isFree("gone"));
      await statement;
      expect([await isFree("idle"), await isFree("busy")]).toEqual([0, 0]);
      await Promise.all([idle, busy, gone].map((connection) => connection.close()));
    });
  });
}
