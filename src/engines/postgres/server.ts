import { DatabaseError, SettingsError } from "../../errors.ts";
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

/** No process id on Linux is higher. */
const HIGHEST_PID = 2 ** 22;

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
  const isAnnounced = Number(pid) === connection.announcedPid;
  connection.balanced ||= readerPid !== pid || (!isAnnounced && (await isPgpool(connection)));
  // Pgpool-II may announce a standby's process, but it never hands the session to another client.
  const pooled = !isAnnounced && !connection.balanced;
  if (pooled && !connection.pinned && !connection.inTransaction) {
    await connection.pin(Number(version));
    return holdBackend(connection);
  }
  const identity = new Map(Object.entries({ session_authorization: user, role }));
  return { pid: Number(pid), version: Number(version), pooled, readOnly: readOnly === "on", identity };
}

/** Behind another pooler the question logs an error, so it is skipped if the announced process id is plainly made up. */
async function isPgpool(connection: RawConnection): Promise<boolean> {
  const { announcedPid, pinned, inTransaction } = connection;
  if (announcedPid < 1 || announcedPid > HIGHEST_PID || pinned || inTransaction) return false;
  try {
    await connection.send([{ sql: "SHOW pool_version", simple: true }]);
    return true;
  } catch (error) {
    if (error instanceof DatabaseError) return false;
    throw error;
  }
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
