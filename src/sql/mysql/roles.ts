import type { Cursor } from "../cursor.ts";
import type { Role } from "../dialect.ts";
import type { Grammar } from "../grammar.ts";
import { commitRole, rollbackRole } from "../grammar.ts";
import type { SessionEffect } from "../replay.ts";
import { assignments } from "./settings.ts";

function setRole(cursor: Cursor): Role {
  if (cursor.at("PASSWORD", "DEFAULT", "STATEMENT")) return "ordinary";
  const targets = [...assignments(cursor)];
  if (targets.some(({ scope }) => scope === "server")) return "ordinary";
  // Turning autocommit off opens a transaction, and turning it on commits one.
  return targets.some(({ scope, name }) => scope === "session" && name === "AUTOCOMMIT") ? "control" : "session";
}

function lockRole(cursor: Cursor): Role {
  return cursor.at("TABLE", "TABLES") ? "session" : "ordinary";
}

export const roles: Grammar["roles"] = {
  BEGIN: (cursor) => (cursor.done || cursor.at("WORK") ? "begin" : "ordinary"),
  START: (cursor) => (cursor.at("TRANSACTION") ? "begin" : "ordinary"),
  COMMIT: commitRole,
  ROLLBACK: rollbackRole,
  XA: (cursor) => (cursor.at("RECOVER") ? "ordinary" : "control"),
  SET: setRole,
  USE: "session",
  PREPARE: "session",
  DEALLOCATE: "session",
  DROP: (cursor) => (cursor.at("PREPARE") ? "session" : "ordinary"),
  LOCK: lockRole,
  UNLOCK: lockRole,
};

export function sessionEffect(cursor: Cursor, role: Role): SessionEffect | undefined {
  if (role === "begin" || (role === "session" && cursor.at("UNLOCK"))) return { kind: "release", name: "locks" };
  if (role === "session" && cursor.at("LOCK")) return { kind: "hold", name: "locks" };
  if (!cursor.accept("SET")) return undefined;
  if (cursor.at("TRANSACTION")) return { kind: "transaction" };
  if (cursor.at("PASSWORD", "DEFAULT", "STATEMENT")) return undefined;
  const targets = [...assignments(cursor)];
  // The next INSERT uses up this setting.
  if (targets.every(({ scope, name }) => scope === "session" && name === "INSERT_ID")) return { kind: "transaction" };
  if (role !== "ordinary") return { kind: "lasting" };
  return targets.some(({ scope }) => scope === "session") ? { kind: "unrepeatable" } : undefined;
}
