// Points the statements that name the target database at the scratch database.

import type { Session } from "../../../database/engine.ts";
import { applyEdits, type Edit } from "../../../schema/stored-sql.ts";
import type { Token } from "../../../sql/dialect.ts";
import { postgres } from "../../../sql/postgres.ts";
import { endOf, isName, isWord } from "../../../sql/tokens.ts";
import { nameOf } from "./roles.ts";

/** What would lose or lock up the scratch database is left as it is, and so refused. */
const MOVES_DATABASE = /\b(RENAME\s+TO|TABLESPACE|ALLOW_CONNECTIONS|IS_TEMPLATE|CONNECTION\s+LIMIT)\b/i;
const BEFORE_DATABASE = ["ALTER", "ON", "IN"];

export async function redirect(session: Session, sql: string, target: string, scratch: string): Promise<string> {
  if (!sql.toLowerCase().includes(target.toLowerCase())) return sql;
  // If a schema has the same name, `a.b.c` may be a column.
  const schemas = await session.query("SELECT 1 FROM pg_catalog.pg_namespace WHERE nspname = $1", [target]);
  const mayMove = MOVES_DATABASE.test(sql);

  const rewrite = (text: string, inBlock: boolean): string => {
    const tokens = [...postgres.tokens(text)];
    const isDatabase = (index: number): boolean =>
      isWord(tokens[index - 1], "DATABASE")
        ? !mayMove && BEFORE_DATABASE.some((word) => isWord(tokens[index - 2], word))
        : schemas.length === 0 && tokens[index + 1]?.text === "." && tokens[index + 3]?.text === ".";
    const isCode = (previous: Token | undefined): boolean =>
      inBlock ? isWord(previous, "EXECUTE") : isWord(tokens[0], "DO");
    const edits = tokens.flatMap((token, index): Edit[] => {
      if (isName(token) && nameOf(token) === target && isDatabase(index))
        return [[token.offset, endOf(token), scratch]];
      if (token.kind !== "string" || !isCode(tokens[index - 1])) return [];
      const code = rewrite(token.value, true);
      return code === token.value ? [] : [[token.offset, endOf(token), ` ${postgres.quoteString(code)}`]];
    });
    return applyEdits(text, edits);
  };
  return rewrite(sql, false);
}
