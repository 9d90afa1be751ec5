// The commands, flags, variables and output of 1.0.0. A later release may add to them, and may add warnings.

import { Database } from "bun:sqlite";
import { describe, expect, test } from "bun:test";
import { chmodSync, readFileSync } from "node:fs";
import { exec, existing, query } from "../support/database.ts";
import { migration, project } from "../support/project.ts";
import { makeCertificates } from "../support/servers/certificates.ts";
import { postgres } from "../support/servers/postgres.ts";
import { uniqueName } from "../support/servers/server.ts";
import { sqlite } from "../support/servers/sqlite.ts";
import { BROKEN, FIXED, fixturePath, migrationsFor } from "./projects.ts";

const words = (line) => line.split(/\s+/).filter(Boolean);
const [TEXT, NUMBER] = [expect.any(String), expect.any(Number)];
const APP_URL = "sqlite3:app.db";
const LATER = "9_later.sql";

/** A project on SQLite. In `applied`, 1, 3 and then 2 have run and 9 is pending; `empty` has no database yet. */
function projectIn(state, { flavor = "drift", env = { DB_URL: APP_URL }, folder } = {}) {
  const { hits, tags, notes, fill, fillOnRollback } = migrationsFor(sqlite, flavor);
  const later = flavor === "drift" && { [LATER]: migration("CREATE TABLE later (n int);", "DROP TABLE later;") };
  const files = { killed: fill(FIXED), failed: fill(BROKEN), "failed-rollback": fillOnRollback(FIXED) }[state] ?? {
    ...tags,
    ...notes(),
    ...later,
  };
  const fixture = (name) => readFileSync(fixturePath(sqlite, flavor, name), "utf8");
  const app = project({ ...hits, ...files, "./other.sql": fixture("schema") }, { env: { ...env }, folder });
  if (state !== "empty") {
    using db = new Database(app.path("app.db"));
    db.run(`BEGIN; ${fixture(state)} COMMIT;`);
  }
  return {
    ...app,
    run: (line) => app.drift(...words(line)),
    succeed: (line) => app.ok(...words(line)),
    tables: (...names) => existing(`sqlite3:${app.path("app.db")}`, ...names),
  };
}

const RUNNING = ["--dry-run", "--strict --force --transaction batch", "--transaction each", "--transaction none"];
const CHOOSING = [...RUNNING, "--to 3", "--steps 1"];
const oneOrAll = (file) => [...RUNNING, "--all", "-a --no-save", `--migration ${file}`, `-m ${file}`];

/** Each command with its operands, and the flags that only some commands took. */
const COMMANDS = {
  "new users": [],
  "n users": [],
  migrate: CHOOSING,
  up: CHOOSING,
  rollback: CHOOSING,
  down: CHOOSING,
  redo: CHOOSING,
  reset: RUNNING,
  apply: oneOrAll(`database/migrations/${LATER}`),
  reverse: oneOrAll("database/migrations/2_tags.sql"),
  status: [],
  "mark applied 9": ["--dry-run"],
  "mark pending 2_tags.sql": ["--dry-run"],
  create: [],
  drop: [],
  wait: [],
  dump: ["--check -s other.sql"],
  load: ["--transaction none -s other.sql"],
  check: ["--since 3 --force --transaction each"],
  diff: ["--force --transaction each"],
  "embed --out migrations.ts": ["--force"],
  "completion bash": [],
  version: [],
  help: [],
  "h migrate": [],
};

/** The flags that every command took, in all their spellings. */
const COMMON_FLAGS = [
  `--db ${APP_URL} --driver sqlite --env-file other.env --config other.json --environment test --path database/migrations
   --flavor drift --migrations-table drift_migrations --schema-file other.sql --no-dump-schema --external-dump=false
   --wait --wait-timeout 1m30s --wait-interval 500ms --queue-timeout 30s --lock-timeout 2s --lock-retries 1
   --scratch sqlite3::memory: --json --quiet=false --verbose --debug`,
  `--url=${APP_URL} -u ${APP_URL} -url ${APP_URL} -d ${APP_URL} -d${APP_URL} --env OTHER_URL --configuration other.json -c other.json
   -e test --migrations-dir database/migrations -s other.sql -v`,
];

