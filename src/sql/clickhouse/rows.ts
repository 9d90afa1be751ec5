import { Cursor, keySet } from "../cursor.ts";
import { type LexicalRules, lineEnd, trimmedEnd } from "../lexer.ts";
import type { Scanner } from "../scanner.ts";

const STATEMENT_WORDS = keySet(`
  ALTER ATTACH BACKUP BEGIN CHECK COMMIT CREATE DELETE DESC DESCRIBE DETACH DROP EXCHANGE EXISTS EXPLAIN GRANT INSERT
  KILL MOVE OPTIMIZE RENAME REPLACE RESTORE REVOKE ROLLBACK SELECT SET SHOW SYSTEM TRUNCATE UNDROP UPDATE USE WITH`);
const FIRST_WORD = /^\s*([a-z]+)(?: |;|$)/i;
/** Matches English text such as "Create an account", which is a row and not SQL. */
const PROSE = /^\s*[A-Z][a-z]+ (?!table|view|materialized|into|from)[a-z]/;
const BEFORE_ROWS = /[ \t]*\n?/y;

/** Finds where the rows of `INSERT … FORMAT name` start. The rows of VALUES are SQL, so they do not count. */
function seekRows(cursor: Cursor): number | undefined {
  if (cursor.key !== "INSERT") return undefined;
  while (cursor.accept("INSERT", "INTO", "TABLE", "FUNCTION"));
  cursor.dottedName();
  cursor.seek("FORMAT", "VALUES", "SELECT", "WITH");
  // Rows follow an INSERT … SELECT only if it reads from input().
  if (cursor.at("SELECT", "WITH") && !(cursor.seek("INPUT") && cursor.advance() === "(")) return undefined;
  if (cursor.at("VALUES") || !cursor.seek("FORMAT")) return undefined;
  if (cursor.advance() === "VALUES" || !cursor.onName) return undefined;
  BEFORE_ROWS.lastIndex = cursor.lexer.end;
  BEFORE_ROWS.test(cursor.lexer.text);
  return BEFORE_ROWS.lastIndex;
}

export function rowsOffset(sql: string, rules: LexicalRules): number | undefined {
  return /format/i.test(sql) ? seekRows(Cursor.over(sql, rules)) : undefined;
}

/**
 * Skips the rows at the end of an INSERT without lexing them. They end at a marker, at the end of the text, or at a
 * blank line or a line's final semicolon that is followed by a statement.
 */
export function skipRows(scanner: Scanner): true {
  const start = seekRows(scanner);
  if (start === undefined) return true;
  const { source, lexer } = scanner;
  const { text } = lexer;
  let last = lexer.end;
  /** Where the rows end if no more of them follow. */
  let ending: { last: number; next: number } | undefined;

  for (let at = start; at < text.length; at = lineEnd(text, at) + 1) {
    const line = text.slice(at, lineEnd(text, at));
    const content = line.trim();
    const isComment = /^(--|# |\/\/|\/\*)/.test(content);
    const isStatement = STATEMENT_WORDS.has(FIRST_WORD.exec(line)?.[1]?.toUpperCase() ?? "");
    if (isComment && source.marker(at + line.indexOf(content), at + line.length)) break;
    if (ending && (isStatement || content.startsWith("/*"))) break;
    if (line === "" || (ending && (isComment || content === ""))) {
      ending ??= { last, next: at };
      continue;
    }

    if (isStatement && !PROSE.test(line)) {
      const hint =
        "End the rows before it with a blank line. If it is a row, wrap the INSERT in drift:begin and drift:end.";
      throw source.error(at, "This line could be a statement, or a row of the INSERT above it.", hint);
    }
    const semicolon = /;(?: +-- [^;]*)?$/.exec(line.trimEnd())?.index;
    if (semicolon === undefined) {
      last = at + line.length;
      ending = undefined;
    } else {
      const bare = trimmedEnd(text, at, at + semicolon) === at;
      ending = { last: bare ? last : at + semicolon, next: at + semicolon + 1 };
      last = at + line.length;
    }
  }

  scanner.terminate(ending?.last ?? last, ending?.next ?? last);
  return true;
}
