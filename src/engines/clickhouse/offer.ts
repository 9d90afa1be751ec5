import { hasCode } from "../../errors.ts";
import { pause } from "../../pause.ts";
import { CODES } from "./errors.ts";
import type { Reply, Request, ServerSession } from "./protocol.ts";

/** A statement that the server will not start yet is offered again, at growing intervals, for this long. */
const REFUSED_FOR_MS = 30_000;
const LONGEST_PAUSE_MS = 250;

/**
 * Sends a statement, and sends it again while the server refuses to start it for a reason that will pass.
 *
 * @param ownId The query id is this connection's. Otherwise the caller wants to know that it is in use.
 */
export async function offer(session: ServerSession, sql: string, request: Request, ownId = true): Promise<Reply> {
  const deadline = performance.now() + REFUSED_FOR_MS;
  for (let wait = 5; ; wait = Math.min(wait * 1.5, LONGEST_PAUSE_MS)) {
    try {
      return await session.send(sql, request);
    } catch (error) {
      if (!cameTooEarly(error, ownId ? request.queryId : undefined) || performance.now() > deadline) throw error;
    }
    request.onActivity?.();
    await pause(wait * (0.5 + Math.random()));
  }
}

/**
 * A server frees a session and a query id only just after its answer, and may be at its limit of queries. The same
 * errors from another shard start with other words, and may come when the statement is half done.
 */
function cameTooEarly(error: unknown, ownId: string | undefined): boolean {
  if (hasCode(error, CODES.queryIdTaken)) return error.message.startsWith(`Query with id = ${ownId} `);
  if (hasCode(error, CODES.tooManyQueries))
    return /^Too many simultaneous (\w+ )?queries(\.| for (all )?user)/.test(error.message);
  return hasCode(error, CODES.sessionLocked);
}
