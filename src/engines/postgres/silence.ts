import type { SessionSign } from "../../database/silence.ts";
import { withinControlTimeout } from "./control-connection.ts";
import type { RawConnection } from "./raw-connection.ts";
import { holdBackend } from "./server.ts";

/** Has the server end a session, and so free its lock, about a minute after the runner has gone silent. */
export function silenceLimits(version: number): Record<string, string> {
  return {
    tcp_keepalives_idle: "30",
    tcp_keepalives_interval: "10",
    tcp_keepalives_count: "3",
    tcp_user_timeout: "60000",
    // A proxy that has stopped forwarding still answers keepalives. These count only the time between statements.
    idle_in_transaction_session_timeout: "60000",
    ...(version >= 140000 && { idle_session_timeout: "60000" }),
  };
}

export const PING_EVERY_MS = 15_000;

const SESSION = `
  SELECT pg_catalog.pg_postmaster_start_time(), (
    SELECT COALESCE(state LIKE 'idle%' AND state_change < pg_catalog.clock_timestamp() - interval '5s', false)
    FROM pg_catalog.pg_stat_activity WHERE pid = $1)`;

/** Returns a function that asks about a session on a new connection, since the control connection may be silent too. */
export function sessionChecker(
  main: RawConnection,
  open: () => Promise<RawConnection>,
): (pid: number) => Promise<SessionSign> {
  /** The server on which the session has been seen. Behind a balancer, it may be missing only from another. */
  let home: string | null | undefined;
  return async (pid) => {
    let connection: RawConnection | undefined;
    try {
      const opened = await open();
      connection = opened;
      const rows = holdBackend(opened).then(() => opened.rows(SESSION, pid));
      const [[server, isIdle] = []] = await withinControlTimeout(opened, rows);
      if (isIdle === null) return server === home ? "idle" : "unknown";
      home = server;
      return isIdle === "t" ? "idle" : "working";
    } catch {
      // A login can be slow, or wait for a lock, on a server that is working.
      return connection || (await main.isReachable()) ? "unknown" : "unreachable";
    } finally {
      void connection?.close();
    }
  };
}
