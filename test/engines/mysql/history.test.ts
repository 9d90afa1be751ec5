import { describe, expect, test } from "bun:test";
import { createConnection } from "mysql2/promise";
import { FILES_OF, tableFiles } from "../../support/flavors.ts";
import { project } from "../../support/project.ts";
import { mysql } from "../../support/servers/mysql.ts";
import { uniqueName } from "../../support/servers/server.ts";
import { running } from "./support.ts";

describe.if(mysql.available)("MySQL's history", () => {
  async function userWith(app, grant) {
    const name = uniqueName("history_user");
    await mysql.query(app.url, `CREATE USER ${name}@'127.0.0.1'; GRANT ${grant} TO ${name}@'127.0.0.1'`);
    return ["--db", app.url.replace("root@", `${name}@`)];
  }

  test("is an error for a user who has no grant on it, and can be read without the journal", async () => {
    const app = project(tableFiles("drift", ["1_a"]), { url: await mysql.freshUrl() });
    await app.ok("migrate");
    const blind = await userWith(app, "ALL ON a");
    for (const command of ["status", "migrate"]) {
      expect((await app.drift(command, ...blind)).stderr).toContain("The history in drift_migrations may be hidden");
    }
    const { stderr } = await app.ok("status", "--exit-code", ...(await userWith(app, "SELECT ON drift_migrations")));
    expect(stderr).toContain("The journal drift_journal cannot be read");
  });

  test("is guarded by golang-migrate's lock too", async () => {
    const app = project(FILES_OF["golang-migrate"]("1_a", "DO GET_LOCK(DATABASE(), 600);", ""), {
      url: await mysql.freshUrl(),
    });
    const id = Math.imul(Bun.hash.crc32(`${new URL(app.url).pathname.slice(1)}:schema_migrations`), 1486364155) >>> 0;
    const tool = await createConnection(app.url);
    await tool.query(`DO GET_LOCK('${id}', 0), GET_LOCK(DATABASE(), 0)`);
    const run = app.start("migrate");
    await run.printed(/Waiting for the migration lock/);
    await tool.query(`DO RELEASE_LOCK('${id}')`);
    await running(app.url, "DO GET_LOCK(DATABASE");
    expect((await tool.query(`SELECT GET_LOCK('${id}', 0) AS taken`))[0]).toEqual([{ taken: 0 }]);
    await tool.end();
    expect((await run.done).code).toBe(0);
  });
});
