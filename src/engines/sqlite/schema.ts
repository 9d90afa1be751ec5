import type { Session } from "../../database/engine.ts";
import type { Dumper, ReadOptions, SchemaTools } from "../../database/schema-tools.ts";
import { DatabaseError } from "../../errors.ts";
import { idOf, isJournal, type Schema, type SchemaObject } from "../../schema/objects.ts";
import { parseTable, type TableGrammar } from "../../schema/parse-table.ts";
import { canonicalText, relationsIn, tableClauses } from "../../schema/stored-sql.ts";
import type { Statement, Token } from "../../sql/dialect.ts";
import { sqlite } from "../../sql/sqlite.ts";
import { endOf, isWord } from "../../sql/tokens.ts";
import { parseSqliteUrl } from "./url.ts";

interface MasterRow {
  readonly type: "table" | "view" | "index" | "trigger";
  readonly name: string;
  readonly tbl_name: string;
  readonly sql: string;
}

const VIRTUAL = /^CREATE VIRTUAL TABLE/;

const VEC0 = /^CREATE VIRTUAL TABLE\b.*\bUSING\s+vec0\b/is;
const VEC0_SHADOW = /^(.+)_(?:vector_chunks|metadatachunks|metadatatext)\d\d$/s;

const LISTED_SHADOW =
  /^CREATE TABLE IF NOT EXISTS ["']((.+?)_(?:config|content|data|docsize|idx|node|parent|rowid|segdir|segments|stat))["']/;

export const TABLE_GRAMMAR: TableGrammar = {
  dialect: sqlite,
  constraint: /^(CONSTRAINT|PRIMARY|UNIQUE|CHECK|FOREIGN)$/i,
  attribute: /^(CONSTRAINT|PRIMARY|NOT|NULL|UNIQUE|CHECK|DEFAULT|COLLATE|REFERENCES|GENERATED|AS)$/i,
};

/** What may precede a value in an expression. */
const BEFORE_VALUE =
  /^([-+*/%<>=!|&(,]+|SELECT|WHERE|AND|OR|NOT|IS|LIKE|GLOB|REGEXP|MATCH|ESCAPE|BETWEEN|CASE|WHEN|THEN|ELSE)$/i;
const DEFAULT_KEYWORD = /^(NULL|TRUE|FALSE|CURRENT_\w+|VALUES|X)$/i;

const dumper: Dumper = {
  command(url, options, extraArgs) {
    const { path } = parseSqliteUrl(url, options);
    // The shell would take a name that starts with a dash for an option.
    return { programs: { sqlite3: ["-readonly", ...extraArgs, path.replace(/^-/, "./-"), ".schema --nosys"] } };
  },
  tidy: (output) => output.replace(/^CREATE TABLE (IF NOT EXISTS )?("?)drift_journal\2 ?\(.*\);\r?\n/gm, ""),
};

export const schemaTools: SchemaTools = {
  read,
  preamble: [],
  booleans: ["0", "1"],
  adapt,
  quoteTable: async (_session, name) => sqlite.quoteIdentifier(name),
  contentTools: async () => (await import("./contents.ts")).contentTools,
  dumper,
};

/** The shell's `.schema` lists tables that only SQLite and its modules may create. */
function adapt(statements: readonly Statement[]): Statement[] {
  const named = namedByVirtualTables(statements);
  return statements.filter(({ sql }) => {
    const [, table = "", owner = ""] = LISTED_SHADOW.exec(sql) ?? [];
    return (
      !/^CREATE TABLE (IF NOT EXISTS )?["']?sqlite_/i.test(sql) && !(table && named.has(owner) && !named.has(table))
    );
  });
}

function namedByVirtualTables(definitions: readonly { readonly sql: string }[]): Set<string> {
  const virtual = definitions.filter(({ sql }) => VIRTUAL.test(sql));
  return new Set(virtual.flatMap(({ sql }) => [...sqlite.tokens(sql)].map(({ value }) => value)));
}

async function read(session: Session, { historyTable }: ReadOptions): Promise<Schema> {
  // A savepoint gives one snapshot, inside a transaction or outside one.
  await session.exec("SAVEPOINT drift_schema");
  try {
    return await readSnapshot(session, historyTable);
  } finally {
    await session.exec("RELEASE drift_schema");
  }
}

async function readSnapshot(session: Session, historyTable: string): Promise<Schema> {
  const rows = await session.query(
    "SELECT type, name, tbl_name, sql FROM main.sqlite_master WHERE sql IS NOT NULL AND name NOT GLOB 'sqlite_*'",
  );
  const all = (rows as unknown as MasterRow[]).filter((entry) => !isJournal(entry.tbl_name));

  const shadows = await readShadowTables(session, all);
  const unknownModules: MasterRow[] = [];
  for (const entry of all) {
    if (VIRTUAL.test(entry.sql) && (await lacksModule(session, entry.name))) unknownModules.push(entry);
  }
  const doubtful = all.filter(
    ({ type, name, sql }) =>
      type === "table" && !VIRTUAL.test(sql) && unknownModules.some((table) => name.startsWith(`${table.name}_`)),
  );
  const hidden = new Set([...shadows, ...doubtful.map(({ name }) => name)]);
  const entries = all.filter((entry) => !hidden.has(entry.tbl_name));

  const relations = new Map(
    entries.filter(({ type }) => type === "table" || type === "view").map((entry) => [entry.name.toLowerCase(), entry]),
  );
  const find = (name: string): MasterRow | undefined => relations.get(name.toLowerCase());
  let names: ReadonlySet<string> | undefined;
  const isKnownName = (name: string): boolean => {
    names ??= namesIn(entries);
    return names.has(name.toLowerCase());
  };
  return {
    objects: entries.map((entry) => objectOf(entry, find)),
    unsupported: doubtful.map(({ name }) => ({ kind: "possible shadow table", name })),
    history: find(historyTable)?.name,
    canonical: (clause) => canonical(clause, isKnownName),
  };
}

/** SQLite reads a name as a string after `DEFAULT`, and a double-quoted one wherever it names nothing. */
function canonical(clause: string, isKnownName: (name: string) => boolean): string {
  const tokens = [...sqlite.tokens(clause)];
  const isString = (token: Token, index: number): boolean => {
    if (isWord(tokens[index - 1], "DEFAULT") && !isWord(tokens[index - 2], "SET")) {
      return token.kind === "identifier" || (token.kind === "word" && !DEFAULT_KEYWORD.test(token.text));
    }
    return isQuotedValue(tokens, index) && !isKnownName(token.value);
  };
  const isNoAction = (on: number): boolean =>
    isWord(tokens[on], "ON") && isWord(tokens[on + 2], "NO") && isWord(tokens[on + 3], "ACTION");
  const changesNothing = (index: number): boolean =>
    isWord(tokens[index], "ASC") || [0, 1, 2, 3].some((back) => isNoAction(index - back));
  const withKind = (token: Token, index: number): Token => {
    // A table's name may be written as a string, which a rename puts in double quotes.
    if (isWord(tokens[index - 1], "TABLE")) return { ...token, kind: "identifier" };
    return isString(token, index) ? { ...token, kind: "string" } : token;
  };
  return canonicalText(tokens.map(withKind).filter((_, index) => !changesNothing(index)));
}

function isQuotedValue(tokens: readonly Token[], index: number): boolean {
  const [previous, token, next] = [tokens[index - 1], tokens[index], tokens[index + 1]];
  return token?.text[0] === '"' && BEFORE_VALUE.test(previous?.text ?? "") && !/^[.(]$/.test(next?.text ?? "");
}

/** Returns, in lower case, the names of all columns, and every other name that is used where no value can stand. */
function namesIn(entries: readonly MasterRow[]): Set<string> {
  const names = entries.flatMap(({ type, sql }) => {
    const tokens = [...sqlite.tokens(sql)];
    const isSurelyName = (token: Token, index: number): boolean =>
      token.kind === "identifier" && !isQuotedValue(tokens, index) && !isWord(tokens[index - 1], "DEFAULT");
    const aliases = tokens.filter((_, index) => isWord(tokens[index - 1], "AS"));
    const columns = type === "table" ? parseTable(sql, TABLE_GRAMMAR).columns : [];
    return [
      ...[...tokens.filter(isSurelyName), ...aliases].map(({ value }) => value),
      ...columns.map(({ name }) => name),
    ];
  });
  return new Set([...names, ...entries.map(({ name }) => name), "rowid"].map((name) => name.toLowerCase()));
}

function objectOf(entry: MasterRow, find: (name: string) => MasterRow | undefined): SchemaObject {
  const { type: kind, name } = entry;
  const tokens = [...sqlite.tokens(entry.sql)];
  const last = tokens.at(-1);
  const sql = entry.sql.slice(0, last && endOf(last));
  const idsOf = (names: readonly string[]): string[] =>
    names.flatMap((name) => find(name) ?? []).map(({ type, name }) => idOf({ kind: type, name }));

  if (kind === "index" || kind === "trigger") {
    return { kind, name, table: find(entry.tbl_name)?.name, definition: [sql], dependencies: idsOf([entry.tbl_name]) };
  }
  // SQLite resolves names only when a definition is used, so a cycle among these does no harm.
  const content = tokens.filter((_, index) => isWord(tokens[index - 2], "CONTENT")).map(({ value }) => value);
  const named = idsOf([...relationsIn(tokens), ...(VIRTUAL.test(sql) ? content : [])]);
  return {
    kind,
    name,
    definition: [sql],
    dependencies: [],
    parts: named.map((id) => ({ dependencies: [id], statements: [] })),
    ...(kind === "table" && { clauses: () => tableClauses(sql, tokens) }),
    ...(kind === "table" && !VIRTUAL.test(sql) && { structure: () => parseTable(sql, TABLE_GRAMMAR) }),
  };
}

async function lacksModule(session: Session, table: string): Promise<boolean> {
  try {
    await session.query(`PRAGMA main.table_xinfo(${sqlite.quoteIdentifier(table)})`);
    return false;
  } catch (error) {
    if (error instanceof DatabaseError && /no such (module|tokenizer)/.test(error.message)) return true;
    throw error;
  }
}

/** SQLite recognises shadow tables by name alone, so this excludes a user's table that a virtual table names. */
async function readShadowTables(session: Session, entries: readonly MasterRow[]): Promise<string[]> {
  const named = namedByVirtualTables(entries);
  if (named.size === 0) return [];
  const tables = await session.query("PRAGMA main.table_list");
  // sqlite-vec does not tell SQLite about its numbered tables.
  const vectors = new Set(entries.filter(({ sql }) => VEC0.test(sql)).map(({ name }) => name));
  const holdsVectors = (name: string): boolean => vectors.has(VEC0_SHADOW.exec(name)?.[1] ?? "");
  return tables
    .filter(({ type, name }) => (type === "shadow" || holdsVectors(String(name))) && !named.has(String(name)))
    .map(({ name }) => String(name));
}
