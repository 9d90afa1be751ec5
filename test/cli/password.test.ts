import { describe, expect, test } from "bun:test";
import { splitWords } from "../../src/cli/settings/password-source.ts";
import { connect, createDatabase, dropDatabase, waitForDatabase } from "../../src/index.ts";
import { migration, project } from "../support/project.ts";
import { postgres, postgresPrograms, queryPostgres } from "../support/servers/postgres.ts";
import { startProxy } from "../support/servers/proxy.ts";
import { eventually, uniqueName } from "../support/servers/server.ts";

const PASSWORD = " s3cret+é&%$x ";

test.each([
  ["  a  b\t", ["a", "b"]],
  [String.raw`a'b c'"d \" \e" '' f\ g`, [String.raw`ab cd " \e`, "", "f g"]],
  ["a $HOME ~ * | b; `c`", ["a", "$HOME", "~", "*", "|", "b;", "`c`"]],
])("the command %p has the words %p", (command, words) => {
  expect(splitWords(command)).toEqual(words);
});

describe.if(postgres.available)("a password from a command, a file or a function", () => {
  /** A project whose user owns a database. The script `token` prints the file `secret`, and logs each call. */
  async function scene(sql = "CREATE TABLE a (n int)") {
    const { port, url } = await postgres.server();
    const user = uniqueName("tokened");
    const admin = (sql) => queryPostgres(url("postgres"), sql);
    await admin(`CREATE USER ${user} CREATEDB PASSWORD '${PASSWORD}'`);
    await admin(`CREATE DATABASE ${user} OWNER ${user}`);
    const files = {
      "1_a.sql": migration(sql, "DROP TABLE a"),
      secret: `${PASSWORD}\r\n`,
      wrong: "wrong",
      calls: "",
      token: "echo >>calls; /bin/cat secret; /bin/cat secret >&2",
    };
    const app = project(files, { url: `postgres://${user}@127.0.0.1:${port}/${user}` });
    return Object.assign(app, { user, port, admin, direct: url(user), calls: () => app.read("calls").length });
  }
  const withPassword = (url, password) => url.replace("@", `:${encodeURIComponent(password)}@`);

  test("serves every command, and is never shown", async () => {
    const app = await scene();
    Object.assign(app.env, { PATH: postgresPrograms, DRIFT_PASSWORD_COMMAND: "/bin/sh token s3cret" });
    const scratch = `jdbc:postgresql://127.0.0.1:${app.port}/postgres?user=${app.user}`;
    const commands = ["drop", "create", "wait", `check --scratch ${app.url}`, "migrate", "dump --external-dump"];
    for (const command of commands) {
      const before = app.calls();
      const { stdout, stderr } = await app.ok(...command.split(" "), "--debug");
      expect([app.calls() > before, stdout + stderr]).toEqual([true, expect.not.stringContaining("s3cret")]);
    }
    delete app.env.PATH;
    const alone = project({ "1_a.sql": app.read("1_a.sql") });
    await alone.ok("check", "--scratch", scratch, "--password-file", app.path("secret"));
    await alone.ok("dump", "--from-migrations", "--scratch", scratch, "--password-file", app.path("secret"));
  });

  test("comes from the strongest setting, and only a flag beats the URL's own", async () => {
    const app = await scene();
    const environments = { production: { passwordCommand: "/bin/sh token" } };
    app.write({ "drift.json": JSON.stringify({ passwordFile: "wrong", environments }) });
    const status = async (...args) => (await app.drift("status", ...args)).code;
    expect(await status()).toBe(2);
    expect(await status("--environment", "production")).toBe(0);
    expect(await status("--db", withPassword(app.url, PASSWORD))).toBe(0);
    app.env.DRIFT_PASSWORD_FILE = "secret";
    expect(await status()).toBe(0);
    app.write({ utf16: Buffer.from(`\uFEFF${PASSWORD}\r\n \r\n`, "utf16le") });
    expect(await status("--password-file", "utf16")).toBe(0);
    expect(await status("--password-command", "/bin/cat wrong")).toBe(2);
    expect(await status("--db", withPassword(app.url, "old"), "--password-file", "secret")).toBe(0);
  });

  test("is asked for again when the run needs a second connection", async () => {
    const app = await scene("SELECT pg_advisory_lock(7)");
    await using holder = await connect(app.direct);
    await holder.query("SELECT pg_advisory_lock(7)");
    // Each password is good for one call, as if it then expired.
    app.write({ token: "echo >>calls; /bin/cat secret; echo next >secret" });
    const run = app.start("migrate", "--password-command", "/bin/sh token");
    await run.printed(/Migrating/);
    await app.admin(`ALTER USER ${app.user} PASSWORD 'next'`);
    await run.printed(/Blocked by/);
    await holder.close();
    expect([(await run.done).code, app.calls()]).toEqual([0, 2]);
  });

  test("still serves to drop the scratch database after Ctrl-C", async () => {
    const app = await scene("SELECT pg_sleep(600)");
    const run = app.start("check", "--password-command", "/bin/sh token", "--scratch", app.url);
    const sleeping = `SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND usename = '${app.user}'`;
    await eventually(async () => (await app.admin(sleeping))[0]);
    run.kill("SIGINT");
    await run.done;
    const owned = await app.admin(`SELECT datname FROM pg_database WHERE datdba = '${app.user}'::regrole`);
    expect(owned).toEqual([{ datname: app.user }]);
  });

  test("is not sent to another scratch server", async () => {
    const app = await scene();
    const scratch = app.url.replace(`:${app.port}/`, `:${(await startProxy(app.port)).port}/`);
    const check = (url) => app.drift("check", "--password-file", "secret", "--scratch", url);
    expect((await check(scratch)).stderr).toContain("wants a password");
    expect((await check(withPassword(scratch, PASSWORD))).code).toBe(0);
  });

  test.each([
    ["--password-command", "/bin/sh -c 'echo s3cret; echo s3cret >&2; exit 3'", "/bin/sh failed (exit code 3)"],
    ["--password-command", "absent s3cret", "absent cannot be started (ENOENT)"],
    ["--password-command", "KEY=s3cret token", "without a shell"],
    ["--password-command", "/bin/echo 's3cret", "never closed"],
    ["--password-command", "/bin/true", "printed nothing"],
    ["--password-command", String.raw`/bin/printf 's3cret\ns3cret'`, "more than one line"],
    ["--password-command", String.raw`/bin/printf 's3cret\377'`, "not UTF-8"],
    ["--password-command", "/bin/yes s3cret", "more than 64 KB"],
    ["--password-command", "/bin/echo s3cret", "the command, file or function"],
    ["--password-file", "s3cret", "cannot be read (ENOENT)"],
    ["--password-file", "database", "cannot be read (EISDIR)"],
    ["--password-file=secret", "--password-command=a", "Both"],
  ])("%s %s is explained", async (option, value, message) => {
    const { port } = await postgres.server();
    const app = project({ "1_a.sql": migration("") }, { url: `postgres://nobody@127.0.0.1:${port}/postgres` });
    const { code, stdout, stderr } = await app.drift("status", option, value);
    expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
    expect(stdout + stderr).not.toContain("s3cret");
  });

  test("a command that hangs is ended with Drift", async () => {
    const app = await scene();
    app.write({ token: "echo $$ >pid; exec /bin/sleep 600" });
    const run = app.start("migrate", "--password-command", "/bin/sh token");
    const pid = await eventually(() => Number(app.read("pid")));
    run.kill("SIGTERM");
    expect((await run.done).stderr).toContain("Interrupted");
    const state = () =>
      Bun.file(`/proc/${pid}/stat`)
        .text()
        .catch(() => " Z ");
    await eventually(async () => (await state()).includes(" Z "));
  });

  test("in the library", async () => {
    const { url } = await scene();
    let calls = 0;
    const options = { env: {}, password: async () => ++calls && PASSWORD };
    await waitForDatabase(url, options);
    expect([await dropDatabase(url, options), await createDatabase(url, options)]).toEqual([true, true]);
    await (await connect(withPassword(url, "old"), options)).close();
    expect(calls).toBe(4);
    await expect(connect(url, { password: () => Promise.reject(new Error("no role")) })).rejects.toThrow("no role");
    await expect(connect(url, { password: () => {} })).rejects.toThrow("no usable text");
  });
});
