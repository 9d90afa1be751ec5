import { keySet } from "../../../sql/cursor.ts";
import { sqlite } from "../../../sql/sqlite.ts";

/** The keywords that cannot be a bare name everywhere. */
const RESERVED = keySet(`
  ADD ALL ALTER AND AS AUTOINCREMENT BETWEEN CASE CAST CHECK COLLATE COLUMN COMMIT CONSTRAINT CREATE CROSS CURRENT_DATE
  CURRENT_TIME CURRENT_TIMESTAMP DEFAULT DEFERRABLE DELETE DISTINCT DROP ELSE ESCAPE EXCEPT EXISTS FALSE FILTER FOREIGN
  FROM FULL GROUP HAVING IF IN INDEX INDEXED INNER INSERT INTERSECT INTO IS ISNULL JOIN LEFT LIMIT NATURAL NOT NOTHING
  NOTNULL NULL ON OR ORDER OUTER OVER PRIMARY RAISE REFERENCES RETURNING RIGHT SELECT SET TABLE THEN TO TRANSACTION
  TRUE UNION UNIQUE UPDATE USING VALUES WHEN WHERE WINDOW WITH`);

/** Quotes a name only if it needs quotes. */
export function spell(name: string): string {
  return /^[a-z_]\w*$/i.test(name) && !RESERVED.has(name.toUpperCase()) ? name : sqlite.quoteIdentifier(name);
}

/** SQLite ignores the case of ASCII letters in names. */
export function fold(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

export function mentions(sql: string, name: string): boolean {
  return [...sqlite.tokens(sql)].some(({ value }) => fold(value) === fold(name));
}
