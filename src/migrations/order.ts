import { compareNumbers } from "../flavors/conventions.ts";
import type { Flavor } from "../flavors/flavor.ts";
import { compareText } from "../text.ts";

interface Sortable {
  readonly id: string;
  readonly filename: string;
}

export function comparatorOf(flavor: Flavor): (a: Sortable, b: Sortable) => number {
  const { compareIds } = flavor;
  if (compareIds) return (a, b) => compareIds(a.id, b.id);
  return flavor.order === "numeric"
    ? (a, b) => compareNumbers(a.id, b.id)
    : (a, b) => compareText(a.filename, b.filename);
}

/** Orders seeds and repeatable files by name. Leading numbers count as numbers, so `9_a` comes before `10_b`. */
export function compareNames(a: string, b: string): number {
  const [first, second] = [/^\d+/.exec(a)?.[0], /^\d+/.exec(b)?.[0]];
  return (first && second && compareNumbers(first, second)) || compareText(a, b);
}

/** Warns if ordering by name puts `10_` before `9_`, and `matters` is true for one of the two. */
export function surprisingOrder<T extends Sortable>(sorted: readonly T[], matters: (item: T) => boolean): string[] {
  // A date such as `2017-01-02` is not a number.
  const numberOf = ({ filename }: Sortable): string | undefined => /^\d+(?!\d|-\d)/.exec(filename)?.[0];
  for (const [index, later] of sorted.entries()) {
    const earlier = sorted[index - 1];
    if (!earlier || !(matters(earlier) || matters(later))) continue;
    const [first, second] = [numberOf(earlier), numberOf(later)];
    if (first && second && first !== second && compareNumbers(first, second) >= 0) {
      return [
        `${earlier.filename} runs before ${later.filename}, because this project is ordered by name and not by number.`,
      ];
    }
  }
  return [];
}
