import type { ExecResult } from "../../database/engine.ts";
import { DatabaseError } from "../../errors.ts";
import { clickhouse } from "../../sql/clickhouse.ts";
import { SqlSyntaxError } from "../../sql/dialect.ts";

/**
 * Sends text that may hold several statements. The server takes one a request, and an old one drops whatever follows an
 * INSERT without a word.
 */
export async function sendScript(text: string, send: (sql: string) => Promise<ExecResult>): Promise<ExecResult> {
  let rowsAffected = 0;
  for (const { sql, offset } of piecesOf(text)) {
    try {
      rowsAffected += (await send(sql)).rowsAffected;
    } catch (error) {
      throw error instanceof DatabaseError ? shifted(error, offset) : error;
    }
  }
  return { rowsAffected };
}

/** Returns the statements in a text, each with its offset. */
function piecesOf(text: string): { sql: string; offset: number }[] {
  const lineStarts = [0, ...Array.from(text.matchAll(/\n/g), ({ index }) => index + 1)];
  try {
    return clickhouse
      .split(text)
      .map(({ sql, line, column }) => ({ sql, offset: (lineStarts[line - 1] ?? 0) + column - 1 }));
  } catch (error) {
    throw error instanceof SqlSyntaxError ? new DatabaseError(error.message, { hint: error.hint }) : error;
  }
}

/** Moves an error's offset from its statement to the whole text, in which that statement starts at `by`. */
function shifted(error: DatabaseError, by: number): DatabaseError {
  // Trying the whole text again would repeat the statements before this one.
  const lockTimedOut = error.lockTimedOut && by === 0;
  return new DatabaseError(error.message, { ...error, offset: (error.offset ?? 0) + by, lockTimedOut });
}
