// The end of the schema file, which records the applied migrations.

import type { SchemaTools } from "../database/schema-tools.ts";
import { type Cells, isExpression } from "../database/tables.ts";
import { withSquashedIds } from "../history/squashed.ts";
import { groupBy } from "../lists.ts";
import type { Workspace } from "../run/workspace.ts";
import type { Dialect, Statement, Token } from "../sql/dialect.ts";
import { isName, isWord } from "../sql/tokens.ts";
import { compareText } from "../text.ts";
import { oneLine } from "./header.ts";

const HEADING = "-- Applied migrations";
const EXPLANATION = "-- The id decides a line's section, so that two branches add their lines in different places.";
/** Git reports a conflict where both branches insert between the same two lines. The count must be prime. */
const SECTIONS = [..."abcdefghijklmnopq"];

const ONE_ROW = /^(INSERT INTO .+?\) VALUES )(\(.*\))$/;

/** What a schema file says about the history. */
export interface FileHistory {
  /** The parts of the table's name, without quotes. */
  readonly table: readonly string[];
  /** The first value of each row. */
  readonly ids: readonly string[];
}

/** The history of a database, ready to be written. */
export interface AppliedHistory {
  /** Quoted. */
  readonly table: string;
  readonly ids: readonly string[];
}

/** Writes one line for each migration, which does not depend on the other migrations. */
export function writeHistory(workspace: Workspace, tools: SchemaTools, applied: AppliedHistory): string[] {
  const { format } = workspace.history;
  const { engine } = workspace.session;
  const unordered = format.unorderedRows?.(engine.name);
  if (!unordered) return writeHistoryInOrder(workspace, tools, applied);

  const { table } = applied;
  const insert = (row: Cells): string =>
    `${insertInto(table, row, engine.dialect)} ${tuple(row, tools, engine.dialect)};`;
  const lineFor = (id: string): string => insert(unordered.row?.(id) ?? (format.portableRows([id]).at(-1) as Cells));
  const scattered = listedIds(workspace, applied.ids).sort((a, b) => hash(a, 97) - hash(b, 97) || compareText(a, b));
  const bySection = groupBy(scattered, (id) => hash(id, SECTIONS.length));
  const lines = [
    `${HEADING} in ${oneLine(table)}`,
    EXPLANATION,
    ...format.portableRows([]).map(insert),
    ...SECTIONS.flatMap((letter, index) => [`-- ${letter}`, ...(bySection.get(index) ?? []).map(lineFor)]),
    ...unordered.finish.map((sql) => `${sql.replaceAll("{table}", () => table)};`),
  ];
  return [lines.join("\n")];
}

/** Writes all the rows in one statement, as Drift 1.0 did. */
export function writeHistoryInOrder(
  workspace: Workspace,
  tools: SchemaTools,
  { table, ids }: AppliedHistory,
): string[] {
  const { dialect } = workspace.session.engine;
  const rows = workspace.history.format.portableRows(ids);
  if (!rows[0]) return [];
  const tuples = rows.map((row) => `    ${tuple(row, tools, dialect)}`);
  return [`${HEADING}\n${insertInto(table, rows[0], dialect)}\n${tuples.join(",\n")};`];
}

/** Joins the history's lines into one statement, because a request for each migration makes a load slow. */
export function withJoinedHistory(statements: readonly Statement[], text: string): Statement[] {
  const start = text.lastIndexOf(`\n${EXPLANATION}\n`);
  if (start < 0) return [...statements];
  const headingLine = text.slice(0, start).split("\n").length;
  const joined: Statement[] = [];
  for (const statement of statements) {
    const previous = joined.at(-1);
    const [, insert, row] = (statement.line > headingLine && ONE_ROW.exec(statement.sql)) || [];
    if (insert && previous && previous.line > headingLine && previous.sql.startsWith(insert)) {
      joined[joined.length - 1] = { ...previous, sql: `${previous.sql}, ${row}` };
    } else joined.push(statement);
  }
  return joined;
}

export function hasSections(text: string): boolean {
  return text.includes(`\n${EXPLANATION}\n`);
}

export function hasHistoryInOrder(text: string): boolean {
  return text.includes(`\n${HEADING}\nINSERT INTO `);
}

/** Reads the history from a file that Drift or dbmate wrote. Returns undefined if it has none. */
export function readHistory(text: string, dialect: Dialect): FileHistory | undefined {
  const heading = [...text.matchAll(/^-- (?:Applied migrations(?: in (.*))?|Dbmate schema migrations)[ \t]*$/gm)].at(
    -1,
  );
  if (!heading) return undefined;
  const tokens = [...dialect.tokens(text.slice(heading.index))];
  const into = tokens.findIndex((token) => isWord(token, "INTO"));
  const table = nameAtStart(into < 0 ? [...dialect.tokens(heading[1] ?? "")] : tokens.slice(into + 1));
  const isId = ({ kind }: Token, index: number): boolean =>
    (kind === "string" || kind === "number") && tokens[index - 1]?.text === "(";
  return table.length === 0 ? undefined : { table, ids: tokens.filter(isId).map(({ value }) => value) };
}

/** Returns the parts of the name, such as `schema.table`, that the tokens start with. */
export function nameAtStart([first, dot, second]: readonly Token[]): string[] {
  if (!isName(first)) return [];
  return dot?.text === "." && isName(second) ? [first.value, second.value] : [first.value];
}

/** Whether the history table would be the same if only `ids` were applied, and not `others` too. */
export function implies({ history }: Workspace, ids: readonly string[], others: readonly string[]): boolean {
  const rows = (all: readonly string[]): string => history.format.portableRows(all).flatMap(Object.values).join("\n");
  return rows(ids) === rows([...others, ...ids]);
}

/** A table that holds only the newest id implies the rest. Only some databases remember those whose files are gone. */
function listedIds(workspace: Workspace, ids: readonly string[]): string[] {
  const known = new Set(withSquashedIds(workspace.context.ids, workspace.context));
  const isListed = (id: string): boolean => known.has(id) || id === ids.at(-1);
  const [listed, gone] = [ids.filter(isListed), ids.filter((id) => !isListed(id))];
  return implies(workspace, listed, gone) ? listed : [...ids];
}

/** Two ids that differ in one digit never have the same hash, since the modulus is a prime above ten. */
function hash(id: string, modulus: number): number {
  return [...id].reduce((sum, character) => (sum * 10 + character.charCodeAt(0)) % modulus, 0);
}

function insertInto(table: string, row: Cells, dialect: Dialect): string {
  const columns = Object.keys(row).map((column) => dialect.quoteIdentifier(column));
  return `INSERT INTO ${table} (${columns.join(", ")}) VALUES`;
}

function tuple(row: Cells, tools: SchemaTools, dialect: Dialect): string {
  const literals = Object.values(row).map((cell) => {
    if (isExpression(cell)) return cell.sql;
    if (typeof cell === "boolean") return tools.booleans[cell ? 1 : 0];
    return typeof cell === "string" ? dialect.quoteString(cell) : String(cell ?? "NULL");
  });
  return `(${literals.join(", ")})`;
}
