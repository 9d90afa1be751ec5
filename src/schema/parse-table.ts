// Reads columns and constraints from the `CREATE TABLE` text that an engine has stored or printed.

import type { Dialect, Token } from "../sql/dialect.ts";
import { endOf, isName, isWord, withDepth } from "../sql/tokens.ts";
import { firstList, indented } from "./stored-sql.ts";
import type { Column, Constraint, Table } from "./table.ts";

export interface TableGrammar {
  readonly dialect: Pick<Dialect, "tokens">;
  /** Matches the first word of a list item that is not a column. */
  readonly constraint: RegExp;
  /** Matches the words that start an attribute of a column, such as `DEFAULT`. */
  readonly attribute: RegExp;
}

type Nested = Token & { readonly depth: number };

/** A run of tokens, such as `DEFAULT 1`. */
interface Phrase {
  readonly text: string;
  /** The `CONSTRAINT name ` that precedes it, if any. */
  readonly label: string;
  /** Its first word after the label, in upper case. */
  readonly keyword: string;
  /** The text after that word. */
  readonly rest: string;
}

const CONSTRAINT_TYPES: Readonly<Record<string, Constraint["type"]>> = {
  PRIMARY: "primary key",
  UNIQUE: "unique",
  FOREIGN: "foreign key",
  CHECK: "check",
  EXCLUDE: "exclusion",
  KEY: "index",
  INDEX: "index",
  FULLTEXT: "index",
  SPATIAL: "index",
  VECTOR: "index",
};
/** SQLite needs no comma between two table constraints. */
const NEXT_CONSTRAINT = /^(CONSTRAINT|PRIMARY|UNIQUE|CHECK|FOREIGN)$/i;
/** After these, a keyword continues the phrase, as in `NOT NULL` and `ON DELETE SET DEFAULT`. */
const CONTINUED = /^(NOT|SET|IS|DEFAULT|ALWAYS|COLLATE|CONSTRAINT|REFERENCES)$/i;

export function parseTable(sql: string, grammar: TableGrammar): Table {
  const [columns, constraints]: [Column[], Constraint[]] = [[], []];
  for (const item of firstList(sql, grammar.dialect.tokens(sql))?.items ?? []) {
    const tokens = withDepth(grammar.dialect.tokens(item));
    const clause = indented(item);
    const isConstraint = tokens[0]?.kind === "word" && grammar.constraint.test(tokens[0].text);
    const parsed = isConstraint ? undefined : parseColumn(item, tokens, grammar);
    if (parsed) columns.push({ ...parsed.column, clause });
    const texts = parsed?.constraints ?? splitPhrases(item, tokens, NEXT_CONSTRAINT).map(({ text }) => text);
    constraints.push(...texts.map((text) => ({ ...parseConstraint(text, grammar.dialect), clause })));
  }
  return { columns, constraints };
}

/** Takes a constraint in the form that it has at table level. */
export function parseConstraint(definition: string, dialect: TableGrammar["dialect"]): Constraint {
  const all = withDepth(dialect.tokens(definition));
  const isLabelled = isWord(all[0], "CONSTRAINT");
  const tokens = all.slice(isLabelled ? 2 : 0);
  const type = CONSTRAINT_TYPES[tokens[0]?.text.toUpperCase() ?? ""] ?? "other";
  // MySQL and ClickHouse name an index after its keywords.
  const ownName = type === "index" || isWord(tokens[1], "KEY") || type === "other" ? indexName(tokens) : undefined;
  const referencesAt = tokens.findIndex((token) => token.depth === 0 && isWord(token, "REFERENCES"));
  const key = referencesAt < 0 ? tokens : tokens.slice(0, referencesAt);
  return {
    definition,
    name: isLabelled ? all[1]?.value : ownName,
    type,
    columns: type === "check" || type === "other" ? [] : namesInList(key),
    references: referencesAt < 0 ? undefined : parseReference(tokens.slice(referencesAt + 1)),
  };
}

function indexName([, second, third]: readonly Token[]): string | undefined {
  const name = isWord(second, "KEY") ? third : second;
  return isName(name) ? name.value : undefined;
}

function parseReference(tokens: readonly Nested[]): Constraint["references"] {
  const length = tokens[1]?.text === "." ? 3 : 1;
  const name = tokens.slice(0, length).map(({ text }) => text);
  return { table: name.join(""), columns: tokens[length]?.text === "(" ? namesInList(tokens) : [] };
}

