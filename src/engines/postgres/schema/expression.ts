import { applyEdits, type Edit } from "../../../schema/stored-sql.ts";
import type { Token } from "../../../sql/dialect.ts";
import { postgres } from "../../../sql/postgres.ts";
import { endOf, isWord } from "../../../sql/tokens.ts";

const VARCHAR_LIST = /\b(ANY|ALL) \(\((ARRAY\[(?:'(?:[^']|'')*'::character varying(?:, )?)+\])\)::text\[\]\)/g;
const CAST_ELEMENTS = /\b(?:ANY|ALL) \(ARRAY\[(?:\('(?:[^']|'')*'::character varying\)::text(?:, )?)+\]\)/g;

/**
 * The server prints two kinds of expression differently after a dump and load. This rewrites them to the form that
 * stays the same, so that a loaded database gives the file that it came from.
 */
export function stable(sql: string): string {
  // `IN` on a varchar column. The cast is one that the server adds by itself.
  const uncast = sql.replace(VARCHAR_LIST, "$1 ($2)");
  return /\) (AND|OR) /.test(uncast) ? applyEdits(uncast, leadingGroups([...postgres.tokens(uncast)])) : uncast;
}

/** After pg_dump and a restore, `IN` on a varchar column has a cast on each element. That is no difference. */
export function withoutElementCasts(sql: string): string {
  return sql.replace(CAST_ELEMENTS, (list) => list.replace(/\(('(?:[^']|'')*'::character varying)\)::text/g, "$1"));
}

/** Removes the inner parentheses of `((a AND b) AND c)`, which come from `BETWEEN`. */
function leadingGroups(tokens: readonly Token[]): Edit[] {
  const edits: Edit[] = [];
  const open: { token: Token; leads: boolean; operator?: string; compound?: boolean }[] = [];
  for (const [index, token] of tokens.entries()) {
    const group = open.at(-1);
    if (token.text === "(") open.push({ token, leads: tokens[index - 1]?.text === "(" });
    else if (!group) continue;
    else if (token.text === ")") {
      open.pop();
      if (!group.leads || group.compound || !group.operator || !isWord(tokens[index + 1], group.operator)) continue;
      edits.push([group.token.offset, endOf(group.token), ""], [token.offset, endOf(token), ""]);
    } else if (token.text === "AND" || token.text === "OR") group.operator = token.text;
    else if (/^(SELECT|VALUES|WITH)$/.test(token.text)) group.compound = true;
  }
  return edits;
}

/** Reading a file turns every line end into LF, so a carriage return in a string or a body is written as `\r`. */
export function escapeCarriageReturns(sql: string): string {
  if (!sql.includes("\r")) return sql;
  const strings = [...postgres.tokens(sql)].filter(({ kind, text }) => kind === "string" && text.includes("\r"));
  const escaped = ({ value }: Token): string => `E'${value.replace(/[\\']/g, "$&$&").replaceAll("\r", "\\r")}'`;
  return applyEdits(
    sql,
    strings.map((token) => [token.offset, endOf(token), escaped(token)]),
  );
}

/** The server normalises everything except a routine's body, so this normalises the body too. */
export function canonical(clause: string): string {
  const hasSqlBody = /^ LANGUAGE (sql|plpgsql)$/m.test(clause);
  const spell = (token: Token, index: number, tokens: readonly Token[]): string => {
    if (token.kind === "word") return token.text.toLowerCase();
    if (token.kind !== "string") return token.value;
    return hasSqlBody && tokens[index - 1]?.text === "AS" ? canonical(token.value) : JSON.stringify(token.value);
  };
  return [...postgres.tokens(withoutElementCasts(clause))].map(spell).join(" ");
}
