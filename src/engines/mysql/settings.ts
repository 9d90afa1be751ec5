import { DatabaseError } from "../../errors.ts";
import { BETWEEN_TRANSACTIONS } from "./analysis.ts";
import { ignoreRefusal } from "./errors.ts";
import { literal } from "./quote.ts";
import type { RawConnection } from "./raw-connection.ts";

/** System variables by name, with their values as the server prints them. */
export type Values = Readonly<Record<string, string | null>>;

/** Drift's own statements need these settings. */
const INTERNAL_SETTINGS: Values = {
  character_set_client: "utf8mb4",
  character_set_results: "utf8mb4",
  sql_safe_updates: "0",
  sql_select_limit: "18446744073709551615",
  sql_big_selects: "1",
};

/** MariaDB prints a boolean as a word, and MySQL as a number. */
const SWITCHES = new Map<string | null, string>([
  ["OFF", "0"],
  ["ON", "1"],
]);

/** Variables that change by themselves, or that follow the current database or a global variable. */
const VOLATILE =
  /^(timestamp|rand_seed\d|identity|(last_)?insert_id|(warning|error)_count|in_transaction|statement_id|last_gtid|gtid_(seq_no|owned|executed|purged|\w+_(pos|state))|wsrep_gtid_seq_no|(character_set|collation)_database|original_commit_timestamp|max_user_connections)$/;

const AFTER_TRANSACTION = new RegExp(`^(${BETWEEN_TRANSACTIONS.source})$`);

/** Tracks the session's system variables, and undoes the changes that Drift and migrations make to them. */
export class SystemVariables {
  readonly #connection: RawConnection;
  /** The values from before `override`. */
  readonly #original: Record<string, string | null> = {};
  /** Every variable, from before the first statement that might change one. */
  #baseline: Record<string, string | null> | undefined;
  #touched = false;
  /** The current values of those variables in `INTERNAL_SETTINGS` that differ from it, until one may have changed. */
  #nonstandard: Values | undefined;

  constructor(connection: RawConnection) {
    this.#connection = connection;
  }

  /** Runs Drift's own statements under the settings that they were written for. */
  async runInternal<T>(work: () => Promise<T>, extra?: Values): Promise<T> {
    this.#nonstandard ??= await this.#differing(INTERNAL_SETTINGS);
    const current = { ...this.#nonstandard, ...(extra && (await this.#differing(extra))) };
    await this.#set(pick({ ...INTERNAL_SETTINGS, ...extra }, Object.keys(current)));
    try {
      return await work();
    } finally {
      if (!this.#connection.lost) await this.#set(current);
    }
  }

  /** Sets variables for as long as Drift has the session. `restore` keeps them. */
  async override(values: Values): Promise<void> {
    const unknown = Object.keys(values).filter((name) => !(name in this.#original));
    if (unknown.length > 0) Object.assign(this.#original, await this.#read(unknown));
    await this.#adopt(values);
  }

  /** Undoes `override`. */
  async lift(names: readonly string[] = Object.keys(this.#original)): Promise<void> {
    await this.#adopt(pick(this.#original, names));
    for (const name of names) delete this.#original[name];
  }

  /** To be called before a statement that may change a variable, and `invalidate` after it. */
  async touch(): Promise<void> {
    this.#baseline ??= await this.#all();
    this.#touched = true;
  }

  invalidate(): void {
    this.#nonstandard = undefined;
  }

  /** Takes the session as it is now for the state to come back to, unless a migration is under way. */
  forget(): void {
    this.invalidate();
    if (!this.#touched) this.#baseline = undefined;
  }

  /** The current values of the session's own variables that migrations have changed, and of those in `also`. */
  async changed(also: Iterable<string> = []): Promise<Values> {
    if (!this.#touched) return {};
    const [all, wanted] = [await this.#all(), new Set(also)];
    const changed: Values = {};
    for (const name of Object.keys(all)) {
      if (VOLATILE.test(name) || (all[name] === this.#baseline?.[name] && !wanted.has(name))) continue;
      // The listing includes the server's global variables, which cannot be read as the session's.
      Object.assign(changed, await this.#read([name]).catch(ignoreRefusal));
    }
    return changed;
  }

  /** Returns false if some variables have to wait until the open transaction has ended. */
  async restore(): Promise<boolean> {
    const names = Object.keys(await this.changed());
    const now = names.filter((name) => !(this.#connection.inTransaction && AFTER_TRANSACTION.test(name)));
    for (const name of now) {
      const value = this.#baseline?.[name] ?? null;
      await this.#set({ [name]: value }).catch((error: unknown) => {
        // The listing shows NULL as an empty string.
        if (value !== "" || !(error instanceof DatabaseError)) throw error;
        return this.#connection.send(`SET SESSION ${name} = DEFAULT`);
      });
    }
    if (this.#touched) this.invalidate();
    this.#touched = now.length < names.length;
    return !this.#touched;
  }

  async #adopt(values: Values): Promise<void> {
    await this.#set(values);
    if (this.#baseline) Object.assign(this.#baseline, values);
    if (Object.keys(values).some((name) => name in INTERNAL_SETTINGS)) this.invalidate();
  }

  async #all(): Promise<Record<string, string | null>> {
    const rows = await this.runInternal(() => this.#connection.rows("SHOW SESSION VARIABLES"));
    return { ...Object.fromEntries(rows.map((row) => [row.Variable_name, row.Value])), ...this.#nonstandard };
  }

  async #differing(wanted: Values): Promise<Values> {
    const current = await this.#read(Object.keys(wanted));
    return Object.fromEntries(
      Object.entries(current).filter(([name, value]) => (SWITCHES.get(value) ?? value) !== wanted[name]),
    );
  }

  #read(names: readonly string[]): Promise<Values> {
    return this.#connection.row(
      `SELECT ${names.map((name) => `CAST(@@SESSION.${name} AS BINARY) AS \`${name}\``).join(", ")}`,
    );
  }

  async #set(values: Values): Promise<void> {
    if (Object.keys(values).length > 0) await this.#connection.send(`SET ${assignments(values).join(", ")}`);
  }
}

/** The parts of a `SET` statement. A numeric variable refuses a string. */
export function assignments(values: Values): string[] {
  return Object.entries(values).map(
    ([name, value]) => `SESSION ${name} = ${/^-?\d+(\.\d+)?$/.test(value ?? "") ? value : literal(value)}`,
  );
}

function pick(values: Values, names: readonly string[]): Values {
  return Object.fromEntries(Object.entries(values).filter(([name]) => names.includes(name)));
}
