// Reads from the server's statistics what another session's statement is doing.

import type { Activity, Blocker, StatementProgress } from "../../database/activity.ts";
import { maskValues } from "../../sql/mask.ts";
import { postgres } from "../../sql/postgres.ts";
import type { RawRow } from "./pipeline.ts";
import type { RawConnection } from "./raw-connection.ts";
import { DESCRIBE_ACTIVITY } from "./server.ts";

const BLOCKERS = `
  SELECT a.pid, ${DESCRIBE_ACTIVITY}, a.state,
    pg_catalog.concat_ws(', ', NULLIF(a.application_name, ''), 'user ' || a.usename, 'from ' || pg_catalog.host(a.client_addr)),
    EXTRACT(epoch FROM pg_catalog.clock_timestamp() - a.state_change), a.query
  FROM pg_catalog.pg_stat_activity a WHERE a.pid = ANY (pg_catalog.pg_blocking_pids($1))
  ORDER BY a.xact_start, a.pid`;

const INDEX_BUILD = `
  SELECT phase, tuples_done, tuples_total, blocks_done, blocks_total
  FROM pg_catalog.pg_stat_progress_create_index WHERE pid = $1`;

const STATES = new Map<string | null | undefined, Blocker["state"]>([
  ["active", "running"],
  ["idle", "idle"],
  ["idle in transaction", "idle in transaction"],
  ["idle in transaction (aborted)", "idle in transaction"],
]);

export async function readActivity(connection: RawConnection, pid: number): Promise<Activity> {
  const [blockers, builds] = await connection.send(
    [BLOCKERS, INDEX_BUILD].map((sql) => ({ sql, values: [pid], collect: true })),
  );
  const [oldest, ...others] = blockers?.rows ?? [];
  const build = builds?.rows[0];
  return { blocker: oldest && blockerOf(oldest, others.length), progress: build && progressOf(build) };
}

function blockerOf([pid, session, state, client, seconds, query]: RawRow, others: number): Blocker {
  return {
    name: `process ${pid}`,
    client: client ?? "",
    description: [session, state, others > 0 && `and ${others} more`].filter(Boolean).join(", "),
    guessed: false,
    state: STATES.get(state),
    seconds: seconds ? Math.max(Math.floor(Number(seconds)), 0) : undefined,
    // Without the right to see the state, the query is only a note that says so.
    query: state && query ? maskValues(query, postgres) : undefined,
    others,
  };
}

function progressOf([phase, ...counts]: RawRow): StatementProgress | undefined {
  if (!phase) return undefined;
  const [tuplesDone = 0, tuples = 0, blocksDone = 0, blocks = 0] = counts.map(Number);
  const [done, total] = tuples > 0 && !phase.includes("scanning") ? [tuplesDone, tuples] : [blocksDone, blocks];
  // In these phases the counts are left over from the one before.
  const isCounted = total > 0 && !/waiting|sorting/.test(phase);
  return { phase, fraction: isCounted ? Math.min(done / total, 1) : undefined };
}