describe.concurrent("every command takes the flags that it took", () => {
  test.each(Object.keys(COMMANDS))("%s", async (command) => {
    const lines = [
      ...COMMON_FLAGS.map((flags) => `${flags} ${command}`),
      ...COMMANDS[command].map((flags) => `${command} ${flags}`),
    ];
    for (const line of lines) {
      const app = projectIn(command === "load" ? "empty" : "applied", { env: { DB_URL: APP_URL, OTHER_URL: APP_URL } });
      app.write({ "other.env": "", "other.json": '{ "environments": { "test": {} } }' });
      await app.succeed(line);
    }
  });

  test.each([
    ...words("migrate up apply").map((command) => [`${command} --resume-at 2`, "killed"]),
    ...words("rollback down reverse reset redo").map((command) => [`${command} --resume-at 2`, "failed-rollback"]),
    ...["mark applied --to 9", "mark pending --to 0", "status --force", "dump --"].map((line) => [line, "applied"]),
    ...["completion zsh", "completion fish", "--help", "-h", "migrate -h", ""].map((line) => [line, "empty"]),
  ])("drift %s", async (line, state) => {
    await projectIn(state).succeed(line);
  });

  test.each(words("drift dbmate rambler goose golang-migrate"))("--flavor %s", async (flavor) => {
    const app = projectIn("applied", { flavor, folder: "elsewhere" });
    await app.succeed(`status -d elsewhere --flavor ${flavor}`);
  });
});

describe.concurrent("exit codes and --json documents", () => {
  const ran = (name, direction) => ({ id: TEXT, name, direction, durationMs: NUMBER });
  const [applied, undone] = [{ migrations: [ran("later", "migrate")] }, { migrations: [ran("tags", "rollback")] }];
  const done = { id: TEXT, name: TEXT, state: "applied", batch: NUMBER, appliedAt: TEXT, durationMs: NUMBER };
  const pending = { id: "9", name: "later", state: "pending", batch: null, appliedAt: null, durationMs: null };
  const progress = { direction: "migrate", done: 1, total: 3, outcomeUnknown: true };
  const error = (type, more) => ({ error: { type, message: TEXT, hint: TEXT, ...more } });
  const failure = { file: TEXT, line: 3, code: TEXT, outcome: "partial", state: TEXT, completed: [], undone: [] };

  test.each([
    ["status", "applied", 0, { migrations: [done, done, done, pending] }],
    ["status --exit-code", "killed", 1, { migrations: [done, { state: "partial", progress }] }],
    ...words("migrate up apply").map((command) => [command, "applied", 0, applied]),
    ...words("rollback down reverse").map((command) => [command, "applied", 0, undone]),
    ["redo", "applied", 0, { migrations: [ran("tags", "rollback"), ran("tags", "migrate")] }],
    ["reset", "applied", 0, { migrations: words("tags notes hits").map((name) => ran(name, "rollback")) }],
    [
      "migrate --dry-run",
      "applied",
      0,
      { dryRun: true, migrations: [{ id: "9", name: "later", direction: "migrate", sql: TEXT }] },
    ],
    ["mark applied 9", "applied", 0, { migrations: [{ id: "9", name: "later", state: "applied" }] }],
    ["mark pending 2 --dry-run", "applied", 0, { dryRun: true, migrations: [{ id: "2", state: "pending" }] }],
    ["new users", "empty", 0, { files: [expect.stringMatching(/^database\/migrations\/\d+_users\.sql$/)] }],
    ["create", "empty", 0, { database: "app.db", created: true }],
    ["drop", "applied", 0, { database: "app.db", dropped: true }],
    ["wait", "applied", 0, { ready: true }],
    ["dump", "applied", 0, { file: "database/schema.sql", changed: true }],
    ["dump --check -s other.sql", "applied", 0, { file: "other.sql", current: true, diff: "" }],
    ["dump --check -s other.sql", "failed", 1, { file: "other.sql", current: false, diff: TEXT }],
    ["load -s other.sql", "empty", 0, { file: "other.sql", applied: ["1", "2", "3"] }],
    ["check", "applied", 0, { findings: [], rehearsed: ["9"] }],
    ["diff", "applied", 0, { differences: [] }],
    ["embed --out m.ts", "empty", 0, { file: "m.ts", changed: true, migrations: ["1", "2", "3", "9"] }],
    ["completion bash", "empty", 0, { shell: "bash", script: TEXT }],
    ["version", "empty", 0, { version: TEXT }],
    ["help", "empty", 0, { help: TEXT }],
    ["nonsense", "empty", 2, error("SettingsError")],
    ["migrate --nonsense", "empty", 2, error("SettingsError")],
    ["migrate --path absent", "empty", 2, error("ContextError")],
    ["migrate", "killed", 2, error("HistoryError")],
    ["migrate", "failed", 2, error("MigrationFailedError", failure)],
  ])("drift %s, with the database %s, exits with %d", async (line, state, code, document) => {
    const result = await projectIn(state).run(`${line} --json`);
    expect({ code: result.code, document: JSON.parse(result.stdout) }).toMatchObject({ code, document });
  });

  test("findings and differences exit with 1", async () => {
    const app = projectIn("applied");
    app.write({ [LATER]: migration("CREATE TABLE later (n int);") });
    await exec(`sqlite3:${app.path("app.db")}`, "CREATE TABLE stray (n int)");
    const [check, diff] = [await app.run("check --json"), await app.run("diff --json")];
    expect([check.code, diff.code]).toEqual([1, 1]);
    const finding = {
      rule: "rollback-missing",
      file: `database/migrations/${LATER}`,
      line: NUMBER,
      message: TEXT,
      fix: TEXT,
    };
    expect(JSON.parse(check.stdout)).toMatchObject({ findings: [finding] });
    expect(JSON.parse(diff.stdout)).toMatchObject({
      differences: [{ change: "extra", kind: "table", name: "stray", diff: TEXT }],
    });

    expect((await app.run("diff")).stdout).toMatch(/^extra table stray$.*^1 difference: /ms);
    Object.assign(app.env, { GITHUB_ACTIONS: "true", GITHUB_WORKSPACE: app.path("database") });
    const { stdout } = await app.run("check");
    expect(stdout).toMatch(
      /^database\/migrations\/9_later\.sql:\d+: rollback-missing: .*^ {2}Fix: .*^Checked 1 migration: 1 finding$/ms,
    );
    expect(stdout).toMatch(/^::error file=migrations\/9_later\.sql,line=\d+,title=rollback-missing::/m);
  });

  test("status --quiet answers with its exit code alone", async () => {
    const app = projectIn("applied");
    expect(await app.run("status --quiet")).toMatchObject({ code: 1, stdout: "" });
    expect(await app.run("migrate --quiet")).toMatchObject({ code: 0, stdout: "" });
    expect(await app.run("status --quiet")).toMatchObject({ code: 0, stdout: "" });
  });

  test.skipIf(!postgres.available)("an error carries what the server said", async () => {
    const raise = "DO $$ BEGIN RAISE 'No.' USING DETAIL = 'More.', HINT = 'Try less.'; END $$;";
    const app = project({ "1_a.sql": migration(raise) }, { url: await postgres.freshUrl() });
    const errorOf = async () => JSON.parse((await app.drift("migrate", "--json")).stdout).error;
    expect(await errorOf()).toMatchObject({
      code: "P0001",
      detail: expect.stringContaining("More."),
      engineHint: "Try less.",
      outcome: "undone",
    });
    app.write({ "1_a.sql": migration("SELECT absent;") });
    expect(await errorOf()).toMatchObject({ line: 2, column: 8 });
  });
});

