import { clickhouse } from "../../sql/clickhouse.ts";
import { keySet } from "../../sql/cursor.ts";
import { describeStatement } from "../../sql/describe.ts";

const READS = keySet("SELECT WITH SHOW DESC DESCRIBE EXISTS EXPLAIN (");
const MAY_BE_ON_CLUSTER = keySet("CREATE ALTER DROP RENAME TRUNCATE OPTIMIZE");

export function startsMutation(sql: string): boolean {
  return verbOf(sql) === "ALTER" && /\bDELETE WHERE\b|\bUPDATE \S+( \. \S+)? = /.test(keywordsOf(sql));
}

/** Whether it writes the result of a query, which it does block by block. */
export function copiesRows(sql: string): boolean {
  const { verb, kind } = describeStatement(clickhouse.tokens(sql));
  if (verb !== "INSERT" && verb !== "CREATE" && verb !== "REPLACE") return false;
  return (kind === "TABLE" ? /\bSELECT\b/ : / POPULATE /).test(keywordsOf(sql));
}

export function isOnCluster(sql: string): boolean {
  return MAY_BE_ON_CLUSTER.has(verbOf(sql)) && keywordsOf(sql).includes(" ON CLUSTER ");
}

export function onlyReads(sql: string): boolean {
  return READS.has(verbOf(sql));
}

function verbOf(sql: string): string {
  return describeStatement(clickhouse.tokens(sql)).verb;
}

/** The tokens in upper case, with `_` for whatever is quoted, up to the rows of an INSERT. */
function keywordsOf(sql: string): string {
  const words: string[] = [];
  let depth = 0;
  for (const { kind, text } of clickhouse.tokens(sql)) {
    const word = kind === "string" || kind === "identifier" ? "_" : text.toUpperCase();
    depth += Number(word === "(") - Number(word === ")");
    if (words[0] === "INSERT" && depth === 0 && (word === "VALUES" || word === "FORMAT")) break;
    words.push(word);
  }
  return words.join(" ");
}
