import { DatabaseError } from "../../errors.ts";
import type { Statement } from "../../sql/dialect.ts";
import { count } from "../../text.ts";
import { pragmaSetBy, statementsIn } from "./analysis.ts";
import { isOn } from "./pragmas.ts";
import type { RawConnection } from "./raw-connection.ts";

/** Counts a table's rows that have no parent row. Row ids change in a rebuild, so they are not kept. */
interface Orphans {
  readonly table: string;
  readonly parent: string;
  readonly rows: number;
}

/**
 * Makes `PRAGMA foreign_keys=OFF` work inside a transaction, where SQLite ignores it, and a table rebuild would
 * cascade into its children. Keys go off before `BEGIN`, are checked before `COMMIT`, and come back after.
 */
export class ForeignKeyGuard {
  readonly #connection: () => RawConnection;
  #suspended = false;
  /** Holds the violations that existed before. It is undefined if no check is due. */
  #before: Orphans[] | undefined;

  constructor(connection: () => RawConnection) {
    this.#connection = connection;
  }

  beforeBegin(upcoming: readonly Statement[]): void {
    const wanted = upcoming.some((whole) =>
      whole.unsplit ? statementsIn(whole).some(switchesOff) : switchesOff(whole),
    );
    if (!wanted || this.#connection().scalar("PRAGMA foreign_keys") !== 1) return;
    this.#connection().run("PRAGMA foreign_keys = OFF");
    this.#suspended = true;
  }

  afterBegin(): void {
    if (this.#suspended) this.#before = this.#orphans();
  }

  beforeStatement(statement: Statement): void {
    if (switchesOff(statement) && this.#connection().inTransaction) this.#before ??= this.#orphans();
  }

  /** Runs at the end of each migration, so that the error names the migration that caused it. */
  check(): void {
    const before = this.#before;
    if (!before) return;
    const after = this.#orphans();
    if (!this.#suspended) this.#before = undefined;

    const same = (a: Orphans) => (b: Orphans) => a.table === b.table && a.parent === b.parent;
    const grown = after.filter((now) => now.rows > (before.find(same(now))?.rows ?? 0));
    // A table that was renamed takes its old violations with it.
    const renamed = before.filter(
      (old) => !this.#hasTable(old.table) || (!this.#hasTable(old.parent) && !after.some(same(old))),
    );
    const fresh = grown.find(
      (now) => !renamed.some((old) => old.rows >= now.rows && (old.table === now.table || old.parent === now.parent)),
    );
    if (!fresh) return;
    throw new DatabaseError(
      `FOREIGN KEY constraint failed: ${fresh.table} has ${count(fresh.rows, "row")} with no parent in ${fresh.parent}`,
      {
        code: "SQLITE_CONSTRAINT_FOREIGNKEY",
        hint: "PRAGMA foreign_keys=OFF holds for the whole transaction, so nothing in it cascades. Fix those rows in the migration, or use --transaction each if another file of the batch relies on a cascade.",
      },
    );
  }

  afterTransaction(): void {
    if (this.#suspended) this.#connection().run("PRAGMA foreign_keys = ON");
    [this.#suspended, this.#before] = [false, undefined];
  }

  #hasTable(name: string): boolean {
    return this.#connection().scalar("SELECT 1 FROM sqlite_master WHERE name = ? COLLATE NOCASE", [name]) === 1;
  }

  #orphans(): Orphans[] {
    const connection = this.#connection();
    const children = connection.query(
      "SELECT name FROM sqlite_master WHERE type = 'table' AND sql LIKE '%REFERENCES%'",
    );
    return children.flatMap(({ name }) => {
      const table = String(name).toLowerCase();
      try {
        const sql = "SELECT lower(parent) AS parent, count(*) AS n FROM pragma_foreign_key_check(?) GROUP BY 1";
        return connection
          .query(sql, [String(name)])
          .map(({ parent, n }) => ({ table, parent: String(parent), rows: Number(n) }));
      } catch (error) {
        // SQLite cannot check a key whose parent columns are not unique. That is a violation of its own.
        const parent = /foreign key mismatch.* referencing "(.*)"/.exec(String(error))?.[1];
        if (parent === undefined) throw error;
        return [{ table, parent: `${parent} (which has no such key)`, rows: 1 }];
      }
    });
  }
}

function switchesOff(statement: Statement): boolean {
  const pragma = pragmaSetBy(statement);
  return pragma?.name === "foreign_keys" && !isOn(pragma.value);
}
