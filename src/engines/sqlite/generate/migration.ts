// Puts the statements of one migration in order.

import type { SchemaChange } from "../../../database/ddl-writer.ts";
import { DriftError } from "../../../errors.ts";
import { changesBetween, type ObjectChange } from "../../../schema/changes.ts";
import { idOf, migratedObjects, type ObjectName, type SchemaObject } from "../../../schema/objects.ts";
import { orderObjects } from "../../../schema/order.ts";
import { sqlite } from "../../../sql/sqlite.ts";
import { isWord } from "../../../sql/tokens.ts";
import { alterInPlace, insertsByPosition, keepsOrder } from "./columns.ts";
import { fold, spell } from "./names.ts";
import { rebuild, unfilledColumns } from "./rebuild.ts";
import { fillIndex, virtualTableOf } from "./virtual-tables.ts";

/** A row of the schema table. */
export interface StoredObject extends ObjectName {
  readonly table: string;
  readonly definition: readonly [string];
}

const KEYS_OFF = "PRAGMA foreign_keys = OFF";
/** Drift applies the pragma before it begins a transaction. Another tool may not, and would delete child rows. */
const REQUIRE_KEYS_OFF = `-- Fails if the keys are still on, because DROP TABLE would then change the rows of other tables.
SELECT json_extract('{}', 'foreign keys must be off') FROM pragma_foreign_keys WHERE foreign_keys`;
const CASCADES = /\bON\s+DELETE\s+(CASCADE|SET)\b/i;
const SKIP_CHECKS = `-- Lets views and triggers stay while a table that they use is replaced.
PRAGMA legacy_alter_table = ON`;

export class MigrationWriter {
  readonly #change: SchemaChange;
  readonly #stored: readonly StoredObject[];
  readonly #changes: ReadonlyMap<string, ObjectChange>;
  /** The objects that are ignored or left to repeatable files. A rebuild must not lose them. */
  readonly #unmanaged: readonly StoredObject[];
  readonly #old: ReadonlyMap<string, SchemaObject>;
  /** The folded names of the tables that were rebuilt, and of the tables and views that were dropped. */
  readonly #rebuilt = new Set<string>();
  readonly #dropped = new Set<string>();
  /** `DROP COLUMN` fails if any view or trigger is broken at that moment, so these statements come last. */
  readonly #columnRemovals: string[] = [];

  constructor(change: SchemaChange, stored: readonly StoredObject[]) {
    this.#change = change;
    this.#stored = stored;
    this.#changes = new Map(changesBetween(change.from, change.to).map((each) => [idOf(each), each]));
    this.#old = new Map(migratedObjects(change.from).map((object) => [fold(idOf(object)), object]));
    this.#unmanaged = stored.filter((object) => !this.#old.has(fold(idOf(object))));
  }