/** Returns the name that starts each item of the first list in parentheses. */
function namesInList(tokens: readonly Nested[]): string[] {
  const end = tokens.findIndex(({ text, depth }) => text === ")" && depth === 0);
  const startsItem = (token: Nested, index: number): boolean =>
    index < end && token.depth === 1 && token.kind !== "punctuation" && /^[(,]$/.test(tokens[index - 1]?.text ?? "");
  return tokens.filter(startsItem).map(({ value }) => value);
}

/** Returns the column without its constraints, and those as they would be written at table level. */
function parseColumn(item: string, tokens: Nested[], grammar: TableGrammar): { column: Column; constraints: string[] } {
  const [{ value: name, text: quotedName }, ...rest] = tokens as [Nested, ...Nested[]];
  const phrases = splitPhrases(item, rest, grammar.attribute);
  const isType = rest[0] !== undefined && !(rest[0].kind === "word" && grammar.attribute.test(rest[0].text));
  const type = isType ? (phrases.shift()?.text ?? "") : "";
  const find = (keywords: RegExp): Phrase | undefined => phrases.find(({ keyword }) => keywords.test(keyword));

  const constraints: string[] = [];
  const attributes: string[] = [];
  for (const phrase of phrases) {
    const constraint = atTableLevel(phrase, quotedName, type);
    if (constraint) constraints.push(phrase.label + constraint);
    else if (!/^(DEFAULT\s+)?NULL$/i.test(phrase.text)) attributes.push(phrase.text);
  }
  const fallback = find(/^DEFAULT$/)?.rest;
  const column: Column = {
    name,
    quotedName,
    type,
    notNull: phrases.some(({ keyword, rest }) => keyword === "NOT" && /^NULL\b/i.test(rest)),
    default: fallback?.toUpperCase() === "NULL" ? undefined : fallback,
    generated: generatedBy(find(/^(GENERATED|AS|MATERIALIZED|ALIAS|EPHEMERAL)$/)),
    identity: rest.some((token) => isWord(token, "AUTO_INCREMENT") || isWord(token, "AUTOINCREMENT"))
      ? "by default"
      : undefined,
    collation: find(/^COLLATE$/)?.rest,
    definition: [quotedName, type, ...attributes.sort(byUpperCase)].filter(Boolean).join(" "),
  };
  return { column, constraints };
}

function byUpperCase(a: string, b: string): number {
  return a.toUpperCase() < b.toUpperCase() ? -1 : 1;
}

function generatedBy(phrase: Phrase | undefined): Column["generated"] {
  if (!phrase) return undefined;
  const { keyword, rest } = phrase;
  if (keyword !== "GENERATED" && keyword !== "AS") return { expression: rest, stored: keyword === "MATERIALIZED" };
  const [, expression = rest, tail = ""] = /\((.*)\)(.*)$/s.exec(rest) ?? [];
  return { expression, stored: /\b(STORED|PERSISTENT)\b/i.test(tail) };
}

function atTableLevel({ keyword, rest }: Phrase, column: string, type: string): string | undefined {
  if (keyword === "CHECK") return `CHECK ${rest}`;
  if (keyword === "UNIQUE") return `UNIQUE (${column}) ${rest}`.trim();
  if (keyword === "REFERENCES") return `FOREIGN KEY (${column}) REFERENCES ${rest}`;
  if (keyword !== "PRIMARY") return undefined;
  const [, order = "", conflict = "", counter = ""] =
    /^KEY(\s+(?:ASC|DESC))?(.*?)(\s+AUTOINCREMENT)?$/is.exec(rest) ?? [];
  // In SQLite, INTEGER PRIMARY KEY DESC is not the row's id, although the same key at table level is.
  if (/DESC/i.test(order) && /^integer$/i.test(type)) return `PRIMARY KEY (${column})${order}${conflict}`;
  return `PRIMARY KEY (${column}${order}${counter})${conflict}`;
}

/** Starts a new phrase at each word outside parentheses that `starts` matches. */
function splitPhrases(sql: string, tokens: readonly Nested[], starts: RegExp): Phrase[] {
  const groups: Token[][] = [];
  for (const [index, token] of tokens.entries()) {
    const previous = tokens[index - 1];
    const continues =
      (previous?.kind === "word" && CONTINUED.test(previous.text) && !isWord(tokens[index - 2], "SET")) ||
      isWord(tokens[index - 2], "CONSTRAINT") ||
      isWord(tokens[index + 1], "DEFERRABLE");
    if (index === 0 || (token.depth === 0 && token.kind === "word" && starts.test(token.text) && !continues)) {
      groups.push([token]);
    } else groups.at(-1)?.push(token);
  }
  return groups.map((group) => {
    const [first, last] = [group[0], group.at(-1)] as [Token, Token];
    const keyword = (isWord(first, "CONSTRAINT") && group[2]) || first;
    return {
      text: sql.slice(first.offset, endOf(last)),
      label: sql.slice(first.offset, keyword.offset),
      keyword: keyword.text.toUpperCase(),
      rest: sql.slice(endOf(keyword), endOf(last)).trim(),
    };
  });
}
