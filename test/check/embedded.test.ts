import { describe, expect, test } from "bun:test";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { temporaryFolder } from "../support/cleanup.ts";
import { checkout, migration, project } from "../support/project.ts";
import { oldestPostgres, postgres } from "../support/servers/postgres.ts";
import { eventually, installed } from "../support/servers/server.ts";
import { checkAfter, contextOf, engines, exec, on, upOnly } from "./support.ts";

const { embedded } = engines;

/** A `PATH` whose `node` writes its process id to the file `started`, and then runs this command. */
function pathWithNode(command) {
  const PATH = temporaryFolder("bin");
  writeFileSync(join(PATH, "node"), `#!/bin/sh\necho $$ >"${PATH}/started"\n${command}\n`, { mode: 0o755 });
  return { PATH, pid: () => existsSync(join(PATH, "started")) && Number(readFileSync(join(PATH, "started"), "utf8")) };
}
const NODE = `exec "${Bun.which("node")}" "$@"`;
const usesNode = installed("Node", Bun.which("node")) && process.platform === "linux" && process.arch === "x64";

test.each([["a Node that fails", "exit 1"], ...(usesNode ? [["Node", NODE]] : [])])(
  "with %s, the executable rehearses on it with no server, and with extensions",
  async (_, command) => {
    const { PATH, pid } = pathWithNode(command);
    const TMPDIR = temporaryFolder("tmp");
    const extensions = ["pgcrypto", "citext", "pg_trgm", '"uuid-ossp"', "vector"].map(
      (name) => `CREATE EXTENSION ${name};`,
    );
    const app = project(
      {
        "1_a.sql":
          migration(`${extensions.join("")} CREATE TABLE a (id uuid DEFAULT uuid_generate_v4(), name citext, v vector(2));
      COPY a (name, v) FROM stdin;\nx\t[1,2]\n\\.\nSELECT digest('a', 'sha256')`),
        "2_b.sql": migration("CREATE INDEX i ON a USING hnsw (v vector_l2_ops)", "DROP INDEX i"),
      },
      { env: { PATH, TMPDIR } },
    );
    const { code, stdout, stderr } = await app.drift("check", "--driver", "postgres", "--since", "1");
    const isSlow = usesNode && command !== NODE;
    expect([code, stderr]).toEqual([
      1,
      isSlow ? expect.stringContaining("slower without Node (the Node process has ended)") : "",
    ]);
    expect(stdout).toMatch(
      /^database\/migrations\/2_b\.sql:2: blocking-lock: .*^Rehearsed on the embedded PostgreSQL \d+\.\d+\.$/ms,
    );
    expect([app.list(), readdirSync(TMPDIR), pid() > 0]).toEqual([["database"], [], usesNode]);
  },
);

test.skipIf(!usesNode)("the warning says when there is no Node", async () => {
  const app = project({ "1_a.sql": migration("SELECT 1", "SELECT 1") }, { env: { PATH: temporaryFolder("bin") } });
  const { stderr } = await app.ok("check", "--driver", "postgres");
  expect(stderr).toContain("slower without Node (there is no node on the PATH)");
});

test.skipIf(!postgres.available).each([false, ...(usesNode ? [true] : [])])(
  "Ctrl-C ends a statement that would never finish (in Node: %p)",
  async (inNode) => {
    const { PATH, pid } = inNode ? pathWithNode(NODE) : { PATH: "" };
    const endless = "DROP ROLE IF EXISTS pg_monitor; DO $$ BEGIN LOOP END LOOP; END $$";
    const app = project({ "1_a.sql": migration(endless) }, { url: await postgres.freshUrl(), env: { PATH } });
    const running = app.start("check");
    await eventually(() => running.output.stderr.includes("not rehearsed"));
    const isRunning = () => existsSync(`/proc/${pid()}/fd/0`);
    if (inNode) expect(isRunning()).toBe(true);
    running.kill("SIGINT");
    expect((await running.done).signal).toBe("SIGINT");
    if (inNode) await eventually(() => !isRunning());
  },
);

test.each([
  "CREATE EXTENSION postgis",
  'CREATE TABLE t (a text COLLATE "sv_SE.utf8")',
  "CREATE UNLOGGED TABLE t (n int) PARTITION BY LIST (n)",
  `SELECT ${"1 + ".repeat(50_000)}1`,
])("what it cannot run is no finding, and names --scratch (%#)", async (sql) => {
  const error = await checkAfter(embedded, upOnly(sql)).catch((error) => error);
  expect(error.message).toStartWith("2_step.sql:2: The embedded PostgreSQL cannot rehearse");
  expect(error.hint).toContain("--scratch URL");
});

test("a broken rollback or COPY is a finding, and the check goes on with a clean copy", async () => {
  const { rules, rehearsed } = await checkAfter(embedded, [
    migration("CREATE TABLE a (n int)", "DROP TABLE users"),
    migration("INSERT INTO a SELECT id FROM users", ""),
    upOnly("COPY a FROM stdin;\nx\n\\."),
  ]);
  expect([rules, rehearsed]).toEqual([
    ["rollback-incomplete", "migrate-fails", "migrate-fails"],
    ["2", "3", "4"],
  ]);
  expect(process.exitCode ?? 0).toBe(0);
});

test("the name that a newer PostgreSQL gives a NOT NULL need not come back with a rollback", async () => {
  const base = "CREATE TABLE old (n int NOT NULL); ALTER TABLE old RENAME TO new";
  const loosen = (down) => migration("ALTER TABLE new ALTER n DROP NOT NULL", down);
  expect((await checkAfter(embedded, loosen("ALTER TABLE new ALTER n SET NOT NULL"), { base })).rules).toEqual([]);
  expect((await checkAfter(embedded, loosen("SELECT 1"), { base })).rules).toEqual(["rollback-incomplete"]);
});

describe.skipIf(!postgres.available)("with a target", () => {
  test("it has the target's user, roles and search path", async () => {
    const url = await postgres.freshUrl();
    await exec(url, "CREATE ROLE embedded_reader; CREATE SCHEMA app");
    const sql = "CREATE TABLE a (n int); GRANT SELECT ON app.a TO embedded_reader; ALTER TABLE a OWNER TO postgres";
    const [withPath, context] = [`${url}${url.includes("?") ? "&" : "?"}search_path=app`, contextOf(migration(sql))];
    await on(embedded, withPath, context, "apply");
    expect(await on(embedded, withPath, context, "diff", { privileges: true })).toEqual([]);
  });

  for (const server of [postgres, oldestPostgres]) {
    test.skipIf(!server.available)(`diff is quiet against ${server.name}, and still sees a change`, async () => {
      const url = await server.freshUrl();
      const fixture = readFileSync(join(checkout, "test/schema/fixtures/postgres.sql"), "utf8");
      const view =
        "CREATE TABLE plain (n int, s varchar(5)); CREATE VIEW spelled AS SELECT n FROM plain WHERE s IN ('a', 'b')";
      // Old versions merge the two keys of that table, which is a real difference.
      const context = contextOf(migration(view), migration(fixture.replace(/^.*\bkeyed.*$/gm, "")));
      await on(embedded, url, context, "apply");
      expect(await on(embedded, url, context, "diff")).toEqual([]);
      await exec(url, "CREATE OR REPLACE VIEW spelled AS SELECT n FROM plain WHERE s IN ('a', 'c')");
      expect(await on(embedded, url, context, "diff")).toMatchObject([{ change: "changed", name: "public.spelled" }]);
    });
  }
});
