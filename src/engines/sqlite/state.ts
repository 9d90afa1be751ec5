import type { Statement } from "../../sql/dialect.ts";
import { sqlite } from "../../sql/sqlite.ts";
import { pragmaSetBy } from "./analysis.ts";
import type { RawConnection } from "./raw-connection.ts";

/** These pragmas belong to the connection, not to the file. */
const CONNECTION_PRAGMAS: ReadonlySet<string> = new Set(
  `analysis_limit automatic_index busy_timeout cache_size cache_spill case_sensitive_like cell_size_check count_changes
  checkpoint_fullfsync foreign_keys full_column_names fullfsync ignore_check_constraints journal_size_limit
  legacy_alter_table locking_mode max_page_count mmap_size query_only read_uncommitted recursive_triggers
  reverse_unordered_selects secure_delete short_column_names synchronous temp_store threads trusted_schema
  wal_autocheckpoint writable_schema`.split(/\s+/),
);

const MAKES_TEMPORARY = /^create\b[^(]*\btemp(orary)?\b/i;

/** Records what migrations change in the connection, and undoes it. */
export class SessionState {
  readonly #connection: () => RawConnection;
  readonly #pragmas = new Map<string, string>();
  /** These hold the temporary objects and attached databases that existed before a migration added one. */
  #temporary: Set<string> | undefined;
  #attached: Set<string> | undefined;
  #restorePending = false;

  constructor(connection: () => RawConnection) {
    this.#connection = connection;
  }

  beforeStatement(statement: Statement): void {
    const name = pragmaSetBy(statement)?.name;
    if (name !== undefined && CONNECTION_PRAGMAS.has(name) && !this.#pragmas.has(name)) {
      // Inside a transaction, foreign_keys changes nothing, and has a guard of its own.
      if (name !== "foreign_keys" || !this.#connection().inTransaction) this.#pragmas.set(name, this.#valueOf(name));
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

  #valueOf(pragma: string): string {
    // This pragma cannot be read.
    const question = pragma === "case_sensitive_like" ? "SELECT 'a' NOT LIKE 'A'" : `PRAGMA ${pragma}`;
    return String(this.#connection().scalar(question) ?? 0);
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
