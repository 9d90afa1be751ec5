import { clickhouse } from "../../../sql/clickhouse.ts";
import type { Token } from "../../../sql/dialect.ts";
import { withDepth } from "../../../sql/tokens.ts";

/** A column's type, such as `Map(String, Array(UInt8))`, taken apart one level. */
export interface ColumnType {
  readonly name: string;
  /** The text of each argument. */
  readonly parameters: readonly string[];
}

export function parseType(text: string): ColumnType {
  const opening = text.indexOf("(");
  if (opening < 0) return { name: text, parameters: [] };
  const inner = text.slice(opening + 1, text.lastIndexOf(")"));
  return { name: text.slice(0, opening), parameters: splitAtCommas(inner).map((tokens) => textOf(inner, tokens)) };
}

/** Splits SQL at the commas that are outside all brackets. */
function splitAtCommas(sql: string): Token[][] {
  const parts: Token[][] = [[]];
  for (const token of withDepth(clickhouse.tokens(sql))) {
    const { depth } = token;
    if (depth === 0 && token.text === ",") parts.push([]);
    else parts.at(-1)?.push(token);
  }
  return parts.filter((tokens) => tokens.length > 0);
}

function textOf(sql: string, tokens: readonly Token[]): string {
  const last = tokens.at(-1);
  return last ? sql.slice(tokens[0]?.offset, last.offset + last.text.length) : "";
}
