import { describe, expect, test } from "bun:test";
import { fit } from "../../src/cli/output/activity.ts";
import { connect } from "../../src/index.ts";
import { maskValues } from "../../src/sql/mask.ts";
import { mysql as mysqlDialect } from "../../src/sql/mysql.ts";
import { postgres as postgresDialect } from "../../src/sql/postgres.ts";
import { binary, migration, project } from "../support/project.ts";
import { mysql, mysql57, mysql84 } from "../support/servers/mysql.ts";
import { oldestPostgres, postgres } from "../support/servers/postgres.ts";
import { eventually } from "../support/servers/server.ts";

/** Runs `migrate` on a terminal until a live line matches, then lets `release` end the wait. Returns all live lines. */
async function liveLines(app, columns, wanted, release) {
  const chunks = [];
  const child = Bun.spawn([binary(), "migrate"], {
    cwd: app.root,
    env: { TERM: "xterm", NO_COLOR: "1", DB_URL: app.url },
    terminal: { cols: columns, data: (_, bytes) => chunks.push(Buffer.from(bytes)) },
  });
  const lines = () => `${Buffer.concat(chunks)}`.split("\r\x1b[K").filter((line) => line.startsWith("  "));
  try {
    await eventually(() => lines().some((line) => wanted.test(line)), 20_000);
  } finally {
    await release();
    await child.exited;
    child.terminal.close();
  }
  return lines();
}

test.each([
  [
    "/* key: k */ UPDATE t\n  SET a = 'k', b = 42 -- k\n WHERE c = $1",
    "UPDATE t SET a = ?, b = ? WHERE c = $1",
    postgresDialect,
  ],
  ["ALTER ROLE r PASSWORD $p$k$p$; SELECT E'k'", "ALTER ROLE r PASSWORD ?; SELECT ?", postgresDialect],
  ["INSERT INTO t VALUES ('cut short k", "INSERT INTO t VALUES (?", postgresDialect],
  [String.raw`SELECT 'a\' k ', 1`, "SELECT ?…", postgresDialect],
  [String.raw`SELECT "k", 0xabc, 'a\', 'k'`, "SELECT ?, ?, ?…", mysqlDialect],
])("the query %j is shown as %s", (sql, shown, dialect) => {
  expect(maskValues(sql, dialect)).toBe(shown);
});

test("a line is cut by the columns that it takes, and cannot act on the terminal", () => {
  expect([fit("表表表表", 8), fit("表表表表", 6), fit("a\x1b[2J", 20)]).toEqual(["表表表表", "表表…", "a\\u001b[2J"]);
});

describe.each(
  [
    { ...postgres, lead: "Blocked by process", timeout: "600ms", knowsQuery: true },
    { ...mysql, lead: "Probably blocked by connection", timeout: "1s", knowsQuery: false },
    { ...mysql57, lead: "Probably blocked by connection", timeout: "1s", knowsQuery: true },
    { ...mysql84, lead: "Probably blocked by connection", timeout: "1s", knowsQuery: true },
  ].filter(({ available }) => available),
)("a blocker on $name", ({ freshUrl, lead, timeout, knowsQuery }) => {
  test("is described first, without its values, and within the terminal's width", async () => {
    const app = project({ "1_a.sql": migration("ALTER TABLE t ADD m int") }, { url: await freshUrl() });
    await using holder = await connect(app.url);
    await holder.exec("CREATE TABLE t (token text)");
    await holder.exec("BEGIN");
    await holder.exec("INSERT INTO t VALUES ('s3cret')");

    const { code, stderr } = await app.drift("migrate", "--lock-timeout", timeout, "--lock-retries", "1");
    expect(code).toBe(2);
    expect(stderr).toMatch(new RegExp(`^Error: .*\n${lead} \\d+, idle in transaction for \\d+s\\.$`, "m"));
    expect(stderr.includes("Its last query: INSERT INTO t VALUES (?)")).toBe(knowsQuery);
    expect(stderr).not.toContain("s3cret");

    const wanted = /^ +[\d.]+s · (probably )?blocked by \w+ \d+, idle in transaction for \d+s.*…$/;
    const lines = await liveLines(app, 76, wanted, () => holder.exec("COMMIT"));
    expect(Math.max(...lines.map((line) => Bun.stringWidth(line)))).toBe(75);
    expect(await app.states()).toEqual({ 1: "applied" });
  });
});

test.if(oldestPostgres.available)("an index build shows the server's own progress", async () => {
  const app = project(
    { "1_a.sql": migration("CREATE INDEX ON t (slow(n))") },
    { url: await oldestPostgres.freshUrl() },
  );
  await using holder = await connect(app.url);
  // The build stops at the middle row until the sequence has been advanced.
  await holder.exec(`
    CREATE TABLE t AS SELECT generate_series(1, 50000) AS n;
    CREATE SEQUENCE go;
    CREATE FUNCTION slow(n int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$ BEGIN
      WHILE n = 25000 AND pg_sequence_last_value('public.go') IS NULL LOOP PERFORM pg_sleep(0.02); END LOOP;
      RETURN n;
    END $$`);
  const halfway = /█{9,10}░{10,11} +(49|50)% building index: scanning table/;
  const lines = await liveLines(app, 100, halfway, () => holder.exec("SELECT nextval('go')"));
  expect(lines).toContainEqual(expect.stringMatching(halfway));
  expect(await app.states()).toEqual({ 1: "applied" });
});
