import type { Cursor } from "./cursor.ts";

/** What a statement acts on, as far as its first words tell. */
export interface Target {
  /**
   * - `write`: changes the named table and names no other that it changes.
   * - `read`: changes no table.
   * - `hidden`: runs code that is kept elsewhere, and may change any table.
   * - `unknown`: may change any table that it names.
   */
  readonly action: "create" | "drop" | "write" | "read" | "hidden" | "unknown";
  /** The word for the kind of object, such as `TABLE`. */
  readonly kind: string;
  /** The parts of each name. Only `DROP` has more than one name. */
  readonly names: readonly (readonly string[])[];
  /** The last part of the first name. */
  readonly name: string;
  /** The name is in a schema other than the temporary one. */
  readonly qualified: boolean;
  readonly temporary: boolean;
}

/** From a statement's first token, moves to just after the name of its target and any list of its columns. */
export function readTarget(cursor: Cursor): Target {
  const verb = cursor.key;
  cursor.advance();
  switch (verb) {
    case "CREATE":
      return readCreation(cursor);
    case "DROP":
      return readDrop(cursor);
    case "INSERT":
    case "REPLACE":
    case "UPDATE":
    case "DELETE":
    case "TRUNCATE":
    case "COPY":
      return readWrite(cursor, verb);
    case "ALTER":
      return readAlteration(cursor);
    case "CALL":
    case "EXECUTE":
      return target("hidden");
    case "SELECT":
      return target(cursor.seek("INTO") && cursor.advance() !== "@" ? "unknown" : "read");
    case "ANALYZE":
    case "COMMENT":
    case "GRANT":
    case "SAVEPOINT":
    case "RELEASE":
    case "SHOW":
      return target("read");
    default:
      return target("unknown");
  }
}

function target(action: Target["action"], kind = "", names: string[][] = [], temporary = false): Target {
  const [first = []] = names;
  const inTemporarySchema = first.length > 1 && isTemporarySchema(first[0]);
  return {
    action,
    kind,
    names: names.map((parts) => (parts.length > 1 && isTemporarySchema(parts[0]) ? parts.slice(1) : parts)),
    name: first.at(-1) ?? "",
    qualified: first.length > 1 && !inTemporarySchema,
    temporary: temporary || inTemporarySchema,
  };
}

function isTemporarySchema(name: string | undefined): boolean {
  return name?.toLowerCase() === "temp" || name?.toLowerCase() === "pg_temp";
}

function readName(cursor: Cursor): string[] {
  while (cursor.accept("IF", "NOT", "EXISTS", "ONLY"));
  return cursor.dottedName();
}

function readCreation(cursor: Cursor): Target {
  const replaces = cursor.at("OR");
  while (cursor.accept("OR", "REPLACE", "GLOBAL", "LOCAL", "UNIQUE", "UNLOGGED"));
  const temporary = cursor.accept("TEMP", "TEMPORARY");
  cursor.accept("RECURSIVE", "VIRTUAL");
  const kind = cursor.key;
  cursor.advance();
  if (kind === "INDEX") {
    if (!cursor.seek("ON") || !cursor.accept("ON")) return target("unknown");
    return target("write", "INDEX", [readName(cursor)]);
  }
  const created = target("create", kind, [readName(cursor)], temporary);
  return created.temporary || (!replaces && (kind === "TABLE" || kind === "VIEW")) ? created : target("unknown");
}

function readDrop(cursor: Cursor): Target {
  cursor.accept("TEMPORARY");
  const kind = cursor.key;
  const names: string[][] = [];
  do {
    cursor.advance();
    names.push(readName(cursor));
  } while (cursor.at(","));
  return target("drop", kind, names);
}

function readWrite(cursor: Cursor, verb: string): Target {
  if (cursor.accept("OR")) cursor.advance();
  while (cursor.accept("LOW_PRIORITY", "HIGH_PRIORITY", "QUICK", "IGNORE"));
  // MySQL lists the tables to delete from before FROM.
  if (!cursor.accept("FROM") && verb === "DELETE") return target("unknown");
  cursor.accept("INTO");
  cursor.accept("TABLE");
  const name = readName(cursor);
  if (verb === "UPDATE") {
    cursor.accept("AS");
    if (!cursor.at("SET") && cursor.onName) cursor.advance();
    if (!cursor.at("SET")) return target("unknown");
  }
  if (cursor.at(",") || (verb === "DELETE" && cursor.at("USING"))) return target("unknown");
  if (verb === "COPY") {
    if (cursor.at("(")) cursor.skip();
    if (!cursor.accept("FROM") || !cursor.at("STDIN")) return target("unknown");
  }
  return target("write", "TABLE", [name]);
}

/** Only additions and removals are followed: other changes may rename the table, or involve a second one. */
function readAlteration(cursor: Cursor): Target {
  if (!cursor.accept("TABLE")) return target("unknown");
  const name = readName(cursor);
  const simple = cursor.at("ADD", "DROP") && !/\b(rename|inherit)\b/i.test(cursor.lexer.text);
  return simple ? target("write", "TABLE", [name]) : target("unknown");
}
