import { describe, expect, test } from "bun:test";
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { isIgnored } from "../../../src/engines/postgres/parameters.ts";
import { requireSupported } from "../../../src/engines/postgres/server.ts";
import { connect, createDatabase, dropDatabase, NoSuchDatabaseError } from "../../../src/index.ts";
import { migration, project } from "../../support/project.ts";
import { makeCertificates } from "../../support/servers/certificates.ts";
import { postgres, queryPostgres, startPostgres } from "../../support/servers/postgres.ts";
import { eventually, freePort, shared, uniqueName } from "../../support/servers/server.ts";
import { failure, routes, scene } from "./support.ts";

const PASSWORD = "k/e#y?@%s3cret";

async function ask(url, sql, options = {}) {
  await using db = await connect(url, { env: {}, ...options });
  return await db.scalar(sql);
}

describe.if(postgres.available)("connecting to PostgreSQL", () => {
  const login = shared(async () => {
    const { port, url } = await postgres.server();
    await queryPostgres(url("postgres"), `CREATE ROLE odd LOGIN PASSWORD '${PASSWORD}'`);
    return (password) => `postgres://odd${password === undefined ? "" : `:${password}`}@127.0.0.1:${port}/postgres`;
  });

  test("through a socket", async () => {
    const { folder, port } = await postgres.server();
    const local = "SELECT inet_server_addr() IS NULL";
    expect(await ask(`postgres://postgres@/postgres?host=${folder}&port=${port}`, local)).toBe(true);
    expect(await ask(`postgres://postgres@127.0.0.1:${port}/postgres?socket=${folder}&sslmode=require`, local)).toBe(
      true,
    );
    expect(await ask("postgres:///", local, { env: { PGHOST: folder, PGPORT: `${port}`, PGUSER: "postgres" } })).toBe(
      true,
    );
  });

  test("with a password from the URL, PGPASSWORD or .pgpass", async () => {
    const url = await login();
    expect(await ask(url(encodeURIComponent(PASSWORD)), "SELECT user", { env: { PGPASSWORD: "no" } })).toBe("odd");
    expect(await ask(url(""), "SELECT current_database()", { env: { PGPASSWORD: PASSWORD } })).toBe("postgres");
    const app = project({ "1_a.sql": migration("SELECT 1") }, { url: url() });
    expect((await app.drift("status")).stderr).toContain("wants a password");
    writeFileSync(app.path(".pgpass"), `127.0.0.1:*:*:odd:${PASSWORD}\n`, { mode: 0o600 });
    expect(await app.states()).toEqual({ 1: "pending" });
  });

  test("never reads the process's own variables in place of the given ones", async () => {
    const url = await login();
    const variables = { PGPASSWORD: PASSWORD, PGOPTIONS: "-c work_mem=9MB", PGSSLMODE: "require" };
    Object.assign(process.env, variables);
    try {
      expect((await failure(ask(url(), "SELECT 1"))).message).toContain("wants a password");
      expect(await ask(url(encodeURIComponent(PASSWORD)), "SHOW work_mem")).toBe("4MB");
    } finally {
      for (const name of Object.keys(variables)) delete process.env[name];
    }
  });

  test("never prints a password", async () => {
    const url = await login();
    const app = project({ "1_a.sql": migration("SELECT 1") });
    const urls = [url(PASSWORD), url("s3cret"), `${url()}?password=s3cret&sslpassword=s3cret`, url("50%zzs3cret")];
    for (const wrong of urls) {
      const { code, stdout, stderr } = await app.drift("migrate", "--debug", "--db", wrong);
      expect(code).toBe(2);
      expect(stderr).toMatch(/percent-encode/i);
      expect(stdout + stderr).not.toContain("s3cret");
    }
  });

  test("explains a server without TLS, a closed port and a bad parameter", async () => {
    const url = await postgres.url("postgres");
    const plain = url.replace(/\?.*/, "");
    expect((await failure(ask(plain, "SELECT 1", { flavor: "dbmate" }))).hint).toContain("sslmode=disable");
    expect(await ask(plain, "SELECT 1")).toBe(1);
    const closed = await failure(ask(`postgres://u@127.0.0.1:${await freePort()}/d`, "SELECT 1"));
    expect(closed).toMatchObject({ name: "ConnectionError", hint: expect.stringContaining("is running") });
    expect((await failure(ask(`${url}&serch_path=a`, "SELECT 1"))).message).toContain('"serch_path"');
    expect((await failure(ask(`${url}&role=nobody`, "SELECT 1"))).message).toContain('"nobody"');
  });

  test("gives up on a server that never answers", async () => {
    const silent = createServer((socket) => socket.on("error", () => {}).resume());
    await new Promise((resolve) => silent.listen(0, "127.0.0.1", resolve));
    const url = `postgres://u@127.0.0.1:${silent.address().port}/d`;
    const [timedOut, interrupted] = await Promise.all([
      failure(ask(`${url}?connect_timeout=1`, "SELECT 1")),
      failure(ask(`${url}?sslmode=disable`, "SELECT 1", { signal: AbortSignal.timeout(50) })),
    ]);
    silent.close();
    expect(timedOut.message).toContain("did not answer within 1s");
    expect(interrupted.name).toBe("InterruptedError");
  });

  test("with an application's own URL, whose ignored parameters are none of the server's", async () => {
    const { port, url } = await postgres.server();
    const addresses = [
      `jdbc:postgresql://127.0.0.1:${port}/postgres?user=postgres&currentSchema=app&stringtype=unspecified`,
      `postgresql+psycopg://postgres@127.0.0.1:${port}/postgres?schema=app&connection_limit=1&pgbouncer=true`,
      `host=127.0.0.1 port=${port} user=postgres options='-c search_path=app'`,
    ];
    for (const address of addresses) expect(await ask(address, "SHOW search_path")).toBe("app");
    const settings = await queryPostgres(url("postgres"), "SELECT name FROM pg_settings");
    expect(settings.map(({ name }) => name).filter(isIgnored)).toEqual([
      "client_encoding",
      "krb_caseins_users",
      "krb_server_keyfile",
      "tcp_user_timeout",
    ]);
  });

  test("refuses a version that is too old", () => {
    expect(() => requireSupported(110022)).toThrow("The server is PostgreSQL 11, and Drift needs 12 or later.");
    expect(() => requireSupported(90624)).toThrow("PostgreSQL 9.6,");
    expect(() => requireSupported(120000)).not.toThrow();
  });

  test("encodes values as pg does", async () => {
    const url = await postgres.url("postgres");
    const date = new Date("2020-01-02T03:04:05.678Z");
    const values = [
      ["text[]", ["a", undefined, null, 'q"\\', "NULL"]],
      ["bytea[]", [Buffer.from([0, 255]), new Uint8Array([1, 2, 3]).subarray(1)]],
      ["timestamptz[]", [date]],
      [
        "int8[]",
        [
          [1, 2],
          [3n, null],
        ],
      ],
      ["jsonb[]", [{ a: "b" }]],
      ["timestamp", date],
      ["bytea", new Uint16Array([258])],
      ["point", { toPostgres: () => "(1,2)" }],
    ];
    const sql = `SELECT ${values.map(([type], index) => `$${index + 1}::${type}::text AS c${index}`)}`;
    const bound = values.map(([, value]) => value);
    await using db = await connect(url);
    expect(await db.query(sql, bound)).toEqual(await queryPostgres(url, sql, bound));
  });

  test("creates and drops a database once, however many ask", async () => {
    const url = await postgres.url(uniqueName('Odd "name"'));
    const created = await Promise.all([1, 2, 3, 4].map(() => createDatabase(url)));
    expect(created.filter(Boolean)).toHaveLength(1);
    expect([await dropDatabase(url), await dropDatabase(url)]).toEqual([true, false]);
  });

  test("says what to do if the user may not create the database", async () => {
    const role = uniqueName("plain");
    await queryPostgres(await postgres.url("postgres"), `CREATE ROLE ${role}`);
    const error = await failure(createDatabase(`${await postgres.url(uniqueName())}&role=${role}`));
    expect(error.hint).toContain("CREATEDB");
  });
});

