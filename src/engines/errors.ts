import { codeOf, DatabaseError, messageOf } from "../errors.ts";

/** Whether the server refused a statement with one of these codes. */
export function hasCode(error: unknown, ...codes: readonly string[]): error is DatabaseError {
  return error instanceof DatabaseError && codes.includes(error.code ?? "");
}

/** What an error says, to end a sentence with. One that sums up tries at several addresses has only a code. */
export function reasonOf(error: unknown): string {
  return (messageOf(error).trim() || codeOf(error) || "no reason was given").replace(/\.$/, "");
}
