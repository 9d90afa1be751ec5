// Orders the statements for tables so that foreign keys stay on, and the server checks the rows against new ones.

import type { SchemaChange } from "../../../database/ddl-writer.ts";
import { idOf, migratedObjects, type Schema } from "../../../schema/objects.ts";
import { orderObjects } from "../../../schema/order.ts";
import type { Constraint } from "../../../schema/table.ts";
import { mysql } from "../../../sql/mysql.ts";
import { type ColumnChanges, changeColumns } from "./columns.ts";
import { createTable, definitionOf, missingFrom, sameName, type TableDefinition } from "./definition.ts";
import { addConstraint, changeKeys, dropConstraint, type KeyChanges, mayBeDisplaced } from "./keys.ts";
import { changeOptions, changePartitions } from "./options.ts";
import type { ServerFacts } from "./server.ts";
import { spell } from "./spelling.ts";

interface Alteration {
  readonly columns: ColumnChanges;
  readonly keys: KeyChanges;
}

const KEEP_HISTORY = "SET system_versioning_alter_history = KEEP";

export class TableWriter {
  /** Parents come before their children in both. */
  readonly #old: ReadonlyMap<string, TableDefinition>;
  readonly #wanted: ReadonlyMap<string, TableDefinition>;
  readonly #alterations = new Map<string, Alteration>();
  /** The tables that have yet to be created or altered. */
  readonly #pending = new Set<string>();
  /** The foreign keys and checks that are in the way, and are dropped before anything else. */
  readonly #released = new Set<Constraint>();

