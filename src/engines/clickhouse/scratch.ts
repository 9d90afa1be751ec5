import type { ExecResult, Row, Session } from "../../database/engine.ts";
import { NOTHING_DONE, otherDatabase, outside, Refusal, refuseAny, sayLeftOut } from "../../database/refusal.ts";
import {
  type ColumnState,
  columnState,
  type RehearsalTools,
  type Send,
  type TableState,
} from "../../database/scratch-tools.ts";
import { withDatabase, withParameters } from "../../database/url.ts";
import { groupBy } from "../../lists.ts";
import { applyEdits } from "../../schema/stored-sql.ts";
import { clickhouse } from "../../sql/clickhouse.ts";
import { type Command, commandsOf } from "../../sql/commands.ts";
import type { Statement, Token } from "../../sql/dialect.ts";
import { qualifiersOf } from "../../sql/qualifiers.ts";
import { endOf, isWord } from "../../sql/tokens.ts";
import { engine } from "./index.ts";
import { isNullable } from "./schema.ts";
import { parseClickHouseUrl } from "./url.ts";

const ELSEWHERE =
  "KAFKA|RABBITMQ|NATS|S3\\w*|AZURE\\w*|GCS|HDFS\\w*|HIVE|URL\\w*|MYSQL|\\w*POSTGRESQL|MONGODB|REDIS|SQLITE|ODBC|JDBC|ICEBERG\\w*|DELTALAKE\\w*|HUDI|EXECUTABLE\\w*|KEEPERMAP";

