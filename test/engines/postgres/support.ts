import { Client } from "pg";
import { migration, project } from "../../support/project.ts";
import { pgbouncer } from "../../support/servers/pgbouncer.ts";
import { currentPostgres, postgres, queryPostgres } from "../../support/servers/postgres.ts";
import { eventually } from "../../support/servers/server.ts";

/** The ways to reach a server that must all behave alike. */
export const routes = [postgres, currentPostgres, pgbouncer].filter(({ available }) => available);

/** A statement that waits until the gate of its database is opened. */
export const AT_GATE = "SELECT pg_advisory_xact_lock_shared(7)";

export const outside = (up, down) => migration(up, down, "transaction:false");

/** What a promise is rejected with. */
export const failure = (promise) =>
  promise.then(
    () => Promise.reject(new Error("It did not fail.")),
    (error) => error,
  );

/** A project on a new database. Its own queries never go through the pooler. */
export async function scene(route, files = {}, { parameters = "", ...options } = {}) {
  const direct = await (route === pgbouncer ? postgres : route).freshUrl();
  const url = (route === pgbouncer ? (await pgbouncer.server()).through(direct) : direct) + parameters;
  const query = (sql, values) => queryPostgres(direct, sql, values);
  const column = async (sql, values) => (await query(sql, values)).map((row) => Object.values(row)[0]);
  const waiting = () =>
    column("SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'");

  /** Another session, which has run `sql` and stays open until `end`. */
  const otherSession = async (sql) => {
    const client = new Client(direct);
    await client.connect();
    await client.query(sql);
    return client;
  };
  return Object.assign(project(files, { url, ...options }), {
    direct,
    database: new URL(direct).pathname.slice(1),
    query,
    column,
    otherSession,
    closeGate: () => otherSession("SELECT pg_advisory_lock(7)"),
    /** The process id of a session that waits for a lock, once there is one. */
    blocked: () => eventually(async () => (await waiting())[0]),
    tables: () =>
      column(
        "SELECT schemaname || '.' || tablename FROM pg_tables WHERE schemaname !~ '^(pg_|information_)' ORDER BY 1",
      ),
    advisoryLocks: () =>
      query(
        "SELECT pid FROM pg_locks JOIN pg_database d ON d.oid = database WHERE locktype = 'advisory' AND datname = current_database()",
      ),
  });
}
