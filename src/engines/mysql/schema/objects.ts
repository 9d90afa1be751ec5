import { idOf, type SchemaObject } from "../../../schema/objects.ts";
import { parseTable, type TableGrammar } from "../../../schema/parse-table.ts";
import {
  applyEdits,
  breakLines,
  type Edit,
  qualifiersIn,
  relationsIn,
  tableClauses,
} from "../../../schema/stored-sql.ts";
import { mysql } from "../../../sql/mysql.ts";
import { endOf, isName, isWord, withDepth } from "../../../sql/tokens.ts";
import { identifier } from "../quote.ts";
import { withStableCollations } from "./collations.ts";
import { withoutVersionMarks } from "./spelling.ts";

const WRITABLE = ["table", "sequence", "view", "function", "procedure", "trigger", "event"] as const;

export interface ObjectRow {
  readonly kind: string;
  readonly name: string;
  readonly table?: string;
  /** When a trigger fires. For an event, `creation` if its schedule simply starts when it was written. */
  readonly moment?: string;
}

type WritableEntry = ObjectRow & { readonly kind: (typeof WRITABLE)[number] };

/** The result of `SHOW CREATE`: the statement, and the settings that it was run under. */
export interface Shown {
  readonly sql: string;
  readonly sql_mode?: string;
  readonly time_zone?: string;
  readonly character_set_client?: string;
  readonly collation_connection?: string;
}

/** This mode accepts every table that any other mode does. */
export const PLAIN_SETTINGS = { names: "SET NAMES utf8mb4", mode: "SET sql_mode = 'NO_ENGINE_SUBSTITUTION'" };

