import type { ExecResult, Session } from "../../../database/engine.ts";
import { NOTHING_DONE, otherDatabase, outside, refuseAny, sayLeftOut } from "../../../database/refusal.ts";
import type { Send } from "../../../database/scratch-tools.ts";
import { codeOf } from "../../../errors.ts";
import { applyEdits, type Edit } from "../../../schema/stored-sql.ts";
import { type Command, commandsOf, definesRoutine, namesIn, UNKNOWN } from "../../../sql/commands.ts";
import type { Statement, Token } from "../../../sql/dialect.ts";
import { mysql } from "../../../sql/mysql.ts";
import { type Qualifier, qualifiersOf } from "../../../sql/qualifiers.ts";
import { endOf, isWord } from "../../../sql/tokens.ts";
import { CODES } from "../errors.ts";
import { literal } from "../quote.ts";

const OUTSIDE = [
  /^(?<name>USE) \S+$/,
  /^(CREATE( OR REPLACE)?|DROP) (DATABASE|SCHEMA)\b/,
  // Without a name it means the current one.
  new RegExp(`^ALTER (DATABASE|SCHEMA) (?!(DEFAULT|CHARACTER|CHARSET|COLLATE|COMMENT|"?${UNKNOWN})\\b)`),
  /^(CREATE( OR REPLACE)?|ALTER|DROP) (SERVER|(UNDO )?TABLESPACE|LOGFILE GROUP|RESOURCE GROUP|INSTANCE|SPATIAL REFERENCE)\b/,
  /^SET (GLOBAL|PERSIST|PERSIST_ONLY)\b(?! [=:])/,
  /^SET (.* , )?(?<name>(@@ )?(GLOBAL|PERSIST|PERSIST_ONLY))( \.)? \S+ (\. \S+ )?:?=/,
  /^((UN)?INSTALL (PLUGIN|SONAME|COMPONENT)|SHUTDOWN\b|RESTART$|LOCK INSTANCE|KILL\b|PURGE (BINARY|MASTER)|XA PREPARE|BINLOG\b|CLONE\b)/,
  /^(CHANGE|RESET|START|STOP) (MASTER|SLAVE|REPLICA|REPLICATION|ALL SLAVES|GROUP_REPLICATION|PERSIST|BINARY)\b/,
  /^(?<name>FLUSH) (?!((LOCAL|NO_WRITE_TO_BINLOG) )?(PRIVILEGES$|TABLES? (?!WITH\b)))/,
  /\bINTO (OUTFILE|DUMPFILE)(?= '')/,
  /\b(DATA|INDEX) DIRECTORY(?= (= )?'')/,
  /\bENGINE (= )?(FEDERATED|FEDERATEDX|SPIDER|CONNECT|S3|SPHINX)\b/,
  /\bSONAME(?= '')/,
];

const ACCOUNTS =
  /^((CREATE( OR REPLACE)?|ALTER|DROP|RENAME) (USER|ROLE)|GRANT|REVOKE|SET (PASSWORD|(DEFAULT )?ROLE)|FLUSH (\w+ )?PRIVILEGES)\b/;
