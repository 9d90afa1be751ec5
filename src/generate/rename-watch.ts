// Finds the tables and columns that a migration renames, by following them through its statements.

import { matchColumns, matchTables } from "../check/renames.ts";
import type { Rename } from "../database/ddl-writer.ts";
import type { TableState } from "../database/scratch-tools.ts";
import type { ScratchDatabase } from "../scratch/database.ts";
import type { Observer } from "../scratch/guarded-runner.ts";
import { commandsOf } from "../sql/commands.ts";
import type { Dialect } from "../sql/dialect.ts";

interface Followed {
  readonly first: string;
  readonly label: string;
  /** The first name of each column, by its present one. */
  readonly columns: ReadonlyMap<string, string>;
}

export class RenameWatch {
  readonly #database: ScratchDatabase;
  readonly #dialect: Dialect;
  #followed: Followed[];

  constructor(database: ScratchDatabase, dialect: Dialect, tables: readonly TableState[]) {
    this.#database = database;
    this.#dialect = dialect;
    this.#followed = tables.map(({ label, columns }) => ({
      first: label,
      label,
      columns: new Map(columns.filter(({ computed }) => !computed).map(({ name }) => [name, name])),
    }));
  }

  readonly observe: Observer = async (statement, send) => {
    if (!/\b(RENAME|CHANGE|DROP|SCHEMA)\b/i.test(statement.sql)) return send();
    const before = await this.#database.tables();
    const result = await send();
    const commands = commandsOf(statement.sql, this.#dialect);
    const successors = matchTables(before, await this.#database.tables(), commands);
    this.#followed = this.#followed.flatMap(({ first, label, columns }) => {
      const was = before.find((table) => table.label === label);
      const is = was && successors.get(was);
      if (!was || !is) return [];
      const kept = [...matchColumns(was, is, commands)].filter(([old]) => columns.has(old.name));
      return [
        {
          first,
          label: is.label,
          columns: new Map(kept.map(([old, { name }]) => [name, columns.get(old.name) ?? name])),
        },
      ];
    });
    return result;
  };

  get renames(): Rename[] {
    return [
      ...this.#followed.flatMap(({ first, label }) => (first === label ? [] : [{ table: first, to: label }])),
      ...this.#followed.flatMap(({ label, columns }) =>
        [...columns].flatMap(([to, column]) => (to === column ? [] : [{ table: label, column, to }])),
      ),
    ];
  }
}
