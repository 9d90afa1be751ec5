import type { Value } from "../../database/engine.ts";
import { mysql } from "../../sql/mysql.ts";

/** Ends a `SELECT` that must return all of its rows, whatever `sql_select_limit` is. */
export const ALL_ROWS = "LIMIT 4294967295";

export function identifier(...parts: readonly string[]): string {
  return parts.map((part) => mysql.quoteIdentifier(part)).join(".");
}

/** Writes a value as SQL that means the same under every `sql_mode` and character set. */
export function literal(value: Value): string {
  if (value === null) return "NULL";
  if (value instanceof Uint8Array) return `X'${Buffer.from(value).toString("hex")}'`;
  if (typeof value !== "string") return String(value);
  const printableWithoutEscapes = /^[ -&(-[\]-~]*$/;
  return printableWithoutEscapes.test(value) ? `'${value}'` : `_utf8mb4 ${literal(Buffer.from(value))}`;
}

export function literals(values: Iterable<string>): string {
  return [...values].map(literal).join(", ");
}
