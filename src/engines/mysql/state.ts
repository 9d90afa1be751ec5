import type { Statement } from "../../sql/dialect.ts";
import { type Analysis, computesVariables, evaluates, setsSettings } from "./analysis.ts";
import { ignoreRefusal } from "./errors.ts";
import { preparedStatementsIn, userVariablesIn } from "./names.ts";
import { identifier } from "./quote.ts";
import type { RawConnection } from "./raw-connection.ts";
import type { Server } from "./server.ts";
import { assignments, type SystemVariables } from "./settings.ts";
import { TemporaryTables } from "./temporary-tables.ts";
import { assignment, UserVariables } from "./user-variables.ts";

const READS_INSERT_ID = /last_insert_id|@@(session\.)?identity\b/i;

/** Records what the statements since the last reset may have changed. */
class SessionChanges {
  /** Each of these statements undoes one change. */
  readonly undo = new Set<string>();
  variables = false;
  /** These hold the user variables and the settings that `remember` has saved. */
  readonly savedVariables = new Map<string, string>();
  readonly savedSettings = new Set<string>();
  /** This is the migration's last statement that reads `LAST_INSERT_ID()`, or null if none is left. */
  insertIdReader: Statement | null | undefined;
}

/**
 * Undoes what a migration changed in the session, and saves those changes for a resumed run. The protocol's own reset
 * cannot be used, because it frees the migration lock and clears an application's settings.
 */
export class SessionState {
  readonly temporaryTables: TemporaryTables;
  readonly #connection: RawConnection;
  readonly #settings: SystemVariables;
  readonly #server: Server;
  readonly #variables: UserVariables;
  #changes = new SessionChanges();
  /** The statement that ran last may have assigned user variables that it does not name. */
  #hiddenVariables = false;

  constructor(connection: RawConnection, settings: SystemVariables, server: Server) {
    this.#connection = connection;
    this.#settings = settings;
    this.#server = server;
    this.#variables = new UserVariables(connection, settings, server);
    this.temporaryTables = new TemporaryTables(connection, settings, server);
  }

  /** Runs a statement, after recording what it and the stored programs that it calls may change. */
  async track<T>(analysis: Analysis, programs: readonly string[], run: () => Promise<T>): Promise<T> {
    const changesSettings = analysis.kind === "opaque" || programs.length > 0 || setsSettings(analysis);
    for (const text of analysis.kind === "write" ? programs : [analysis.sql, ...programs]) this.#settings.mention(text);
    if (changesSettings) await this.#settings.touch();
    await this.#noteVariables(analysis, programs);
    await this.#noteUndo(analysis, programs);
    try {
      return await run();
    } finally {
      if (changesSettings) this.#settings.invalidate();
    }
  }

  /** Returns one `SET` that repeats what the last statement did to the session. */
  async remember(analysis: Analysis, insertId: boolean): Promise<string | undefined> {
    const { savedVariables, savedSettings } = this.#changes;
    const opaque = analysis.kind === "opaque";
    const named = evaluates(analysis) ? userVariablesIn(analysis.sql, analysis.code) : [];
    const values = new Map([
      ...(this.#hiddenVariables ? await this.#variables.changed(savedVariables) : []),
      ...(opaque || computesVariables(analysis) ? await this.#variables.read(named) : []),
    ]);
    // A variable that was not read back holds a constant. Marking it unknown makes any later value get saved.
    for (const name of named) savedVariables.set(name, "");
    for (const [name, value] of values) savedVariables.set(name, value);

    const parts = [...values].map(([name, value]) => assignment(name, value));
    if (opaque || setsSettings(analysis)) {
      const changed = await this.#settings.changed(savedSettings);
      for (const name of Object.keys(changed)) savedSettings.add(name);
      if (opaque || parts.length > 0) parts.push(...assignments(changed));
    }
    if (insertId)
      parts.push(`SESSION last_insert_id = ${(await this.#connection.row("SELECT LAST_INSERT_ID() AS id")).id}`);
    return parts.length > 0 ? `SET ${parts.join(", ")}` : undefined;
  }

  /** Tells whether a later statement reads `LAST_INSERT_ID()`. Call it for each statement in order. */
  insertIdMatters(statement: Statement, remaining: () => readonly Statement[]): boolean {
    const changes = this.#changes;
    if (changes.insertIdReader === undefined) {
      changes.insertIdReader = remaining().findLast(({ sql }) => READS_INSERT_ID.test(sql)) ?? null;
    }
    if (changes.insertIdReader === statement) changes.insertIdReader = null;
    return changes.insertIdReader !== null;
  }

  /** Returns false if it has to be called again once the open transaction has ended. */
  async reset(): Promise<boolean> {
    const { undo, variables } = this.#changes;
    this.#changes = new SessionChanges();
    if (this.#connection.tablesLocked) await this.#connection.send("UNLOCK TABLES");
    this.#connection.tablesLocked = false;
    // While one exists, the server refuses to change binlog_format back.
    const dropped = await this.temporaryTables.drop();
    const restored = await this.#settings.restore();
    if (variables) await this.#variables.restore();
    for (const sql of undo) await this.#undo(sql);
    return dropped && restored;
  }

  /** Ignores errors: the object may never have been created, or may be gone already. */
  async #undo(sql: string): Promise<void> {
    await this.#settings.runInternal(() => this.#connection.send(sql)).catch(ignoreRefusal);
  }

  async #noteVariables(analysis: Analysis, programs: readonly string[]): Promise<void> {
    const { sql, code, head, kind } = analysis;
    const inPrograms = programs.flatMap((body) => userVariablesIn(body));
    // The strings of these statements may be dynamic SQL.
    const searched = kind === "opaque" || /^(SET|PREPARE)\b/.test(head) ? sql : code;
    const names = [...(evaluates(analysis) ? userVariablesIn(sql, searched) : []), ...inPrograms];
    this.#hiddenVariables = kind === "opaque" || inPrograms.length > 0;
    if (!this.#hiddenVariables && names.length === 0) return;
    await this.#variables.touch(names);
    this.#changes.variables = true;
  }

  async #noteUndo(analysis: Analysis, programs: readonly string[]): Promise<void> {
    const { sql, code, head, kind } = analysis;
    const { undo } = this.#changes;
    const { database, lastInsertId, mariadb } = this.#server;

    if (database !== undefined && (kind === "opaque" || /^(USE|DROP (DATABASE|SCHEMA))\b/.test(head))) {
      undo.add(`USE ${identifier(database)}`);
    }
    if (/^SET ROLE\b/.test(head)) {
      const { role } = await this.#settings.runInternal(() => this.#connection.row("SELECT CURRENT_ROLE() AS `role`"));
      const quoted = role && mariadb ? identifier(role) : role;
      if (![...undo].some((other) => other.startsWith("SET ROLE"))) undo.add(`SET ROLE ${quoted ?? "NONE"}`);
    }
    if (!evaluates(analysis)) return;
    const mayGenerateId = kind === "opaque" || programs.length > 0 || /^(INSERT|REPLACE|LOAD|CREATE)\b/.test(head);
    if (mayGenerateId || /last_insert_id|\bidentity\b/i.test(code)) {
      undo.add(`SET SESSION last_insert_id = ${lastInsertId}`);
    }
    if (kind !== "write" && /\btimestamp\s*:?=/i.test(code)) undo.add("SET SESSION timestamp = DEFAULT");

    for (const text of kind === "write" ? programs : [sql, ...programs]) {
      for (const name of preparedStatementsIn(text)) undo.add(`DEALLOCATE PREPARE ${name}`);
      await this.temporaryTables.note(text);
    }
  }
}
