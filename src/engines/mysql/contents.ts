import type { Contents, ContentTools, TableRows } from "../../database/contents.ts";
import type { Row, Session } from "../../database/engine.ts";
import { groupBy } from "../../lists.ts";
import { migratedObjects, type Schema } from "../../schema/objects.ts";
import { mysql } from "../../sql/mysql.ts";
import { ALL_ROWS, identifier } from "./quote.ts";

/** Without the first mode, a zero in a numbered column would get a new number. */
const ROW_SETTINGS = ["SET sql_mode = 'NO_AUTO_VALUE_ON_ZERO,NO_ENGINE_SUBSTITUTION'", "SET time_zone = '+00:00'"];

const COLUMNS = `
  SELECT TABLE_NAME AS owner, COLUMN_NAME AS name, DATA_TYPE AS type FROM information_schema.COLUMNS
  WHERE TABLE_SCHEMA = DATABASE() AND EXTRA NOT REGEXP '(VIRTUAL|STORED) GENERATED' ORDER BY ORDINAL_POSITION ${ALL_ROWS}`;

const NUMBER = /^((tiny|small|medium|big)?int|decimal|float|double|bit)$/;
const BYTES = /binary|blob|geom|point|linestring|polygon|vector/;

export const contentTools: ContentTools = {
  read,
  beforeRows: ROW_SETTINGS,
  closing: ["SET foreign_key_checks = 1, sql_mode = DEFAULT, time_zone = DEFAULT"],
  copied: {
    first: /^ALTER (DATABASE|SCHEMA)\b/,
    last: /^((CREATE( OR REPLACE)?|ALTER|DROP|RENAME) (USER|ROLE)|GRANT|REVOKE|SET (PASSWORD|DEFAULT ROLE))\b/,
  },
};

async function read(session: Session, schema: Schema): Promise<Contents> {
  for (const sql of ["SET NAMES utf8mb4", ...ROW_SETTINGS]) await session.exec(sql);
  const columns = groupBy(await session.query(COLUMNS), ({ owner }) => String(owner));
  const tables: TableRows[] = [];
  const state: string[] = [];
  for (const { kind, name } of migratedObjects(schema)) {
    if (kind === "sequence") state.push(...(await counterOfSequence(session, identifier(name))));
    if (kind !== "table") continue;
    tables.push(await rowsOf(session, name, columns.get(name) ?? []));
    state.push(...(await counterOfTable(session, identifier(name))));
  }
  return { tables: tables.filter(({ rows }) => rows.length > 0), state: state.sort() };
}

async function rowsOf(session: Session, name: string, described: readonly Row[]): Promise<TableRows> {
  const columns = described.map((column) => ({ name: identifier(String(column.name)), type: String(column.type) }));
  const texts = columns.map(({ name, type }, index) => `${textOf(name, type)} AS c${index}`);
  const rows = await session.query(`SELECT ${texts.join(", ")} FROM ${identifier(name)} ${ALL_ROWS}`);
  return {
    name,
    quotedName: identifier(name),
    columns: columns.map(({ name }) => name),
    rows: rows.map((row) => columns.map(({ type }, index) => literal(row[`c${index}`], type))),
  };
}

function textOf(column: string, type: string): string {
  if (BYTES.test(type)) return `HEX(${column})`;
  // A FLOAT prints with too few digits, and a BIT as bytes.
  return `CAST(${column}${{ float: " + 0e0", bit: " + 0" }[type] ?? ""} AS CHAR)`;
}

function literal(value: unknown, type: string): string {
  if (value === null) return "NULL";
  if (BYTES.test(type)) return `X'${value}'`;
  return NUMBER.test(type) ? String(value) : mysql.quoteString(String(value)).replaceAll("\r", "\\r");
}

/** MySQL 8 caches the counter in `information_schema`, so this reads the definition. */
async function counterOfTable(session: Session, table: string): Promise<string[]> {
  const [shown] = await session.query(`SHOW CREATE TABLE ${table}`);
  const next = /^\) ENGINE=\w+ AUTO_INCREMENT=(\d+)/m.exec(String(shown?.["Create Table"]))?.[1];
  return next === undefined ? [] : [`ALTER TABLE ${table} AUTO_INCREMENT = ${next}`];
}

async function counterOfSequence(session: Session, sequence: string): Promise<string[]> {
  const rows = await session.query(
    `SELECT CAST(next_not_cached_value AS CHAR) AS next FROM ${sequence} WHERE next_not_cached_value <> start_value`,
  );
  return rows.map(({ next }) => `ALTER SEQUENCE ${sequence} RESTART WITH ${next}`);
}
