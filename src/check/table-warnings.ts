// Warns about changes to a deployed table that running code or existing rows may not survive.

import { accepting, type ColumnState, type TableState, type UniqueKey } from "../database/scratch-tools.ts";
import { list } from "../text.ts";
import type { Place, Warning } from "./findings.ts";
import { isNarrower } from "./narrowing.ts";

/** A deployed table, before the migration and at some point in it. */
export interface TableChange {
  readonly before: TableState;
  readonly after: TableState;
  /** The present name of each column that holds data, by its name before. */
  readonly names: ReadonlyMap<string, string>;
  /** The columns that the migration has written to, by their names before. */
  readonly filled: ReadonlySet<string>;
}

export type Unplaced = Omit<Warning, "file" | "line">;

export function placed({ rule, ...text }: Unplaced, place: Place): Warning {
  return { rule, ...place, ...text };
}

/** @param isTaken Whether a table or a view has this name now. */
export function renamesIn({ before, after, names }: TableChange, isTaken: (label: string) => boolean): Unplaced[] {
  const warn = (message: string, way: string): Unplaced => ({
    rule: "breaking-change",
    message: `${message} Running code that uses the old name will fail.`,
    fix: `${way} If no running code uses it, ${accepting("breaking-change")}.`,
  });
  const warnings = [...names]
    .filter(([old]) => !after.columns.some(({ name }) => name.toLowerCase() === old.toLowerCase()))
    .map(([old, name]) =>
      warn(
        `The column ${old} of ${before.label} is renamed to ${name}.`,
        "Add the new column, have the code write both, and drop the old one in a later release.",
      ),
    );
  if (before.label === after.label || isTaken(before.label)) return warnings;
  const message = `The ${before.derived ? "view" : "table"} ${before.label} is renamed to ${after.label}.`;
  return [warn(message, "Leave a view under the old name until all code uses the new one."), ...warnings];
}

export function tighteningsIn(change: TableChange, ignoresTypes = false): Unplaced[] {
  const { before, after, names, filled } = change;
  const warn = (message: string, first: string): Unplaced => ({
    rule: "depends-on-rows",
    message,
    fix: `${first}, and then ${accepting("depends-on-rows")}.`,
  });
  const warnings: Unplaced[] = [];
  for (const [old, name] of names) {
    const [was, is] = [columnOf(before, old), columnOf(after, name)];
    if (!was || !is) continue;
    if (is.notNull && !was.notNull && !was.checkedNotNull && !is.checkedNotNull && !filled.has(old)) {
      warnings.push(
        warn(
          `Making ${old} of ${before.label} required fails if a row has NULL in it.`,
          "Fill in the missing values first",
        ),
      );
    }
    if (!ignoresTypes && isNarrower(was.type, is.type)) {
      const message = `Changing ${old} of ${before.label} from ${was.type} to ${is.type} fails, or alters a value, if a row does not fit.`;
      warnings.push(warn(message, "Make sure that every value fits"));
    }
  }
  for (const { columns, expression } of (after.uniqueKeys ?? []).filter((key) => mayBeBroken(key, change))) {
    const message = `Making ${list([...columns, ...(expression ? [expression] : [])])} of ${before.label} unique fails if rows have duplicates.`;
    warnings.push(warn(message, "Remove any duplicates first"));
  }
  return warnings;
}

/** A key is safe if it has a new column, which starts out empty, or if an old key already implies it. */
function mayBeBroken(key: UniqueKey, { before, names }: TableChange): boolean {
  const populated = [...names.values()];
  if (!key.columns.every((column) => populated.includes(column))) return false;
  const renamed = (text: string | null | undefined): string =>
    (text ?? "").replace(/\w+/g, (word) => names.get(word) ?? word);
  const implies = ({ columns, expression, condition }: UniqueKey): boolean =>
    columns.every((column) => key.columns.includes(names.get(column) ?? "")) &&
    [renamed(key.expression), ""].includes(renamed(expression)) &&
    [renamed(key.condition), ""].includes(renamed(condition));
  return !before.uniqueKeys?.some(implies);
}

function columnOf({ columns }: TableState, name: string): ColumnState | undefined {
  return columns.find((column) => column.name === name);
}
