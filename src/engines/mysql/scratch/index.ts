import type { Row, Session } from "../../../database/engine.ts";
import {
  type ColumnState,
  columnState,
  type RehearsalTools,
  type ScratchRequest,
  type TableState,
  uniqueKeysOf,
} from "../../../database/scratch-tools.ts";
import { parametersOf, withDatabase, withParameters } from "../../../database/url.ts";
import { groupBy } from "../../../lists.ts";
import { engine } from "../index.ts";
import { ALL_ROWS, literal } from "../quote.ts";
import { parseMysqlUrl } from "../url.ts";
import { StatementGuard } from "./guard.ts";
import { lockWaits, TableChanges } from "./hazards.ts";

/**
 * Existing rows get zero or an empty text in a new `NOT NULL` column, so adding one only fails if its key or its type
 * refuses that. The tables are chosen with `NOT IN`, because with `IN` MySQL 5.7.20 returns no rows.
 */
const COLUMNS = `
  SELECT TABLE_NAME AS owner, COLUMN_NAME AS name, COLUMN_TYPE AS type, IS_NULLABLE = _utf8mb4'NO' AS notNull,
    IFNULL(COLUMN_DEFAULT, 'NULL') <> 'NULL' AS hasDefault, EXTRA LIKE '%auto_increment%' AS isNumbered,
    EXTRA REGEXP '(VIRTUAL|STORED) GENERATED' AS isGenerated,
    COLUMN_KEY IN ('UNI', 'PRI') OR (TABLE_NAME, COLUMN_NAME) IN (
      SELECT TABLE_NAME, COLUMN_NAME FROM information_schema.KEY_COLUMN_USAGE
      WHERE TABLE_SCHEMA = DATABASE() AND REFERENCED_TABLE_NAME IS NOT NULL AND @@foreign_key_checks) AS keyed,
    COLUMN_KEY = 'PRI' AS isPrimary,
    IF(DATA_TYPE IN ('date', 'datetime'),
      @@SESSION.sql_mode LIKE '%NO_ZERO_DATE%' AND (@@SESSION.sql_mode LIKE '%STRICT%' OR VERSION() LIKE '%MariaDB%'),
      DATA_TYPE REGEXP '^(geom|multi|point|linestring|polygon)' AND VERSION() NOT REGEXP '^5|MariaDB') AS refusesZero
  FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME NOT IN (
    SELECT TABLE_NAME FROM information_schema.TABLES
    WHERE TABLE_SCHEMA = DATABASE() AND TABLE_TYPE NOT IN ('BASE TABLE', 'SYSTEM VERSIONED'))
  ORDER BY ORDINAL_POSITION ${ALL_ROWS}`;

const UNIQUE_KEYS = `
  SELECT TABLE_NAME AS owner, INDEX_NAME AS name, COLUMN_NAME AS part FROM information_schema.STATISTICS
  WHERE TABLE_SCHEMA = DATABASE() AND NON_UNIQUE = 0 ORDER BY SEQ_IN_INDEX ${ALL_ROWS}`;

const ORIGINAL = "SELECT DATABASE() AS name, @@collation_database AS collation_name, @@SESSION.sql_mode AS mode";

export const rehearsal: RehearsalTools = {
  async prepare(request) {
    const { url, options, target, commands } = request;
    const [original] = (await target?.session?.query(ORIGINAL)) ?? [];
    const server = withParameters(url, sessionParameters(request, original));
    const urlOf = (name: string): string => withDatabase(server, name);
    const targetName = original ? String(original.name) : target?.url && engine.databaseName(target.url, options);
    // If a migration changes the collation, earlier migrations ran with another one than the target has now.
    const collation = commands.some(({ shape }) => /^ALTER (DATABASE|SCHEMA)\b/.test(shape))
      ? undefined
      : original?.collation_name;
    const guard = new StatementGuard(targetName);
    const changes = new TableChanges();

    return {
      create: (name) => engine.createDatabase(urlOf(name), options),
      async open(name) {
        const session = await engine.open(urlOf(name), options);
        try {
          if (collation) await session.exec(`ALTER DATABASE COLLATE ${literal(String(collation))}`);
          await guard.learn(session, name);
          return session;
        } catch (error) {
          await session.close();
          throw error;
        }
      },
      drop: (name) => engine.dropDatabase(urlOf(name), options),
      historyTable: (name) => name.replace(/^[^.]*\./, ""),
      run: (session, statement, send) => guard.run(session, statement, send),
      redirect: async (_session, sql, name) => guard.redirect(sql, name),
      runObserved: (session, statement) => changes.run(session, statement),
      burden: (before) => changes.hazard(before),
      lockWaits,
      tables,
      version,
    };
  },
};

/** Returns the URL parameters that give a scratch session the target's settings. */
function sessionParameters({ target }: ScratchRequest, original: Row | undefined): Map<string, string> {
  const names = target?.url ? ["charset", "collation", ...new Map(parseMysqlUrl(target.url).variables).keys()] : [];
  const parameters = new Map(
    [...parametersOf(target?.url ?? "")].filter(([name]) => names.includes(name) && !name.endsWith("read_only")),
  );
  return original ? parameters.set("sql_mode", literal(String(original.mode))) : parameters;
}

async function tables(session: Session): Promise<TableState[]> {
  const byTable = groupBy(await session.query(COLUMNS), ({ owner }) => String(owner));
  const keys = groupBy(await session.query(UNIQUE_KEYS), ({ owner }) => String(owner));
  return [...byTable].map(([name, rows]) => ({
    name,
    label: name,
    columns: rows.map((row) => columnOf(row, rows)),
    uniqueKeys: uniqueKeysOf(keys.get(name) ?? []),
  }));
}

async function version(session: Session): Promise<string> {
  const text = String((await session.query("SELECT VERSION() AS version LIMIT 1"))[0]?.version);
  return `${text.includes("MariaDB") ? "MariaDB" : "MySQL"} ${text.split("-")[0]}`;
}

function columnOf(row: Row, all: readonly Row[]): ColumnState {
  const is = (fact: string): boolean => Number(row[fact]) === 1;
  const sharesKey = is("isPrimary") && all.some((other) => other !== row && Number(other.isPrimary) === 1);
  const column = {
    name: String(row.name),
    type: String(row.type),
    notNull: is("notNull"),
    default: is("hasDefault"),
    identity: is("isNumbered"),
    generated: is("isGenerated"),
  };
  const { obstacle, ...state } = columnState(
    column,
    column.notNull && !is("refusesZero") && (!is("keyed") || sharesKey),
  );
  const refuser = is("refusesZero") ? "its type" : "its key";
  return {
    ...state,
    obstacle: obstacle && `${obstacle}, and ${refuser} refuses the zero or empty text that each would get`,
  };
}
