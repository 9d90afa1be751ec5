import type { Dialect } from "./dialect.ts";

const MOST_CHARACTERS = 200;

/** Returns the start of a statement on one line, without its comments and with `?` for each value, which may be a secret. */
export function maskValues(sql: string, dialect: Dialect): string {
  let masked = "";
  let end = 0;
  for (const { kind, text, offset } of dialect.tokens(sql)) {
    masked += (masked && offset > end ? " " : "") + (kind === "string" || kind === "number" ? "?" : text);
    end = offset + text.length;
    // Where a string with a backslash ends depends on the settings of the session that sent it.
    const mayBeMisread = kind === "string" && text.includes("\\");
    if (mayBeMisread || masked.length > MOST_CHARACTERS) return `${masked.slice(0, MOST_CHARACTERS)}…`;
  }
  return masked;
}
