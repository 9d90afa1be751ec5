import { join } from "node:path";
import { Context, check, connect, Migrator } from "../../src/index.ts";
import { temporaryFolder } from "../support/cleanup.ts";
import { migration } from "../support/project.ts";
import { clickhouse, currentClickhouse } from "../support/servers/clickhouse.ts";
import { mysql, mysql57, mysql84 } from "../support/servers/mysql.ts";
import { currentPostgres, postgres } from "../support/servers/postgres.ts";

const USERS = "CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT, email TEXT)";
const CLICKHOUSE_USERS = "CREATE TABLE users (id Int32, name String, email String) ENGINE = MergeTree() ORDER BY id";

function onServer(server, title, database, listing, users = USERS) {
  const scratch = () => server.url(database);
  return {
    ...server,
    title,
    users,
    scratch,
    leftovers: async () => query(await scratch(), `${listing} LIKE 'drift_scratch%'`),
  };
}

const onPostgres = (server) =>
  onServer(server, "PostgreSQL", "postgres", "SELECT datname FROM pg_database WHERE datname");
const onClickhouse = (server) =>
  onServer(server, "ClickHouse", "default", "SELECT name FROM system.databases WHERE name", CLICKHOUSE_USERS);

export const engines = {
  sqlite: {
    name: "sqlite",
    title: "SQLite",
    available: true,
    users: USERS,
    scratch: async () => undefined,
    freshUrl: async () => `sqlite:${join(temporaryFolder(), "app.db")}`,
    leftovers: async () => [],
  },
  postgres: onPostgres(postgres),
  currentPostgres: onPostgres(currentPostgres),
  embedded: { ...onPostgres(postgres), name: "embedded postgres", driver: "postgres", scratch: async () => undefined },
  mysql57: onServer(mysql57, "MySQL", "mysql", "SHOW DATABASES"),
  mysql84: onServer(mysql84, "MySQL", "mysql", "SHOW DATABASES"),
  mysql: onServer(mysql, "MySQL", "mysql", "SHOW DATABASES"),
  clickhouse: onClickhouse(clickhouse),
  currentClickhouse: onClickhouse(currentClickhouse),
};

export async function query(url, sql) {
  await using db = await connect(url);
  return await db.query(sql);
}

export async function exec(url, sql) {
  await using db = await connect(url);
  await db.exec(sql);
}

/** Texts become `1_step.sql`, `2_step.sql` and so on. */
export function contextOf(...texts) {
  return Context.fromSources(texts.map((text, index) => [`${index + 1}_step.sql`, text]));
}

/** Checks migrations that follow a deployed one, which by default creates `users`. */
export async function checkAfter(engine, texts, { base = engine.users, ...options } = {}) {
  const warnings = [];
  const result = await check(contextOf(migration(base), ...[texts].flat()), {
    since: "1",
    driver: engine.driver,
    scratch: await engine.scratch(),
    onEvent: ({ message }) => warnings.push(message),
    ...options,
  });
  return { ...result, warnings, risks: result.warnings, rules: result.findings.map(({ rule }) => rule) };
}

/** A migration with no rollback, for the rules that look only at the way up. */
export function upOnly(sql, options) {
  return `${migration(sql, undefined, options)}-- drift:allow rollback-missing\n`;
}

/** Calls a migrator's method on a connection of its own, with the engine's scratch server. */
export async function on(engine, url, context, method, options = {}) {
  await using db = await connect(url, { readOnly: method !== "apply" });
  return await new Migrator(db, context, options)[method]({ scratch: await engine.scratch(), ...options });
}

export function databaseOf(url) {
  return new URL(url).pathname.slice(1);
}