describe.each(routes)("a connection through $name", (route) => {
  test("tells a missing database from other failures", async () => {
    expect(await failure(connect(await route.url("absent")))).toBeInstanceOf(NoSuchDatabaseError);
  });

  test("has the URL's settings, and can be read-only", async () => {
    const parameters = "&search_path=a,b&statement_timeout=77s&options=-c%20app.x%3Dy&application_name=deploy";
    const { url } = await scene(route, {}, { parameters });
    await using db = await connect(url, { readOnly: true });
    const names = ["search_path", "statement_timeout", "app.x", "application_name"];
    const values = await Promise.all(names.map((name) => db.scalar("SELECT current_setting($1)", [name])));
    expect(values).toEqual(["a,b", "77s", "y", "deploy"]);
    expect((await failure(db.exec("CREATE TABLE public.t (n int)"))).code).toBe("25006");
  });

  test("binds values, never rounds, and never calls a rollback a commit", async () => {
    await using db = await connect(await route.freshUrl());
    const sql = "SELECT $1::int8 AS big, $2::int8 AS small, $3::bytea AS bytes, $4::bool AS yes, $5::text AS nothing";
    const row = { big: 2n ** 60n + 1n, small: 3, bytes: Buffer.from([0, 255]), yes: true, nothing: null };
    expect(await db.queryOne(sql, Object.values(row))).toEqual(row);
    expect(await db.exec("CREATE TABLE t (n int); INSERT INTO t VALUES (1), (2)")).toEqual({ rowsAffected: 2 });

    expect((await failure(db.exec("COPY t TO stdout"))).message).toContain("only in a migration");

    const swallowed = db.transaction(async () => {
      await db.exec("DELETE FROM t");
      await db.exec("SELECT 1 / 0").catch(() => {});
    });
    expect((await failure(swallowed)).message).toContain("not committed");
    expect(await db.scalar("SELECT count(*) FROM t")).toBe(2);
  });
});

