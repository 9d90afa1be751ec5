import type { SessionSign } from "../../database/silence.ts";
import { messageOf } from "../../errors.ts";
import type { RawConnection } from "./raw-connection.ts";
import { describeServer, type Server } from "./server.ts";

const ANSWER_WITHIN_MS = 10_000;

/**
 * Asks on a new connection, since the control connection may have gone silent too.
 *
 * @param isPinned The session holds a lock. Otherwise a proxy may have given it another connection to the server.
 */
export async function askAbout(
  open: () => Promise<RawConnection>,
  server: Server,
  isPinned: boolean,
): Promise<SessionSign> {
  let connection: RawConnection | undefined;
  const timer = setTimeout(() => connection?.abandon("it does not answer"), ANSWER_WITHIN_MS);
  try {
    connection = await open();
    if (!isPinned || (await describeServer(connection)).identity !== server.identity) return "unknown";
    const sql = `SELECT COMMAND <> 'Sleep' OR TIME < 5 AS working FROM information_schema.PROCESSLIST WHERE ID = ${Number(server.connectionId)}`;
    return (await connection.row(sql)).working === "1" ? "working" : "idle";
  } catch (error) {
    return !connection && /ETIMEDOUT|E(HOST|NET)UNREACH/.test(messageOf(error)) ? "unreachable" : "unknown";
  } finally {
    clearTimeout(timer);
    void connection?.close();
  }
}
