import { afterEach } from "bun:test";
import { engine } from "../../../src/engines/mysql/index.ts";
import { mysql } from "../../support/servers/mysql.ts";
import { eventually } from "../../support/servers/server.ts";

export const options = { tls: "prefer", doubleSlash: "relative", readOnly: false, env: {} };

export const journal = {
  name: "drift_journal",
  columns: [
    { name: "scope", type: "key" },
    { name: "id", type: "key" },
    { name: "progress", type: "text", nullable: true },
  ],
  key: ["scope", "id"],
};

export const put = (id, progress = null) => ({ table: journal, action: "put", cells: { scope: "s", id, progress } });
export const statements = (sql) => engine.dialect.split(sql);
export const statement = (sql) => statements(sql)[0];
export const failure = (promise) =>
  promise.then(
    () => Promise.reject(new Error("It did not fail.")),
    (error) => error,
  );

/** Gives a test file an `open` whose sessions are closed after each test. */
export function sessions() {
  const opened = [];
  afterEach(() => Promise.all(opened.splice(0).map((session) => session.close())));
  return async (url, more) => {
    const session = await engine.open(url ?? (await mysql.freshUrl()), { ...options, ...more });
    opened.push(session);
    return session;
  };
}

export async function run(session, sql) {
  for (const each of statements(sql)) await session.run(each);
}

export async function scalar(session, sql) {
  return Object.values((await session.query(sql))[0])[0];
}

/** The column n of a table, sorted. */
export async function numbers(url, table) {
  return (await mysql.query(url, `SELECT n FROM ${table} ORDER BY n`)).map(({ n }) => n);
}

/** Waits until the server is running a statement in the URL's database, and returns its connection's id. */
export function running(url, start) {
  const sql = `SELECT ID FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND INFO LIKE '${start}%'`;
  return eventually(async () => (await mysql.query(url, sql))[0]?.ID);
}
