import type { TextRow } from "../../database/tables.ts";
import { ConnectionLostError, DatabaseError } from "../../errors.ts";
import { BETWEEN_TRANSACTIONS } from "./analysis.ts";
import { ignoreRefusal } from "./errors.ts";
import { literal } from "./quote.ts";
import type { RawConnection } from "./raw-connection.ts";

/** System variables by name, with their values as `SELECT @@name` returns them. */
export type Values = Readonly<Record<string, string | null>>;

/** Drift's own statements need these settings. */
const INTERNAL_SETTINGS: Values = {
  character_set_client: "utf8mb4",
  character_set_results: "utf8mb4",
  sql_safe_updates: "0",
  sql_select_limit: "18446744073709551615",
  sql_big_selects: "1",
};

/** These are watched even if no migration names them: `SET NAMES`, or code that Drift cannot read, may change them. */
const ALWAYS_WATCHED = `autocommit character_set_client character_set_connection character_set_results
  collation_connection completion_type default_storage_engine explicit_defaults_for_timestamp foreign_key_checks
  group_concat_max_len innodb_lock_wait_timeout lock_wait_timeout max_join_size sql_big_selects sql_log_bin sql_mode
  sql_notes sql_safe_updates sql_select_limit time_zone transaction_isolation transaction_read_only tx_isolation
  tx_read_only unique_checks wait_timeout`.split(/\s+/);

/** Matches a word that could name a system variable. `@@name` counts only where it is assigned. */
const POSSIBLE_NAME = /(?<![\w@.])([a-z]+_\w+|profiling)|@@(?:\w+\.)?`?(\w+)`?\s*:?=/gi;

/** These change by themselves, or follow the current database, so they are never watched. */
const VOLATILE =
  /^(timestamp|rand_seed\d|identity|(last_)?insert_id|(warning|error)_count|in_transaction|statement_id|last_gtid|gtid_(seq_no|owned|executed|purged|\w+_(pos|state))|wsrep_gtid_seq_no|(character_set|collation)_database|original_commit_timestamp|max_user_connections)$/;

const AFTER_TRANSACTION = new RegExp(`^(${BETWEEN_TRANSACTIONS.source})$`);

/**
 * Undoes the changes that Drift and migrations make to the session's system variables. Three rules keep that safe on
 * any server: a value is only ever read with a bare `SELECT @@name`, a variable is written back only if it is watched
 * and has changed, and whatever is written back is read again and compared.
 */
export class SystemVariables {
  readonly #connection: RawConnection;
  /** Holds the values from before `override`. */
  readonly #overridden: Record<string, string | null> = {};
  /** Holds the words from migrations that have not yet been compared with the server's variables. */
  readonly #mentioned = new Set(ALWAYS_WATCHED);
  readonly #watched = new Set<string>();
  #serverNames: ReadonlySet<string> | undefined;
  /** Holds each watched variable's value from before the migration. It is empty until a statement may change one. */
  #baseline: Record<string, string | null> = {};
  /** Holds the current values of the variables in `INTERNAL_SETTINGS`, until one may have changed. */
  #internal: Values | undefined;

  constructor(connection: RawConnection) {
    this.#connection = connection;
  }

  /** Runs statements, and in the same round trip reads what `runInternal` needs to know. Returns the last one's row. */
  async learnAfter(statements: readonly string[]): Promise<TextRow> {
    const names = [...Object.keys(INTERNAL_SETTINGS), "completion_type"];
    const rows = await this.#connection.firstRows([...statements, selectOf(names)]);
    const { completion_type, ...internal } = valuesOf(names, rows.at(-1));
    this.#connection.noteCompletionType(completion_type);
    this.#internal = internal;
    return rows.at(-2) ?? {};
  }