describe.concurrent("piped results", () => {
  const linesOf = (stdout) =>
    stdout
      .replace(/[\d.]+(μs|ms|s)\b/g, "TIME")
      .replace(/v\d+\.\d+\.\d+\S*/, "vVERSION")
      .split("\n")
      .slice(0, -1);

  test.each(
    [
      ["drift", "migrate", ["Migrating: 9_later", "Migrated:  9_later (TIME)"]],
      [
        "drift",
        "migrate --verbose",
        ["Migrating: 9_later", "Last insert ID: 0", "Rows affected: 0", "Migrated:  9_later (TIME)"],
      ],
      ["drift", "migrate --to 3", ["Nothing to migrate"]],
      ["drift", "migrate --dry-run", ["-- Migrating: 9_later", "CREATE TABLE later (n int);"]],
      ["drift", "rollback", ["Rolling back: 2_tags", "Rolled back:  2_tags (TIME)"]],
      ["drift", "rollback --to 2", ["Nothing to rollback"]],
      ["drift", "mark applied 9", ["Marked applied: 9_later"]],
      ["drift", "mark pending 2 --dry-run", ["Would mark pending: 2_tags"]],
      ["drift", "new AddUsers", ["Created: database/migrations/10_add_users.sql"]],
      ["drift", "create", ["Creating: app.db"]],
      ["drift", "drop", ["Dropping: app.db"]],
      ["drift", "dump", ["Writing: database/schema.sql"]],
      ["drift", "dump --check -s other.sql", ["other.sql is up to date"]],
      ["drift", "load -s other.sql", ["Reading: other.sql"], "empty"],
      ["drift", "check", ["Checked 1 migration: no findings"]],
      ["drift", "diff", ["No differences"]],
      ["drift", "embed --out m.ts", ["Writing: m.ts"]],
      ...words("version --version -v").map((line) => ["drift", line, ["Drift vVERSION"]]),
      [
        "dbmate",
        "up --steps 1",
        ["Creating: app.db", "Applying: 1_hits.sql", "Applied: 1_hits.sql in TIME", "Writing: db/schema.sql"],
        "empty",
      ],
      ["dbmate", "down --no-dump-schema", ["Rolling back: 2_tags.sql", "Rolled back: 2_tags.sql in TIME"]],
      ["dbmate", "new users", ["Creating migration: db/migrations/4_users.sql"]],
      ["dbmate", "status", ["[X] 1_hits.sql", "[!] 2_fill.sql (partial)", "", "Applied: 1", "Pending: 1"], "failed"],
    ].map(([flavor, line, lines, state = "applied"]) => [flavor, line, lines, state]),
  )("%s: drift %s", async (flavor, line, lines, state) => {
    const app = projectIn(state, { flavor, folder: flavor === "dbmate" ? "db/migrations" : undefined });
    expect(linesOf((await app.succeed(line)).stdout)).toEqual(lines);
  });

  test("the status table", async () => {
    const { stdout } = await projectIn("applied").succeed("status");
    expect(stdout).toMatch(/^\+(-+\+)+\n\| Migration \| Ran\? \| Batch \| Applied At +\| Duration \|/);
    expect(stdout).toMatch(/^\| 2_tags +\| Yes +\| +2 \| 2026-\d\d-\d\d \d\d:\d\d:\d\d \| +[\d.]+(μs|ms) \|/m);
    expect(stdout).toMatch(/^\| 9_later +\| +\| +\| +\| +\|/m);
  });
});

