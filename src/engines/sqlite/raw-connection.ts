// Wraps bun:sqlite, node:sqlite and better-sqlite3 in one small interface.

import type { ExecResult, Row, Value } from "../../database/engine.ts";
import {
  type Changes,
  type DriverOptions,
  type NativeDatabase,
  type NativeStatement,
  openDatabase,
} from "./drivers.ts";
import { IN_MEMORY } from "./url.ts";

export class RawConnection {
  #db: NativeDatabase;
  /** A borrowed database has none. */
  readonly #origin: { readonly path: string; readonly options: DriverOptions } | undefined;
  readonly #kept = new Map<string, NativeStatement>();

  constructor(db: NativeDatabase, origin?: { path: string; options: DriverOptions }) {
    this.#db = db;
    this.#origin = origin;
  }

  /** Creates the file if need be. */
  static open(path: string, options: DriverOptions = {}): RawConnection {
    return new RawConnection(openDatabase(path, options), { path, options });
  }

  get canReopen(): boolean {
    return this.#origin !== undefined && typeof Bun !== "undefined" && !this.#db.enableDefensive;
  }

  /** Opens the same database with node:sqlite in place of bun:sqlite. One that has no file is copied. */
  reopen(): void {
    if (!this.#origin) return;
    const { path, options } = this.#origin;
    const hasNoFile = path === IN_MEMORY || path === "";
    const image = hasNoFile && this.scalar("PRAGMA page_count") !== 0 ? this.#db.serialize?.() : undefined;
    const db = openDatabase(path, { ...options, preferNode: true });
    if (image) db.deserialize?.(image);
    this.close();
    this.#db = db;
  }

  /** Does nothing if the driver has no such switch. */
  setDefensive(on: boolean): void {
    this.#db.enableDefensive?.(on);
    this.#db.unsafeMode?.(!on);
  }

  get inTransaction(): boolean {
    return this.#db.inTransaction ?? this.#db.isTransaction ?? this.#refusesToBegin();
  }

  /** Runs one statement to its end, without values. */
  run(sql: string): ExecResult {
    const reported = this.#db.exec(sql);
    if (reported?.changes !== undefined) return resultOf(reported as Changes);
    // These keep their values through statements that change no rows.
    if (!/^(insert|update|delete|replace|with)\b/i.test(sql)) return { rowsAffected: 0 };
    const [row] = this.#keep("SELECT changes() AS changes, last_insert_rowid() AS lastInsertRowid").all();
    return resultOf(row as unknown as Changes);
  }

  /** @param keep The same text will come again, so it is compiled once. */
  runWith(sql: string, values: readonly Value[], keep = false): ExecResult {
    const run = (statement: NativeStatement): ExecResult => resultOf(statement.run(...values.map(bindable)));
    return keep ? run(this.#keep(sql)) : this.#once(sql, run);
  }

  /** Integers come back as numbers where that loses nothing, and else as bigints. */
  query(sql: string, values: readonly Value[] = []): Row[] {
    return this.rawQuery(sql, values).map(withNumbers);
  }

  /** Returns the driver's own row objects, in which every integer is a bigint. */
  rawQuery(sql: string, values: readonly Value[] = []): Row[] {
    return this.#once(sql, (statement) => {
      const bound = values.map(bindable);
      if (statement.reader !== false) return statement.all(...bound);
      statement.run(...bound);
      return [];
    });
  }

  scalar(sql: string, values?: readonly Value[]): unknown {
    return Object.values(this.query(sql, values)[0] ?? {})[0];
  }

  /** Frees the compiled statements of a database that stays open. */
  release(): void {
    for (const statement of this.#kept.values()) statement.finalize?.();
    this.#kept.clear();
  }

  close(): void {
    this.release();
    this.#db.close();
  }

  #prepare(sql: string): NativeStatement {
    const statement = this.#db.prepare(sql);
    statement.safeIntegers?.(true);
    statement.setReadBigInts?.(true);
    return statement;
  }

  #once<T>(sql: string, use: (statement: NativeStatement) => T): T {
    const statement = this.#prepare(sql);
    try {
      return use(statement);
    } finally {
      statement.finalize?.();
    }
  }

  #keep(sql: string): NativeStatement {
    const statement = this.#kept.get(sql) ?? this.#prepare(sql);
    this.#kept.set(sql, statement);
    return statement;
  }

  /** Before Node 22.16 this is the only way to ask. */
  #refusesToBegin(): boolean {
    try {
      this.#db.exec("BEGIN; ROLLBACK");
      return false;
    } catch {
      return true;
    }
  }
}

function resultOf({ changes, lastInsertRowid }: Changes): ExecResult {
  return { rowsAffected: Number(changes), lastInsertId: String(lastInsertRowid) };
}

/** Only Bun binds booleans, and the others bind every number as a REAL. */
function bindable(value: Value): Value {
  return typeof value === "boolean" || Number.isSafeInteger(value) ? BigInt(value as boolean | number) : value;
}

function withNumbers(row: Row): Row {
  const plain = { ...row };
  for (const name in plain) {
    const value = plain[name];
    if (typeof value === "bigint" && Number.isSafeInteger(Number(value))) plain[name] = Number(value);
  }
  return plain;
}
