import { expect, test } from "bun:test";
import { exec, numbersIn } from "../support/database.ts";
import { migration, project } from "../support/project.ts";
import { mysql } from "../support/servers/mysql.ts";
import { postgres } from "../support/servers/postgres.ts";
import { startProxy } from "../support/servers/proxy.ts";
import { eventually, uniqueName } from "../support/servers/server.ts";

const LIMITED = {
  postgres: (user) => [
    `CREATE ROLE ${user} LOGIN PASSWORD 'p' CONNECTION LIMIT 3; GRANT ALL ON SCHEMA public TO ${user}`,
    "postgres@",
  ],
  mysql: (user) => [
    `CREATE USER ${user}@'127.0.0.1' IDENTIFIED BY 'p' WITH MAX_USER_CONNECTIONS 3; GRANT ALL ON *.* TO ${user}@'127.0.0.1'`,
    "root@",
  ],
};

const servers = [postgres, mysql].filter(({ available }) => available);
const slowly = (server, seconds) => ({
  "1_a.sql": migration(`CREATE TABLE hits (n int); INSERT INTO hits VALUES (1); ${server.sleep(seconds)};`),
});

test.each(servers.map((server) => [server.name, server]))(
  "on %s, six runners queue for three connections",
  async (name, server) => {
    const [url, user] = [await server.freshUrl(), uniqueName("limited")];
    const [sql, owner] = LIMITED[name](user);
    await exec(url, sql);
    const app = project(slowly(server, 2), { url: url.replace(owner, `${user}:p@`) });
    const results = await Promise.all(Array.from({ length: 6 }, () => app.ok("migrate")));
    expect(results.map(({ stderr }) => stderr).join()).toContain("Waiting for a connection");
    expect(await numbersIn(url, "hits")).toEqual([1]);
  },
);

/** Starts a run whose proxy stops forwarding once the slow statement has gone through. */
async function stalledRun(server) {
  const app = project(slowly(server, 1), { url: await server.freshUrl() });
  const { port } = new URL(app.url);
  let stalled = false;
  const onRequest = (bytes) => {
    stalled ||= bytes.includes(server.sleep(1));
    if (stalled) proxy.stall();
  };
  const proxy = await startProxy(Number(port), { onRequest });
  const run = app.start("migrate", "--db", app.url.replace(`:${port}/`, `:${proxy.port}/`));
  await eventually(() => stalled);
  return { app, run };
}

// These mostly wait, so they all run at once.
test("both ends notice a silent connection, SIGTERM ends the wait, and a slow statement is left alone", async () => {
  const noticed = async (server) => {
    const { app, run } = await stalledRun(server);
    const [first] = await Promise.all([run.done, app.ok("migrate")]);
    expect([first.code, first.stderr]).toEqual([2, expect.stringContaining("the server does not answer")]);
    expect(await numbersIn(app.url, "hits")).toEqual([1]);
  };
  const terminated = async (server) => {
    const { run } = await stalledRun(server);
    run.kill("SIGTERM");
    expect((await run.done).stderr).toContain("Drift has stopped without it");
  };
  const undisturbed = async (server) => project(slowly(server, 65), { url: await server.freshUrl() }).ok("migrate");
  await Promise.all(servers.flatMap((server) => [noticed(server), terminated(server), undisturbed(server)]));
}, 180_000);
