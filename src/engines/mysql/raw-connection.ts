import type { Socket } from "node:net";
import type { Connection, FieldPacket, Query, QueryOptions, ResultSetHeader } from "mysql2";
import type { ExecResult, Row, Value } from "../../database/engine.ts";
import type { TextRow } from "../../database/tables.ts";
import { ConnectionLostError, hasCode } from "../../errors.ts";
import { SqlSyntaxError } from "../../sql/dialect.ts";
import { mysql } from "../../sql/mysql.ts";
import { CODES, interruptedError, lostError, packetError, statementError } from "./errors.ts";

/** Holds one statement's result. A `CALL`, or text with several statements, returns several. */
export type QueryResult = ResultSetHeader | Row[];

interface Reply {
  readonly answers: QueryResult[];
  readonly fields: unknown;
}

type ReadOptions = Omit<QueryOptions, "sql">;

/** The driver has this member, but its types do not declare it. */
type DriverConnection = Connection & { readonly serverStatus?: number };

type DriverError = Error & { readonly fatal?: boolean };

// The server's status flags.
const IN_TRANSACTION = 1;
const AUTOCOMMIT = 2;

/** Every option is stated, because an application may have configured its connection differently. */
const AS_VALUES = {
  rowsAsArray: false,
  nestTables: false,
  namedPlaceholders: false,
  supportBigNumbers: true,
  bigNumberStrings: false,
  dateStrings: true,
  typeCast: (_field, next) => next(),
} as const satisfies ReadOptions & Record<string, unknown>;

const AS_TEXT: ReadOptions = { ...AS_VALUES, typeCast: (field) => field.buffer()?.toString("utf8") ?? null };

/** Closing waits this long for the last packet to leave. */
const GOODBYE_MS = 1000;

export const COMMIT = "COMMIT";
export const ROLLBACK = "ROLLBACK";
export const BEGIN = "START TRANSACTION";

/** The statements that were to go before a migration's failed, so that one never started. */
export class NotStartedError extends Error {}

/** Wraps a driver connection in promises. It throws only Drift's errors, and tracks the server's status flags. */
export class RawConnection {
  /** Longer statements are refused here, because the server would close the connection. */
  maxPacketBytes = Number.POSITIVE_INFINITY;
  /** The session is between `LOCK TABLES` and `UNLOCK TABLES`, where starting a transaction would drop the locks. */
  tablesLocked = false;
  /** The server has rolled back the transaction that `begin` started. */
  deadlocked = false;

  readonly #driverConnection: DriverConnection;
  readonly #waiting = new Set<(error: Error) => void>();
  #status = AUTOCOMMIT;
  #beginPending = false;
  #pinging = false;
  /** `completion_type` may make a plain `COMMIT` open another transaction, or close the connection. */
  #mayChain = false;
  #lost: ConnectionLostError | undefined;

