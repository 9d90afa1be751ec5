import { describe, expect, test } from "bun:test";
import { migration } from "../../support/project.ts";
import { postgres } from "../../support/servers/postgres.ts";
import { failure, outside, routes, scene } from "./support.ts";

const JOB = "CREATE TABLE job (a int, b int); INSERT INTO job VALUES (1, 1), (1, 2)";
const MEND = "DELETE FROM job WHERE b = 2";

async function withJobs(route, file) {
  const app = await scene(route, { "1_a.sql": file });
  await app.query(JOB);
  const indexes = () =>
    app.column(
      "SELECT indexrelid::regclass || ' ' || indisvalid FROM pg_index WHERE indrelid = 'job'::regclass ORDER BY 1",
    );
  return { ...app, indexes };
}

describe.each(routes)("concurrent index builds through $name", (route) => {
  test("run one at a time", async () => {
    const sql = "CREATE INDEX CONCURRENTLY job_a ON job (a);\nCREATE INDEX CONCURRENTLY job_b ON job (b);";
    const app = await withJobs(route, migration(sql));
    await app.ok("migrate");
    expect(await app.indexes()).toEqual(["job_a true", "job_b true"]);
  });

  test("fail as long as the cause is there, and then work", async () => {
    const app = await withJobs(route, outside("CREATE UNIQUE INDEX CONCURRENTLY IF NOT EXISTS job_a ON job (a)"));
    for (let attempt = 0; attempt < 2; attempt++) {
      const { stderr } = await app.drift("migrate");
      expect(stderr).toContain("is duplicated");
      expect(stderr).toContain("dropped the invalid index job_a");
      expect(await app.indexes()).toEqual([]);
    }
    await app.query(MEND);
    await app.ok("migrate");
    expect(await app.indexes()).toEqual(["job_a true"]);
  });
});

describe.if(postgres.available)("an invalid index", () => {
  test.each([
    ['CREATE UNIQUE INDEX CONCURRENTLY /* a; */ "Job A" ON ONLY public . JOB (a)', '"Job A" true'],
    ["CREATE UNIQUE INDEX CONCURRENTLY ON job (a)", "job_a_idx1 true"],
  ])("is cleared away when %s is tried again", async (sql, index) => {
    const app = await withJobs(postgres, outside(sql));
    await failure(app.query(sql));
    await app.query(MEND);
    expect((await app.ok("migrate")).stderr).toContain("dropped the invalid index");
    expect(await app.indexes()).toEqual([index]);
  });

  test("does not satisfy IF NOT EXISTS in a transaction", async () => {
    const app = await withJobs(postgres, migration("SELECT 1; CREATE INDEX IF NOT EXISTS job_a ON job (a)"));
    await failure(app.query("CREATE UNIQUE INDEX CONCURRENTLY job_a ON job (a)"));
    await app.ok("migrate");
    expect(await app.indexes()).toEqual(["job_a true"]);
  });

  test("is rebuilt after a lock timeout or Ctrl-C", async () => {
    const app = await withJobs(postgres, outside("CREATE INDEX CONCURRENTLY job_a ON job (a)"));
    const writer = await app.otherSession("BEGIN; INSERT INTO job VALUES (3, 3)");
    const run = app.start("migrate");
    await app.blocked();
    run.kill("SIGINT");
    await run.done;
    expect((await app.drift("migrate", "--lock-timeout", "50ms")).stderr).toContain("lock timeout");
    expect(await app.indexes()).toEqual(["job_a false"]);
    await writer.end();
    await app.ok("migrate");
    expect(await app.indexes()).toEqual(["job_a true"]);
  });

  test("is named when REINDEX leaves it", async () => {
    const app = await withJobs(postgres, outside("REINDEX INDEX CONCURRENTLY job_a"));
    await app.query("CREATE INDEX job_a ON job (a)");
    const writer = await app.otherSession("BEGIN; INSERT INTO job VALUES (3, 3)");
    const { stderr } = await app.drift("migrate", "--lock-timeout", "100ms");
    await writer.end();
    expect(stderr).toContain("The invalid index job_a_ccnew remains. Remove it with DROP INDEX CONCURRENTLY.");
  });

  test("is left alone while another session builds it, and so is a valid one", async () => {
    const app = await withJobs(postgres, outside("CREATE INDEX CONCURRENTLY IF NOT EXISTS job_a ON job (a)"));
    const writer = await app.otherSession("BEGIN; INSERT INTO job VALUES (3, 3)");
    const build = app.query("CREATE INDEX CONCURRENTLY job_a ON job (a)");
    const builder = await app.blocked();
    const identity = () => app.column("SELECT 'job_a'::regclass::oid");
    const before = await identity();
    expect((await app.drift("migrate")).stderr).toContain(`Process ${builder} may still be building it`);
    await writer.end();
    await build;
    await app.ok("migrate");
    expect(await identity()).toEqual(before);
  });

  test("is expected on a partitioned table that is not yet complete", async () => {
    const sql = `CREATE TABLE p (n int) PARTITION BY LIST (n); CREATE TABLE p1 PARTITION OF p DEFAULT;
      CREATE INDEX IF NOT EXISTS p_n ON ONLY p (n); CREATE INDEX IF NOT EXISTS p_n ON ONLY p (n);`;
    const app = await withJobs(postgres, outside(sql));
    await failure(app.query("CREATE UNIQUE INDEX CONCURRENTLY job_a ON job (a)"));
    await app.ok("migrate");
    expect(await app.indexes()).toEqual(["job_a false"]);
  });
});
