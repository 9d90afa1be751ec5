import { type Cursor, keySet } from "../cursor.ts";
import { isDeterministic } from "../deterministic.ts";
import type { Role } from "../dialect.ts";
import type { Grammar } from "../grammar.ts";
import { commitRole, rollbackRole } from "../grammar.ts";
import type { SessionEffect } from "../replay.ts";

const FALSE_VALUES = keySet("false off no 0 f n");

export function isOff(cursor: Cursor): boolean {
  return FALSE_VALUES.has(cursor.value.toLowerCase());
}

function standaloneIf(condition: boolean): Role {
  return condition ? "standalone" : "ordinary";
}

/** Reads a list such as `(verbose, concurrently off)`, and returns whether each option in it is on. */
function options(cursor: Cursor): Map<string, boolean> {
  const found = new Map<string, boolean>();
  while (cursor.accept("(", ",")) {
    const name = cursor.key;
    cursor.advance();
    cursor.accept("=");
    found.set(name, !isOff(cursor));
    cursor.seek(",", ")");
  }
  cursor.accept(")");
  return found;
}

function withOptions(cursor: Cursor): Map<string, boolean> {
  cursor.seek("WITH");
  cursor.accept("WITH");
  return options(cursor);
}

function createOrDropRole(cursor: Cursor): Role {
  const creates = cursor.previous === "CREATE";
  cursor.accept("UNIQUE");
  if (cursor.accept("INDEX")) return standaloneIf(cursor.at("CONCURRENTLY"));
  if (!cursor.accept("SUBSCRIPTION")) return standaloneIf(cursor.at("DATABASE", "TABLESPACE"));
  // The text does not say whether a dropped subscription has a slot; most do.
  if (!creates) return "standalone";
  const given = withOptions(cursor);
  return standaloneIf(given.get("CREATE_SLOT") ?? given.get("CONNECT") ?? true);
}

function alterRole(cursor: Cursor): Role {
  if (cursor.at("SYSTEM")) return "standalone";
  if (cursor.accept("TABLE")) return standaloneIf(cursor.seek("DETACH") && cursor.seek("CONCURRENTLY"));
  if (cursor.accept("DATABASE")) {
    cursor.dottedName();
    cursor.accept("SET", "WITH");
    return standaloneIf(cursor.at("TABLESPACE"));
  }
  if (!cursor.accept("SUBSCRIPTION")) return "ordinary";
  cursor.dottedName();
  if (cursor.at("REFRESH")) return "standalone";
  if (!cursor.accept("SET", "ADD", "DROP")) return "ordinary";
  if (cursor.at("PUBLICATION")) return standaloneIf(withOptions(cursor).get("REFRESH") ?? true);
  const given = options(cursor);
  return standaloneIf(given.has("FAILOVER") || given.get("TWO_PHASE") === false);
}

function reindexRole(cursor: Cursor): Role {
  if (options(cursor).get("CONCURRENTLY") || cursor.at("DATABASE", "SYSTEM", "SCHEMA")) return "standalone";
  return standaloneIf(cursor.advance() === "CONCURRENTLY");
}

function clusterRole(cursor: Cursor): Role {
  options(cursor);
  cursor.accept("VERBOSE");
  return standaloneIf(cursor.done);
}

function onSetConfig(cursor: Cursor): boolean {
  if (cursor.accept("PG_CATALOG") && !cursor.accept(".")) return false;
  return cursor.at("SET_CONFIG");
}

function selectRole(cursor: Cursor): Role {
  return onSetConfig(cursor) && isDeterministic(cursor) ? "session" : "ordinary";
}

/** `PREPARE transaction AS …` prepares a statement named "transaction". */
function prepareRole(cursor: Cursor): Role {
  return cursor.accept("TRANSACTION") && !cursor.at("AS", "(") ? "control" : "session";
}

export const roles: Grammar["roles"] = {
  BEGIN: "begin",
  START: "begin",
  COMMIT: (cursor) => (cursor.at("PREPARED") ? "standalone" : commitRole(cursor)),
  END: commitRole,
  ROLLBACK: (cursor) => (cursor.at("PREPARED") ? "standalone" : rollbackRole(cursor)),
  ABORT: "control",
  PREPARE: prepareRole,
  CREATE: createOrDropRole,
  DROP: createOrDropRole,
  ALTER: alterRole,
  REINDEX: reindexRole,
  CLUSTER: clusterRole,
  VACUUM: "standalone",
  DISCARD: (cursor) => (cursor.at("ALL") ? "standalone" : "session"),
  SELECT: selectRole,
  SET: "session",
  RESET: "session",
  DEALLOCATE: "session",
  LISTEN: "session",
  UNLISTEN: "session",
  LOAD: "session",
};

export function sessionEffect(cursor: Cursor, role: Role): SessionEffect | undefined {
  if (cursor.accept("SET")) {
    return cursor.at("LOCAL", "TRANSACTION", "CONSTRAINTS") ? { kind: "transaction" } : undefined;
  }
  if (cursor.accept("DISCARD")) return cursor.at("ALL") ? { kind: "discard" } : undefined;
  if (!cursor.accept("SELECT") || !onSetConfig(cursor)) return undefined;
  let lasting = false;
  // The last argument says whether the setting is local.
  while (cursor.seek("SET_CONFIG") && cursor.advance() === "(") {
    cursor.advance();
    while (cursor.seek(",", ")") && cursor.accept(",")) if (cursor.at("TRUE")) break;
    lasting ||= !cursor.accept("TRUE");
    while (cursor.accept(")", ",", "PG_CATALOG", "."));
  }
  if (!lasting) return role === "session" ? { kind: "transaction" } : undefined;
  return { kind: role === "session" ? "lasting" : "unrepeatable" };
}
