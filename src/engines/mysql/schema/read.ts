import type { Session } from "../../../database/engine.ts";
import type { ReadOptions } from "../../../database/schema-tools.ts";
import type { TextRow } from "../../../database/tables.ts";
import { DatabaseError, hasCode } from "../../../errors.ts";
import { isJournal, type Schema, type SchemaObject } from "../../../schema/objects.ts";
import { canonicalText } from "../../../schema/stored-sql.ts";
import { mysql } from "../../../sql/mysql.ts";
import { isName } from "../../../sql/tokens.ts";
import { requireDatabase } from "../admin.ts";
import { ALL_ROWS, identifier, literal } from "../quote.ts";
import type { MysqlSession } from "../session.ts";
import { withExactDefaults } from "./defaults.ts";
import { isWritable, type ObjectRow, Objects, type Shown } from "./objects.ts";
import { withoutIntroducers } from "./spelling.ts";

/** What `SHOW CREATE` prints depends on these. */
const PRINTING = { sql_mode: "''", sql_quote_show_create: "1", time_zone: "'+00:00'" };
const READ_ONLY_REFUSAL = "1792";
const DENIED = /command denied|access denied/i;

/** Each gives rows that are an `ObjectRow`. */
const LISTINGS = [
  `SELECT CASE TABLE_TYPE WHEN 'VIEW' THEN 'view' WHEN 'SEQUENCE' THEN 'sequence' ELSE 'table' END AS kind,
    TABLE_NAME AS name FROM information_schema.TABLES WHERE TABLE_SCHEMA = DATABASE() AND TABLE_TYPE NOT LIKE 'TEMP%'`,
  `SELECT LOWER(ROUTINE_TYPE) AS kind, ROUTINE_NAME AS name
    FROM information_schema.ROUTINES WHERE ROUTINE_SCHEMA = DATABASE()`,
  `SELECT 'trigger' AS kind, TRIGGER_NAME AS name, EVENT_OBJECT_TABLE AS \`table\`,
    CONCAT(ACTION_TIMING, ' ', EVENT_MANIPULATION) AS moment
    FROM information_schema.TRIGGERS WHERE TRIGGER_SCHEMA = DATABASE() ORDER BY ACTION_ORDER`,
  `SELECT 'event' AS kind, EVENT_NAME AS name, IF(LEAST(
      ABS(TIMESTAMPDIFF(SECOND, CONVERT_TZ(STARTS, TIME_ZONE, '+00:00'), CREATED)),
      ABS(TIMESTAMPDIFF(SECOND, CONVERT_TZ(STARTS, TIME_ZONE, '+00:00'), LAST_ALTERED))) <= 1, 'creation', '') AS moment
    FROM information_schema.EVENTS WHERE EVENT_SCHEMA = DATABASE()`,
];

const COLLATIONS =
  "SELECT CHARACTER_SET_NAME AS name, DEFAULT_COLLATE_NAME AS usual FROM information_schema.CHARACTER_SETS";

/** How many definitions one request asks for. */
const SHOWN_AT_ONCE = 200;

type Fields = Record<string, string>;

/** MySQL has no snapshot of its catalogs, so this lists the objects and then asks for each one's definition. */
export async function read(session: Session, { historyTable }: ReadOptions): Promise<Schema> {
  const names = Object.keys(PRINTING);
  const assign = (values: Readonly<Fields>): string =>
    `SET ${names.map((name) => `SESSION ${name} = ${values[name]}`).join(", ")}`;
  const settings = names.map((name) => `@@SESSION.${name} AS ${name}`).join(", ");
  const [usual = {}] = await rowsOf(session, `SELECT DATABASE() AS db, ${settings} LIMIT 1`);
  const database = requireDatabase(usual.db);

  try {
    const listings = [COLLATIONS, ...LISTINGS].map((sql) => `${sql} ${ALL_ROWS}`);
    const [, charsets = [], ...listed] = await rowsOfEach(session, [assign(PRINTING), ...listings]);
    const entries = (listed.flat() as unknown as ObjectRow[]).filter(
      ({ kind, name, table }) => !isJournal(kind === "table" ? name : (table ?? "")),
    );
    const collations = new Map(charsets.map(({ name = "", usual = "" }) => [name, usual]));
    const schema = await readObjects(session, entries, new Objects(database, entries, collations), historyTable);
    return { ...schema, canonical: (clause) => canonical(clause, database) };
  } finally {
    const quoted = { sql_mode: literal(usual.sql_mode ?? ""), time_zone: literal(usual.time_zone ?? "") };
    await rowsOf(session, assign({ ...usual, ...quoted }));
  }
}