describe.concurrent("environment variables", () => {
  const withVariables = (env, folder) => projectIn("empty", { env: { DB_URL: APP_URL, ...env }, folder });

  test.each([
    [{ DB_URL: APP_URL }],
    [{ DATABASE_URL: APP_URL }],
    [{ DB_URL: APP_URL, DATABASE_URL: "sqlite3:other.db" }],
    [{ DB_URL: "other:app.db", DBMATE_DRIVER: "sqlite" }],
    [{ RAMBLER_DRIVER: "sqlite", RAMBLER_DATABASE: "app.db", RAMBLER_DIRECTORY: "database/migrations" }],
  ])("%j names the database", async (env) => {
    const app = projectIn("empty", { env });
    await app.succeed("migrate");
    expect(await app.tables("hits")).toEqual(["hits"]);
  });

  test.each(words("DRIFT_PATH DBMATE_MIGRATIONS_DIR RAMBLER_DIRECTORY"))("%s", async (name) => {
    expect(await withVariables({ [name]: "elsewhere" }, "elsewhere").states()).toMatchObject({ 1: "pending" });
  });

  test.each(words("DRIFT_MIGRATIONS_TABLE DBMATE_MIGRATIONS_TABLE RAMBLER_TABLE"))("%s", async (name) => {
    const app = withVariables({ [name]: "history", DRIFT_PATH: "database/migrations" });
    await app.succeed("migrate");
    expect(await app.tables("history", "drift_migrations")).toEqual(["history"]);
  });

  test.each(words("DRIFT DBMATE"))("%s_SCHEMA_FILE, and the variable that leaves it alone", async (prefix) => {
    const app = withVariables({ [`${prefix}_SCHEMA_FILE`]: "other.sql" });
    await app.succeed("migrate");
    app.env[`${prefix}_NO_DUMP_SCHEMA`] = "true";
    await app.succeed("rollback");
    expect(app.read("./other.sql")).toContain("CREATE TABLE later");
  });

  test.each(
    words("DRIFT_EXTERNAL_DUMP DBMATE_STRICT DBMATE_VERBOSE DBMATE_WAIT DBMATE_WAIT_TIMEOUT DBMATE_WAIT_INTERVAL"),
  )("%s is read", async (name) => {
    const app = withVariables({ [name]: "nonsense" });
    expect(await app.run("migrate")).toMatchObject({ code: 2, stderr: expect.stringContaining(name) });
    app.env[name] = /TIMEOUT|INTERVAL/.test(name) ? "1s" : "true";
    await app.succeed("migrate");
  });

  test("DRIFT_SCRATCH is read", async () => {
    const app = projectIn("empty", { env: { DRIFT_SCRATCH: "nonsense:scratch" } });
    expect(await app.run("check")).toMatchObject({ code: 2, stderr: expect.stringContaining("nonsense") });
  });

  test("FORCE_COLOR and NO_COLOR", async () => {
    const isColored = async (env) => (await withVariables(env).succeed("migrate")).stdout.includes("\x1b[");
    expect(await isColored({ FORCE_COLOR: "1" })).toBe(true);
    expect(await isColored({ FORCE_COLOR: "1", NO_COLOR: "1" })).toBe(false);
  });
});