const READABLE = /^(information_schema|performance_schema|mysql|sys)$/i;
/** Matches dynamic SQL whose text is an expression that is safe to evaluate twice. */
const PREPARES = /^(PREPARE \S+ FROM|EXECUTE IMMEDIATE) (?!.*(?<!\b(CONCAT|CONCAT_WS|IF|IFNULL|REPLACE|DATABASE)) \()/;

/** Keeps statements inside the scratch database. MySQL cannot roll back DDL, so this goes by their text. */
export class StatementGuard {
  /** The server's databases, in lower case. */
  readonly #databases = new Set<string>();
  /** The scratch databases, which a redirected statement names. */
  readonly #own = new Set<string>();
  /** A routine builds qualified table names from a database name that it is given. */
  #buildsQualifiedNames = false;

  readonly #target: string | undefined;

  constructor(target: string | undefined) {
    this.#target = target;
    if (target) this.#databases.add(target.toLowerCase());
  }

  async learn(session: Session, own: string): Promise<void> {
    this.#own.add(own);
    const rows = await session.query("SELECT SCHEMA_NAME AS name FROM information_schema.SCHEMATA");
    for (const { name } of rows) this.#databases.add(String(name).toLowerCase());
  }

  async run(session: Session, statement: Statement, send: Send): Promise<ExecResult> {
    const own = commandsOf(statement.sql, mysql);
    const prepared = await preparedText(session, statement, own);
    const commands = prepared === undefined ? own : commandsOf(prepared, mysql);
    const accounts = commands.filter(({ shape }) => ACCOUNTS.test(shape));
    this.#refuseOutside(commands.filter((command) => !accounts.includes(command)));

    const [first] = accounts;
    if (!first) return send({ ...statement, sql: applyEdits(statement.sql, definersIn(own)) });
    const name = ACCOUNTS.exec(first.shape)?.[0] ?? "";
    if (definesRoutine(commands) || accounts.some(({ quoted }) => quoted)) throw outside(name);
    sayLeftOut(session, `${name} is not rehearsed, because accounts and their rights belong to the whole server.`);
    if (prepared !== undefined) return send({ ...statement, sql: `${leadOf(statement, own)} 'DO 0'` });
    if (commands.length === 1) return parseOnly(session, statement);
    const edits = accounts.map(({ tokens }) => blank(tokens, "DO 0"));
    return send({ ...statement, sql: applyEdits(statement.sql, [...edits, ...definersIn(own)]) });
  }

  /** Replaces the target's name where it stands for a database, except in dynamic SQL. */
  redirect(sql: string, scratch: string): string {
    if (!this.#target || !sql.includes(this.#target)) return sql;
    const commands = commandsOf(sql, mysql).filter(({ quoted }) => !quoted);
    const names = commands.flatMap((command) => {
      const lead = /^(USE|ALTER (DATABASE|SCHEMA)) /.exec(command.shape)?.[1];
      if (lead) return command.tokens[lead.split(" ").length] ?? [];
      return qualifiersOf(command).flatMap((each) => (this.#isDatabase(each, commands) ? [each.token] : []));
    });
    const own = names.filter(({ value }) => value === this.#target);
    // The session is in the scratch database already.
    if (commands.length === 1 && commands[0]?.shape.startsWith("USE ") && own.length > 0) return "DO 0";
    if (/^ALTER (DATABASE|SCHEMA) /.test(commands[0]?.shape ?? ""))
      return applyEdits(
        sql,
        own.map((token) => blank([token], "")),
      );
    return applyEdits(
      sql,
      own.map((token) => [token.offset, endOf(token), scratch]),
    );
  }

  #refuseOutside(commands: readonly Command[]): void {
    refuseAny(commands, OUTSIDE);
    this.#buildsQualifiedNames ||= commands.some(({ shape }) => new RegExp(`${UNKNOWN}"? \\.`).test(shape));
    for (const command of commands) {
      const database = qualifiersOf(command).find((qualifier) => this.#isDatabase(qualifier, commands));
      if (database) throw otherDatabase(database.name);
      if (!this.#buildsQualifiedNames || !/^(CALL|SET|DECLARE)\b/.test(command.shape)) continue;
      const given = command.tokens.find(
        ({ kind, value }) => kind === "string" && this.#databases.has(value.toLowerCase()),
      );
      if (given) throw otherDatabase(given.value);
    }
  }

  /** In doubt, a database's name means that database unless the statement also has a table or an alias of that name. */
  #isDatabase({ name, role, parts, called }: Qualifier, commands: readonly Command[]): boolean {
    if (this.#own.has(name)) return false;
    if (READABLE.test(name) && (role !== "object" || /^information/i.test(name))) return called;
    if (role !== "doubtful" || parts > 2 || called) return true;
    const lower = name.toLowerCase();
    const standsAlone = ({ tokens, ...command }: Command): boolean =>
      namesIn({ ...command, tokens: tokens.filter((_, index) => tokens[index + 1]?.text !== ".") }).includes(lower);
    return this.#databases.has(lower) && !commands.some(standsAlone);
  }
}

/** Evaluates the SQL text that `PREPARE` or `EXECUTE IMMEDIATE` would receive. */
async function preparedText(session: Session, statement: Statement, own: Command[]): Promise<string | undefined> {
  const [command, other] = own.filter(({ quoted }) => !quoted);
  if (!command || other || !PREPARES.test(command.shape)) return undefined;
  const end = command.tokens.find((token) => isWord(token, "USING"))?.offset;
  const [row] = await session.query(
    `SELECT (${statement.sql.slice(leadOf(statement, own).length, end)}\n) AS text LIMIT 1`,
  );
  return row?.text instanceof Uint8Array ? Buffer.from(row.text).toString() : String(row?.text ?? "");
}

/** Returns the words before the text that is prepared. */
function leadOf({ sql }: Statement, [command]: readonly Command[]): string {
  const last = command?.tokens.find((token) => isWord(token, "FROM") || isWord(token, "IMMEDIATE"));
  return sql.slice(0, last && endOf(last));
}

/** Checks the syntax of a statement without running it. */
async function parseOnly(session: Session, { sql }: Statement): Promise<ExecResult> {
  // MySQL prepares only a plain string or a variable, and a literal may be hexadecimal.
  await session
    .exec(`SET @drift_syntax = ${literal(sql)}; PREPARE drift_syntax FROM @drift_syntax`)
    .catch((error: unknown) => {
      if (codeOf(error) === CODES.syntax) throw error;
    });
  return NOTHING_DONE;
}

/** Removes `DEFINER` clauses: the account may not exist here, and no code may run with another user's rights. */
function definersIn(commands: readonly Command[]): Edit[] {
  return commands.flatMap(({ tokens, shape, quoted }): Edit[] => {
    const match = /^((?:CREATE|ALTER) (?:OR REPLACE )?(?:ALGORITHM = \w+ )?)(DEFINER = \S+(?: @ \S+| \( \))?) /.exec(
      shape,
    );
    if (!match || quoted) return [];
    const [start, length] = match.slice(1).map((words) => words.trim().split(" ").length) as [number, number];
    return [blank(tokens.slice(start, start + length), "")];
  });
}

/** Pads the replacement with spaces, so that error positions stay correct. */
function blank(tokens: readonly Token[], text: string): Edit {
  const [start, end] = [tokens[0]?.offset ?? 0, endOf(tokens.at(-1) as Token)];
  return [start, end, text.padEnd(end - start)];
}