const ACCOUNT_PART = /`(?:[^`]|``)*`|"(?:[^"]|"")*"|'(?:[^']|'')*'|[^\s@]+/.source;
const DEFINER = new RegExp(`(?<=^CREATE (?:ALGORITHM=\\w+ )?)DEFINER=(?:${ACCOUNT_PART})(?:@(?:${ACCOUNT_PART}))? `);
const VIEW_CLAUSES = /^(select|from|(left )?join|where|group by|having|order by|limit|union|except|intersect)\b/;

const TABLE_GRAMMAR: TableGrammar = {
  dialect: mysql,
  // The server quotes every column's name.
  constraint: /^/,
  attribute: /^(NOT|NULL|DEFAULT|COLLATE|GENERATED|AUTO_INCREMENT|ON|COMMENT|INVISIBLE|CHECK)$/,
};

export function isWritable(entry: ObjectRow): entry is WritableEntry {
  return WRITABLE.some((kind) => kind === entry.kind);
}

/** Turns the results of `SHOW CREATE` in one database into schema objects. */
export class Objects {
  readonly #database: string;
  readonly #entries: readonly ObjectRow[];
  readonly #collations: ReadonlyMap<string, string>;
  readonly #names: ReadonlySet<string>;
  readonly #relations: ReadonlyMap<string, string>;

  /** @param collations The default of each character set. */
  constructor(database: string, entries: readonly ObjectRow[], collations: ReadonlyMap<string, string>) {
    this.#database = database;
    this.#entries = entries;
    this.#collations = collations;
    this.#names = new Set(entries.map(({ name }) => name));
    const relations = entries.filter(({ kind }) => kind === "table" || kind === "view");
    this.#relations = new Map(relations.map((entry) => [entry.name, idOf(entry)]));
  }

  /** Sequences and routines always come before tables and views, so dependencies on them are not recorded. */
  make(entry: WritableEntry, shown: Shown): SchemaObject {
    const { kind, name, table } = entry;
    const sql = shown.sql.replace(DEFINER, "");
    if (kind === "table") return this.#table(name, this.#unqualified(this.#portable(sql)));
    const object = { kind, name, table, definition: [sql], dependencies: [], settings: settingsOf(shown) };
    if (kind === "view") return { ...object, ...this.#view(sql) };
    if (kind === "trigger") return { ...object, ...this.#trigger(entry, sql) };
    if (entry.moment === "creation") return { ...object, definition: [sql.replace(/ STARTS '[\d :-]+'/, "")] };
    return object;
  }

  /** Makes the object for a history table that is in another database. */
  makeElsewhere(parts: readonly string[], shown: Shown): SchemaObject {
    const database = identifier(...parts.slice(0, 1));
    const sql = this.#portable(shown.sql).replace("CREATE TABLE ", (words) => `${words}${database}.`);
    const definition = [`CREATE DATABASE IF NOT EXISTS ${database}`, sql];
    return { kind: "table", name: parts.join("."), definition, dependencies: [] };
  }

  #portable(table: string): string {
    return withStableCollations(withoutCounter(table), this.#collations);
  }

  #table(name: string, sql: string): SchemaObject {
    const plain = withoutVersionMarks(sql);
    return {
      kind: "table",
      name,
      definition: [sql],
      dependencies: [],
      parts: this.#idsOf(relationsIn(mysql.tokens(sql))).map((id) => ({ dependencies: [id], statements: [] })),
      clauses: () => tableClauses(plain, mysql.tokens(plain)),
      structure: () => parseTable(plain, TABLE_GRAMMAR),
    };
  }

  #view(shown: string): Pick<SchemaObject, "definition" | "dependencies"> {
    const withoutDefaults = shown
      .replace(/^CREATE ALGORITHM=UNDEFINED /, "CREATE ")
      .replace(/(?<=^CREATE (ALGORITHM=\w+ )?)SQL SECURITY DEFINER /, "");
    const sql = this.#unqualified(withoutDefaults);
    const tokens = [...mysql.tokens(sql)];
    // What follows ON in a join is a column, which has a dot after it. A name before AS and a parenthesis is a WITH.
    const local = tokens.filter((_, index) => isWord(tokens[index + 1], "AS") && tokens[index + 2]?.text === "(");
    const sources = relationsIn(tokens).filter((name) => !local.some(({ value }) => value === name));
    return { definition: [breakLines(sql, tokens, VIEW_CLAUSES)], dependencies: this.#idsOf(sources) };
  }

  /** Triggers for the same moment fire in the order of their creation. */
  #trigger(entry: ObjectRow, shown: string): Pick<SchemaObject, "definition" | "dependencies"> {
    const tokens = [...mysql.tokens(shown)];
    const header = tokens.slice(
      0,
      tokens.findIndex((token) => isWord(token, "EACH")),
    );
    const edits = header.flatMap((token, index): Edit[] => {
      const object = header[index + 2];
      return header[index + 1]?.text === "." && isName(object) ? [[token.offset, object.offset, ""]] : [];
    });
    const siblings = this.#entries.filter(({ table, moment }) => table === entry.table && moment === entry.moment);
    return {
      definition: [applyEdits(shown, edits)],
      dependencies: [...this.#idsOf([entry.table ?? ""]), ...siblings.slice(0, siblings.indexOf(entry)).map(idOf)],
    };
  }

  #unqualified(sql: string): string {
    const qualifiers = qualifiersIn([...mysql.tokens(sql)], this.#database, this.#names);
    return applyEdits(
      sql,
      qualifiers.map(({ edit }) => edit),
    );
  }

  #idsOf(names: readonly string[]): string[] {
    return [...new Set(names)].flatMap((name) => this.#relations.get(name) ?? []);
  }
}

/** Removes the `AUTO_INCREMENT=n` option from one `CREATE TABLE`, but not from a comment or a default. */
export function withoutCounter(sql: string): string {
  const tokens = withDepth(mysql.tokens(sql));
  const index = tokens.findIndex((token) => token.depth === 0 && isWord(token, "AUTO_INCREMENT"));
  const [before, value] = [tokens[index - 1], tokens[index + 2]];
  return before && value ? applyEdits(sql, [[endOf(before), endOf(value), ""]]) : sql;
}

export function settingsOf(shown: Shown): Record<string, string> {
  const {
    sql,
    sql_mode: mode,
    time_zone: zone,
    character_set_client: charset,
    collation_connection: collation,
  } = shown;
  const settings: Record<string, string> = {};
  if (charset && collation) {
    // The file is UTF-8, whichever character set the object was created in.
    const client = charset.startsWith("utf8") || !/[^\0-\x7f]/.test(sql) ? charset : "utf8mb4";
    settings.names = collation.startsWith(`${client}_`)
      ? `SET NAMES ${client} COLLATE ${collation}`
      : `SET character_set_client = ${client}, collation_connection = ${collation}`;
  }
  if (mode !== undefined) settings.mode = `SET sql_mode = ${mysql.quoteString(mode)}`;
  if (zone !== undefined) settings.zone = `SET time_zone = ${mysql.quoteString(zone)}`;
  return settings;
}
