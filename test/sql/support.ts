import { clickhouse } from "../../src/sql/clickhouse.ts";
import { SqlSyntaxError } from "../../src/sql/dialect.ts";
import { mysql } from "../../src/sql/mysql.ts";
import { postgres } from "../../src/sql/postgres.ts";
import { sqlite } from "../../src/sql/sqlite.ts";

export const dialects = { sqlite, postgres, mysql, clickhouse };

const EFFECTS = { up: "cut", down: "cut", begin: "open", end: "close", note: "note" };

/** Reads comments such as `-- @down`. */
export function readMarker(comment) {
  const name = /^(?:--|#|\/\*) ?@(\w+)/.exec(comment.text)?.[1];
  return EFFECTS[name] && { effect: EFFECTS[name], name, ...comment };
}

/** Each marker as `@name`, and each statement as its text, in `«»` if it is unsplit. */
export function outline(dialect, text) {
  return dialect.split(text, readMarker).map((item) => {
    if (item.effect) return `@${item.name}`;
    return item.unsplit ? `«${item.sql}»` : item.sql;
  });
}

/** The error for a text, as `line:column message`. */
export function refusal(dialect, text) {
  try {
    dialect.split(text, readMarker);
  } catch (error) {
    if (!(error instanceof SqlSyntaxError) || error.hint === "") throw error;
    return `${error.position.line}:${error.position.column} ${error.message}`;
  }
}
