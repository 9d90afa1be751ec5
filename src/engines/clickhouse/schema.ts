import type { Session } from "../../database/engine.ts";
import type { ReadOptions, SchemaTools } from "../../database/schema-tools.ts";
import { idOf, isJournal, type ObjectKind, type Schema, type SchemaObject } from "../../schema/objects.ts";
import { orderObjects } from "../../schema/order.ts";
import { parseTable, type TableGrammar } from "../../schema/parse-table.ts";
import {
  applyEdits,
  breakLines,
  canonicalText,
  type Edit,
  firstList,
  qualifiersIn,
  tableClauses,
} from "../../schema/stored-sql.ts";
import type { Table } from "../../schema/table.ts";
import { clickhouse } from "../../sql/clickhouse.ts";
import type { Statement, Token } from "../../sql/dialect.ts";
import { endOf, isName, isWord } from "../../sql/tokens.ts";

interface TableRow {
  readonly name: string;
  readonly sql: string;
}

/** The database whose name is removed from definitions, and the names of its objects. */
interface Source {
  readonly database: string;
  readonly names: ReadonlySet<string>;
}

const { quoteIdentifier, quoteString } = clickhouse;

/** The tables in which materialized views keep their rows. */
const INNER = /^\.(tmp\.)?inner(_id)?\./;
const CLAUSES =
  /^((ENGINE|PARTITION BY|PRIMARY KEY|ORDER BY|SAMPLE BY|TTL|SETTINGS|COMMENT|SELECT|FROM|PREWHERE|WHERE|GROUP BY|HAVING|UNION) |(SOURCE|LIFETIME|LAYOUT)\()/;
const TABLE_GRAMMAR: TableGrammar = {
  dialect: clickhouse,
  constraint: /^(INDEX|CONSTRAINT|PROJECTION|PRIMARY)$/,
  attribute: /^(DEFAULT|MATERIALIZED|ALIAS|EPHEMERAL|COMMENT|CODEC|STATISTICS|TTL|SETTINGS)$/,
};
/** Engines and table functions that take a database, and which of their arguments it is. */
const DATABASE_ARGUMENT: Readonly<Record<string, number>> = { Distributed: 1, Buffer: 0, Merge: 0, merge: 0 };

/** Settings that some existing objects need in order to be created again in the same way. */
const REQUIRED_SETTINGS = [
  // Its target may have lost a column since.
  { neededBy: /^CREATE MATERIALIZED VIEW/, setting: "allow_materialized_view_with_bad_select", value: 1 },
  {
    neededBy: /\bLowCardinality\((?!String|Nullable\(String)/,
    setting: "allow_suspicious_low_cardinality_types",
    value: 1,
  },
  { neededBy: /\bNested\(/, setting: "flatten_nested", value: 0 },
];

export const schemaTools: SchemaTools = {
  read,
  preamble: [],
  booleans: ["0", "1"],
  adapt,
  quoteTable: async (session, name) => (await locate(session, name)).map(quoteIdentifier).join("."),
  // An Atomic database drops in the background, and a replicated table's path stays taken until it has.
  async dropOptions(session) {
    const [row] = await session.query("SELECT engine FROM system.databases WHERE name = currentDatabase()");
    return row?.engine === "Ordinary" ? "" : " SYNC";
  },
};

async function read(session: Session, { historyTable }: ReadOptions): Promise<Schema> {
  const database = await currentDatabase(session);
  const isOwn = (name: string): boolean => isJournal(name) || name === session.engine.lockTable;
  const entries = (await entriesOf(session, database)).filter(({ name }) => !INNER.test(name) && !isOwn(name));
  const source = { database, names: new Set(entries.map(({ name }) => name)) };
  const known = new Set((await session.query("SELECT name FROM system.settings")).map(({ name }) => name));
  const required = REQUIRED_SETTINGS.filter(({ setting }) => known.has(setting));
  const objects = objectsOf(entries, source).map((object) => ({
    ...object,
    settings: Object.fromEntries(
      required
        .filter(({ neededBy }) => object.definition.some((sql) => neededBy.test(sql)))
        .map(({ setting, value }) => [setting, `SET ${setting} = ${value}`]),
    ),
  }));

  const history = await locate(session, historyTable);
  const concealed = entries.filter(({ sql }) => sql.includes("'[HIDDEN]'"));
  return {
    objects: [...objects, ...(await historyElsewhere(session, history))],
    unsupported: concealed.map(({ name }) => ({ kind: "the password of", name })),
    history: history.join("."),
    canonical: (clause) => canonicalText(clickhouse.tokens(clause), (name) => name).replaceAll(` ${database}.`, " "),
  };
}

function objectsOf(entries: readonly TableRow[], source: Source): SchemaObject[] {
  const ids = new Map(entries.map(({ name, sql }) => [name, idOf({ kind: kindOf(sql), name })]));
  const idsOf = (names: readonly string[]): string[] => [...new Set(names)].flatMap((name) => ids.get(name) ?? []);
  return entries.map(({ name, sql: stored }) => {
    const { sql, needed, mentioned } = portable(stored, source);
    const kind = kindOf(sql);
    return {
      kind,
      name,
      definition: [layOut(sql)],
      dependencies: idsOf(needed.filter((other) => other !== name)),
      parts: idsOf(mentioned).map((id) => ({ dependencies: [id], statements: [] })),
      clauses: kind === "table" ? () => tableClauses(sql, clickhouse.tokens(sql)) : undefined,
      structure: kind === "table" ? () => structureOf(sql) : undefined,
    };
  });
}

export function isNullable(type: string): boolean {
  return /^(LowCardinality\()?Nullable\(/.test(type);
}

function structureOf(sql: string): Table {
  const { columns, constraints } = parseTable(sql, TABLE_GRAMMAR);
  return { columns: columns.map((column) => ({ ...column, notNull: !isNullable(column.type) })), constraints };
}

async function currentDatabase(session: Session): Promise<string> {
  return String((await session.query("SELECT currentDatabase() AS name"))[0]?.name);
}

/** The parts of a table's name, without the database if that is the current one. */
async function locate(session: Session, name: string): Promise<string[]> {
  const [, database, table = name] = /^([^.]+)\.(.+)$/s.exec(name) ?? [];
  return database === undefined || database === (await currentDatabase(session)) ? [table] : [database, table];
}

async function entriesOf(session: Session, database: string): Promise<TableRow[]> {
  const rows = await session.query(
    `SELECT name, create_table_query FROM system.tables WHERE database = ${quoteString(database)}`,
  );
  return rows.map((row) => ({ name: String(row.name), sql: String(row.create_table_query).trim() }));
}

async function historyElsewhere(session: Session, [database = "", table]: readonly string[]): Promise<SchemaObject[]> {
  const entries = table === undefined ? [] : await entriesOf(session, database);
  return entries
    .filter(({ name }) => name === table)
    .map(({ sql }) => ({
      kind: "table",
      name: `${database}.${table}`,
      definition: [`CREATE DATABASE IF NOT EXISTS ${quoteIdentifier(database)}`, layOut(sql)],
      dependencies: [],
    }));
}

function kindOf(sql: string): ObjectKind {
  if (sql.startsWith("CREATE DICTIONARY")) return "dictionary";
  if (sql.startsWith("CREATE MATERIALIZED VIEW")) return "materialized view";
  return /^CREATE (\w+ )?VIEW/.test(sql) ? "view" : "table";
}

/** Removes the database's name and the definer. Also returns the objects that the statement needs, or may need. */
function portable(sql: string, { database, names }: Source): { sql: string; needed: string[]; mentioned: string[] } {
  const tokens = [...clickhouse.tokens(sql)];
  const qualifiers = qualifiersIn(tokens, database, names);
  const needed = qualifiers.map(({ name }) => name);
  const mentioned: string[] = [];
  const edits = qualifiers.map(({ edit }) => edit);

  for (const [index, token] of tokens.entries()) {
    const { kind, value, offset } = token;
    const replace = (text: string, from = offset): number => edits.push([from, endOf(token), text] satisfies Edit);
    const { callee, position } = callAround(tokens, index);
    const previous = tokens[index - 1];
    const object = value.startsWith(`${database}.`) ? value.slice(database.length + 1) : value;

    if (value === database && DATABASE_ARGUMENT[callee] === position && tokens[index + 1]?.text === ",") {
      replace("currentDatabase()");
    } else if (isWord(tokens[index - 2], "DEFINER") && previous?.text === "=") {
      replace("", tokens[index - 3] && endOf(tokens[index - 3] as Token));
    } else if (kind !== "string") continue;
    else if (value === database && previous && isWord(previous, "DB") && isLocalSource(tokens)) {
      edits.push([previous.offset, tokens[index + 1]?.offset ?? endOf(token), ""]);
    } else if (/^(dict|joinGet)/.test(callee) && position === 0 && names.has(object)) {
      needed.push(object);
      replace(quoteString(object));
    } else if (/^Replicated/.test(callee) && position === 0) {
      const segments = value.split(/([/.])/).map((segment) => (segment === database ? "{database}" : segment));
      replace(quoteString(segments.join("")));
    } else if (names.has(value)) mentioned.push(value);
  }
  return { sql: applyEdits(sql, edits), needed, mentioned };
}

/** Knows only the first two arguments, and only when they are single tokens. */
function callAround(tokens: readonly Token[], index: number): { callee: string; position: number } {
  const position = tokens[index - 1]?.text === "," ? 1 : 0;
  const open = index - 1 - 2 * position;
  return { callee: tokens[open]?.text === "(" ? (tokens[open - 1]?.text ?? "") : "", position };
}

function isLocalSource(tokens: readonly Token[]): boolean {
  return tokens.some((token) => isWord(token, "CLICKHOUSE")) && !tokens.some((token) => isWord(token, "HOST"));
}

function layOut(sql: string): string {
  const list = firstList(sql, clickhouse.tokens(sql));
  // A parenthesis after one of these words belongs to an engine or a query.
  const hasColumns = list && ![...clickhouse.tokens(list.head)].some(({ text }) => text === "AS" || text === "ENGINE");
  const text = hasColumns ? `${list.head} (\n    ${list.items.join(",\n    ")}\n) ${list.tail}` : sql;
  return breakLines(text, clickhouse.tokens(text), CLAUSES);
}

/**
 * dbmate's file creates its database by name, whichever is the target, qualifies everything with that name, and lists
 * objects by name alone. Where Drift's own file creates a database, the name is in backticks.
 */
function adapt(statements: readonly Statement[]): Statement[] {
  const [first, ...rest] = statements;
  const database = [...clickhouse.tokens(first?.sql ?? "")][5];
  if (!first?.sql.startsWith("CREATE DATABASE IF NOT EXISTS") || !isName(database) || database.text.startsWith("`")) {
    return [...statements];
  }
  const creates = rest.filter(({ sql }) => sql.startsWith("CREATE"));
  const byName = new Map(creates.map((statement) => [createdName(statement.sql), statement]));
  const source = { database: database.value, names: new Set(byName.keys()) };
  const entries = [...byName].filter(([name]) => !INNER.test(name)).map(([name, { sql }]) => ({ name, sql }));
  const ordered = orderObjects(objectsOf(entries, source)).objects.flatMap(({ name }) => byName.get(name) ?? []);
  return [...ordered, ...rest.filter((statement) => !creates.includes(statement))].map((statement) => ({
    ...statement,
    sql: portable(statement.sql, source).sql,
  }));
}

function createdName(sql: string): string {
  const tokens = [...clickhouse.tokens(sql)];
  return tokens[tokens.findIndex(({ text }) => text === ".") + 1]?.value ?? "";
}