const OUTSIDE = [
  /^(?<name>USE) \S+$/,
  /^(CREATE|ALTER|DROP|RENAME|ATTACH|DETACH|TRUNCATE) DATABASE\b/,
  /^TRUNCATE (ALL )?TABLES\b/,
  /^(CREATE( OR REPLACE)?|ALTER|DROP) (FUNCTION|NAMED COLLECTION|WORKLOAD|RESOURCE)\b/,
  /^(KILL|BACKUP|RESTORE)\b/,
  // With a table's name these stay inside, and without one they mean every table on the server.
  /^(?<name>SYSTEM)\b(?! ((STOP|START) (TTL )?(MERGES|MOVES|VIEW)|(RELOAD|SYNC|REFRESH|WAIT|FLUSH) (DICTIONARY|REPLICA|VIEW|DISTRIBUTED)) | FLUSH LOGS$)/,
  /\bON CLUSTER\b(?! [.=])/,
  /\bINTO OUTFILE\b/,
  /\{ \S+ : IDENTIFIER \}(?= \.)/,
  /^(?<name>INSERT INTO (TABLE )?FUNCTION) \S+ \(/,
  /^ALTER TABLE (\S+ \. )?\S+ (?<name>(UN)?FREEZE|FETCH)\b/,
  new RegExp(`\\bENGINE (= )?(${ELSEWHERE})\\b`),
  new RegExp(`(?<=\\b(FROM|JOIN|AS) )(REMOTE\\w*|CLUSTER\\w*|${ELSEWHERE})(?= \\()`),
];

const ACCESS =
  /^((CREATE( OR REPLACE)?|ALTER|DROP|MOVE) (USER|ROLE|(ROW )?POLICY|QUOTA|(SETTINGS )?PROFILE)|GRANT|REVOKE|SET (DEFAULT )?ROLE)\b/;
const READABLE = /^(system|information_schema)$/i;
/** Engines and table functions that take a database, and which of their arguments it is. */
const DATABASE_ARGUMENT: ReadonlyMap<string, number> = new Map([
  ["distributed", 1],
  ["buffer", 0],
  ["merge", 0],
]);
/** Matches the data of an `INSERT`, which must not be read as SQL. */
const ROWS = /^(INSERT\s.*?\s)(VALUES|FORMAT\s+\w+)\b.*/is;

const COLUMNS = `
  SELECT table, name, type, default_kind FROM system.columns
  WHERE database = currentDatabase() AND NOT match(table, '^[.](tmp[.])?inner') AND table IN (
    SELECT name FROM system.tables WHERE database = currentDatabase()
    AND engine NOT IN ('View', 'MaterializedView', 'Dictionary', 'Distributed', 'Merge', 'Null', 'Buffer'))`;

export const rehearsal: RehearsalTools = {
  async prepare({ url, options, target }) {
    const original = target?.url ? parseClickHouseUrl(target.url) : undefined;
    // One node is enough, and on a cluster even Drift's own tables would get paths in ZooKeeper.
    const server = withParameters(
      url,
      new Map([...(original?.settings ?? []), ["readonly", undefined], ["on_cluster", undefined]]),
    );
    const urlOf = (name: string): string => withDatabase(server, name);
    const names = new WeakMap<Session, string>();
    return {
      create: (name) => engine.createDatabase(urlOf(name), options),
      async open(name) {
        const session = await engine.open(urlOf(name), options);
        names.set(session, name);
        return session;
      },
      drop: (name) => engine.dropDatabase(urlOf(name), options),
      historyTable: (name) => name.replace(/^[^.]+\./, ""),
      run: (session, statement, send) => run(session, statement, send, original?.database, names.get(session)),
      redirect: async (_session, sql, name) => redirect(sql, original?.database, name),
      tables,
      version: async (session) => `ClickHouse ${(await session.query("SELECT version() AS version"))[0]?.version}`,
    };
  },
};

async function run(
  session: Session,
  statement: Statement,
  send: Send,
  target?: string,
  own?: string,
): Promise<ExecResult> {
  const { sql, unsplit } = statement;
  const commands = commandsOf(unsplit || /\bSELECT\b/i.test(sql) ? sql : sql.replace(ROWS, "$1"), clickhouse);
  const access = commands.map(({ shape }) => ACCESS.exec(shape)?.[0]).find(Boolean);
  if (access) {
    if (unsplit) throw outside(access);
    sayLeftOut(session, `${access} is not rehearsed, because users and their rights belong to the whole server.`);
    return NOTHING_DONE;
  }
  refuseAny(commands, OUTSIDE);
  for (const command of commands) {
    refuseFixedPath(command);
    const database = databasesIn(command, target).find((name) => name !== own);
    if (database !== undefined) throw otherDatabase(database);
  }
  return send(statement);
}

/** Replaces the target's name where it qualifies a table, or is an engine's argument for a database. */
function redirect(sql: string, target: string | undefined, scratch: string): string {
  if (!target || !sql.includes(target)) return sql;
  const commands = commandsOf(/\bSELECT\b/i.test(sql) ? sql : sql.replace(ROWS, "$1"), clickhouse).filter(
    ({ quoted }) => !quoted,
  );
  const tokens = commands.flatMap((command) => [
    ...qualifiersOf(command).flatMap(({ role, parts, token }) => (role !== "doubtful" || parts > 2 ? [token] : [])),
    ...command.tokens.flatMap((_, index) => databaseArgumentAt(command.tokens, index) ?? []),
  ]);
  const own = tokens.filter(({ value }) => value === target);
  return applyEdits(
    sql,
    own.map((token) => [token.offset, endOf(token), token.kind === "string" ? `'${scratch}'` : scratch]),
  );
}

function databaseArgumentAt(tokens: readonly Token[], index: number): Token | undefined {
  const position = DATABASE_ARGUMENT.get(tokens[index]?.value.toLowerCase() ?? "");
  if (position === undefined || tokens[index + 1]?.text !== "(") return undefined;
  const given = argumentsAt(tokens, index + 2);
  return given.length > 1 ? given[position] : undefined;
}

/** Finds database names by their position, because nested columns also have dots in their names. */
function databasesIn(command: Command, target: string | undefined): string[] {
  const qualifiers = qualifiersOf(command).filter(
    ({ name, role }) => role === "object" || (role === "source" && !READABLE.test(name)),
  );
  const { tokens, shape } = command;
  const elsewhere = tokens.flatMap((token, index) => {
    const [previous, next] = [tokens[index - 1], tokens[index + 1]];
    if (next?.text === "." && (shape.startsWith("SYSTEM") || (isWord(previous, "IN") && token.value === target))) {
      return [token.value];
    }
    if (isWord(previous, "DB") && token.kind === "string") return [token.value];
    if (next?.text !== "(") return [];
    const callee = token.value.toLowerCase();
    const given = argumentsAt(tokens, index + 2);
    if (/^(dict|joinget)/.test(callee)) return /^(.*)\./.exec(given[0]?.value ?? "")?.slice(1) ?? [];
    const database = databaseArgumentAt(tokens, index);
    return database && database.value !== "" ? [database.value] : [];
  });
  return [...qualifiers.map(({ name }) => name), ...elsewhere];
}

/** A second replica at the target's own path would join the real table. */
function refuseFixedPath({ tokens }: Command): void {
  const index = tokens.findIndex(({ kind, text }) => kind === "word" && /^(Replicated|Shared)\w*MergeTree$/.test(text));
  const path = index < 0 ? undefined : tokens[index + 2];
  if (tokens[index + 1]?.text !== "(" || path?.kind !== "string" || /\{(uuid|database)\}/.test(path.value)) return;
  throw new Refusal(`The fixed ZooKeeper path ${path.text} would reach outside the scratch database.`, {
    hint: "Put {database} or {uuid} in the path.",
  });
}

/** Reads a call's arguments from an index. An argument of several tokens is returned as undefined. */
function argumentsAt(tokens: readonly Token[], start: number): (Token | undefined)[] {
  const groups: Token[][] = [[]];
  let depth = 0;
  for (const token of tokens.slice(start, start + 30)) {
    depth += Number(token.text === "(") - Number(token.text === ")");
    if (depth < 0) break;
    if (depth === 0 && token.text === ",") groups.push([]);
    else groups.at(-1)?.push(token);
  }
  return groups.map((group) => (group.length === 1 ? group[0] : undefined));
}

/** Every type has a default, so adding a column never fails on existing rows. */
async function tables(session: Session): Promise<TableState[]> {
  const byTable = groupBy(await session.query(COLUMNS), ({ table }) => String(table));
  byTable.delete(session.engine.lockTable ?? "");
  const stateOf = ({ name, type, default_kind: kind }: Row): ColumnState => {
    const generated = kind === "ALIAS" || kind === "EPHEMERAL";
    return columnState({ name: String(name), type: String(type), notNull: !isNullable(String(type)), generated }, true);
  };
  return [...byTable].map(([table, rows]) => ({ name: table, label: table, columns: rows.map(stateOf) }));
}
