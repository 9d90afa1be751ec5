// Decides which migrations can share one commit: those that only create tables, and indexes on them. No other
// session can see the tables before the commit, so none waits for them, and they have no rows to scan.

import type { Statement, Token } from "../../sql/dialect.ts";
import { postgres } from "../../sql/postgres.ts";
import { isName, isWord, withDepth } from "../../sql/tokens.ts";
import type { RawConnection } from "./raw-connection.ts";

/** Each statement holds a few locks until the commit, and the server has room for only a few thousand. */
const MOST_STATEMENTS = 64;

/** A group commit takes three round trips and a single migration takes one, so smaller groups gain nothing. */
const FEWEST = 3;

export async function countQuick(
  connection: RawConnection,
  migrations: readonly (readonly Statement[])[],
): Promise<number> {
  const amount = countSelfContained(migrations);
  if (amount < FEWEST) return 0;
  // With an event trigger, creating a table may do anything.
  const triggers = await connection.rows("SELECT FROM pg_catalog.pg_event_trigger LIMIT 1");
  return triggers.length > 0 ? 0 : amount;
}

export function countSelfContained(migrations: readonly (readonly Statement[])[]): number {
  const created = new Set<string>();
  let room = MOST_STATEMENTS;
  const end = migrations.findIndex((statements) => {
    room -= statements.length;
    return room < 0 || !statements.every((statement) => isSelfContained(statement, created));
  });
  return end < 0 ? migrations.length : end;
}

/** @param created The tables so far, to which the statement may add one. */
function isSelfContained({ sql, unsplit }: Statement, created: Set<string>): boolean {
  // With IF NOT EXISTS, the table may exist already and be large.
  if (unsplit || !/^create\s+(table|(unique\s+)?index)\b(?!\s+if\s)/i.test(sql)) return false;
  const tokens = withDepth(postgres.tokens(sql));
  if (isWord(tokens[1], "INDEX") || isWord(tokens[2], "INDEX")) {
    return created.has(nameAt(tokens, tokens.findIndex((token) => isWord(token, "ON")) + 1).key);
  }

  // Accept only a name and a column list: no AS, PARTITION OF, INHERITS or LIKE.
  const { key, end } = nameAt(tokens, 2);
  const isPlain = tokens[end]?.text === "(" && tokens.slice(end + 1, -1).every(({ depth }) => depth > 0);
  if (!isPlain || key.startsWith('["pg_') || tokens.some((token) => isWord(token, "LIKE"))) return false;
  created.add(key);
  return tokens.every((token, index) => !isWord(token, "REFERENCES") || created.has(nameAt(tokens, index + 1).key));
}

/** A name such as `a."B"`, spelled the same however it is quoted, and the index after it. */
function nameAt(tokens: readonly Token[], start: number): { key: string; end: number } {
  const parts: string[] = [];
  let end = start;
  for (let token = tokens[end]; isName(token); token = tokens[++end]) {
    parts.push(token.kind === "word" ? token.value.replace(/[A-Z]+/g, (word) => word.toLowerCase()) : token.value);
    if (tokens[++end]?.text !== ".") break;
  }
  return { key: JSON.stringify(parts), end };
}
