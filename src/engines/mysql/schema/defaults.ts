import { isUtf8 } from "node:buffer";
import type { Row, Session } from "../../../database/engine.ts";
import { DatabaseError } from "../../../errors.ts";
import { applyEdits, type Edit } from "../../../schema/stored-sql.ts";
import { mysql } from "../../../sql/mysql.ts";
import { endOf, isWord, withDepth } from "../../../sql/tokens.ts";
import { ALL_ROWS, identifier } from "../quote.ts";

const PERHAPS_GARBLED = /[?\uFFFD]/;
const BEYOND_THREE_BYTES = /[\u{10000}-\u{10FFFF}]/u;

/**
 * MariaDB shows a binary default as raw bytes, which need not be text, and MySQL 5.7 shows such a byte as a question
 * mark. Both show an emoji as a question mark. This writes those defaults in hexadecimal.
 */
export async function withExactDefaults(session: Session, table: string, sql: string): Promise<string> {
  if (!PERHAPS_GARBLED.test(sql)) return sql;
  const tokens = withDepth(mysql.tokens(sql));
  const edits: Edit[] = [];
  for (const [index, token] of tokens.entries()) {
    if (token.kind !== "string" || !isWord(tokens[index - 1], "DEFAULT") || !PERHAPS_GARBLED.test(token.text)) continue;
    const start = tokens.slice(0, index).findLastIndex(({ offset }) => sql.endsWith("\n  ", offset));
    const [column, type] = tokens.slice(start);
    if (!column || !/^(var)?(char|binary)$/.test(type?.text ?? "")) continue;
    const exact = await readDefault(session, table, column.value);
    if (!exact?.bytes) continue;
    const notText = type?.text.endsWith("binary") && !isUtf8(Buffer.from(String(exact.bytes), "hex"));
    if (notText || token.text.includes("\uFFFD") || BEYOND_THREE_BYTES.test(String(exact.text))) {
      edits.push([token.offset, endOf(token), `0x${exact.bytes}`]);
    }
  }
  return applyEdits(sql, edits);
}

/** The outer join makes a row without reading any. Returns undefined if the server refuses. */
async function readDefault(session: Session, table: string, column: string): Promise<Row | undefined> {
  try {
    const [row] = await session.query(
      `SELECT HEX(DEFAULT(c)) AS bytes, CONVERT(DEFAULT(c) USING utf8mb4) AS text
      FROM (SELECT t.${identifier(column)} AS c FROM (SELECT 1) AS one LEFT JOIN ${identifier(table)} AS t ON FALSE LIMIT 1) AS d
      ${ALL_ROWS}`,
    );
    return row;
  } catch (error) {
    if (error instanceof DatabaseError) return undefined;
    throw error;
  }
}
