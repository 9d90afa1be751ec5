import type { Session } from "../database/engine.ts";
import { historyTableOf } from "../flavors/conventions.ts";
import type { Flavor } from "../flavors/flavor.ts";

export function owns(flavor: Flavor, columns: readonly string[]): boolean {
  return flavor.ownsTable(columns.map((column) => column.toLowerCase()));
}

/**
 * Returns the first of the flavors whose history table is in the database.
 *
 * @param table Its name, if that is not the usual one.
 */
export async function flavorWithHistory(
  { engine, tables }: Session,
  flavors: readonly Flavor[],
  table?: string,
): Promise<Flavor | undefined> {
  const tableOf = (flavor: Flavor): string => table ?? historyTableOf(flavor, engine.name);
  const usable = flavors.filter(({ engines }) => engines?.includes(engine.name) ?? true);
  const found = await tables.describe([...new Set(usable.map(tableOf))]);
  return usable.find((flavor) => owns(flavor, found.get(tableOf(flavor)) ?? []));
}
