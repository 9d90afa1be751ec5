import type { Value } from "../../database/engine.ts";
import { DatabaseError } from "../../errors.ts";
import { clickhouse } from "../../sql/clickhouse.ts";
import { count } from "../../text.ts";

export function identifier(...parts: readonly string[]): string {
  return parts.map((part) => clickhouse.quoteIdentifier(part)).join(".");
}

export function literal(value: Value): string {
  if (typeof value === "string") return clickhouse.quoteString(value);
  if (typeof value === "boolean") return value ? "1" : "0";
  if (typeof value === "bigint") return `${value}`;
  if (typeof value === "number") return `${value}`.replace("Infinity", "inf").replace("NaN", "nan");
  if (value instanceof Uint8Array) return `unhex('${Buffer.from(value).toString("hex")}')`;
  if (value === null) return "NULL";
  throw new DatabaseError(`A value of type ${typeof value} cannot be sent to ClickHouse.`, {
    hint: "Give a string, number, bigint, boolean, Uint8Array or null.",
  });
}

/** Replaces each `?` outside strings and comments with a value. Old servers have no query parameters. */
export function bind(sql: string, values: readonly Value[]): string {
  const marks = [...clickhouse.tokens(sql)].filter(({ text }) => text === "?");
  if (marks.length !== values.length) {
    throw new DatabaseError(`The SQL has ${count(marks.length, "placeholder")} for ${count(values.length, "value")}.`, {
      hint: "Give one value for each ?, and write if(a, b, c) for a ? b : c.",
    });
  }
  let bound = "";
  let from = 0;
  for (const [index, { offset }] of marks.entries()) {
    // Without the spaces, a minus sign and a negative number would make a comment.
    bound += `${sql.slice(from, offset)} ${literal(values[index] as Value)} `;
    from = offset + 1;
  }
  return bound + sql.slice(from);
}
