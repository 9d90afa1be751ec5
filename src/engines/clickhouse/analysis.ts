import { clickhouse } from "../../sql/clickhouse.ts";

export function startsMutation(sql: string): boolean {
  const words = outline(sql, "ALTER");
  return /\bDELETE WHERE\b|\bUPDATE \S+( \. \S+)? = /.test(words);
}

/** Whether it writes the result of a query, which it does block by block. */
export function copiesRows(sql: string): boolean {
  const words = outline(sql, "INSERT", "CREATE", "REPLACE");
  return /^(INSERT|(CREATE OR )?REPLACE TABLE|CREATE TABLE) .*\bSELECT\b|^CREATE .* POPULATE /.test(words);
}

export function isOnCluster(sql: string): boolean {
  return outline(sql, "CREATE", "ALTER", "DROP", "RENAME", "TRUNCATE", "OPTIMIZE").includes(" ON CLUSTER ");
}

export function onlyReads(sql: string): boolean {
  const [first] = clickhouse.tokens(sql);
  return /^(SELECT|WITH|SHOW|DESC|DESCRIBE|EXISTS|EXPLAIN|\()$/i.test(first?.text ?? "");
}

/**
 * The tokens in upper case, with `_` for whatever is quoted, up to the rows of an INSERT. Empty if the statement opens
 * with none of these words.
 */
function outline(sql: string, ...openings: string[]): string {
  const words: string[] = [];
  let depth = 0;
  for (const { kind, text } of clickhouse.tokens(sql)) {
    const word = kind === "string" || kind === "identifier" ? "_" : text.toUpperCase();
    if (words.length === 0 && !openings.includes(word)) break;
    depth += Number(word === "(") - Number(word === ")");
    if (words[0] === "INSERT" && depth === 0 && (word === "VALUES" || word === "FORMAT")) break;
    words.push(word);
  }
  return words.join(" ");
}
