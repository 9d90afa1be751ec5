// Opens a database with bun:sqlite, node:sqlite or better-sqlite3, so that each behaves as SQLite itself does.

import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { resolve } from "node:path";
import type { Row } from "../../database/engine.ts";
import { reasonOf, SettingsError } from "../../errors.ts";
import { IN_MEMORY } from "./url.ts";

export interface Changes {
  readonly changes: number | bigint;
  readonly lastInsertRowid: number | bigint;
}

export interface NativeStatement {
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
  loadExtension(path: string): unknown;
  serialize?(): Uint8Array;
  deserialize?(image: Uint8Array): void;
  enableDefensive?(on: boolean): void;
  unsafeMode?(on: boolean): unknown;
  readonly inTransaction?: boolean;
  readonly isTransaction?: boolean;
  close(): void;
}

export interface DriverOptions {
  readonly readOnly?: boolean | undefined;
  readonly extensions?: readonly string[] | undefined;
  /** On Bun, uses node:sqlite. Unlike bun:sqlite it can leave defensive mode, but its errors have no position. */
  readonly preferNode?: boolean | undefined;
}

type Constructor = new (path: string, options?: object) => NativeDatabase;

/** This is the first version with `PRAGMA table_list`. */
const OLDEST = { major: 3, minor: 37 };

const LIBRARY_SUFFIXES = ["", ".so", ".dylib", ".dll"];

/** Creates the file if need be. */
export function openDatabase(path: string, options: DriverOptions = {}): NativeDatabase {
  const db = openWithDriver(path, options);
  try {
    // Apple's SQLite has this on, and then a renamed table keeps its old name in views and foreign keys.
    db.exec("PRAGMA legacy_alter_table = OFF");
    // SQLite has the REGEXP operator but leaves its function to the application. The original Drift supplies one.
    db.function?.("regexp", { deterministic: true }, (pattern, text) =>
      pattern === null || text === null ? null : Number(new RegExp(String(pattern)).test(String(text))),
    );
    loadExtensions(db, options.extensions);
    return db;
  } catch (error) {
    db.close();
    throw error;
  }
}

/** Checks the driver, its version and the extensions, before any file is created. */
export function requireDriver(extensions: DriverOptions["extensions"]): void {
  const db = openDatabase(IN_MEMORY, { extensions });
  try {
    requireVersion(db);
  } finally {
    db.close();
  }
}

export function requireVersion(db: NativeDatabase): void {
  const statement = db.prepare("SELECT sqlite_version() AS version");
  const version = String(statement.all()[0]?.version);
  statement.finalize?.();
  const [major = 0, minor = 0] = version.split(".").map(Number);
  if (major > OLDEST.major || (major === OLDEST.major && minor >= OLDEST.minor)) return;
  throw new SettingsError(`This is SQLite ${version}, and Drift needs ${OLDEST.major}.${OLDEST.minor} or later.`, {
    hint: "Upgrade the driver. On macOS, Bun uses the system's SQLite.",
  });
}

export function loadExtensions(db: NativeDatabase, extensions: readonly string[] = []): void {
  if (!Array.isArray(extensions) || !extensions.every((path) => typeof path === "string" && /^[^\0]+$/.test(path))) {
    throw new SettingsError("The SQLite extensions must be a list of paths.");
  }
  for (const name of extensions) {
    // The system looks for a bare name only among its own libraries.
    const file = LIBRARY_SUFFIXES.map((suffix) => name + suffix).find(existsSync);
    try {
      db.loadExtension(file ? resolve(file) : name);
    } catch (cause) {
      throw new SettingsError(`The SQLite extension ${name} cannot be loaded: ${whyNotLoaded(cause, file)}.`, {
        cause,
        hint:
          process.platform === "darwin" && typeof Bun !== "undefined"
            ? "On macOS, Bun uses Apple's SQLite, which loads no extensions. Use the library on Node there."
            : "Give the path of a SQLite extension that was built for this system, such as ./vec0.so.",
      });
    }
  }
}

/** SQLite reports only its last attempt, which is the name with one more suffix. */
function whyNotLoaded(cause: unknown, file: string | undefined): string {
  const reason = reasonOf(cause);
  if (!/no such file|could not be found/i.test(reason)) return reason;
  return file ? "it is not a library for this system, or a library that it needs is missing" : "there is no such file";
}

function openWithDriver(
  path: string,
  { readOnly = false, extensions = [], preferNode }: DriverOptions,
): NativeDatabase {
  if (typeof Bun !== "undefined" && !preferNode) {
    const { Database } = process.getBuiltinModule("bun:sqlite") as { Database: Constructor };
    return new Database(path, readOnly ? { readonly: true } : undefined);
  }
  const builtIn = process.getBuiltinModule?.("node:sqlite") as { DatabaseSync: Constructor } | undefined;
  if (builtIn) {
    // These two defaults differ from those of SQLite itself, and a migration must mean the same everywhere.
    const asSqliteDoes = { enableForeignKeyConstraints: false, enableDoubleQuotedStringLiterals: true };
    return new builtIn.DatabaseSync(path, { ...asSqliteDoes, readOnly, allowExtension: extensions.length > 0 });
  }
  const db = new (loadBetterSqlite3())(path, { readonly: readOnly });
  db.exec("PRAGMA foreign_keys = OFF");
  return db;
}

let betterSqlite3: Constructor | undefined;

function loadBetterSqlite3(): Constructor {
  if (betterSqlite3) return betterSqlite3;
  try {
    const Database = createRequire(import.meta.url)("better-sqlite3") as Constructor;
    // It loads its native part only when a database is opened.
    new Database(IN_MEMORY).close();
    betterSqlite3 = Database;
    return Database;
  } catch (cause) {
    const missing = /^Cannot find (module|package) 'better-sqlite3'/.test(reasonOf(cause));
    const state = missing ? "is not installed" : `does not load: ${reasonOf(cause).split("\n")[0]}`;
    throw new SettingsError(`This Node has no SQLite of its own, and the package better-sqlite3 ${state}.`, {
      cause,
      hint: `Use Node 22.13 or later, or run "npm ${missing ? "install" : "rebuild"} better-sqlite3" (version 12 on Node 20).`,
    });
  }
}
