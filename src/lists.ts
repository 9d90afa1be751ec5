/** Concatenates lists. A single list, which may hold millions of statements, is not copied. */
export function joined<T>(lists: readonly (readonly T[])[]): readonly T[] {
  return lists.length === 1 && lists[0] ? lists[0] : lists.flat();
}

/** `Map.groupBy`, which Node 20 lacks. */
export function groupBy<Item, Key>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/** Waits for lists that are made at the same time, and joins them in order. */
export async function flatAll<T>(lists: readonly Promise<readonly T[]>[]): Promise<T[]> {
  return (await Promise.all(lists)).flat();
}
