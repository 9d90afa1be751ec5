// Removes from MySQL's text of a definition what does not change its meaning.

import { applyEdits, type Edit } from "../../../schema/stored-sql.ts";
import type { Token } from "../../../sql/dialect.ts";
import { mysql } from "../../../sql/mysql.ts";
import { endOf } from "../../../sql/tokens.ts";

const INTRODUCER = /^_(ascii|latin\d|utf8(mb[34])?)$/;

/**
 * MySQL 8 names the character set of each string in an expression, and may name another one after any `ALTER TABLE`.
 * Text in ASCII is the same in all of these.
 */
export function withoutIntroducers(tokens: readonly Token[]): Token[] {
  return tokens.filter(({ kind, text }, index) => {
    const next = tokens[index + 1];
    return !(kind === "word" && INTRODUCER.test(text) && next?.kind === "string" && !/[^\0-\x7f]/.test(next.value));
  });
}

/** Removes the comment marks round what only newer servers read, so that a clause can be cut out whole. */
export function withoutVersionMarks(sql: string): string {
  if (!sql.includes("/*!")) return sql;
  const tokens = [...mysql.tokens(sql)];
  const edits = tokens.flatMap((token, index): Edit[] => {
    const [start, end] = [endOf(token), tokens[index + 1]?.offset ?? sql.length];
    const gap = sql.slice(start, end);
    return /^(\s|\/\*!\d*|\*\/)+$/.test(gap) ? [[start, end, gap.replace(/\/\*!\d* ?| ?\*\//g, "")]] : [];
  });
  return applyEdits(sql, edits);
}