  /** Runs Drift's own statements under the settings that they were written for. */
  async runInternal<T>(work: () => Promise<T>, extra: Values = {}): Promise<T> {
    const wanted = { ...INTERNAL_SETTINGS, ...extra };
    const current = await this.#current(wanted);
    const names = differing(wanted, current);
    if (names.length === 0) return work();
    await this.#connection.send(setStatement(pick(wanted, names)));
    try {
      return await work();
    } finally {
      if (!this.#connection.lost) await this.#writeBack(pick(current, names), wanted);
    }
  }

  /** Whether Drift's own statements can run under the session's settings as they are. */
  async suitInternal(): Promise<boolean> {
    return differing(INTERNAL_SETTINGS, await this.#current(INTERNAL_SETTINGS)).length === 0;
  }

  /** Sets variables for as long as Drift has the session. `restore` keeps them. */
  async override(values: Values): Promise<void> {
    const unread = Object.keys(values).filter((name) => !(name in this.#overridden));
    Object.assign(this.#overridden, await this.#read(unread));
    await this.#connection.send(setStatement(values));
    this.#adopt(values);
  }

  /** Undoes `override`. */
  async lift(names: readonly string[] = Object.keys(this.#overridden)): Promise<void> {
    const original = pick(this.#overridden, names);
    await this.#writeBack(original, await this.#read(Object.keys(original)));
    for (const name of names) delete this.#overridden[name];
    this.#adopt(original);
  }

  /** From the next `touch` on, watches the variables that this text names. Its strings count: they may be dynamic SQL. */
  mention(sql: string): void {
    for (const [, word, assigned] of sql.matchAll(POSSIBLE_NAME)) {
      this.#mentioned.add(String(word ?? assigned).toLowerCase());
    }
  }

  /** Call this before a statement that may change a variable, and `invalidate` after it. */
  async touch(): Promise<void> {
    this.#serverNames ??= await this.#listNames();
    for (const name of this.#mentioned) if (this.#serverNames.has(name)) this.#watched.add(name);
    this.#mentioned.clear();

    const unread = [...this.#watched].filter((name) => !(name in this.#baseline));
    Object.assign(this.#baseline, await this.#read(unread).catch(ignoreRefusal));
    // The server lists its global variables too, and refuses a query that reads one of them as the session's.
    for (const name of unread.filter((name) => !(name in this.#baseline))) {
      const value = await this.#read([name]).catch(ignoreRefusal);
      if (value) Object.assign(this.#baseline, value);
      else this.#watched.delete(name);
    }
  }

  /** Call this when the session's settings may have changed. */
  invalidate(): void {
    this.#internal = undefined;
  }

  /** Returns the current values of the variables that migrations have changed, and of those in `also`. */
  async changed(also: Iterable<string> = []): Promise<Values> {
    const current = await this.#read(Object.keys(this.#baseline));
    const names = [...differing(this.#baseline, current), ...also];
    // Setting max_join_size changes sql_big_selects as well.
    return pick(current, names.includes("max_join_size") ? [...names, "sql_big_selects"] : names);
  }

  /** Returns false if some variables have to wait until the open transaction has ended. */
  async restore(): Promise<boolean> {
    const { inTransaction } = this.#connection;
    const current = await this.#read(Object.keys(this.#baseline));
    const waits = (name: string): boolean => inTransaction && AFTER_TRANSACTION.test(name);
    const changed = differing(this.#baseline, current);
    const now = Object.keys(current).filter((name) => !waits(name));
    if (changed.length > 0) this.invalidate();
    try {
      await this.#writeBack(pick(this.#baseline, now), current);
    } catch (error) {
      // A newer server may have more variables that it sets only between transactions.
      if (inTransaction && error instanceof DatabaseError) return false;
      throw error;
    }
    if (changed.some(waits)) return false;
    this.#baseline = {};
    return true;
  }

  async #current(wanted: Values): Promise<Values> {
    if (!this.#internal) await this.learnAfter([]);
    const others = Object.keys(wanted).filter((name) => !(name in INTERNAL_SETTINGS));
    return { ...this.#internal, ...(await this.#read(others)) };
  }

  /** Writes the variables that differ from `original`, and checks that all of them have that value again. */
  async #writeBack(original: Values, current: Values): Promise<void> {
    // Setting one variable can change another, which takes a second round.
    for (let round = 0, values = current; ; round++) {
      const names = differing(original, values);
      const [name] = names;
      if (name === undefined) return;
      if (round === 2) throw this.#giveUp(name, original[name], values[name]);
      values = await this.#read(Object.keys(original), setStatement(pick(original, names)));
    }
  }

  #giveUp(name: string, original: unknown, actual: unknown): ConnectionLostError {
    const error = new ConnectionLostError(
      `Drift set the session's ${name} back to ${original}, but the server reports ${actual}. Drift stopped, so that nothing runs under the wrong setting.`,
      { hint: `Leave ${name} as it is in the migration, or set it in the URL for the whole run.` },
    );
    this.#connection.abandon(error);
    return error;
  }

  /** Tells `restore` that Drift itself has set these. */
  #adopt(values: Values): void {
    Object.assign(this.#baseline, pick(values, Object.keys(this.#baseline)));
    if (Object.keys(values).some((name) => name in INTERNAL_SETTINGS)) this.invalidate();
  }

  async #listNames(): Promise<Set<string>> {
    const rows = await this.runInternal(() => this.#connection.rows("SHOW SESSION VARIABLES"));
    const names = new Set(rows.map((row) => String(row.Variable_name)).filter((name) => !VOLATILE.test(name)));
    // Where both spellings exist, reading the old one raises a warning.
    for (const name of ["isolation", "read_only"]) if (names.has(`transaction_${name}`)) names.delete(`tx_${name}`);
    return names;
  }

  async #read(names: readonly string[], ...before: string[]): Promise<Values> {
    if (names.length === 0) return {};
    return valuesOf(names, (await this.#connection.firstRows([...before, selectOf(names)])).at(-1));
  }
}

/** No function may wrap a variable here: on MySQL 5.7, `CAST` and `CONCAT` turn the largest unsigned value into -1. */
function selectOf(names: readonly string[]): string {
  return `SELECT ${names.map((name) => `@@SESSION.${name}`).join(", ")} LIMIT 1`;
}

function valuesOf(names: readonly string[], row: TextRow | undefined): Values {
  const values = Object.values(row ?? {});
  if (values.length !== names.length) throw new DatabaseError("The server did not report the session's settings.");
  // If character_set_results is UTF-16 or UTF-32, each character comes with zero bytes.
  return Object.fromEntries(names.map((name, index) => [name, values[index]?.replaceAll("\0", "") ?? null]));
}

/** Returns the parts of a `SET` statement. They are sorted, so that a collation comes after its character set. */
export function assignments(values: Values): string[] {
  // A numeric variable refuses a string.
  const sql = (value: string | null): string => (value && /^-?\d+(\.\d+)?$/.test(value) ? value : literal(value));
  return Object.keys(values)
    .sort()
    .map((name) => `SESSION ${name} = ${sql(values[name] ?? null)}`);
}

function setStatement(values: Values): string {
  return `SET ${assignments(values).join(", ")}`;
}

function differing(wanted: Values, current: Values): string[] {
  return Object.keys(wanted).filter((name) => wanted[name] !== current[name]);
}

function pick(values: Values, names: readonly string[]): Values {
  return Object.fromEntries(Object.entries(values).filter(([name]) => names.includes(name)));
}
