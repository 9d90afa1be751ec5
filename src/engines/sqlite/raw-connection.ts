// Wraps bun:sqlite, node:sqlite and better-sqlite3 in one small interface.

import { createRequire } from "node:module";
import type { ExecResult, Row, Value } from "../../database/engine.ts";
import { ConnectionError } from "../../errors.ts";

interface Changes {
  readonly changes: number | bigint;
  readonly lastInsertRowid: number | bigint;
}

interface NativeStatement {
  all(...values: unknown[]): Row[];
  run(...values: unknown[]): Changes;
  /** better-sqlite3 refuses `all` where this is false. */
  readonly reader?: boolean;
  safeIntegers?(on: boolean): unknown;
  setReadBigInts?(on: boolean): unknown;
  finalize?(): void;
}

/** Lists the members that the three drivers share, and those that tell them apart. */
export interface NativeDatabase {
  prepare(sql: string): NativeStatement;
  /** Only Bun's reports changes. */
  exec(sql: string): Partial<Changes> | undefined;
  function?(
    name: string,
    options: { deterministic: boolean },
    body: (a: unknown, b: unknown) => number | null,
  ): unknown;
  readonly inTransaction?: boolean;
  readonly isTransaction?: boolean;
  close(): void;
}

type Constructor = new (path: string, options?: object) => NativeDatabase;

export class RawConnection {
  readonly #db: NativeDatabase;
  readonly #kept = new Map<string, NativeStatement>();

  constructor(db: NativeDatabase) {
    this.#db = db;
  }

  /** Creates the file if need be. */
  static open(path: string): RawConnection {
    const db = openNative(path);
    // SQLite has the REGEXP operator but leaves its function to the application. The original Drift supplies one.
    db.function?.("regexp", { deterministic: true }, (pattern, text) =>
      pattern === null || text === null ? null : Number(new RegExp(String(pattern)).test(String(text))),
    );
    return new RawConnection(db);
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

function openNative(path: string): NativeDatabase {
  if (typeof Bun !== "undefined") {
    return new (process.getBuiltinModule("bun:sqlite") as { Database: Constructor }).Database(path);
  }
  const load = createRequire(import.meta.url);
  const builtIn = optional(() => (load("node:sqlite") as { DatabaseSync: Constructor }).DatabaseSync);
  // These two defaults differ from those of SQLite itself, and a migration must mean the same everywhere.
  const asSqliteDoes = { enableForeignKeyConstraints: false, enableDoubleQuotedStringLiterals: true };
  if (builtIn) return new builtIn(path, asSqliteDoes);

  const installed = optional(() => load("better-sqlite3") as Constructor);
  if (!installed) {
    throw new ConnectionError("This Node has no SQLite of its own.", {
      hint: 'Use Node 22.13 or later, or run "npm install better-sqlite3" (version 12 on Node 20).',
    });
  }
  const db = new installed(path);
  db.exec("PRAGMA foreign_keys = OFF");
  return db;
}

function optional<T>(load: () => T): T | undefined {
  try {
    return load();
  } catch {
    return undefined;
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
