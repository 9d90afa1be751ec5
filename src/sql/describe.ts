// Says what a statement is from its first words: the verb, the kind of object, and the names.

import { keySet } from "./cursor.ts";
import type { Token } from "./dialect.ts";
import { endOf } from "./tokens.ts";

/** The parts of a name such as `a."B"`. */
export type QualifiedName = readonly Token[];

export interface StatementDescription {
  /** The first word, in capitals. */
  readonly verb: string;
  /** What the statement acts on, such as `TABLE` or `INDEX`. After other verbs it is simply the second word. */
  readonly kind: string;
  /** The keywords around the kind, such as `REPLACE`, `TEMPORARY`, `CONCURRENTLY`, and the `IF` of `IF EXISTS`. */
  readonly modifiers: ReadonlySet<string>;
  /** More than one only in a list, as in `DROP TABLE a, b`. */
  readonly names: readonly QualifiedName[];
  /** The table that an index, trigger or policy is on. */
  readonly table: QualifiedName | undefined;
  /** The offset just after the last name. */
  readonly end: number;
}

const DEFINES = keySet("CREATE ALTER DROP RENAME ATTACH DETACH EXCHANGE REFRESH");
const CHANGES_ROWS = keySet("INSERT REPLACE UPDATE DELETE MERGE TRUNCATE COPY");
const BEFORE_KIND = keySet(`
  OR REPLACE GLOBAL LOCAL TEMP TEMPORARY UNLOGGED UNIQUE FULLTEXT SPATIAL VECTOR RECURSIVE VIRTUAL MATERIALIZED FOREIGN
  CONSTRAINT AGGREGATE ONLINE IGNORE`);
const BEFORE_ROWS = keySet("LOW_PRIORITY HIGH_PRIORITY DELAYED QUICK IGNORE INTO FROM TABLE");
const BEFORE_NAME = keySet("CONCURRENTLY IF NOT EXISTS ONLY");
const ON_A_TABLE = keySet("INDEX TRIGGER POLICY");

/** Reads no more tokens than it needs, so a huge statement costs no more than a small one. */
export function describeStatement(tokens: Iterable<Token>): StatementDescription {
  const reader = new Reader(tokens);
  const verb = reader.take();
  const modifiers = new Set<string>();
  const takeModifiers = (words: ReadonlySet<string>): void => {
    while (words.has(reader.key)) modifiers.add(reader.take());
  };

  const takeKind = (): string => reader.take().replace(/^TABLES$/, "TABLE");

  let kind = "TABLE";
  if (DEFINES.has(verb)) {
    do takeModifiers(BEFORE_KIND);
    while (reader.skipOption());
    kind = takeKind();
  } else if (CHANGES_ROWS.has(verb)) {
    if (reader.accept("OR")) reader.take();
    takeModifiers(BEFORE_ROWS);
  } else return { verb, kind: takeKind(), modifiers, names: [], table: undefined, end: reader.end };

  takeModifiers(BEFORE_NAME);
  const names: QualifiedName[] = [];
  if (kind !== "INDEX" || reader.key !== "ON") {
    do names.push(reader.name());
    while (reader.accept(","));
  }
  let table: QualifiedName | undefined;
  if (ON_A_TABLE.has(kind) && reader.skipPast("ON")) {
    reader.accept("ONLY");
    table = reader.name();
  }
  return { verb, kind, modifiers, names: names.filter(({ length }) => length > 0), table, end: reader.end };
}

/** Whether it changes the rows of a table that it names, as `INSERT` and `TRUNCATE` do. */
export function changesRows({ verb }: StatementDescription): boolean {
  return CHANGES_ROWS.has(verb);
}

export function isTemporary({ modifiers }: StatementDescription): boolean {
  return modifiers.has("TEMP") || modifiers.has("TEMPORARY");
}

/** The name as SQL, with the quotes that it was written with. */
export function nameAsWritten(name: QualifiedName): string {
  return name.map(({ text }) => text).join(".");
}

class Reader {
  /** The offset after the last token that was taken. */
  end = 0;
  readonly #tokens: Iterator<Token>;
  #token: Token | undefined;

  constructor(tokens: Iterable<Token>) {
    this.#tokens = tokens[Symbol.iterator]();
    this.#token = this.#tokens.next().value;
  }

  /** A word in capitals, or punctuation. It is empty for any other token, and at the end. */
  get key(): string {
    const token = this.#token;
    return token?.kind === "word" || token?.kind === "punctuation" ? token.text.toUpperCase() : "";
  }

  take(): string {
    const { key } = this;
    if (this.#token) this.end = endOf(this.#token);
    this.#token = this.#tokens.next().value;
    return key;
  }

  accept(key: string): boolean {
    return this.key === key && this.take() === key;
  }

  /** SQLite also takes a string for a name. */
  name(): Token[] {
    const parts: Token[] = [];
    while (this.#token && this.#token.kind !== "punctuation" && this.#token.kind !== "number") {
      parts.push(this.#token);
      this.take();
      if (!this.accept(".")) break;
    }
    return parts;
  }

  skipPast(key: string): boolean {
    while (this.#token && this.key !== ";") if (this.take() === key) return true;
    return false;
  }

  /** Steps over MySQL's `ALGORITHM = …`, `DEFINER = user@host` or `SQL SECURITY …`. */
  skipOption(): boolean {
    if (!this.accept("ALGORITHM") && !this.accept("DEFINER") && !this.accept("SQL")) return false;
    this.take();
    this.take();
    if (this.accept("(")) this.take();
    else if (this.accept("@"))
      do this.take();
      while (this.accept(".") || this.accept("-") || /^\.\d/.test(this.#token?.text ?? ""));
    return true;
  }
}
