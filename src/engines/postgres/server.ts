import { SettingsError } from "../../errors.ts";
import type { RawConnection } from "./raw-connection.ts";
import type { Settings } from "./snapshot.ts";

/** The server process at the other end of a connection. */
export interface Backend {
  readonly pid: number;
  /** As in `server_version_num`. */
  readonly version: number;
  /** A pooler or proxy stands in between, and may hand the session to others. */
  readonly pooled: boolean;
  readonly readOnly: boolean;
  /** Who logged in, and the role in force. */
  readonly identity: Settings;
}

const OLDEST_MAJOR = 12;

const SETTINGS = ["server_version_num", "transaction_read_only", "session_authorization", "role"];
const PROBE = `SELECT pg_catalog.pg_backend_pid(), ${SETTINGS.map((name) => `pg_catalog.current_setting('${name}')`)}`;
/** This is sent as a migration's own `SELECT` is, to see whether another server answers it. */
const READER_PROBE = "SELECT pg_catalog.pg_backend_pid()";

/** Identifies the server process. Behind a pooler it pins the connection, so that the process stays the same. */
export async function holdBackend(connection: RawConnection): Promise<Backend> {
  const [own, asUser] = await connection.send([
    { sql: PROBE, collect: true },
    { sql: READER_PROBE, collect: true, cancellable: true },
  ]);
  const [pid, version, readOnly, user = null, role = null] = own?.rows[0] ?? [];
  const readerPid = asUser?.rows[0]?.[0];
  requireSupported(Number(version));
  connection.balanced ||= readerPid !== pid;
  // Pgpool-II announces the process of one of its servers, and keeps the session.
  const pooled = ![pid, readerPid].includes(String(connection.announcedPid));
  if (pooled && !connection.pinned && !connection.inTransaction) {
    await connection.pin(Number(version));
    return holdBackend(connection);
  }
  const identity = new Map(Object.entries({ session_authorization: user, role }));
  return { pid: Number(pid), version: Number(version), pooled, readOnly: readOnly === "on", identity };
}

/** @param version As in `server_version_num`, where a major version before 10 has two parts. */
export function requireSupported(version: number): void {
  const major = Math.floor(version / 10_000);
  if (major >= OLDEST_MAJOR) return;
  const name = major < 10 ? `${major}.${Math.floor(version / 100) % 100}` : major;
  throw new SettingsError(`The server is PostgreSQL ${name}, and Drift needs ${OLDEST_MAJOR} or later.`, {
    hint: "Upgrade the server. Nothing was changed.",
  });
}

/** SQL that describes the row `a` of `pg_stat_activity`. Without the right to monitor, some parts are left out. */
export const DESCRIBE_ACTIVITY = `
  pg_catalog.concat('process ', a.pid, ' (', pg_catalog.concat_ws(', ',
    NULLIF(a.application_name, ''), 'user ' || a.usename, 'from ' || pg_catalog.host(a.client_addr),
    'connected since ' || pg_catalog.to_char(a.backend_start AT TIME ZONE 'UTC', 'YYYY-MM-DD HH24:MI:SS "UTC"')
  ), ')')`;
