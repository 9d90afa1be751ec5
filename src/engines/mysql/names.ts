// Finds names in a statement. `code` is the text with its strings and comments masked by `analyse`.

const NAME = "`(?:[^`]|``)+`|[\\w$\\u0080-\\uffff]+";
const QUALIFIED_NAME = `(?:(?:${NAME})\\s*\\.\\s*)?(?:${NAME})`;
const USER_VARIABLE = /(?<![\w$@'"`])@([\w$.\u0080-\uffff]+|`[^`]+`|'[^']+'|"[^"]+")/g;
const TEMPORARY_TABLE = new RegExp(
  `\\bCREATE\\s+(?:OR\\s+REPLACE\\s+)?TEMPORARY\\s+(?:TABLE|SEQUENCE)\\s+(?:IF\\s+NOT\\s+EXISTS\\s+)?(${QUALIFIED_NAME})`,
  "gi",
);
const PREPARED = new RegExp(`\\bPREPARE\\s+(${NAME})\\s+FROM\\b`, "gi");

/** Returns the user variables that a text names, in lower case. */
export function userVariablesIn(sql: string, code: string = sql): string[] {
  return [...code.matchAll(USER_VARIABLE)].map(({ index, 0: text }) =>
    unquote(sql.slice(index + 1, index + text.length)).toLowerCase(),
  );
}

/** Returns names as written. It searches strings too, because they may hold dynamic SQL. */
export function temporaryTablesIn(sql: string): string[] {
  return [...sql.matchAll(TEMPORARY_TABLE)].map(([, name = ""]) => name);
}

/** Returns names as written, including those in strings. */
export function preparedStatementsIn(sql: string): string[] {
  return [...sql.matchAll(PREPARED)].map(([, name = ""]) => name);
}

/** Returns every word that could name a table or a routine, and those that could name a database. */
export function namesIn(sql: string, code: string): { names: Set<string>; qualifiers: Set<string> } {
  const [names, qualifiers] = [new Set<string>(), new Set<string>()];
  // Double-quoted text is a name under ANSI_QUOTES. It counts as one only where a table name may appear.
  const candidates = new RegExp(
    `(${NAME}|(?<=(?:INTO|UPDATE|FROM|JOIN|TABLE|CALL|\\.)\\s{0,9})"[^"]+"|"[^"]+"(?=\\.))(\\s*\\.)?`,
    "gi",
  );
  for (const { index, 1: text = "", 2: dot } of code.matchAll(candidates)) {
    if (text.length > 130 || /^\d+$|^0x[\da-f]+$/i.test(text)) continue;
    const name = unquote(sql.slice(index, index + text.length));
    names.add(name);
    if (dot) qualifiers.add(name);
  }
  return { names, qualifiers };
}

function unquote(text: string): string {
  const [quote = ""] = text;
  return "`'\"".includes(quote) ? text.slice(1, -1).replaceAll(quote + quote, quote) : text;
}