/** The parts of a table's name, without the database if that is the current one. */
export async function locate(session: Session, name: string): Promise<string[]> {
  const [, database, table = name] = /^([^.]*)\.(.*)$/s.exec(name) ?? [];
  return database === undefined || database === (await currentDatabase(session)) ? [table] : [database, table];
}

async function readObjects(
  session: Session,
  entries: readonly ObjectRow[],
  maker: Objects,
  historyTable: string,
): Promise<Omit<Schema, "canonical">> {
  const definitions = await showAll(session, entries.filter(isWritable));
  const objects: SchemaObject[] = [];
  const unsupported: ObjectRow[] = [];
  for (const entry of entries) {
    const shown = definitions.get(entry);
    if (shown && isWritable(entry)) {
      const sql = entry.kind === "table" ? await withExactDefaults(session, entry.name, shown.sql) : shown.sql;
      objects.push(maker.make(entry, { ...shown, sql }));
    } else unsupported.push({ kind: isWritable(entry) ? `unreadable ${entry.kind}` : entry.kind, name: entry.name });
  }

  const history = await locate(session, historyTable);
  if (history.length > 1 && (await session.tables.describe([historyTable])).size > 0) {
    const shown = await showCreate(session, "table", history);
    if (shown) objects.push(maker.makeElsewhere(history, shown));
  }
  return { objects, unsupported, history: history.join(".") };
}

async function showAll(session: Session, entries: readonly ObjectRow[]): Promise<Map<ObjectRow, Shown | undefined>> {
  const definitions = new Map<ObjectRow, Shown | undefined>();
  for (let start = 0; start < entries.length; start += SHOWN_AT_ONCE) {
    const some = entries.slice(start, start + SHOWN_AT_ONCE);
    const statements = some.map(({ kind, name }) => showStatement(kind, [name]));
    // One refusal ends the request, and each object is then asked for by itself.
    const rows = await rowsOfEach(session, statements).catch((error: unknown) => {
      if (!isDenied(error) && !hasCode(error, READ_ONLY_REFUSAL)) throw error;
    });
    for (const [index, entry] of some.entries()) {
      definitions.set(entry, rows ? shownIn(rows[index]) : await showCreate(session, entry.kind, [entry.name]));
    }
  }
  return definitions;
}

function showStatement(kind: string, name: readonly string[]): string {
  return `SHOW CREATE ${kind.toUpperCase()} ${identifier(...name)}`;
}

function shownIn([row = {}]: readonly Fields[] = []): Shown | undefined {
  const sql = Object.entries(row).find(([column]) => /^(Create |SQL Original)/.test(column))?.[1];
  return sql ? { ...row, sql } : undefined;
}

function isDenied(error: unknown): boolean {
  return error instanceof DatabaseError && DENIED.test(error.message);
}

/** Returns undefined if this user may list the object but not see its definition. */
async function showCreate(session: Session, kind: string, name: readonly string[]): Promise<Shown | undefined> {
  try {
    return shownIn(await show(session, showStatement(kind, name)));
  } catch (error) {
    if (isDenied(error)) return undefined;
    throw error;
  }
}

/** MariaDB will not even show a view that calls `NEXTVAL` to a session that is read-only. */
async function show(session: Session, sql: string): Promise<Fields[]> {
  try {
    return await rowsOf(session, sql);
  } catch (error) {
    if (!(error instanceof DatabaseError) || error.code !== READ_ONLY_REFUSAL || session.inTransaction) throw error;
    await session.exec("SET SESSION TRANSACTION READ WRITE");
    return rowsOf(session, sql).finally(() => session.exec("SET SESSION TRANSACTION READ ONLY"));
  }
}

async function currentDatabase(session: Session): Promise<string> {
  return requireDatabase((await rowsOf(session, "SELECT DATABASE() AS name LIMIT 1"))[0]?.name);
}

async function rowsOf(session: Session, sql: string): Promise<Fields[]> {
  return (await rowsOfEach(session, [sql]))[0] ?? [];
}

/** Columns that are NULL are left out. */
async function rowsOfEach(session: Session, statements: readonly string[]): Promise<Fields[][]> {
  const withoutNulls = (row: TextRow): Fields =>
    Object.fromEntries(Object.entries(row).filter((entry): entry is [string, string] => entry[1] !== null));
  return (await (session as MysqlSession).queryAll(statements)).map((rows) => rows.map(withoutNulls));
}

/** Bodies are dumped unchanged, so this removes the database's name from them for comparing. */
function canonical(clause: string, database: string): string {
  const tokens = withoutIntroducers([...mysql.tokens(clause)]);
  const qualifies = (index: number): boolean =>
    isName(tokens[index]) && tokens[index]?.value === database && tokens[index + 1]?.text === ".";
  return canonicalText(tokens.filter((_, index) => !qualifies(index) && !qualifies(index - 1)));
}