describe.if(postgres.available)("PostgreSQL over TLS", () => {
  const secure = shared(async () => {
    const certificates = makeCertificates("holder");
    const { ca, server } = certificates;
    const { port, url } = await startPostgres({
      files: { ca: readFileSync(ca), cert: readFileSync(server.cert), key: readFileSync(server.key) },
      settings: { ssl: "on", ssl_ca_file: "../ca", ssl_cert_file: "../cert", ssl_key_file: "../key" },
      access: [
        "hostssl all holder 127.0.0.1/32 cert",
        "hostssl all plain 127.0.0.1/32 reject",
        "hostnossl all secure 127.0.0.1/32 reject",
        "host all plain,secure 127.0.0.1/32 trust",
      ],
    });
    const users = ["holder", "plain", "secure", "bound PASSWORD 'p'"];
    await queryPostgres(url("postgres"), users.map((user) => `CREATE USER ${user};`).join(""));
    const as = (user, query) => `postgres://${user}@127.0.0.1:${port}/postgres?${query}`;
    return { ...certificates, as, direct: url("postgres"), stranger: makeCertificates().ca };
  });
  const encrypted = (url) => ask(url, "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()");

  test.each([
    ["postgres", "disable", false],
    ["postgres", "allow", false],
    ["secure", "allow", true],
    ["postgres", "prefer", true],
    ["plain", "prefer", false],
    ["postgres", "require", true],
  ])("as %s with sslmode=%s", async (user, mode, expected) => {
    expect(await encrypted((await secure()).as(user, `sslmode=${mode}`))).toBe(expected);
  });

  test("checks the authority, and for verify-full the name", async () => {
    const { as, ca, stranger } = await secure();
    const misnamed = `host=db.invalid&hostaddr=127.0.0.1&sslrootcert=${ca}`;
    expect(await encrypted(as("postgres", `sslmode=verify-full&sslrootcert=${ca}`))).toBe(true);
    expect(await encrypted(as("postgres", `sslmode=verify-ca&${misnamed}`))).toBe(true);
    expect(await encrypted(as("postgres", `sslmode=no-verify&sslrootcert=${stranger}`))).toBe(true);
    expect(await encrypted(as("postgres", `sslaccept=strict&sslcert=${ca}`))).toBe(true);
    const refused = [
      `sslmode=verify-full&${misnamed}`,
      `sslmode=verify-ca&sslrootcert=${stranger}`,
      `sslmode=require&sslrootcert=${stranger}`,
      "sslmode=verify-full",
      `sslaccept=strict&sslcert=${stranger}`,
    ];
    for (const query of refused)
      expect((await failure(encrypted(as("postgres", query)))).message).toContain("TLS with");
    expect((await failure(encrypted(as("postgres", "sslrootcert=/absent")))).message).toContain("cannot be read");
  });

  test("logs in with a client certificate, whose key may be encrypted", async () => {
    const { as, ca, client } = await secure();
    const locked = `${client.key}.locked`;
    execFileSync("openssl", ["pkey", "-in", client.key, "-aes256", "-passout", "pass:open", "-out", locked]);
    const url = (key) => as("holder", `sslmode=verify-full&sslrootcert=${ca}&sslcert=${client.cert}&sslkey=${key}`);
    expect(await encrypted(url(`${locked}&sslpassword=open`))).toBe(true);
    expect((await failure(encrypted(url(`${locked}&sslpassword=wrong`)))).hint).toContain("sslpassword");
    expect((await failure(encrypted(as("holder", "sslmode=require")))).message).toContain("client certificate");
    const app = project({ "1_a.sql": migration("SELECT 1") }, { url: url(client.key) });
    expect(await app.states()).toEqual({ 1: "pending" });
  });

  test("insists on channel binding when asked to", async () => {
    const { as } = await secure();
    expect(await encrypted(as("bound:p", "channel_binding=require"))).toBe(true);
    for (const url of [
      as("bound:p", "channel_binding=require&sslmode=disable"),
      as("secure", "channel_binding=require"),
    ]) {
      expect((await failure(encrypted(url))).message).toContain("channel binding");
    }
  });

  test("cancels a statement", async () => {
    const { as, direct } = await secure();
    const app = project({ "1_a.sql": migration("SELECT pg_sleep(600)") }, { url: as("postgres", "sslmode=require") });
    const run = app.start("migrate");
    await eventually(
      async () => (await queryPostgres(direct, "SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'"))[0],
    );
    run.kill("SIGINT");
    expect((await run.done).stderr).toContain("canceling statement");
  });
});
