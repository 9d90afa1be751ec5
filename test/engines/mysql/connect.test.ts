import { describe, expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { engine } from "../../../src/engines/mysql/index.ts";
import { ConnectionError, InterruptedError, NoSuchDatabaseError, SettingsError } from "../../../src/errors.ts";
import { temporaryFolder } from "../../support/cleanup.ts";
import { mysql } from "../../support/servers/mysql.ts";
import { freePort, uniqueName } from "../../support/servers/server.ts";
import { failure, journal, options, run, scalar, sessions } from "./support.ts";

const open = sessions();

describe.if(mysql.available)("connecting to MySQL", () => {
  test("the session is like that of the server's own client", async () => {
    const session = await open();
    await run(session, "CREATE TABLE t (s text); INSERT INTO t VALUES ('?? :a 🙂')");
    expect((await session.exec("UPDATE t SET s = s")).rowsAffected).toBe(0);
    expect(
      await session.query(`SELECT s, @@sql_mode = @@GLOBAL.sql_mode AS mode, @@time_zone AS zone,
        @@collation_connection AS collation, 9007199254740993 AS big FROM t`),
    ).toEqual([{ s: "?? :a 🙂", mode: 1, zone: "SYSTEM", collation: "utf8mb4_general_ci", big: "9007199254740993" }]);
  });

  test("values are bound", async () => {
    const row = await (await open()).query("SELECT ? AS a, HEX(?) AS b, ? AS c", ["it's\\", new Uint8Array([1]), 5n]);
    expect(row).toEqual([{ a: "it's\\", b: "01", c: 5 }]);
  });

  test("a file's bytes are sent as they are after SET NAMES", async () => {
    const session = await open();
    await run(session, "CREATE TABLE t (b blob); SET NAMES latin1; INSERT INTO t VALUES ('é🙂')");
    expect(await scalar(session, "SELECT HEX(b) FROM t")).toBe("C3A9F09F9982");
  });

  test("parameters set the session up, and a reset keeps them", async () => {
    const query = "charset=none,utf8mb4&collation=utf8mb4_bin&time_zone=%2B02:00&sql_mode=ANSI_QUOTES&parseTime=true";
    const session = await open(`${await mysql.freshUrl()}?${query}`);
    await run(session, "SET NAMES latin1; SET time_zone = '+05:00', sql_mode = ''");
    await session.reset();
    expect(await scalar(session, "SELECT CONCAT_WS(' ', @@collation_connection, @@time_zone, @@sql_mode)")).toBe(
      "utf8mb4_bin +02:00 ANSI_QUOTES",
    );
  });

  test("a flavor's collation holds unless the URL names a character set", async () => {
    const [url, conventions] = [await mysql.freshUrl(), { mysqlCollation: "utf8mb4_unicode_ci" }];
    const collation = async (query) => scalar(await open(url + query, conventions), "SELECT COLLATION('a')");
    expect([await collation(""), await collation("?charset=utf8mb4")]).toEqual([
      "utf8mb4_unicode_ci",
      "utf8mb4_general_ci",
    ]);
  });

  test("a parameter that the server refuses is named", async () => {
    const error = await failure(open(`${await mysql.freshUrl()}?sslmode=disable`));
    expect(error).toBeInstanceOf(SettingsError);
    expect(error.message).toContain("parameter sslmode");
  });

  test("a socket takes the place of host and port", async () => {
    const { socket } = await mysql.server();
    const session = await open(`mysql://root@127.0.0.1:${await freePort()}/mysql?socket=${socket}`);
    expect(await scalar(session, "SELECT DATABASE()")).toBe("mysql");
  });

  test("LOAD DATA LOCAL needs allowAllFiles", async () => {
    const [url, file] = [await mysql.freshUrl(), join(temporaryFolder(), "rows")];
    writeFileSync(file, "1\n2\n");
    const load = `CREATE TABLE IF NOT EXISTS t (n int); LOAD DATA LOCAL INFILE '${file}' INTO TABLE t`;
    expect((await failure(run(await open(url), load))).hint).toContain("allowAllFiles=true");
    const session = await open(`${url}?allowAllFiles=true`);
    await run(session, load);
    expect(await scalar(session, "SELECT COUNT(*) FROM t")).toBe(2);
  });

  test("a read-only session refuses writes", async () => {
    const session = await open(undefined, { readOnly: true });
    expect((await failure(session.tables.create(journal))).message).toContain("READ ONLY");
  });

  test("a database is created and dropped once", async () => {
    const url = await mysql.url(encodeURIComponent(`${uniqueName()} \`é`));
    expect(await failure(open(url))).toBeInstanceOf(NoSuchDatabaseError);
    const created = await Promise.all([1, 2, 3].map(() => engine.createDatabase(url, options)));
    expect(created.sort()).toEqual([false, false, true]);
    expect([await engine.dropDatabase(url, options), await engine.dropDatabase(url, options)]).toEqual([true, false]);
  });

  test("a server that is not there is named", async () => {
    const port = await freePort();
    const error = await failure(open(`mysql://root@127.0.0.1:${port}/d`));
    expect(error).toBeInstanceOf(ConnectionError);
    expect(error.message).toContain(`127.0.0.1:${port}`);
  });

  test("a silent server is given up on, by the timeout or by a signal", async () => {
    const silent = createServer((socket) => socket.on("error", () => {}));
    await new Promise((resolve) => silent.listen(0, "127.0.0.1", resolve));
    const url = `mysql://root@127.0.0.1:${silent.address().port}/d`;
    try {
      expect((await failure(open(`${url}?timeout=50ms`))).message).toContain("ETIMEDOUT");
      expect(await failure(open(url, { signal: AbortSignal.timeout(50) }))).toBeInstanceOf(InterruptedError);
    } finally {
      silent.close();
    }
  });
});
