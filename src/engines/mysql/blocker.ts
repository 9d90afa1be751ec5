import type { Blocker } from "../../database/activity.ts";
import { DatabaseError } from "../../errors.ts";
import { maskValues } from "../../sql/mask.ts";
import { mysql } from "../../sql/mysql.ts";
import type { RawConnection } from "./raw-connection.ts";

/** The server does not report who has locked a table, so this finds the oldest other transaction. */
export async function findBlocker(connection: RawConnection, waitingId: string): Promise<Blocker | undefined> {
  const row = await connection.row(`
    SELECT p.ID AS id, p.USER AS name, p.HOST AS host, p.COMMAND AS command, p.TIME AS seconds, p.INFO AS query,
      TIMESTAMPDIFF(SECOND, t.trx_started, NOW()) AS age
    FROM information_schema.INNODB_TRX t JOIN information_schema.PROCESSLIST p ON p.ID = t.trx_mysql_thread_id
    WHERE p.ID <> ${waitingId} AND (
      EXISTS (SELECT 1 FROM information_schema.PROCESSLIST WHERE ID = ${waitingId} AND STATE LIKE 'Waiting for %lock')
      OR EXISTS (
        SELECT 1 FROM information_schema.INNODB_TRX WHERE trx_mysql_thread_id = ${waitingId} AND trx_state = 'LOCK WAIT'))
    ORDER BY p.DB <=> (SELECT DB FROM information_schema.PROCESSLIST WHERE ID = ${waitingId}) DESC, t.trx_started`);
  if (!row.id) return undefined;
  const [name, client] = [`connection ${row.id}`, `${row.name}@${row.host}`];
  const state = row.command === "Sleep" ? "idle in transaction" : "running";
  const query = row.query ?? (await lastQuery(connection, Number(row.id)));
  return {
    name,
    client,
    description: `probably ${name} (${client}), in a transaction for ${row.age}s`,
    guessed: true,
    state,
    seconds: Number(row.seconds),
    query: query ? maskValues(query, mysql) : undefined,
    others: 0,
  };
}

/** Only the Performance Schema remembers it, which may be off or closed to this account. */
async function lastQuery(connection: RawConnection, id: number): Promise<string | undefined> {
  try {
    const row = await connection.row(`
      SELECT s.SQL_TEXT AS query FROM performance_schema.events_statements_current s
      JOIN performance_schema.threads t USING (THREAD_ID) WHERE t.PROCESSLIST_ID = ${id}`);
    return row.query ?? undefined;
  } catch (error) {
    if (error instanceof DatabaseError) return undefined;
    throw error;
  }
}