  constructor(driverConnection: DriverConnection) {
    this.#driverConnection = driverConnection;
    driverConnection.on("error", this.#onError).on("end", this.#onEnd);
  }

  get inTransaction(): boolean {
    return !this.#lost && (this.#beginPending || (this.#flags & IN_TRANSACTION) !== 0);
  }

  get autocommit(): boolean {
    return (this.#flags & AUTOCOMMIT) !== 0;
  }

  get lost(): boolean {
    return this.#lost !== undefined;
  }

  /** Stands for the request that is waiting for its answer, once all of it has been sent. */
  get pendingRequest(): unknown {
    const { stream } = this.#driverConnection as unknown as { stream: { writableLength: number } };
    return stream.writableLength > 0 ? undefined : this.#waiting.values().next().value;
  }

  get multipleStatements(): boolean {
    return this.#driverConnection.config.multipleStatements === true;
  }

  /** Starts a transaction. `BEGIN` is sent together with the next statement. */
  begin(): void {
    this.#beginPending = true;
    this.deadlocked = false;
  }

  noteCompletionType(value: string | null | undefined): void {
    this.#mayChain ||= !/^(NO_CHAIN|0)$/.test(value ?? "0");
  }

  /** Sends one of Drift's own statements, or one with values. */
  send(sql: string, values: readonly Value[] = []): Promise<QueryResult[]> {
    return this.sendVerbatim(this.#withoutChaining(sql), values);
  }

  async sendVerbatim(sql: string, values: readonly Value[] = []): Promise<QueryResult[]> {
    this.#mayChain ||= /\bcompletion_type`?\s*:?=/i.test(sql);
    const together = this.multipleStatements && values.length === 0 && sql.length < this.maxPacketBytes / 4;
    if (together && this.#takeBegin())
      return (await this.#request(sql, values, AS_VALUES, `${BEGIN};`)).answers.slice(1);
    return (await this.#request(sql, values, AS_VALUES)).answers;
  }

  /** Sends Drift's own statements, and one that runs only if they succeed, in one request. Returns that one's results. */
  async sendAfter(first: readonly string[], sql: string): Promise<QueryResult[]> {
    const prefix = first.map((own) => `${this.#withoutChaining(own)};`).join("");
    if (prefix.length + sql.length >= this.maxPacketBytes / 4) throw new NotStartedError();
    let succeeded = 0;
    try {
      const { answers } = await this.#request(sql, [], AS_VALUES, prefix, () => succeeded++);
      // The server stops between two statements if it is told to cancel just then.
      if (answers.length <= first.length) throw interruptedError();
      return answers.slice(first.length);
    } catch (error) {
      // No transaction goes on after this request, so there is none that a deadlock could have ended.
      this.deadlocked = false;
      if (this.#lost || succeeded >= first.length) throw error;
      if (this.inTransaction) await this.send(ROLLBACK);
      throw new NotStartedError();
    }
  }

  /** Returns a query's rows, with every value as text. */
  async rows(sql: string): Promise<TextRow[]> {
    return (await this.#request(sql, [], AS_TEXT)).answers[0] as TextRow[];
  }

  async row(sql: string): Promise<TextRow> {
    return (await this.described(sql)).row;
  }

  /** Returns the rows of each statement, as text. They share a round trip where the connection allows it. */
  async allRows(statements: readonly string[]): Promise<TextRow[][]> {
    const answers: QueryResult[] = [];
    for (const sql of this.multipleStatements ? [statements.join(";")] : statements) {
      answers.push(...(await this.#request(sql, [], AS_TEXT)).answers);
    }
    return answers.map((answer) => (Array.isArray(answer) ? (answer as TextRow[]) : []));
  }

  async firstRows(statements: readonly string[]): Promise<(TextRow | undefined)[]> {
    return (await this.allRows(statements)).map(([row]) => row);
  }

  /** Returns the first row, if any, and the types of its columns. */
  async described(sql: string): Promise<{ row: TextRow; fields: FieldPacket[] }> {
    const { answers, fields } = await this.#request(`${sql} LIMIT 1`, [], AS_TEXT);
    return { row: (answers[0] as TextRow[])[0] ?? {}, fields: fields as FieldPacket[] };
  }

  /** Runs statements until one fails, in one round trip where the connection allows it. */
  async batch(statements: readonly string[]): Promise<void> {
    const all = [...(this.#takeBegin() ? [BEGIN] : []), ...statements.map((sql) => this.#withoutChaining(sql))];
    const joined = all.join(";");
    const together = this.multipleStatements && all.length > 1 && joined.length < this.maxPacketBytes / 4;
    for (const sql of together ? [joined] : all) await this.send(sql);
  }

  /** Tells the server that the client is still there. A ping changes neither the warnings nor the transaction. */
  pingIfIdle(): void {
    if (this.#lost || this.#pinging || this.#waiting.size > 0) return;
    this.#pinging = true;
    this.#driverConnection.ping((error: DriverError | null) => {
      this.#pinging = false;
      if (error?.fatal) this.abandon(error);
    });
  }

  /** Fails the statement in flight and all later ones. */
  readonly abandon = (reason: unknown): void => {
    this.#lost ??= reason instanceof ConnectionLostError ? reason : lostError(reason);
    for (const reject of this.#waiting) reject(this.#lost);
  };

  /** Removes Drift's listeners from a connection that goes back to the application. */
  detach(): void {
    this.#driverConnection.off("error", this.#onError).off("end", this.#onEnd);
    this.abandon("it was returned to the application");
  }

  async close(): Promise<void> {
    const idle = !this.#lost && !this.#pinging && this.#waiting.size === 0;
    this.abandon("it has been closed");
    if (idle) await new Promise((resolve) => this.#driverConnection.end(resolve));
    destroy(this.#driverConnection);
  }

  readonly #onError = (error: unknown): void => this.abandon(error);
  readonly #onEnd = (): void => this.abandon("the server closed it");

  /** Recent versions of the driver keep the flags, and also see those that follow rows or an application's queries. */
  get #flags(): number {
    return this.#driverConnection.serverStatus ?? this.#status;
  }

  /** The long form is used only where it is needed, because Vitess does not understand it. */
  #withoutChaining(sql: string): string {
    return this.#mayChain && (sql === COMMIT || sql === ROLLBACK) ? `${sql} AND NO CHAIN NO RELEASE` : sql;
  }

  #takeBegin(): boolean {
    const pending = this.#beginPending;
    this.#beginPending = false;
    return pending;
  }

  async #request(
    sql: string,
    values: readonly Value[],
    readOptions: ReadOptions,
    prefix = "",
    onResult?: () => void,
  ): Promise<Reply> {
    if (this.#takeBegin()) await this.send(BEGIN);
    const bytes = Buffer.byteLength(sql);
    if (bytes + 1 >= this.maxPacketBytes) throw packetError(bytes, this.maxPacketBytes);
    try {
      return await this.#exchange(prefix + sql, values, readOptions, onResult);
    } catch (cause) {
      if (this.#lost) throw this.#lost;
      const error = statementError(cause, sql);
      this.deadlocked ||= (this.inTransaction || prefix !== "") && hasCode(error, CODES.deadlock);
      // Finding that a table does not exist changes nothing in the session.
      const isProbe = readOptions === AS_TEXT && /^SELECT [^;]*$/.test(sql) && this.autocommit;
      if (isProbe && hasCode(error, CODES.noSuchTable)) throw error;
      // An error has no status flags, and the server may have closed the connection after it.
      await this.#exchange("DO 0", [], readOptions).catch(this.abandon);
      throw this.#lost && !hasCode(error, CODES.packetTooLarge) ? lostError(cause) : error;
    }
  }

  async #exchange(
    sql: string,
    values: readonly Value[],
    readOptions: ReadOptions,
    onResult?: () => void,
  ): Promise<Reply> {
    if (this.#lost) throw this.#lost;
    const reply = await new Promise<Reply>((resolve, reject) => {
      this.#waiting.add(reject);
      const query = this.#query({ ...readOptions, sql, values: values.map(toDriverValue) }, (error, result, fields) => {
        if (error?.fatal) this.abandon(error);
        this.#waiting.delete(reject);
        if (error) return reject(error);
        // With several results, `fields` has one entry for each: a list, or undefined.
        const several = Array.isArray(fields) && (fields[0] === undefined || Array.isArray(fields[0]));
        resolve({ answers: (several ? result : [result]) as QueryResult[], fields });
      });
      if (onResult) query.on("result", onResult);
    });
    const last = reply.answers.at(-1);
    if (last && !Array.isArray(last)) this.#status = last.serverStatus;
    return reply;
  }

  /** An application's own `queryFormat` must not rewrite the text. The driver formats before `query` returns. */
  #query(options: QueryOptions, done: (error: DriverError | null, result: unknown, fields: unknown) => void): Query {
    const { config } = this.#driverConnection;
    const { queryFormat } = config;
    config.queryFormat = undefined;
    try {
      return this.#driverConnection.query(options, done);
    } finally {
      config.queryFormat = queryFormat;
    }
  }
}

/** The driver only half-closes the socket, so a silent server would keep the process alive. */
export function destroy(driverConnection: Connection): void {
  driverConnection.destroy();
  const { stream } = driverConnection as unknown as { stream: Socket };
  if (stream.writableLength === 0) stream.destroy();
  else setTimeout(() => stream.destroy(), GOODBYE_MS).unref();
}

function toDriverValue(value: Value): Value {
  return value instanceof Uint8Array ? Buffer.from(value) : value;
}

/** Sends text that may hold several statements. An application's connection may take only one at a time. */
export async function sendScript(connection: RawConnection, sql: string): Promise<QueryResult[]> {
  if (connection.multipleStatements || !sql.includes(";")) return connection.sendVerbatim(sql);
  const answers: QueryResult[] = [];
  for (const piece of statementsOf(sql)) answers.push(...(await connection.sendVerbatim(piece)));
  return answers;
}

/** Text that cannot be split is sent whole, so that the server reports the error. */
function statementsOf(sql: string): string[] {
  try {
    const pieces = mysql.split(sql).map((statement) => statement.sql);
    return pieces.length > 1 ? pieces : [sql];
  } catch (error) {
    if (error instanceof SqlSyntaxError) return [sql];
    throw error;
  }
}

export function resultOf(answers: readonly QueryResult[]): ExecResult {
  const headers = answers.flatMap((answer) => (Array.isArray(answer) ? [] : [answer]));
  const id = headers.findLast(({ insertId }) => Number(insertId) !== 0)?.insertId;
  return {
    rowsAffected: headers.reduce((sum, { affectedRows }) => sum + Number(affectedRows), 0),
    lastInsertId: id === undefined ? undefined : String(id),
  };
}
