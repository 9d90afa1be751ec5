import { describe, expect, test } from "bun:test";
import { migration, project } from "../../support/project.ts";
import { mysql } from "../../support/servers/mysql.ts";
import { uniqueName } from "../../support/servers/server.ts";
import { failure, running, sessions, statement } from "./support.ts";

const open = sessions();

/** The URL of a new database, for an account that has no other. */
async function ownersUrl() {
  const [url, user] = [await mysql.freshUrl(), uniqueName("user")];
  const database = new URL(url).pathname.slice(1);
  await mysql.query(url, `CREATE USER ${user}@localhost; GRANT ALL ON ${database}.* TO ${user}@localhost`);
  return url.replace("root", user);
}

describe.if(mysql.available)("an account with one database", () => {
  test("can use every command but those that need another", async () => {
    const up = `CREATE TABLE t (n int); CREATE VIEW v AS SELECT n FROM t;
      CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW SET @seen = 'it''s';
      CREATE PROCEDURE p() INSERT INTO v VALUES (1); CALL p();
      CREATE EVENT e ON SCHEDULE EVERY 1 DAY DO DELETE FROM t;
      SET foreign_key_checks = 0; LOCK TABLES t WRITE; INSERT INTO t VALUES (2); UNLOCK TABLES;`;
    const down = "DROP EVENT e; DROP PROCEDURE p; DROP VIEW v; DROP TABLE t;";
    const app = project({ "1_a.sql": migration(up, down) }, { url: await ownersUrl() });
    for (const command of ["up --lock-timeout 5s", "dump", "drop", "create", "load", "dump --check", "rollback"]) {
      expect([command, await app.drift(...command.split(" "))]).toMatchObject([command, { code: 0 }]);
    }
    expect(await app.drift("check")).toMatchObject({ code: 2, stderr: expect.stringContaining("--scratch") });
  });

  test("can cancel a statement, and is told who has the lock", async () => {
    const url = await ownersUrl();
    const [session, other] = [await open(url), await open(url)];
    await session.tryLock("drift_journal");
    const outcome = failure(session.run(statement(mysql.sleep(60))));
    const id = await running(url, "DO SLEEP");
    expect((await other.tryLock("drift_journal")).holder).toStartWith(`connection ${id} (user`);
    expect((await session.activity()).blocker).toBeUndefined();
    await session.cancel();
    expect((await outcome).message).toContain("interrupted");
  });
});
