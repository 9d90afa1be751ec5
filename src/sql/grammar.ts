import type { Cursor } from "./cursor.ts";
import type { Role } from "./dialect.ts";
import type { LexicalRules } from "./lexer.ts";
import type { Scanner } from "./scanner.ts";

/** Gives a statement's role from a cursor on its second token. */
export type RoleReader = (cursor: Cursor) => Role;

/** What the splitter needs to know about an engine's SQL. */
export interface Grammar {
  readonly rules: LexicalRules;
  /** By first word. Statements that start otherwise are ordinary. */
  readonly roles: Readonly<Record<string, Role | RoleReader>>;
  /** Sticky. Matches the white space before common statements that are always ordinary and never have a body. */
  readonly plainOpening?: RegExp;
  /** The server takes one statement in a request. */
  readonly singleStatements?: boolean;

  /**
   * From a statement's first token, moves past whatever in it holds semicolons of its own or is not SQL.
   * Returns false if that never ends, or its end is in doubt.
   */
  passBody(scanner: Scanner): boolean;

  /** Steps over a command to the client that stands where a statement would start, if there is one. */
  passDirective?(scanner: Scanner): boolean;
  /** Throws for the backslash that the scanner has met inside a statement. */
  refuseBackslash?(scanner: Scanner): never;
  /** The rules that hold after a `SET` or `RESET`, given a cursor on that word, if it changes them. */
  rulesAfter?(cursor: Cursor): LexicalRules | undefined;
}

/** The role of text that holds statements with these roles. */
export function combinedRole(roles: readonly Role[]): Role {
  if (roles.length <= 1) return roles[0] ?? "ordinary";
  if (roles.some((role) => role === "begin" || role === "commit" || role === "control")) return "control";
  if (roles.includes("standalone")) return "standalone";
  return roles.every((role) => role === "session") ? "session" : "ordinary";
}

/** Going back to a savepoint ends no transaction. */
export function rollbackRole(cursor: Cursor): Role {
  return cursor.seek("TO") ? "ordinary" : "control";
}

/** `AND CHAIN` opens another transaction, and MySQL's `RELEASE` hangs up. */
export function commitRole(cursor: Cursor): Role {
  return cursor.seek("CHAIN", "RELEASE") && cursor.previous !== "NO" ? "control" : "commit";
}

/**
 * From the last keyword that opens it, passes a body that is a flat list of statements up to `END`. No statement in
 * one creates anything or opens a transaction: where one seems to, the `END` is missing and the next is another's.
 */
export function passStatementList(scanner: Scanner): boolean {
  scanner.enterBody();
  while (scanner.advance() !== "END") {
    if (scanner.previous === ";" && scanner.at("BEGIN")) return false;
    while (scanner.seek("CREATE")) {
      if (scanner.previous !== "AS") return false;
      scanner.advance();
    }
    if (!scanner.at(";")) return false;
  }
  scanner.leaveBody();
  return true;
}

/** Passes the rest of a statement in which parentheses may hold semicolons. */
export function passParenthesizedBodies(scanner: Scanner): boolean {
  while (scanner.seek("(")) {
    scanner.enterBody();
    for (let depth = 1; depth > 0; ) {
      const key = scanner.advance();
      if (key === "(") depth++;
      else if (key === ")") depth--;
      else if (scanner.stop) return false;
    }
    scanner.leaveBody();
    scanner.advance();
  }
  return true;
}
