import type { Cursor } from "./cursor.ts";
import type { Role } from "./dialect.ts";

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
