import { engine } from "../../../src/engines/clickhouse/index.ts";
import { afterAllFiles } from "../../support/cleanup.ts";
import { FILES_OF } from "../../support/flavors.ts";
import { project } from "../../support/project.ts";
import { clickhouse, currentClickhouse, nativeClickhouse } from "../../support/servers/clickhouse.ts";

export const OPTIONS = { tls: "disable", doubleSlash: "relative", readOnly: false, env: {} };

/** The old server by both protocols, and the current engine, as rows for `describe.each`. */
export const servers = [clickhouse, nativeClickhouse, currentClickhouse]
  .filter(({ available }) => available)
  .map((server) => [server.name, server]);

const opened = [];

/** A file that calls this needs `afterAll(closeSessions)`. */
export async function open(url, options = {}) {
  const session = await engine.open(url, { ...OPTIONS, ...options });
  opened.push(session);
  return session;
}

/** A session that holds the lock renews it until it is closed, which would slow down all later files. */
export async function closeSessions() {
  for (const session of opened.splice(0)) await session.close();
}

export function run(session, sql, more = {}) {
  return session.run({ sql, role: "ordinary", line: 1, column: 1, ...more });
}

/** The first column of every row. */
export async function column(session, sql, values) {
  return (await session.query(sql, values)).map((row) => Object.values(row)[0]);
}

export function failure(promise) {
  return promise.then(
    () => Promise.reject(new Error("It did not fail.")),
    (error) => error,
  );
}

/** The URL with other parameters, or with the port of a proxy. */
export function changed(url, { port, ...parameters }) {
  const result = new URL(url);
  if (port) result.port = port;
  for (const [name, value] of Object.entries(parameters)) result.searchParams.set(name, value);
  return result.href;
}

/** Those whose own tools work with ClickHouse, and Drift's. */
export const FLAVORS = ["drift", "dbmate", "goose", "golang-migrate"];

/** A project with one migration, numbered from 1, for each pair of up and down. */
export function flavoredProject(flavor, pairs, url) {
  const files = pairs.map(([up, down], index) => FILES_OF[flavor](`${index + 1}_step`, up, down));
  const folder = "db/migrations";
  return project(Object.assign({}, ...files), { url, folder, env: { DRIFT_PATH: folder } });
}

/** Lets every session take the lock, and returns the most that held it at one time. */
export async function mostHolders(sessions) {
  let [holders, most] = [0, 0];
  const takeTurn = async (session) => {
    let attempt = await session.tryLock("drift_journal");
    for (; !attempt.acquired; attempt = await session.tryLock("drift_journal")) await Bun.sleep(Math.random() * 300);
    most = Math.max(most, ++holders);
    await Bun.sleep(20);
    await run(session, "SELECT 1");
    holders--;
    await attempt.release();
  };
  await Promise.all(sessions.map(takeTurn));
  return most;
}

/** Starts a listener on loopback, and returns its port. */
export async function listen(server) {
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  afterAllFiles(() => server.unref().close());
  return server.address().port;
}
