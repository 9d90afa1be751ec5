import type { Cursor } from "./cursor.ts";
import type { Role } from "./dialect.ts";
import type { LexicalRules } from "./lexer.ts";
import type { Scanner } from "./scanner.ts";

/** Returns a statement's role, given a cursor on its second token. */
type RoleReader = (cursor: Cursor) => Role;

/** What the splitter needs to know about an engine's SQL. */
export interface Grammar {
  readonly rules: LexicalRules;
  /** Roles by a statement's first word. All other statements are ordinary. */
  readonly roles: Readonly<Record<string, Role | RoleReader>>;
  /** A sticky pattern for the white space before common statements that are always ordinary and have no body. */
  readonly plainOpening?: RegExp;
  /** The server accepts only one statement per request. */
  readonly singleStatements?: boolean;

  /**
   * Starting at a statement's first token, skips any part that contains semicolons or is not SQL.
   * Returns false if that part never ends, or its end is uncertain.
   */
  skipBody(scanner: Scanner): boolean;

  /** Skips a client command, such as `DELIMITER`, if there is one where a statement would start. */
  skipDirective?(scanner: Scanner): boolean;
  /** Throws an error for a backslash that the scanner found inside a statement. */
  refuseBackslash?(scanner: Scanner): never;
  /** Given a cursor on `SET` or `RESET`, returns the new lexical rules if the statement changes them. */
  rulesAfter?(cursor: Cursor): LexicalRules | undefined;
}

/** Returns the role of a text that contains statements with these roles. */
export function combinedRole(roles: readonly Role[]): Role {
  if (roles.length <= 1) return roles[0] ?? "ordinary";
  if (roles.some((role) => role === "begin" || role === "commit" || role === "control")) return "control";
  if (roles.includes("standalone")) return "standalone";
  return roles.every((role) => role === "session") ? "session" : "ordinary";
}

/** Rolling back to a savepoint does not end the transaction. */
export function rollbackRole(cursor: Cursor): Role {
  return cursor.seek("TO") ? "ordinary" : "control";
}

/** `AND CHAIN` opens another transaction, and MySQL's `RELEASE` disconnects. */
export function commitRole(cursor: Cursor): Role {
  return cursor.seek("CHAIN", "RELEASE") && cursor.previous !== "NO" ? "control" : "commit";
}
