// Decides which tables are altered and which are rebuilt, and what happens to their columns.

import type { Column } from "../../../schema/table.ts";
import type { Casts } from "./casts.ts";
import { elementType, mentions } from "./names.ts";
import type { Cutting } from "./pieces.ts";
import { parentsOf, type TableShape } from "./shape.ts";

type Shapes = ReadonlyMap<string, TableShape>;

export interface Retyping {
  readonly before: Column;
  readonly after: Column;
  /** The expression for `USING`, if it needs one. */
  readonly using: string | undefined;
}

export interface ColumnChanges {
  /** A column that is computed in a new way is both dropped and added. */
  readonly dropped: readonly Column[];
  readonly added: readonly Column[];
  readonly retyped: readonly Retyping[];
  /** These were computed, and keep their values as plain columns. */
  readonly frozen: readonly Column[];
}

/** What is made anew under the same name. */
export interface Replaced {
  readonly types: ReadonlySet<string>;
  /** The names of routines, without a schema or quotes. */
  readonly routines: ReadonlySet<string>;
}

export class TableChanges {
  readonly before: Shapes;
  readonly after: Shapes;
  /** The tables on both sides that are created again and filled with a copy. */
  readonly rebuilt = new Set<string>();
  readonly #casts: Casts;
  readonly #replaced: Replaced;
  readonly #isRollback: boolean;
  readonly #columns = new Map<string, ColumnChanges>();

  constructor(before: Shapes, after: Shapes, casts: Casts, replaced: Replaced, isRollback: boolean) {
    this.#isRollback = isRollback;
    this.before = before;
    this.after = after;
    this.#casts = casts;
    this.#replaced = replaced;
    for (const shape of after.values()) if (this.#needsRebuild(shape)) this.rebuilt.add(shape.name);
  }

  stays(table: string): boolean {
    return this.before.has(table) && this.after.has(table) && !this.rebuilt.has(table);
  }

  /** Whether the table stays, under the same parents and with the same bound. */
  keepsParents(table: string): boolean {
    const [was, is] = [this.before.get(table), this.after.get(table)];
    return (
      this.stays(table) &&
      was?.bound === is?.bound &&
      String(was?.parents) === String(is?.parents) &&
      (is?.parents ?? []).every((parent) => this.stays(parent))
    );
  }

  /** Whether an old partition is still attached while the rows of its rebuilt parent are copied. */
  goesWithParent(table: string): boolean {
    const [was, is] = [this.before.get(table), this.after.get(table)];
    const [parent = ""] = was?.bound ? was.parents : [];
    const isCopied =
      this.rebuilt.has(parent) || (!this.after.has(parent) && parent !== "" && this.goesWithParent(parent));
    return isCopied && (!is || is.parents[0] === parent);
  }

  /** Whether the old table's rows are copied to a new one. */
  isCopied(table: string): boolean {
    return this.rebuilt.has(table) || this.goesWithParent(table);
  }

  cutting(shapes: Shapes): Cutting {
    return {
      shapes,
      stays: (table) => this.stays(table),
      keepsParents: (table) => this.keepsParents(table),
      keepsColumn: (table, column) => {
        const { dropped, added } = this.columnsOf(table);
        return !dropped.includes(column) && !added.includes(column);
      },
    };
  }

  /** Takes a table that is on both sides. The result includes the changes that it gets from a parent. */
  columnsOf(table: string): ColumnChanges {
    const changes =
      this.#columns.get(table) ??
      this.#compare(this.before.get(table)?.columns ?? [], this.after.get(table)?.columns ?? []);
    this.#columns.set(table, changes);
    return changes;
  }

  /**
   * Returns the value that existing rows get for a required column which a rollback brings back. A migration is edited
   * by the person who knows the right values, but a rollback has to run as it is.
   */
  fillerOf({ type, notNull, default: fallback, generated, identity }: Column): string | undefined {
    const isUnfilled = notNull && fallback === undefined && !generated && !identity;
    return this.#isRollback && isUnfilled ? this.#casts.emptyValue(type) : undefined;
  }

  /** Whether a statement on a parent reaches this column of the table. */
  followsParent(table: string, { name }: Column): boolean {
    if (!this.keepsParents(table)) return false;
    return [this.before, this.after].some((shapes) =>
      parentsOf(shapes.get(table) as TableShape, shapes).some(({ columns }) =>
        columns.some((each) => each.name === name),
      ),
    );
  }

  #compare(was: readonly Column[], is: readonly Column[]): ColumnChanges {
    const pairs = is.flatMap((after) => {
      const before = was.find(({ name }) => name === after.name);
      return before ? [{ before, after }] : [];
    });
    const retyped = pairs
      .filter(
        ({ before, after }) =>
          before.type !== after.type ||
          before.collation !== after.collation ||
          this.#replaced.types.has(elementType(after.type)),
      )
      .map((pair) => ({
        ...pair,
        using: this.#casts.convert(pair.after.quotedName, pair.before.type, pair.after.type, this.#replaced.types),
      }));
    const disturbed = [...retyped.map(({ after }) => after.name), ...this.#replaced.routines];
    const recomputed = pairs.filter(({ before, after }) => {
      if (!after.generated) return false;
      const isRetyped = retyped.some((each) => each.after === after);
      return (
        isRetyped ||
        JSON.stringify(before.generated) !== JSON.stringify(after.generated) ||
        mentions(after.generated.expression, disturbed)
      );
    });
    const kept = pairs.filter((pair) => !recomputed.includes(pair));
    return {
      dropped: was.filter((column) => !kept.some(({ before }) => before === column)),
      added: is.filter((column) => !kept.some(({ after }) => after === column)),
      retyped: retyped.filter(({ after }) => !after.generated),
      frozen: kept.filter(({ before, after }) => before.generated && !after.generated).map(({ before }) => before),
    };
  }

  #needsRebuild(is: TableShape): boolean {
    const was = this.before.get(is.name);
    if (!was) return false;
    const { retyped, dropped, frozen } = this.columnsOf(is.name);
    const changed = [...retyped.map(({ after }) => after), ...dropped].map(({ name }) => name);
    if (was.fixed !== is.fixed || mentions(is.partitionKey, [...changed, ...this.#replaced.routines])) return true;
    // No statement makes a column of the table's own into one that it only inherits.
    const startsInheriting = (after: Column): boolean =>
      after.inherited === true && was.columns.some(({ name, inherited }) => name === after.name && !inherited);
    if (!is.bound && is.columns.some(startsInheriting)) return true;
    if (frozen.length > 0 && (is.partitionKey !== undefined || is.parents.length > 0)) return true;
    return parentsOf(is, this.after).some((parent) => was.parents.includes(parent.name) && this.#needsRebuild(parent));
  }
}
