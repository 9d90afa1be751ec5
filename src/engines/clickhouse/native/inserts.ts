import { DatabaseError } from "../../../errors.ts";
import { clickhouse } from "../../../sql/clickhouse.ts";
import type { Token } from "../../../sql/dialect.ts";
import { isWord } from "../../../sql/tokens.ts";
import { literal } from "../quote.ts";

/** An INSERT that ends in its rows. */
export interface InlineInsert {
  /** The statement up to `VALUES` or `FORMAT`. */
  readonly head: string;
  readonly format: string;
  readonly rows: string;
  /** The word `input`, if the rows go through that table function. */
  readonly input: Token | undefined;
}

const BEFORE_ROWS = /^[ \t]*(\r?\n)?/;

export function parseInlineInsert(sql: string): InlineInsert | undefined {
  let previous: Token | undefined;
  let input: Token | undefined;
  let format: Token | undefined;
  let selects = false;
  let depth = 0;
  for (const token of clickhouse.tokens(sql)) {
    depth += Number(token.text === "(") - Number(token.text === ")");
    if (!previous && !isWord(token, "INSERT")) return undefined;
    const rest = (): string => sql.slice(token.offset + token.text.length).replace(BEFORE_ROWS, "");
    if (format && format === previous && token.kind === "word" && !isWord(token, "FROM")) {
      return { head: sql.slice(0, format.offset), format: token.text, rows: rest(), input };
    }
    if (token.text === "(" && isWord(previous, "INPUT") && selects) input = previous;
    const isName = previous?.text === "." || isWord(previous, "INTO") || isWord(previous, "TABLE");
    if (depth === 0 && !isName && isWord(token, "SELECT")) selects = true;
    if (depth === 0 && !isName && (input || !selects) && isWord(token, "FORMAT")) format = token;
    if (depth === 0 && !isName && !selects && isWord(token, "VALUES")) {
      return { head: sql.slice(0, token.offset), format: "Values", rows: rest(), input };
    }
    previous = token;
  }
  return undefined;
}

/** The table function `input` only takes blocks from the client, but `format` reads the same rows from a string. */
export function withoutInput({ head, format, rows }: InlineInsert, input: Token): string {
  const [, opening, structure, closing] = clickhouse.tokens(head.slice(input.offset));
  if (!opening || structure?.kind !== "string" || closing?.text !== ")") {
    throw new DatabaseError("Over the native protocol, input() needs its structure as one string.", {
      hint: "Write it like input('id UInt64, name String'), or connect to the HTTP port.",
    });
  }
  const call = `format(${literal(format)}, ${structure.text}, ${literal(rows)})`;
  return head.slice(0, input.offset) + call + head.slice(input.offset + closing.offset + 1);
}
