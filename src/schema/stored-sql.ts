// Helpers for engines that return an object's definition as SQL text.

import type { Token } from "../sql/dialect.ts";
import { endOf, isName, isWord, withDepth } from "../sql/tokens.ts";

/** Words after which a table or a view is named. */
const BEFORE_RELATION = /^(from|join|straight_join|references|table|view|dictionary|to|on)$/i;

export type Edit = readonly [start: number, end: number, text: string];

/** The edits must not overlap. */
export function applyEdits(sql: string, edits: readonly Edit[]): string {
  let position = 0;
  let result = "";
  for (const [start, end, text] of edits.toSorted((a, b) => a[0] - b[0])) {
    result += sql.slice(position, start) + text;
    position = end;
  }
  return result + sql.slice(position);
}

/** Joins the tokens with single spaces, without quotes around names. `fold` decides whether letter case counts. */
export function canonicalText(tokens: Iterable<Token>, fold = (name: string): string => name.toLowerCase()): string {
  const spell = (token: Token): string => (token.kind === "string" ? JSON.stringify(token.value) : fold(token.value));
  return [...tokens].map(spell).join(" ");
}

export interface ListStatement {
  /** The text before the parentheses. */
  readonly head: string;
  readonly items: readonly string[];
  readonly tail: string;
}

/** Cuts a statement at its first list in parentheses, such as the columns and constraints of a table. */
export function firstList(sql: string, all: Iterable<Token>): ListStatement | undefined {
  const tokens = withDepth(all);
  const open = tokens.find(({ text }) => text === "(");
  const close = tokens.find(({ text, depth }) => text === ")" && depth === 0);
  if (!open || !close) return undefined;

  const spans: { start: number; end: number }[] = [];
  let span: { start: number; end: number } | undefined;
  for (const token of tokens.slice(tokens.indexOf(open) + 1, tokens.indexOf(close))) {
    if (token.text === "," && token.depth === 1) span = undefined;
    else if (span) span.end = endOf(token);
    else {
      span = { start: token.offset, end: endOf(token) };
      spans.push(span);
    }
  }
  const items = spans.map(({ start, end }) => sql.slice(start, end));
  return { head: sql.slice(0, open.offset).trim(), items, tail: sql.slice(endOf(close)).trim() };
}

export function tableClauses(sql: string, tokens: Iterable<Token>): string[] {
  const { head, items, tail } = firstList(sql, tokens) ?? { head: sql, items: [], tail: "" };
  return [head, ...items.map(indented), ...(tail ? [tail] : [])];
}

export function indented(item: string): string {
  return `    ${item}`;
}

function namesRelation(tokens: readonly Token[], index: number): boolean {
  let before = index - 1;
  while (tokens[before]?.text === "(") before--;
  return tokens[before]?.kind === "word" && BEFORE_RELATION.test(tokens[before]?.text ?? "");
}

/** Finds the unqualified names that are used as a table or a view. */
export function relationsIn(all: Iterable<Token>): string[] {
  const tokens = [...all];
  return tokens
    .filter((token, index) => isName(token) && tokens[index + 1]?.text !== "." && namesRelation(tokens, index))
    .map(({ value }) => value);
}

/** Finds each `database.` before one of that database's objects. Returns the edit that removes it, and the object. */
export function qualifiersIn(
  tokens: readonly Token[],
  database: string,
  names: ReadonlySet<string>,
): { readonly edit: Edit; readonly name: string }[] {
  return tokens.flatMap((token, index) => {
    const [dot, object, after] = tokens.slice(index + 1, index + 4);
    if (!isName(token) || token.value !== database || tokens[index - 1]?.text === ".") return [];
    if (dot?.text !== "." || !isName(object) || !names.has(object.value)) return [];
    // Where a table has the database's name, this may be one of its columns.
    if (names.has(database) && after?.text !== "." && !namesRelation(tokens, index)) return [];
    return [{ edit: [token.offset, object.offset, ""] as const, name: object.value }];
  });
}

/** Breaks a one-line query before each top-level clause that matches `clauses`, and between selected columns. */
export function breakLines(sql: string, all: Iterable<Token>, clauses: RegExp): string {
  const tokens = withDepth(all);
  let inResults = false;
  const edits = tokens.flatMap((token, index): Edit[] => {
    const previous = tokens[index - 1];
    if (!previous || token.depth > 0) return [];
    const gap = [endOf(previous), token.offset] as const;
    if (sql.slice(...gap).trim() !== "") return [];
    const ahead = token.kind === "word" && gap[0] < gap[1] ? sql.slice(token.offset, token.offset + 30) : "";
    if (clauses.test(ahead) && !isWord(previous, "LEFT") && !isWord(previous, "DISTINCT")) {
      inResults = isWord(token, "SELECT");
      return [[...gap, "\n"]];
    }
    return inResults && previous.text === "," ? [[...gap, "\n    "]] : [];
  });
  return applyEdits(sql, edits);
}
