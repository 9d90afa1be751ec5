import type { Statement } from "../../sql/dialect.ts";
import { sqlite } from "../../sql/sqlite.ts";

/** The pragma that a statement sets and its new value, both in lower case. */
export function pragmaSetBy({ sql, role, unsplit }: Statement): { name: string; value: string } | undefined {
  if (role === "ordinary" || unsplit) return undefined;
  const words = [...sqlite.tokens(sql)].map(({ value }) => value.toLowerCase());
  const operator = words.findIndex((word) => word === "=" || word === "(");
  if (words[0] !== "pragma" || operator < 0) return undefined;
  return { name: words[operator - 1] ?? "", value: words[operator + 1] ?? "" };
}

/** The statements in a text that markers kept whole. Drivers differ in what they do with several at once. */
export function statementsIn(statement: Statement): readonly Statement[] {
  if (!statement.unsplit) return [statement];
  try {
    return sqlite.split<never>(statement.sql);
  } catch {
    return [statement];
  }
}
