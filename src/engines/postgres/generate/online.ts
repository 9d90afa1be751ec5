// The forms that do not block a table which is in use. They need further transactions after the main one.

import { idOf } from "../../../schema/objects.ts";
import { words } from "../schema/text.ts";
import { localName, mentions, NAME, schemaOf, withSuffix } from "./names.ts";
import { validation } from "./objects.ts";
import { allDependencies, isKey, isUnique, type Piece } from "./pieces.ts";
import { mayNeedKey, type Plan } from "./plan.ts";
import { descendantsOf } from "./shape.ts";

const KEY = new RegExp(
  `^CONSTRAINT (${NAME}) (PRIMARY KEY|UNIQUE)( NULLS NOT DISTINCT)? (\\(.*?\\)(?: INCLUDE \\(.*?\\))?)( WITH \\(.*\\))?( DEFERRABLE.*)?$`,
  "s",
);

/** The statements of each later file, in running order. */
export class Online {
  readonly indexes: string[] = [];
  readonly validations: string[] = [];
  /** These take a strong lock for a moment, so they come after the validations of their file. */
  readonly constraints: string[] = [];
  /** These put the new indexes to use. A primary key needs its `NOT NULL` from `constraints` first. */
  readonly keys: string[] = [];
  readonly attachments: string[] = [];
  /** Foreign keys that refer to one of the new keys. */
  readonly lastForeignKeys: string[] = [];
  readonly lastValidations: string[] = [];
  /** The ids of the old indexes and keys that serve until their successors are built. */
  readonly postponed = new Set<string>();
  readonly #plan: Plan;
  readonly #enabled: boolean;
  readonly #created: readonly Piece[];
  readonly #gone: readonly Piece[];

  constructor(plan: Plan, enabled: boolean) {
    this.#plan = plan;
    this.#enabled = enabled;
    this.#created = [...plan.after.values()].filter((piece) => plan.isCreated(idOf(piece)));
    this.#gone = [...plan.dropped].map((id) => plan.before.get(id) as Piece);
    for (const piece of this.#gone) if (this.#mayStay(piece)) this.postponed.add(idOf(piece));
  }

  /** Whether the index of this new piece is built after the main transaction. */
  isBuiltLater(piece: Piece): boolean {
    const { table = "", kind, index } = piece;
    if (!this.#isInUse(table) || !(kind === "index" || (isKey(piece) && KEY.test(piece.constraint?.definition ?? ""))))
      return false;
    if (/ WITHOUT OVERLAPS\b/.test(piece.definition[0] ?? "")) return false;
    if (!isUnique(piece)) return true;
    // Between two files the table would have no key, or a view would lack the one that it needs.
    const losesKey = this.#gone.some((old) => old.table === table && isUnique(old) && !this.postponed.has(idOf(old)));
    const isNeeded = this.#created.some((other) => !other.role && mayNeedKey(other, piece));
    const isInHierarchy =
      this.#isPartitioned(table) || this.#plan.after.has(`constraint ${table} attachment of ${index}`);
    return !losesKey && !isNeeded && !(isInHierarchy && piece.kind !== "index");
  }

  /** Returns the part of a new piece's statements that the main transaction runs, and keeps the rest. */
  create(piece: Piece, statements: readonly string[]): readonly string[] {
    const { role, table = "" } = piece;
    const [create = "", ...settings] = statements;
    if (this.isBuiltLater(piece)) return this.#buildLater(piece, create, settings);
    if (
      role === "attachment" &&
      this.#created.some((each) => each.index === piece.index && each !== piece && this.isBuiltLater(each))
    ) {
      this.attachments.push(create);
      return [];
    }
    if (role === "not null") return this.#setNotNull(piece, create);
    const waits =
      role === "foreign key" &&
      this.#created.some((key) => mayNeedKey(piece, key) && isUnique(key) && this.isBuiltLater(key));
    // Before version 18, a partitioned table's foreign key cannot be NOT VALID.
    const canValidate = role === "check" || (role === "foreign key" && !this.#isPartitioned(table));
    const validates = canValidate && this.#isInUse(table) && !create.endsWith(" NOT VALID");
    if (validates) (waits ? this.lastValidations : this.validations).push(validation(piece));
    const adding = [validates ? `${create} NOT VALID` : create, ...settings];
    if (waits) this.lastForeignKeys.push(...adding);
    return waits ? [] : adding;
  }

  /** The statements that drop the postponed indexes that have no successor of the same name. */
  get indexDrops(): string[] {
    return this.#unreplaced.filter(({ kind }) => kind === "index").map(({ name }) => `DROP INDEX CONCURRENTLY ${name}`);
  }

  get keyDrops(): string[] {
    return this.#unreplaced.flatMap(({ drop }) => drop ?? []);
  }

  get #unreplaced(): Piece[] {
    return this.#gone.filter(
      (old) => this.postponed.has(idOf(old)) && !this.#created.some(({ index }) => index === old.index),
    );
  }

  #isInUse(table: string): boolean {
    const { tables, before, dropped } = this.#plan;
    const isOldView = before.has(`materialized view ${table}`) && !dropped.has(`materialized view ${table}`);
    const moves = (name: string): boolean => !tables.keepsParents(name);
    return this.#enabled && (isOldView || (tables.stays(table) && !moves(table) && !this.#gainsTables(table)));
  }