describe.skipIf(!postgres.available)("environment variables for PostgreSQL", () => {
  const SEEN = `CREATE TABLE seen AS SELECT current_user AS role, current_setting('application_name') AS name,
    current_setting('timezone') AS zone, current_setting('datestyle') AS style, current_setting('work_mem') AS memory;`;

  /** A database, and a user who needs the password `secret`. */
  async function login() {
    const [url, user] = [await postgres.freshUrl(), uniqueName("user")];
    await exec(url, `CREATE ROLE ${user} SUPERUSER LOGIN PASSWORD 'secret'`);
    const [{ port }, [{ database }]] = [
      await postgres.server(),
      await query(url, "SELECT current_database() AS database"),
    ];
    return { url, user, database, port: String(port), app: project({ "1_seen.sql": migration(SEEN) }) };
  }

  test("PG*", async () => {
    const { url, user, database, port, app } = await login();
    Object.assign(app.env, {
      DB_URL: "postgres://",
      PGHOST: "127.0.0.1",
      PGPORT: port,
      PGUSER: user,
      PGPASSWORD: "secret",
      PGDATABASE: database,
      PGAPPNAME: "deploy",
      PGTZ: "Asia/Tokyo",
      PGDATESTYLE: "German, DMY",
      PGOPTIONS: "-c work_mem=7MB",
    });
    await app.ok("migrate");
    expect(await query(url, "SELECT * FROM seen")).toEqual([
      { role: user, name: "deploy", zone: "Asia/Tokyo", style: "German, DMY", memory: "7MB" },
    ]);

    app.write({ passwords: "*:*:*:*:secret\n" });
    chmodSync(app.path("passwords"), 0o600);
    Object.assign(app.env, { PGPASSWORD: "", PGPASSFILE: "passwords", PGHOST: "", PGHOSTADDR: "127.0.0.1" });
    await app.ok("status");

    // The test server has no TLS.
    const refusal = async (env) => {
      const { code, stderr } = await project(
        { "1_seen.sql": migration(SEEN) },
        { env: { ...app.env, PGPASSWORD: "secret", ...env } },
      ).drift("status");
      expect(code).toBe(2);
      return stderr;
    };
    expect(await refusal({ PGSSLMODE: "require" })).toMatch(/TLS|SSL/);
    expect(await refusal({ PGCHANNELBINDING: "require" })).toMatch(/channel.binding/i);

    // Drift reads the files once a server has offered TLS, which is all that this one does.
    using offer = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data: (socket) => void socket.write("S") } });
    const tls = { PGPORT: String(offer.port), PGSSLMODE: "require" };
    const pem = makeCertificates().client;
    for (const name of words("PGSSLROOTCERT PGSSLCRL PGSSLCERT PGSSLKEY")) {
      const files = { PGSSLCERT: pem.cert, PGSSLKEY: pem.key, [name]: `${name}.pem` };
      expect(await refusal({ ...tls, ...files })).toContain(`${name}.pem`);
    }
  });

  test("RAMBLER_*", async () => {
    const { url, user, database, port, app } = await login();
    Object.assign(app.env, {
      RAMBLER_DRIVER: "postgresql",
      RAMBLER_PROTOCOL: "tcp",
      RAMBLER_HOST: "127.0.0.1",
      RAMBLER_PORT: port,
      RAMBLER_USER: user,
      RAMBLER_PASSWORD: "secret",
      RAMBLER_DATABASE: database,
      RAMBLER_DIRECTORY: "database/migrations",
      RAMBLER_SCHEMA: "shop",
      RAMBLER_ROLE: "postgres",
    });
    await app.ok("migrate");
    expect(await query(url, "SELECT role FROM shop.seen")).toEqual([{ role: "postgres" }]);
    app.env.RAMBLER_SSLMODE = "require";
    expect((await app.drift("status")).code).toBe(2);
  });
});
