import { type Cursor, STRING } from "../cursor.ts";

export interface Assignment {
  readonly scope: "user" | "session" | "server";
  /** The variable's name in capitals. For a form without an assignment, such as `SET NAMES`, its first word. */
  readonly name: string;
}

const SERVER_SCOPES = ["GLOBAL", "PERSIST", "PERSIST_ONLY"];

/** Starting just after `SET`, yields each assignment with the cursor on its value. */
export function* assignments(cursor: Cursor): Generator<Assignment, void> {
  // A scope keyword applies until the next one; a scope after @@ applies only to that variable.
  let standing: Assignment["scope"] = "session";
  do {
    if (cursor.accept(...SERVER_SCOPES)) standing = "server";
    else if (cursor.accept("SESSION", "LOCAL")) standing = "session";

    let scope: Assignment["scope"] = cursor.accept("@") ? "user" : standing;
    const prefixed = cursor.accept("@@");
    const parts = cursor.dottedName().map((part) => part.toUpperCase());
    if (prefixed) scope = SERVER_SCOPES.includes(parts[0] ?? "") ? "server" : "session";
    cursor.accept("=", ":=");
    yield { scope, name: parts.at(-1) ?? "" };
  } while (cursor.seek(",") && cursor.accept(","));
}

export interface QuotingModes {
  readonly ansiQuotes: boolean;
  readonly noBackslashEscapes: boolean;
}

/**
 * Reads the quoting modes from a value of `sql_mode`. It understands `CONCAT` and `REPLACE` of `@@sql_mode`, and
 * assumes that a variable holds the default, as it does in dumps.
 */
export function quotingModes(cursor: Cursor, current: QuotingModes): QuotingModes {
  let ansiQuotes = false;
  let noBackslashEscapes = false;
  const calls: { name: string; argument: number }[] = [];
  for (; !cursor.done && (calls.length > 0 || !cursor.at(",")); cursor.advance()) {
    const call = calls.at(-1);
    if (cursor.at("(")) calls.push({ name: cursor.previous, argument: 0 });
    else if (cursor.at(")")) calls.pop();
    else if (cursor.at(",") && call) call.argument++;
    else if (cursor.at("SQL_MODE") && cursor.previous !== "@") {
      ansiQuotes ||= current.ansiQuotes;
      noBackslashEscapes ||= current.noBackslashEscapes;
    } else if (cursor.at(STRING) || (cursor.onName && cursor.previous !== "@")) {
      const wanted = !(call?.argument === 1 && ["REPLACE", "LIST_DROP"].includes(call.name));
      if (/\b(ANSI_QUOTES|ANSI|DB2|MAXDB|MSSQL|ORACLE|POSTGRESQL)\b/i.test(cursor.value)) ansiQuotes = wanted;
      if (/\bNO_BACKSLASH_ESCAPES\b/i.test(cursor.value)) noBackslashEscapes = wanted;
    }
  }
  return { ansiQuotes, noBackslashEscapes };
}
