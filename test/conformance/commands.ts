import { expect, test } from "bun:test";
import { DatabaseError } from "../../src/index.ts";
import { existing, numbersIn, withDatabase } from "../support/database.ts";
import { migration, project } from "../support/project.ts";
import { uniqueName } from "../support/servers/server.ts";

export function commands(server, { undoes, embedded }) {
  const table = (name) => migration(`${server.createTable(name)};`, `DROP TABLE ${name};`);
  const three = { "1_a.sql": table("a"), "2_b.sql": table("b"), "10_c.sql": table("c") };
  const fresh = async (files) => project(files, { url: await server.freshUrl() });

  test("migrate, rollback, redo and reset keep schema and history in step", async () => {
    const app = await fresh(three);
    await app.ok("migrate", "--to", "1");
    expect((await app.ok("migrate")).stdout).toMatch(
      /^Migrating: 2_b\nMigrated: {2}2_b \(.+\)\nMigrating: 10_c\nMigrated: {2}10_c \(.+\)\n$/,
    );
    const { migrations } = JSON.parse((await app.ok("status", "--json")).stdout);
    expect(migrations.map(({ id, batch }) => `${id}/${batch}`)).toEqual(["1/1", "2/2", "10/2"]);
    for (const { appliedAt, durationMs } of migrations) {
      expect(Math.abs(Date.parse(appliedAt) - Date.now())).toBeLessThan(600_000);
      expect(durationMs).toBeGreaterThan(0);
    }

    await app.ok("rollback");
    await app.ok("redo");
    expect(await app.states()).toEqual({ 1: "applied", 2: "pending", 10: "pending" });
    expect(await existing(app.url, "a", "b", "c")).toEqual(["a"]);
    await app.ok("reset");
    expect(await existing(app.url, "a", "b", "c")).toEqual([]);
  });

  test("status and a dry run create no table", async () => {
    const app = await fresh(three);
    expect((await app.drift("status", "--exit-code")).code).toBe(1);
    expect((await app.ok("migrate", "--dry-run")).stdout).toContain(`${server.createTable("b")};`);
    expect(await existing(app.url, "a", "drift_migrations", "drift_journal")).toEqual([]);
  });

  test("up creates the database, and drop removes it", async () => {
    const app = project(three, { url: await server.url(uniqueName("absent")) });
    const allPending = { 1: "pending", 2: "pending", 10: "pending" };
    await app.ok("wait");
    expect(await app.states()).toEqual(allPending);
    expect((await app.ok("up")).stdout).toStartWith("Creating: ");
    expect((await app.ok("up")).stdout).toBe("Nothing to migrate\n");
    expect((await app.drift("create")).code).toBe(embedded ? 0 : 2);
    expect(JSON.parse((await app.ok("drop", "--json")).stdout).dropped).toBe(true);
    expect(JSON.parse((await app.ok("drop", "--json")).stdout).dropped).toBe(false);
  });

  test("a section with no statement sends nothing, and is recorded", async () => {
    const app = await fresh({ "1_a.sql": migration("-- nothing to do here", "") });
    await app.ok("migrate");
    expect(await app.states()).toEqual({ 1: "applied" });
    await app.ok("rollback");
    expect(await app.states()).toEqual({ 1: "pending" });
  });

  test("ids that a JavaScript number would merge stay apart", async () => {
    const [first, second] = ["20260102030405123", "20260102030405124"];
    const app = await fresh({ [`${first}_a.sql`]: table("a"), [`${second}_b.sql`]: table("b") });
    await app.ok("migrate");
    await app.ok("rollback", "--steps", "1");
    expect(await app.states()).toEqual({ [first]: "applied", [second]: "pending" });
  });

  test("a history table's name is only a name", async () => {
    const app = await fresh({ "1_it's.sql": table("a") });
    const named = ["--migrations-table", `Odd "one" 'x' \`y\` $1 ?`];
    await app.ok("migrate", ...named);
    expect(await app.states(...named)).toEqual({ 1: "applied" });
  });

  test("sixteen runners at once apply each migration once, and all succeed", async () => {
    const hit = (n) =>
      migration(`INSERT INTO hits VALUES (${n}); ${server.sleep(0.1)};`, "", n % 2 ? "" : "transaction:false");
    const app = await fresh({ "1_hits.sql": table("hits"), "2_a.sql": hit(2), "3_b.sql": hit(3), "4_c.sql": hit(4) });
    const results = await Promise.all(Array.from({ length: 16 }, () => app.drift("migrate")));
    expect(results.filter(({ code }) => code !== 0)).toEqual([]);
    expect(results.flatMap(({ stdout }) => stdout.match(/^Migrated:/gm) ?? [])).toHaveLength(4);
    expect(await numbersIn(app.url, "hits")).toEqual([2, 3, 4]);
  });

  test("a runner says that it waits, and gives up after the queue timeout", async () => {
    const app = await fresh(three);
    await withDatabase(app.url, async (db) => {
      await db.session.tables.describe(["drift_migrations", "drift_journal"]);
      const lock = await db.session.tryLock("drift_journal");
      const { code, stderr } = await app.drift("migrate", "--queue-timeout", "200ms");
      await lock.release();
      expect(code).toBe(2);
      expect(stderr).toMatch(/^Waiting for the migration lock, which is held by .+\nError: .*\n.*--queue-timeout/);
    });
    await app.ok("migrate");
  });

  test("the connection binds values, reads rows and reports errors", async () => {
    await withDatabase(await server.freshUrl(), async (db) => {
      const mark = db.engineName === "postgres" ? "$1" : "?";
      await db.exec(`${server.createTable("t")}; INSERT INTO t VALUES (1)`);
      await db.exec(`INSERT INTO t VALUES (${mark})`, [2]);
      expect(await db.query("SELECT n FROM t ORDER BY n")).toEqual([{ n: 1 }, { n: 2 }]);
      expect(await db.queryOne(`SELECT n FROM t WHERE n = ${mark}`, [3])).toBeUndefined();
      expect(await db.scalar(`SELECT ${mark} AS text`, ["it's \\ é ?"])).toBe("it's \\ é ?");
      expect(String(await db.scalar("SELECT 9007199254740993"))).toBe("9007199254740993");
      await expect(db.query("SELECT * FROM absent")).rejects.toBeInstanceOf(DatabaseError);
      if (undoes === "nothing") return;

      await db.transaction(async () => {
        await db.exec("INSERT INTO t VALUES (3)");
        const nested = db.transaction(() => db.exec("INSERT INTO t VALUES (4); SELECT * FROM absent"));
        await expect(nested).rejects.toBeInstanceOf(DatabaseError);
      });
      expect(await db.scalar("SELECT max(n) FROM t")).toBe(3);
    });
  });
}
