import { type Cursor, END, IDENTIFIER, keySet } from "./cursor.ts";

/** Keywords and functions that may precede a parenthesis, have no side effects and always give the same result. */
const DETERMINISTIC_CALLS = keySet(`
  ALL AND ANY ARRAY AS BETWEEN BY CASE CHECK CONFLICT DEFAULT DISTINCT ELSE EXCEPT EXISTS FILTER FROM HAVING IN INDEX
  INTERSECT JOIN KEY LIKE NOT ON OR OVER ROW SELECT SET STDIN THEN UNION UNIQUE USING VALUE VALUES WHEN WHERE WITH
  BIGINT BINARY BIT CHAR CHARACTER DATETIME64 DECIMAL DOUBLE ENUM FIXEDSTRING FLOAT INT INTEGER LOWCARDINALITY MEDIUMINT
  NULLABLE NUMERIC SMALLINT TIMESTAMPTZ TINYINT VARBINARY VARCHAR VARYING
  ABS AVG CAST COALESCE CONCAT CONCAT_WS COUNT CURRENT_SETTING FORMAT GENERATE_SERIES GREATEST IF IFNULL LEAST LEFT
  LENGTH LOWER LTRIM MAX MD5 MIN NULLIF NUMBERS QUOTE_IDENT REPLACE RIGHT ROUND RTRIM SET_CONFIG SUBSTR SUBSTRING SUM
  TOSTRING TRIM UNNEST UPPER`);

const VOLATILE_WORDS = keySet(`
  CURRENT_DATE CURRENT_TIME CURRENT_TIMESTAMP LOCALTIME LOCALTIMESTAMP UTC_DATE UTC_TIME UTC_TIMESTAMP SYSDATE
  EXECUTE INTO NEXT NEXTVAL PROGRAM RETURNING TABLESAMPLE :=`);

/**
 * Whether the rest of a statement has no side effects, and gives the same values for the same table contents. Unknown
 * functions count as not deterministic.
 */
export function isDeterministic(cursor: Cursor): boolean {
  let callee = false;
  for (; cursor.key !== END; cursor.advance()) {
    if (VOLATILE_WORDS.has(cursor.key) || (callee && cursor.at("("))) return false;
    if (cursor.previous === "(" && cursor.at("INSERT", "UPDATE", "DELETE", "MERGE")) return false;
    const qualified = cursor.previous === "." && !cursor.at("SET_CONFIG", "CURRENT_SETTING");
    const named = ["AS", "KEY", "INDEX"].includes(cursor.previous) && !cursor.at(IDENTIFIER);
    callee = cursor.onName && !named && (qualified || !DETERMINISTIC_CALLS.has(cursor.key));
  }
  return true;
}