  /** @param changed The ids of the objects that differ. */
  constructor({ from, to }: SchemaChange, changed: ReadonlySet<string>, { canRename, mariadb }: ServerFacts) {
    this.#old = tablesOf(from);
    this.#wanted = tablesOf(to);
    for (const [name, after] of this.#wanted) {
      if (!changed.has(idOf({ kind: "table", name }))) continue;
      this.#pending.add(name);
      const before = this.#old.get(name);
      if (!before) continue;
      const columns = changeColumns(before, after);
      this.#alterations.set(name, { columns, keys: changeKeys(before, after, { ...columns, canRename }) });
    }
    for (const table of this.#old.values()) {
      for (const key of table.foreignKeys) if (this.#isInTheWay(key, table)) this.#released.add(key);
      for (const key of table.keys) if (!mariadb && this.#moves(key, table)) this.#released.add(key);
    }
  }

  write(): string[] {
    const old = [...this.#old.values()];
    const releases = old.flatMap(({ name, foreignKeys, keys }) =>
      alterTable(name, [...foreignKeys, ...keys].filter((key) => this.#released.has(key)).map(dropConstraint)),
    );
    const [changes, postponed]: [string[], string[]] = [[], []];
    for (const table of this.#wanted.values()) {
      const before = this.#old.get(table.name);
      const added = missingFrom(this.#remainingKeys(before), table.foreignKeys);
      const ready = added.filter((key) => this.#canAddNow(key, table));
      changes.push(...(before ? this.#alter(before, table, ready) : [createTable(table, ready)]));
      this.#pending.delete(table.name);
      const later = added.filter((key) => !ready.includes(key));
      const restated = this.#displacedBy(later, table);
      const actions = [...restated.map(dropConstraint), ...[...restated, ...later].map(addConstraint)];
      postponed.push(...alterTable(table.name, actions));
    }
    // Tables go last, so that a statement which moves their rows can be added before that.
    const drops = old.filter(({ name }) => !this.#wanted.has(name)).map(({ name }) => `DROP TABLE ${spell(name)}`);
    const altersVersioned = old.some(({ name, isVersioned }) => isVersioned && this.#alterations.has(name));
    return [...(altersVersioned ? [KEEP_HISTORY] : []), ...releases, ...changes, ...postponed, ...drops.reverse()];
  }

  #alter(before: TableDefinition, after: TableDefinition, foreignKeys: readonly Constraint[]): string[] {
    const { columns, keys } = this.#alterations.get(after.name) ?? {};
    const restated = this.#displacedBy(foreignKeys, after);
    const dropped = [
      ...missingFrom(after.foreignKeys, this.#remainingKeys(before)),
      ...(keys?.dropped.filter((key) => !this.#released.has(key)) ?? []),
      ...restated,
    ];
    const actions = [
      ...dropped.map(dropConstraint),
      ...(columns?.actions ?? []),
      ...(keys?.renames ?? []),
      ...[...(keys?.added ?? []), ...restated, ...foreignKeys].map(addConstraint),
      ...changeOptions(before, after),
    ];
    const { clause, action } = changePartitions(before, after);
    return [
      ...alterTable(after.name, actions, clause),
      ...alterTable(after.name, columns?.laterActions ?? []),
      ...alterTable(after.name, action ? [action] : []),
    ];
  }

  #remainingKeys(table: TableDefinition | undefined): Constraint[] {
    return table?.foreignKeys.filter((key) => !this.#released.has(key)) ?? [];
  }

  /** Returns the existing indexes that these new foreign keys could take the place of. */
  #displacedBy(foreignKeys: readonly Constraint[], { name, keys }: TableDefinition): Constraint[] {
    const before = this.#old.get(name);
    if (!before || foreignKeys.length === 0) return [];
    const untouched = missingFrom(this.#alterations.get(name)?.keys.added ?? [], keys);
    return untouched.filter((key) => mayBeDisplaced(key, before, foreignKeys));
  }

  #isInTheWay(key: Constraint, { name }: TableDefinition): boolean {
    const parent = parentOf(key);
    const after = this.#wanted.get(name);
    if (this.#disturbs(parent, key.references?.columns) || this.#disturbs(name, key.columns)) return true;
    if (after && missingFrom(after.foreignKeys, [key]).length === 0) return false;

    // The name of a foreign key is unique in its database, and cannot be dropped and used in one statement.
    const tables = [...this.#wanted.values()];
    if (tables.some(({ foreignKeys }) => foreignKeys.some((other) => sameName(other.name, key.name)))) return true;
    if (this.#changesStorage(name) || this.#changesStorage(parent)) return true;
    if (this.#wanted.has(parent)) return Boolean(this.#alterations.get(parent)?.keys.dropped.length);
    // Tables that refer to each other cannot be dropped in any order.
    const order = [...this.#old.keys()];
    return !after && order.indexOf(parent) > order.indexOf(name);
  }

  /** On MySQL the name of a check is unique in its database. */
  #moves(check: Constraint, { name }: TableDefinition): boolean {
    const isNamesake = (other: Constraint): boolean => other.type === "check" && sameName(other.name, check.name);
    return (
      check.type === "check" &&
      [...this.#wanted.values()].some((table) => table.name !== name && table.keys.some(isNamesake))
    );
  }

  #canAddNow(key: Constraint, { name }: TableDefinition): boolean {
    const parent = parentOf(key);
    if (parent === name && !this.#old.has(name)) return true;
    return !this.#pending.has(parent) && !this.#disturbs(name, key.columns) && !this.#changesStorage(name);
  }

  /** Partitioned tables and most engines have no foreign keys. */
  #changesStorage(table: string): boolean {
    const [before, after] = [this.#old.get(table), this.#wanted.get(table)];
    if (!before || !after) return false;
    return before.partitioning !== after.partitioning || before.options.get("ENGINE") !== after.options.get("ENGINE");
  }

  #disturbs(table: string, columns: readonly string[] = []): boolean {
    const disturbed = this.#alterations.get(table)?.columns.disturbed ?? [];
    return columns.some((column) => disturbed.some((name) => sameName(name, column)));
  }
}

function tablesOf(schema: Schema): Map<string, TableDefinition> {
  const { objects } = orderObjects(migratedObjects(schema).filter(({ kind }) => kind === "table"));
  return new Map(objects.map((table) => [table.name, definitionOf(table)]));
}

function parentOf({ references }: Constraint): string {
  return [...mysql.tokens(references?.table ?? "")].map(({ value }) => value).join("");
}

/** One statement for all of the actions copies the table at most once. */
export function alterTable(name: string, actions: readonly string[], partitioning?: string): string[] {
  const parts = [actions.join(",\n  "), partitioning].filter(Boolean);
  if (parts.length === 0) return [];
  const separator = actions.length + parts.length > 2 ? "\n  " : " ";
  return [`ALTER TABLE ${spell(name)}${separator}${parts.join("\n  ")}`];
}
