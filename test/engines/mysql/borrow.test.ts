import { afterEach, describe, expect, test } from "bun:test";
import callbacks from "mysql2";
import promises from "mysql2/promise";
import { connect, Migrator } from "../../../src/index.ts";
import { migration, project } from "../../support/project.ts";
import { mysql } from "../../support/servers/mysql.ts";
import { failure, numbers, running } from "./support.ts";

const odd = {
  charset: "latin1_swedish_ci",
  connectionLimit: 1,
  rowsAsArray: true,
  typeCast: (field) => `<${field.string()}>`,
  queryFormat: (sql) => sql.replaceAll(":name", "'formatted'"),
};

const clients = [];
afterEach(() => Promise.all(clients.splice(0).map((client) => client.end())));

/** Returns the client as Drift gets it, and as promises for the test's own use. */
async function application(create, options) {
  const client = await create(options);
  const own = client.promise?.() ?? client;
  clients.push(own);
  return { client, query: async (sql) => (await own.query(sql))[0] };
}

async function apply(client, files, options) {
  await using db = await connect(client);
  await Migrator.fromPath(db, project(files).folder).apply(options);
}

describe.if(mysql.available)("borrowing from mysql2", () => {
  test.each([
    ["callback connection", callbacks.createConnection],
    ["callback pool", callbacks.createPool],
    ["promise connection", promises.createConnection],
    ["promise pool", promises.createPool],
    ["pooled connection", async (options) => (await application(promises.createPool, options)).client.getConnection()],
  ])("a %s goes back as it was found", async (name, create) => {
    const uri = await mysql.freshUrl();
    const { client, query } = await application(create, { uri, ...odd });
    if (name === "pooled connection") clients.pop();
    await query("SET @mine = 1.5, time_zone = '+04:00', autocommit = 0, sql_select_limit = 1, last_insert_id = 77");
    const look = `SELECT CONNECTION_ID(), DATABASE(), @mine, @new, @@time_zone, @@autocommit, @@sql_select_limit, 'é',
      @@collation_connection, @@character_set_results, @@lock_wait_timeout, LAST_INSERT_ID(), RELEASE_ALL_LOCKS()`;
    const before = await query(look);

    await apply(client, {
      "1_a.sql": migration(
        "CREATE TABLE t (n int AUTO_INCREMENT KEY, s text); SET @mine = 2, @new = 3, time_zone = '+00:00';",
      ),
      "2_b.sql": migration(`-- drift:begin
        INSERT INTO t (s) VALUES (':name 🙂?'); INSERT INTO t (s) VALUES (CONCAT(@mine, @@time_zone));
        -- drift:end
        USE mysql;`),
    });
    expect(await query(look)).toEqual(before);
    expect((await mysql.query(uri, "SELECT s FROM t")).map(({ s }) => s)).toEqual([":name 🙂?", "1.5+04:00"]);
  });

  test("a connection inside a transaction is refused, and keeps it", async () => {
    const uri = await mysql.freshUrl();
    const { client, query } = await application(promises.createConnection, { uri });
    for (const sql of ["CREATE TABLE t (n int)", "BEGIN", "INSERT INTO t VALUES (1)"]) await query(sql);
    expect((await failure(connect(client))).message).toContain("inside a transaction");
    expect(await numbers(uri, "t")).toEqual([]);
    await query("COMMIT");
    expect(await numbers(uri, "t")).toEqual([1]);
  });

  test("a statement can be cancelled though the pool has one connection", async () => {
    const uri = await mysql.freshUrl();
    const { client, query } = await application(promises.createPool, { uri, connectionLimit: 1 });
    const controller = new AbortController();
    const outcome = failure(apply(client, { "1_a.sql": migration("DO SLEEP(600);") }, { signal: controller.signal }));
    await running(uri, "DO SLEEP");
    controller.abort();
    expect((await outcome).message).toMatch(/interrupted/i);
    expect(await query("SELECT * FROM drift_migrations")).toEqual([]);
  });

  test("a pool outlives the loss of the borrowed connection", async () => {
    const uri = await mysql.freshUrl();
    const { client, query } = await application(promises.createPool, { uri, connectionLimit: 1 });
    const outcome = failure(apply(client, { "1_a.sql": migration("DO SLEEP(600);") }));
    await mysql.query(uri, `KILL ${await running(uri, "DO SLEEP")}`);
    expect((await outcome).message).toContain("lost");
    expect(await query("SELECT 1 AS n")).toEqual([{ n: 1 }]);
  });
});