  write(): string[] {
    const wanted = orderObjects(migratedObjects(this.#change.to)).objects;
    const isRelation = ({ kind }: SchemaObject): boolean => kind === "table" || kind === "view";
    const relations = wanted.filter(isRelation);
    const wantedIds = new Set(relations.map((object) => fold(idOf(object))));
    for (const [id, object] of this.#old) {
      if (isRelation(object) && !wantedIds.has(id)) this.#dropped.add(fold(object.name));
    }

    const creations = relations.flatMap((relation) => [
      ...(relation.kind === "table" ? this.#table(relation) : this.#view(relation)),
      ...this.#attachments(relation),
    ]);
    // An index may be of a view, or of a table that is created after it.
    const fills = relations.filter((each) => this.#changes.has(idOf(each)) && virtualTableOf(each)?.rows === "indexed");
    const body = [...this.#drops(), ...creations];
    const hasUsers = [...this.#stored, ...wanted].some(({ kind }) => kind === "view" || kind === "trigger");
    return [
      ...this.#keysOff(),
      ...(hasUsers && this.#rebuilt.size > 0 ? [SKIP_CHECKS, ...body, "PRAGMA legacy_alter_table = OFF"] : body),
      ...this.#columnRemovals,
      ...fills.map(fillIndex),
    ];
  }

  #table(after: SchemaObject): readonly string[] {
    const [change, before] = [this.#changes.get(idOf(after)), this.#old.get(fold(idOf(after)))];
    if (!change) return [];
    if (!before) return after.definition;

    const { isRollback } = this.#change;
    const [oldRows, newRows] = [before, after].map((table) => virtualTableOf(table)?.rows ?? "stored");
    if (oldRows === "derived" || (oldRows === "indexed" && newRows !== "stored" && newRows !== "unreadable")) {
      this.#dropped.add(fold(after.name));
      return after.definition;
    }
    if (oldRows === "unreadable" || newRows === "derived") {
      throw new DriftError(`Drift cannot copy the rows of the virtual table ${after.name} to its new definition.`, {
        hint: "Write the migration for this table by hand, and then generate the rest.",
      });
    }
    const needsValues = isRollback && unfilledColumns(before, after).length > 0;
    const mayAlter = change.action === "alter" && !needsValues && !this.#needsColumnOrder(before, after);
    const inPlace = mayAlter && alterInPlace(after.name, change.members);
    if (inPlace) {
      this.#columnRemovals.push(...inPlace.removals);
      return inPlace.additions;
    }
    this.#rebuilt.add(fold(after.name));
    return rebuild({ before, after, interim: this.#unusedName(`new_${after.name}`), isRollback });
  }

  /** `ADD COLUMN` appends, and a trigger that inserts without naming the columns would then fill the wrong ones. */
  #needsColumnOrder(before: SchemaObject, after: SchemaObject): boolean {
    const triggers = [...this.#change.to.objects, ...this.#unmanaged].filter(({ kind }) => kind === "trigger");
    return (
      !keepsOrder(before, after) && triggers.some(({ definition }) => insertsByPosition(definition.join(), after.name))
    );
  }

  #view(view: SchemaObject): readonly string[] {
    if (!this.#changes.has(idOf(view))) return [];
    if (this.#old.has(fold(idOf(view)))) this.#dropped.add(fold(view.name));
    return view.definition;
  }

  /** Creates the indexes and triggers of a table or view that are new, or were lost with it. */
  #attachments({ name }: SchemaObject): string[] {
    const wereLost = this.#isGone(name);
    const wanted = this.#change.to.objects.filter(
      (object) => object.table === name && (wereLost || this.#changes.has(idOf(object))),
    );
    const unmanaged = this.#unmanaged.filter(
      (object) => wereLost && isAttachment(object) && fold(object.table) === fold(name),
    );
    return [...wanted, ...unmanaged].flatMap(({ definition }) => definition);
  }

  #drops(): string[] {
    const old = orderObjects([...this.#old.values()]).objects.toReversed();
    const needsDrop = (object: SchemaObject): boolean => {
      const table = fold(object.table ?? object.name);
      if (!isAttachment(object)) return this.#dropped.has(table);
      const action = this.#changes.get(idOf(object))?.action;
      // An object that moves to another table must give up its name before that table's turn.
      return !this.#dropped.has(table) && (action === "alter" || (action === "drop" && !this.#rebuilt.has(table)));
    };
    return old.filter(needsDrop).map(({ kind, name }) => `DROP ${kind.toUpperCase()} ${spell(name)}`);
  }

  /** While the keys are on, `DROP TABLE` deletes every row first, and that cascades or fails. */
  #keysOff(): string[] {
    const children = this.#stored.filter(
      ({ kind, definition: [sql] }) => kind === "table" && parentsIn(sql).some((parent) => this.#isGone(parent)),
    );
    const isAtRisk = children.some(
      ({ name, definition: [sql] }) => !this.#dropped.has(fold(name)) && CASCADES.test(sql),
    );
    if (isAtRisk) return [KEYS_OFF, REQUIRE_KEYS_OFF];
    return children.length > 0 || this.#rebuilt.size > 0 ? [KEYS_OFF] : [];
  }

  #isGone(name: string): boolean {
    return this.#rebuilt.has(fold(name)) || this.#dropped.has(fold(name));
  }

  #unusedName(name: string): string {
    const isUsed = [...this.#stored, ...this.#change.to.objects].some((object) => fold(object.name) === fold(name));
    return isUsed ? this.#unusedName(`${name}_`) : name;
  }
}

function parentsIn(table: string): string[] {
  const tokens = [...sqlite.tokens(table)];
  return tokens.filter((_, index) => isWord(tokens[index - 1], "REFERENCES")).map(({ value }) => value);
}

function isAttachment({ kind }: ObjectName): boolean {
  return kind === "index" || kind === "trigger";
}
