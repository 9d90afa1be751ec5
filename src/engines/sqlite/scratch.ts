import type { Row, Session } from "../../database/engine.ts";
import { refuseAny } from "../../database/refusal.ts";
import {
  type ColumnState,
  columnState,
  type RehearsalTools,
  type ScratchRequest,
  type TableState,
  uniqueKeysOf,
} from "../../database/scratch-tools.ts";
import { groupBy } from "../../lists.ts";
import { commandsOf, keyOf } from "../../sql/commands.ts";
import { sqlite } from "../../sql/sqlite.ts";
import { SqliteFile } from "./file.ts";
import { engine } from "./index.ts";
import { SqliteSession } from "./session.ts";
import { parseSqliteUrl } from "./url.ts";

const OUTSIDE = [
  /^ATTACH\b/,
  /^VACUUM (\S+ )?INTO\b/,
  /^PRAGMA (\S+ \. )?"?(TEMP|DATA)_STORE_DIRECTORY\b/,
  /\b(?<name>LOAD_EXTENSION|WRITEFILE)"? \(/,
];

/** The pragmas that change what a statement does. */
const PRAGMAS = ["foreign_keys", "recursive_triggers", "ignore_check_constraints"];

/** A virtual table's columns cannot be read without its module, and the tables behind it are not the user's. */
const COLUMNS = `
  SELECT m.name AS owner, c.*, (SELECT foreign_keys FROM pragma_foreign_keys) AND c.name IN (
    SELECT "from" FROM pragma_foreign_key_list(m.name, 'main')) AS refers
  FROM main.sqlite_master m
  JOIN pragma_table_list t ON t.schema = 'main' AND t.name = m.name AND t.type <> 'shadow'
  LEFT JOIN pragma_table_xinfo(CASE t.type WHEN 'table' THEN m.name END, 'main') c
  WHERE m.type = 'table' AND m.name NOT GLOB 'sqlite_*'`;

/** The primary key is read from the columns, because an `INTEGER PRIMARY KEY` has no index. */
const UNIQUE_KEYS = `
  SELECT m.name AS owner, i.name, c.name AS part, (
    SELECT substr(sql, instr(upper(sql), 'WHERE')) FROM main.sqlite_master WHERE name = i.name AND i.partial) AS condition
  FROM main.sqlite_master m, pragma_index_list(m.name, 'main') i, pragma_index_info(i.name, 'main') c
  WHERE m.type = 'table' AND m.rootpage > 0 AND i."unique" AND i.origin <> 'pk'`;

/** Values of `hidden`. */
const [VIRTUAL, STORED] = [2, 3];

export const rehearsal: RehearsalTools = {
  async prepare(request) {
    const pragmas = await pragmasOf(request);
    const extensions = request.options.sqliteExtensions;
    return {
      // An empty path makes SQLite use a temporary file, which is deleted even if the process is killed.
      open: async () => new SqliteSession(engine, SqliteFile.at({ path: "", pragmas, extensions }, false)),
      create: async () => {},
      drop: async () => {},
      run(_session, statement, send) {
        refuseAny(commandsOf(statement.sql, sqlite), OUTSIDE);
        return send(statement);
      },
      tables,
      ignoresTypes: true,
      version: async (session) => `SQLite ${(await session.query("SELECT sqlite_version() AS version"))[0]?.version}`,
    };
  },
};

async function pragmasOf({ url, target, options }: ScratchRequest): Promise<Map<string, string>> {
  const stated = target ? target.url : url;
  if (stated) return new Map(parseSqliteUrl(stated, options).pragmas);
  const pragmas = new Map(Object.entries(options.sessionSettings?.sqlite ?? {}));
  for (const name of PRAGMAS) {
    const [row] = (await target?.session?.query(`PRAGMA ${name}`)) ?? [];
    if (row) pragmas.set(name, String(row[name]));
  }
  return pragmas;
}

async function tables(session: Session): Promise<TableState[]> {
  const byTable = groupBy(await session.query(COLUMNS), ({ owner }) => String(owner));
  const keys = groupBy(await session.query(UNIQUE_KEYS), ({ owner }) => String(owner));
  const primaryKey = (rows: readonly Row[]): Row[] =>
    rows.filter(({ pk }) => pk).map(({ name }) => ({ name: "", part: name }));
  return [...byTable].map(([name, rows]) => ({
    uniqueKeys: uniqueKeysOf([...primaryKey(rows), ...(keys.get(name) ?? [])]),
    name,
    label: name,
    columns: rows.filter((row) => row.name !== null).map(columnOf),
  }));
}

function columnOf({ name, type, notnull, dflt_value: fallback, hidden, pk, refers }: Row): ColumnState {
  const hasDefault = !/^null$/i.test(String(fallback));
  const generated = hidden === VIRTUAL || hidden === STORED;
  const column = { name: String(name), type: String(type), notNull: notnull === 1, default: hasDefault, generated };
  const state = columnState(column, pk === 1 && /^integer$/i.test(column.type));
  let { obstacle } = state;
  if (hidden === STORED) obstacle = "it is a STORED column";
  else if (hasDefault && refers === 1) obstacle = "it has both a foreign key and a default";
  else if (hasDefault && varies(String(fallback))) obstacle = "its default is not a constant";
  return { ...state, obstacle };
}

function varies(expression: string): boolean {
  return /\bCURRENT_(DATE|TIME)|\b(?!CAST )\w+ \(/.test([...sqlite.tokens(expression)].map(keyOf).join(" "));
}
