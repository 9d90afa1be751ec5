/** The lists as one. A single list, which may hold millions of statements, is not copied. */
export function joined<T>(lists: readonly (readonly T[])[]): readonly T[] {
  return lists.length === 1 && lists[0] ? lists[0] : lists.flat();
}
