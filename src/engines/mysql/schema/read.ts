import type { Session } from "../../../database/engine.ts";
import type { ReadOptions } from "../../../database/schema-tools.ts";
import { DatabaseError } from "../../../errors.ts";
import { isJournal, type Schema, type SchemaObject } from "../../../schema/objects.ts";
import { canonicalText } from "../../../schema/stored-sql.ts";
import { mysql } from "../../../sql/mysql.ts";
import { isName } from "../../../sql/tokens.ts";
import { requireDatabase } from "../admin.ts";
import { ALL_ROWS, identifier, literal } from "../quote.ts";
import { withExactDefaults } from "./defaults.ts";
import { isWritable, type ObjectRow, Objects, type Shown } from "./objects.ts";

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

/** MySQL has no snapshot of its catalogs, so this reads one object at a time. */
export async function read(session: Session, { historyTable }: ReadOptions): Promise<Schema> {
  const names = Object.keys(PRINTING);
  const [usual = {}] = await rowsOf(
    session,
    `SELECT ${names.map((name) => `@@SESSION.${name} AS ${name}`).join(", ")}`,
  );
  const assign = (values: Readonly<Record<string, string>>): Promise<unknown> =>
    session.exec(`SET ${names.map((name) => `SESSION ${name} = ${values[name]}`).join(", ")}`);

  await assign(PRINTING);
  try {
    return await readObjects(session, historyTable);
  } finally {
    await assign({ ...usual, sql_mode: literal(usual.sql_mode ?? ""), time_zone: literal(usual.time_zone ?? "") });
  }
}

/** The parts of a table's name, without the database if that is the current one. */
export async function locate(session: Session, name: string): Promise<string[]> {
  const [, database, table = name] = /^([^.]*)\.(.*)$/s.exec(name) ?? [];
  return database === undefined || database === (await currentDatabase(session)) ? [table] : [database, table];
}

async function readObjects(session: Session, historyTable: string): Promise<Schema> {
  const database = await currentDatabase(session);
  const listed: ObjectRow[] = [];
  for (const sql of LISTINGS) listed.push(...((await rowsOf(session, `${sql} ${ALL_ROWS}`)) as unknown as ObjectRow[]));
  const entries = listed.filter(({ kind, name, table }) => !isJournal(kind === "table" ? name : (table ?? "")));

  const maker = new Objects(database, entries, await readCollations(session));
  const objects: SchemaObject[] = [];
  const unsupported: ObjectRow[] = [];
  for (const entry of entries) {
    const shown = isWritable(entry) ? await showCreate(session, entry.kind, [entry.name]) : undefined;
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
  return { objects, unsupported, history: history.join("."), canonical: (clause) => canonical(clause, database) };
}

/** Returns undefined if this user may list the object but not see its definition. */
async function showCreate(session: Session, kind: string, name: readonly string[]): Promise<Shown | undefined> {
  try {
    const [row = {}] = await show(session, `SHOW CREATE ${kind.toUpperCase()} ${identifier(...name)}`);
    const sql = Object.entries(row).find(([column]) => /^(Create |SQL Original)/.test(column))?.[1];
    return sql ? { ...row, sql } : undefined;
  } catch (error) {
    if (error instanceof DatabaseError && DENIED.test(error.message)) return undefined;
    throw error;
  }
}

/** MariaDB will not even show a view that calls `NEXTVAL` to a session that is read-only. */
async function show(session: Session, sql: string): Promise<Record<string, string>[]> {
  try {
    return await rowsOf(session, sql);
  } catch (error) {
    if (!(error instanceof DatabaseError) || error.code !== READ_ONLY_REFUSAL || session.inTransaction) throw error;
    await session.exec("SET SESSION TRANSACTION READ WRITE");
    return rowsOf(session, sql).finally(() => session.exec("SET SESSION TRANSACTION READ ONLY"));
  }
}

async function readCollations(session: Session): Promise<Map<string, string>> {
  const sql = "SELECT CHARACTER_SET_NAME AS name, DEFAULT_COLLATE_NAME AS usual FROM information_schema.CHARACTER_SETS";
  return new Map((await rowsOf(session, `${sql} ${ALL_ROWS}`)).map(({ name = "", usual = "" }) => [name, usual]));
}

async function currentDatabase(session: Session): Promise<string> {
  return requireDatabase((await rowsOf(session, "SELECT DATABASE() AS name"))[0]?.name);
}

/** Some servers send catalog text as bytes. */
async function rowsOf(session: Session, sql: string): Promise<Record<string, string>[]> {
  return (await session.query(sql)).map((row) =>
    Object.fromEntries(Object.entries(row).flatMap(([name, value]) => (value === null ? [] : [[name, String(value)]]))),
  );
}

/** Bodies are dumped unchanged, so this removes the database's name from them for comparing. */
function canonical(clause: string, database: string): string {
  const tokens = [...mysql.tokens(clause)];
  const qualifies = (index: number): boolean =>
    isName(tokens[index]) && tokens[index]?.value === database && tokens[index + 1]?.text === ".";
  return canonicalText(tokens.filter((_, index) => !qualifies(index) && !qualifies(index - 1)));
}
