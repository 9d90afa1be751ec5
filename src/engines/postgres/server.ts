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

const SETTINGS = ["server_version_num", "transaction_read_only", "session_authorization", "role"];
const PROBE = `SELECT pg_catalog.pg_backend_pid(), ${SETTINGS.map((name) => `pg_catalog.current_setting('${name}')`)}`;

/** Identifies the server process. Behind a pooler it pins the connection, so that the process stays the same. */
export async function holdBackend(connection: RawConnection): Promise<Backend> {
  const [[pid, version, readOnly, user = null, role = null] = []] = await connection.rows(PROBE);
  const pooled = Number(pid) !== connection.announcedPid;
  if (pooled && !connection.pinned && !connection.inTransaction) {
    await connection.pin(Number(version));
    return holdBackend(connection);
  }
  const identity = new Map(Object.entries({ session_authorization: user, role }));
  return { pid: Number(pid), version: Number(version), pooled, readOnly: readOnly === "on", identity };
}

/** SQL that describes the row `a` of `pg_stat_activity`. Without the right to monitor, some parts are left out. */
export const DESCRIBE_ACTIVITY = `
  pg_catalog.concat('process ', a.pid, ' (', pg_catalog.concat_ws(', ',
    NULLIF(a.application_name, ''), 'user ' || a.usename, 'from ' || pg_catalog.host(a.client_addr),
    'connected since ' || pg_catalog.to_char(a.backend_start AT TIME ZONE 'UTC', 'YYYY-MM-DD HH24:MI:SS "UTC"')
  ), ')')`;
