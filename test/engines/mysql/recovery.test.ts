import { describe, expect, test } from "bun:test";
import { cutAt } from "../../conformance/crashes.ts";
import { exec, existing, numbersIn } from "../../support/database.ts";
import { migration, project } from "../../support/project.ts";
import { mysql, mysql57, mysql84 } from "../../support/servers/mysql.ts";
import { startProxy } from "../../support/servers/proxy.ts";

const BASE =
  "CREATE TABLE hits (n int); CREATE TABLE t (a int PRIMARY KEY, b int, KEY k (b)); CREATE TABLE plain (n int) ENGINE=MyISAM;";

describe.each([mysql, mysql57, mysql84].filter(({ available }) => available).map((server) => [server.name, server]))(
  "recovery on %s",
  (_, server) => {
    const projectWith = async (sql) =>
      project({ "1_base.sql": migration(BASE), "2_a.sql": migration(sql) }, { url: await server.freshUrl() });

    test.each([
      "ALTER TABLE t ADD INDEX (a, b)",
      "ALTER TABLE t MODIFY b bigint",
      "ALTER TABLE t CHANGE b c int",
      "ALTER TABLE t ADD FOREIGN KEY (b) REFERENCES t (a)",
      "DROP INDEX k ON t",
      "RENAME TABLE t TO u",
      "CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW SET NEW.b = 1",
      "CREATE PROCEDURE p() SELECT 1",
      "CREATE VIEW v AS SELECT 1 AS n",
    ])("the catalog tells how %s ended", async (sql) => {
      const app = await projectWith(`${sql};\nINSERT INTO hits VALUES (1);`);
      // MySQL 5.7 refuses a progress row that reads its routines, and the statement is then sent again without it.
      const skip = server === mysql57 && sql.includes("PROCEDURE") ? 1 : 0;
      await cutAt(app, sql, { arrives: false, skip });
      expect((await cutAt(app, sql, { arrives: true, skip })).stderr).toContain("which did not take effect");
      expect((await app.ok("migrate")).stderr).toContain("which took effect");
      expect(await numbersIn(app.url, "hits")).toEqual([1]);
    });

    test("a job that keeps its --resume-at repeats nothing", async () => {
      const app = await projectWith(
        "CREATE TABLE a (n int); INSERT INTO a VALUES (1); CREATE TABLE IF NOT EXISTS b (n int); NONSENSE;",
      );
      await cutAt(app, "CREATE TABLE a ", { arrives: true });
      for (let retry = 0; retry < 3; retry++) expect((await app.drift("migrate", "--resume-at", "2")).code).toBe(2);
      expect(await numbersIn(app.url, "a")).toEqual([1]);
    });

    test("a write without transactions needs a person, whose answer counts once", async () => {
      const sql = "INSERT INTO plain VALUES (1)";
      const app = await projectWith(`${sql};`);
      await cutAt(app, sql, { arrives: false });
      expect((await app.drift("migrate")).stderr).toContain('did not take effect, run "drift migrate --resume-at 2:1"');
      const flags = ["--resume-at", "2:1"];
      await cutAt(app, sql, { arrives: true, flags });
      expect((await app.drift("migrate", ...flags)).stderr).toContain("has been used already");
      await app.ok("migrate", "--resume-at", "2:2");
      expect(await numbersIn(app.url, "plain")).toEqual([1]);
    });

    test("a progress row that is refused keeps the statement that travels with it from running", async () => {
      const refuse =
        "CREATE TRIGGER no BEFORE INSERT ON drift_journal FOR EACH ROW SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'no rows'";
      const app = await projectWith("CREATE TABLE a (n int);");
      await app.ok("migrate", "--to", "1");
      await exec(app.url, refuse);
      const { code, stderr } = await app.drift("migrate");
      expect([code, stderr]).toEqual([2, expect.stringContaining("no rows")]);
      expect(stderr).not.toContain("CREATE TABLE a");
      expect(await existing(app.url, "a")).toEqual([]);
    });

    test("the number of round trips for a dump does not grow with the schema", async () => {
      const counts = [];
      for (const tables of [1, 30]) {
        const app = await projectWith(Array.from({ length: tables }, (_, n) => `CREATE TABLE a${n} (n int);`).join(""));
        await app.ok("migrate");
        const [requests, { port }] = [[], new URL(app.url)];
        const proxy = await startProxy(Number(port), { onRequest: (bytes) => requests.push(bytes) });
        await app.ok("dump", "--db", app.url.replace(port, proxy.port));
        counts.push(requests.length);
      }
      expect(counts[1]).toBe(counts[0]);
    });

    test("DDL takes one round trip with its progress and evidence, and a write that stands alone two", async () => {
      const sql =
        "CREATE TABLE a (n int); CREATE TABLE b (n int); INSERT INTO a VALUES (1); INSERT INTO a VALUES (2); INSERT INTO a VALUES (3);";
      const app = project({ "1_a.sql": migration(sql, "", "transaction:false") }, { url: await server.freshUrl() });
      const [{ port }, requests] = [new URL(app.url), []];
      const proxy = await startProxy(Number(port), { onRequest: (bytes) => requests.push(String(bytes)) });
      await app.ok("migrate", "--db", app.url.replace(port, proxy.port));
      const at = (text) => requests.findIndex((request) => request.includes(text));
      expect([at("TABLE b ") - at("TABLE a "), at("INTO a VALUES (3)") - at("INTO a VALUES (2)")]).toEqual([1, 2]);
    });
  },
);
