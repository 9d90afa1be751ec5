import { type Cursor, keySet } from "./cursor.ts";
import { changesRows, describeStatement, isTemporary, type StatementDescription } from "./describe.ts";
import { tokens } from "./tokens.ts";

/** What a statement may do to tables, as far as its first words tell. */
export interface TableEffect {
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

const READS = keySet("ANALYZE COMMENT GRANT SAVEPOINT RELEASE SHOW");

/** From a statement's first token, moves to just after the name of its target and any list of its columns. */
export function readTableEffect(cursor: Cursor): TableEffect {
  const description = describeStatement(tokens(cursor.lexer.text, cursor.lexer.rules));
  const { verb, kind, modifiers, table, end } = description;
  const names = (table && verb === "CREATE" && kind === "INDEX" ? [table] : description.names).map((name) =>
    name.map(({ value }) => value),
  );
  if (verb === "SELECT") return effect(cursor.seek("INTO") && cursor.advance() !== "@" ? "unknown" : "read");
  while (!cursor.done && cursor.lexer.start < end) cursor.advance();

  if (verb === "CREATE") {
    if (kind === "INDEX") return table ? effect("write", kind, names) : effect("unknown");
    const created = effect("create", kind, names, isTemporary(description));
    const isPlain = !["REPLACE", "MATERIALIZED", "FOREIGN"].some((word) => modifiers.has(word));
    return created.temporary || (isPlain && (kind === "TABLE" || kind === "VIEW")) ? created : effect("unknown");
  }
  if (verb === "DROP") return effect("drop", kind, names);
  if (verb === "CALL" || verb === "EXECUTE") return effect("hidden");
  if (READS.has(verb)) return effect("read");
  return kind === "TABLE" && changesOneTable(description, cursor) ? effect("write", kind, names) : effect("unknown");
}

function changesOneTable(description: StatementDescription, cursor: Cursor): boolean {
  const { verb, modifiers, names } = description;
  if (names.length !== 1) return false;
  switch (verb) {
    case "ALTER":
      // Changes other than additions and removals may rename the table, or involve a second one.
      return cursor.at("ADD", "DROP") && !/\b(rename|inherit)\b/i.test(cursor.lexer.text);
    case "UPDATE":
      cursor.accept("AS");
      if (!cursor.at("SET") && cursor.onName) cursor.advance();
      return cursor.at("SET");
    case "DELETE":
      // MySQL lists the tables to delete from before FROM, or after USING.
      return modifiers.has("FROM") && !cursor.at("USING");
    case "COPY":
      if (cursor.at("(")) cursor.skip();
      return cursor.accept("FROM") && cursor.at("STDIN");
    default:
      return changesRows(description) && verb !== "MERGE";
  }
}

function effect(action: TableEffect["action"], kind = "", names: string[][] = [], temporary = false): TableEffect {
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
