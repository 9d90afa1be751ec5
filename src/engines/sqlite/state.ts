import type { Statement } from "../../sql/dialect.ts";
import { sqlite } from "../../sql/sqlite.ts";
import { pragmaSetBy } from "./analysis.ts";
import { CONNECTION_PRAGMAS, readPragma } from "./pragmas.ts";
import type { RawConnection } from "./raw-connection.ts";
import { leaveDefensiveMode, makesSchemaWritable, useFlexibleDriver } from "./writable-schema.ts";

const MAKES_TEMPORARY = /^create\b[^(]*\btemp(orary)?\b/i;

/** Records what migrations change in the connection, and undoes it. */
export class SessionState {
  readonly #connection: () => RawConnection;
  readonly #pragmas = new Map<string, string>();
  /** These hold the temporary objects and attached databases that existed before a migration added one. */
  #temporary: Set<string> | undefined;
  #attached: Set<string> | undefined;
  #restorePending = false;
  #wasDefensive = false;

  constructor(connection: () => RawConnection) {
    this.#connection = connection;
  }

  beforeBegin(upcoming: readonly Statement[]): void {
    if (upcoming.some(makesSchemaWritable)) useFlexibleDriver(this.#connection());
  }

  beforeStatement(statement: Statement): void {
    const name = pragmaSetBy(statement)?.name;
    if (name !== undefined && CONNECTION_PRAGMAS.has(name) && !this.#pragmas.has(name)) {
      // Inside a transaction, foreign_keys changes nothing, and has a guard of its own.
      if (name !== "foreign_keys" || !this.#connection().inTransaction) {
        this.#pragmas.set(name, readPragma(this.#connection(), name));
      }
    }
    if (name === "writable_schema" && makesSchemaWritable(statement)) {
      this.#wasDefensive ||= leaveDefensiveMode(this.#connection());
    }
    if (MAKES_TEMPORARY.test(statement.sql)) this.#temporary ??= new Set(this.#temporaryObjects());
    else if (/^attach\b/i.test(statement.sql)) this.#attached ??= new Set(this.#databases());
  }

  afterTransaction(): void {
    if (this.#restorePending) this.restore();
  }

  /** Restores the connection. Changes that SQLite refuses inside a transaction wait until it ends. */
  restore(): void {
    this.#restorePending = false;
    if (this.#pragmas.size === 0 && !this.#temporary && !this.#attached) return;
    const connection = this.#connection();
    const { inTransaction } = connection;
    this.#restorePending = inTransaction;
    // The next migration must see the edited schema, and SQLite reads it again only if told to.
    if (this.#pragmas.has("writable_schema")) connection.run("PRAGMA writable_schema = RESET");
    if (this.#wasDefensive) connection.setDefensive(true);
    this.#wasDefensive = false;
    for (const [name, value] of this.#pragmas) {
      if (inTransaction && ["foreign_keys", "synchronous", "temp_store"].includes(name)) continue;
      connection.run(`PRAGMA ${name} = ${value}`);
      this.#pragmas.delete(name);
    }

    for (const object of this.#temporaryObjects()) {
      if (this.#temporary?.has(object) === false) connection.run(`DROP ${object}`);
    }
    this.#temporary = undefined;

    if (!this.#attached) return;
    for (const name of this.#databases()) {
      try {
        if (!this.#attached.has(name)) connection.runWith("DETACH ?", [name]);
      } catch (error) {
        if (!inTransaction) throw error;
      }
    }
    if (!inTransaction) this.#attached = undefined;
  }

  /** Returns each object as the text that follows `DROP`. */
  #temporaryObjects(): string[] {
    return this.#connection()
      .query("SELECT type, name FROM sqlite_temp_master WHERE substr(name, 1, 7) <> 'sqlite_' ORDER BY type = 'table'")
      .map(({ type, name }) => `${type} IF EXISTS temp.${sqlite.quoteIdentifier(String(name))}`);
  }

  #databases(): string[] {
    return this.#connection()
      .query("PRAGMA database_list")
      .map(({ name }) => String(name))
      .filter((name) => name !== "temp");
  }
}