  #gainsTables(table: string): boolean {
    const { tables } = this.#plan;
    return descendantsOf(table, tables.after).some(({ name }) => tables.stays(name) && !tables.keepsParents(name));
  }

  #isPartitioned(table: string): boolean {
    return this.#plan.tables.after.get(table)?.partitionKey !== undefined;
  }

  /** Whether an old index or key can stay through the main transaction, because nothing there needs it gone. */
  #mayStay(old: Piece): boolean {
    const { table = "", kind, role, index } = old;
    const { before, dropped } = this.#plan;
    if (!this.#isInUse(table) || this.#isPartitioned(table) || before.has(`constraint ${table} attachment of ${index}`))
      return false;
    const successors = this.#created.filter(
      (piece) => piece.table === table && piece.index && piece.role !== "attachment",
    );
    if (kind !== "index" && !(role === "unique" && successors.some(isUnique))) return false;
    const namesake = this.#created.find((piece) => piece.index === index || piece.name === index);
    const isReferred = isUnique(old) && [...before.values()].some((piece) => mayNeedKey(piece, old));
    const isBlocked = this.#gone.some((other) => other.table === table && other.role === "primary key");
    return (
      (!namesake ||
        (namesake.table === table &&
          namesake.role === role &&
          !this.#plan.after.has(`constraint ${table} attachment of ${index}`))) &&
      !isReferred &&
      !isBlocked &&
      !allDependencies(old).some((id) => dropped.has(id)) &&
      !mentions(old.definition[0], this.#plan.disturbedColumns(table))
    );
  }

  #buildLater(piece: Piece, create: string, settings: readonly string[]): readonly string[] {
    const { table = "", index = "", constraint } = piece;
    // The index of a partitioned table is only a frame, to which those of its partitions are attached.
    if (this.#isPartitioned(table)) return [create, ...settings];
    const old = this.#gone.find((each) => each.index === index && this.postponed.has(idOf(each)));
    const name = old ? withSuffix(localName(index), "new") : localName(index);
    const [, , type, nulls, columns, options = "", timing] = KEY.exec(constraint?.definition ?? "") ?? [];
    if (constraint) {
      this.indexes.push(
        words(`CREATE UNIQUE INDEX CONCURRENTLY ${name} ON ${table} ${columns}`, nulls?.trim(), options.trim()),
      );
      const adding = `ALTER TABLE ${table} ADD CONSTRAINT ${localName(index)} ${type} USING INDEX ${name}${timing ?? ""}`;
      this.keys.push(...(old?.drop ? [old.drop] : []), adding, ...settings);
    } else {
      this.indexes.push(create.replace(`INDEX ${localName(index)} `, () => `INDEX CONCURRENTLY ${name} `));
      const swap = old
        ? [`DROP INDEX ${index}`, `ALTER INDEX ${schemaOf(index)}.${name} RENAME TO ${localName(index)}`]
        : [];
      this.keys.push(...swap, ...settings);
    }
    return [];
  }

  /** With a valid check in place, `SET NOT NULL` reads no rows. */
  #setNotNull(piece: Piece, create: string): readonly string[] {
    const { table = "", column } = piece;
    const isNeededAtOnce = this.#created.some(
      (other) => other.dependencies.includes(idOf(piece)) && !this.isBuiltLater(other),
    );
    const hasRelatives = descendantsOf(table, this.#plan.tables.after).some(
      ({ name }) =>
        !this.#plan.tables.stays(name) ||
        this.#created.some((other) => other.table === name && other.role === "primary key"),
    );
    if (!column || !this.#isInUse(table) || isNeededAtOnce || hasRelatives) return [create];
    const check = withSuffix(localName(table), `${column.name}_not_null_check`);
    this.validations.push(`ALTER TABLE ${table} VALIDATE CONSTRAINT ${check}`);
    this.constraints.push(create, `ALTER TABLE ${table} DROP CONSTRAINT ${check}`);
    return [`ALTER TABLE ${table} ADD CONSTRAINT ${check} CHECK (${column.quotedName} IS NOT NULL) NOT VALID`];
  }
}
