// Reads the desired schema, and loads it into a scratch database whatever the order of its statements.

import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Engine } from "../database/engine.ts";
import { Refusal } from "../database/refusal.ts";
import type { SchemaTools } from "../database/schema-tools.ts";
import { DatabaseError, MigrationError, SettingsError } from "../errors.ts";
import { withoutOwnObjects } from "../history/own-objects.ts";
import { SourceFile } from "../migrations/source-file.ts";
import type { ScratchDatabase } from "../scratch/database.ts";
import { describeStatement } from "../sql/describe.ts";
import type { Statement } from "../sql/dialect.ts";
import { compareText, count } from "../text.ts";

export interface DesiredStatement {
  readonly file: SourceFile;
  readonly statement: Statement;
  /** The statements before it in its file that change the session. */
  readonly settings: readonly Statement[];
  /** It runs after all the others, so that `ON ALL TABLES` covers every table. */
  readonly isLate: boolean;
}

const ROWS = /^(INSERT|REPLACE|COPY|LOCK TABLES|UNLOCK TABLES)\b/i;
const SETTING = /^SELECT (pg_catalog\.)?set_config\(/i;
const GRANT = /^(GRANT|REVOKE|ALTER\s+DEFAULT\s+PRIVILEGES)\b/i;
const DEFAULT_GRANT = /^ALTER DEFAULT PRIVILEGES .*?(IN SCHEMA \S+ )?GRANT .*?( ON \w+ TO [^\s,]+)/i;
const DEFINER = /^(CREATE|\/\*!)[^(]*\bDEFINER\s*=/i;
const OWNER = /^ALTER\s.*\sOWNER\s+TO\s/is;

/** Reads one file, or every `.sql` file in a folder and below it. */
export function desiredFiles(path: string): SourceFile[] {
  if (existsSync(path) && !statSync(path).isDirectory()) return [new SourceFile(path)];
  const names = existsSync(path) ? readdirSync(path, { recursive: true, encoding: "utf8" }) : [];
  const paths = names.filter((name) => /\.sql$/i.test(name)).map((name) => join(path, name));
  const files = paths.filter((each) => statSync(each).isFile()).sort(compareText);
  if (files.length > 0) return files.map((each) => new SourceFile(each));
  throw new SettingsError(`There is no desired schema at ${path}.`, {
    hint: `Write a first one with "drift dump --split ${path}", or name a SQL file or a folder of them with --from.`,
  });
}

/** Leaves out rows, transactions and Drift's own tables. */
export function desiredStatements(
  files: readonly SourceFile[],
  engine: Engine,
  tools: SchemaTools,
  { historyTable, warn }: { readonly historyTable: string; warn(message: string): void },
): DesiredStatement[] {
  const all = files.flatMap((file) => {
    const written = file.split<never>(engine.dialect);
    const own = withoutOwnObjects(written, engine, { tables: [], schema: false });
    const wanted = written.filter((each) => !own.has(each) && each.role !== "begin" && each.role !== "commit");
    const history = historyTable.replace(/^.*\./, "");
    const rows = wanted.find(({ sql }) => /^(INSERT|COPY)\b/i.test(sql) && !sql.slice(0, 200).includes(history));
    if (rows) warn(`${file.path}:${rows.line}: Rows are not part of a schema, so they are left out.`);

    let settings: readonly Statement[] = [];
    return (tools.adapt?.(wanted) ?? wanted).flatMap((statement) => {
      if (ROWS.test(statement.sql)) return [];
      // In one file, default privileges apply to what follows them. In a folder there is no such order.
      const isLate = GRANT.test(statement.sql) && (files.length > 1 || !/^ALTER/i.test(statement.sql));
      if (statement.role !== "session" && !SETTING.test(statement.sql)) return [{ file, statement, settings, isLate }];
      // None is left out as a repetition, because a dump saves a value in one and restores it in the next.
      settings = [...settings, statement];
      return [];
    });
  });
  const owned = all.find(({ statement }) => DEFINER.test(statement.sql));
  if (owned) {
    const place = `${owned.file.path}:${owned.statement.line}`;
    warn(`${place}: DEFINER is left out, so new objects belong to the account that runs the migration.`);
  }
  return all;
}

export function isGrant({ statement }: DesiredStatement): boolean {
  return GRANT.test(statement.sql);
}

/** Whether a statement gives a role the same kind of default privilege as one of `defaults` does. */
export function repeatsDefaultGrant(statements: readonly Statement[], defaults: readonly string[]): boolean {
  const keyOf = (sql: string): string | undefined =>
    DEFAULT_GRANT.exec(sql.replace(/\s+/g, " "))?.slice(1).join("").replaceAll('"', "").toLowerCase();
  const keys = defaults.flatMap((sql) => keyOf(sql) ?? []);
  return statements.some(({ sql }) => keys.includes(keyOf(sql) ?? ""));
}

export function setsOwner({ statement }: DesiredStatement): boolean {
  return OWNER.test(statement.sql);
}

/** Runs each statement, and tries those that fail again for as long as others succeed. */
export class DesiredLoader {
  readonly #database: ScratchDatabase;
  readonly #engine: Engine;
  readonly #preamble: readonly string[];
  /** The settings that the session has. */
  #settings: readonly Statement[] | undefined;
  readonly #failures = new Map<DesiredStatement, DatabaseError>();

  constructor(database: ScratchDatabase, engine: Engine, { preamble }: SchemaTools) {
    this.#database = database;
    this.#engine = engine;
    // The schema file's own settings are not used, because routines would capture them.
    this.#preamble = preamble;
  }

  /** @param mayFail Tells whether a statement can be done without. */
  async load(
    statements: readonly DesiredStatement[],
    mayFail: (statement: DesiredStatement, error: DatabaseError) => boolean,
  ): Promise<void> {
    for (const group of [statements.filter(({ isLate }) => !isLate), statements.filter(({ isLate }) => isLate)]) {
      await this.#runAll(group);
      const failures = [...this.#failures].filter((failure) => !mayFail(...failure));
      this.#failures.clear();
      if (failures[0]) throw this.#explain(failures);
    }
    await this.#database.inspect((session) => session.reset());
  }

  async #runAll(statements: readonly DesiredStatement[]): Promise<void> {
    for (let left = statements, before = Number.POSITIVE_INFINITY; left.length > 0 && left.length < before; ) {
      for (const statement of left)
        if (left === statements || this.#failures.has(statement)) await this.#try(statement);
      [before, left] = [left.length, statements.filter((each) => this.#failures.has(each))];
    }
  }

  /** After a success, at once tries the statements that missed what it created. A long chain then takes one pass. */
  async #try(desired: DesiredStatement): Promise<void> {
    const { file, statement, settings } = desired;
    let running = statement;
    try {
      if (settings !== this.#settings) {
        for (running of await this.#switchTo(settings)) await this.#database.run(running);
        this.#settings = settings;
      }
      running = statement;
      await this.#database.run(statement);
    } catch (error) {
      if (!(error instanceof DatabaseError || error instanceof Refusal)) throw error;
      if (error instanceof Refusal || running !== statement) throw failure(file, running, error, error.hint);
      return void this.#failures.set(desired, error);
    }
    this.#failures.delete(desired);
    const name = this.#failures.size > 0 && this.#createdBy(statement);
    if (!name) return;
    for (const [waiting, error] of [...this.#failures]) {
      if (this.#failures.get(waiting) === error && mentions(error, name)) await this.#try(waiting);
    }
  }

  /** Returns the statements that are left to run for the session to have these settings. */
  async #switchTo(settings: readonly Statement[]): Promise<readonly Statement[]> {
    const current = this.#settings;
    if (current?.every((each, index) => each === settings[index])) return settings.slice(current.length);
    await this.#database.inspect((session) => session.reset());
    return [...this.#preamble.flatMap((sql) => this.#engine.dialect.split<never>(sql)), ...settings];
  }

  #createdBy({ sql }: Statement): string | undefined {
    const { verb, names } = describeStatement(this.#engine.dialect.tokens(sql));
    return verb === "CREATE" ? names[0]?.at(-1)?.value.toLowerCase() : undefined;
  }

  /** Reports a failure that is not merely the result of another. */
  #explain(failures: readonly (readonly [DesiredStatement, DatabaseError])[]): MigrationError {
    const isCause = ([desired, error]: (typeof failures)[number]): boolean =>
      failures.every(([other]) => other === desired || !mentions(error, this.#createdBy(other.statement)));
    const cause = failures.find(isCause);
    const [{ file, statement }, error] = (cause ?? failures[0]) as (typeof failures)[number];
    const others = failures.length > 1 ? ` ${count(failures.length - 1, "other statement")} failed too.` : "";
    const hint = cause
      ? `Fix the statement. If it needs a role or a table that your platform provides, use --scratch-setup.${others}`
      : "The failing statements need each other. Add one of the foreign keys with ALTER TABLE instead.";
    return failure(file, statement, error, hint);
  }
}

function mentions({ message }: Error, name: string | undefined): boolean {
  return (
    name !== undefined &&
    message
      .toLowerCase()
      .split(/["'`.(\s]/)
      .includes(name)
  );
}

function failure(file: SourceFile, statement: Statement, cause: Error, hint: string | undefined): MigrationError {
  const location = file.locateIn(statement, cause instanceof DatabaseError ? cause.offset : undefined);
  return new MigrationError(`The desired schema does not load: ${cause.message}`, location, { cause, hint });
}
