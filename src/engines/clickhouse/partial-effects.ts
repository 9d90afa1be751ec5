import { DatabaseError, hasCode } from "../../errors.ts";
import { copiesRows, onlyReads } from "./analysis.ts";
import { CODES } from "./errors.ts";

/** With these errors the server stopped waiting for work that it had already queued or begun. */
const LEFT_RUNNING = [CODES.timeout, CODES.insertUnknown, CODES.unfinished, CODES.cancelled, CODES.keeper];

/** Errors in a statement's text, names or grants, which the server finds before it reads a row. */
const REFUSED_AT_ONCE = "10 15 16 20 42 43 44 46 47 53 57 60 62 81 115 164 179 184 215 352 386 473 497".split(" ");

/** Sets `leftWork` on an error if the statement may have done part of its work, since nothing rolls that back. */
export function judgeFailure(sql: string, error: unknown): unknown {
  if (!(error instanceof DatabaseError) || error.leftWork) return error;
  const doubt = doubtAbout(sql, error);
  return doubt ? new DatabaseError(error.message, { code: error.code, detail: doubt, leftWork: true }) : error;
}

function doubtAbout(sql: string, error: DatabaseError): string | undefined {
  if (error.message.startsWith("There was an error on [")) return "Other nodes may have run the statement.";
  if (/while pushing to view/i.test(error.message)) return "The table and its other views may have kept the rows.";
  if (copiesRows(sql)) {
    return REFUSED_AT_ONCE.includes(error.code ?? "") ? undefined : "The rows written before that, if any, stay.";
  }
  if (!hasCode(error, ...LEFT_RUNNING) || onlyReads(sql)) return undefined;
  return /mutation/i.test(error.message)
    ? "The server keeps trying the mutation until KILL MUTATION ends it; see system.mutations."
    : "The server may still run the statement.";
}
