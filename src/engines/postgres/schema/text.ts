import type { ObjectName } from "../../../schema/objects.ts";

/** Text, or the falsy result of `condition && text`. */
export type Maybe = string | false | null | undefined;

const LONGEST_NAME_BYTES = 63;

const IDENTIFIER = /"(?:[^"]|"")*"|[^\s.("]+/.source;
/** Matches `schema.name`, `name on schema.table` and `name`. */
const OBJECT_NAME = new RegExp(`^(?:(${IDENTIFIER})\\.)?(${IDENTIFIER})(?: on (${IDENTIFIER})\\.)?`);

export function present(...items: readonly Maybe[]): string[] {
  return items.filter((item): item is string => Boolean(item));
}

export function words(...items: readonly Maybe[]): string {
  let text = "";
  for (const item of items) if (item) text = text ? `${text} ${item}` : item;
  return text;
}

/** Puts the items in parentheses, one on each line. */
export function block(items: readonly string[]): string {
  return items.length === 0 ? "()" : `(\n${items.map((item) => `    ${item}`).join(",\n")}\n)`;
}

export function unquoted(name: string): string {
  return name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name;
}

/** The name of an object's privileges starts with the object's kind. */
export function splitName({ kind, name }: ObjectName): { schema?: string; name: string } {
  const [, own, bare, ofTable] = OBJECT_NAME.exec(kind === "privileges" ? name.replace(/^[a-z -]+ /, "") : name) ?? [];
  const schema = name === "schema public" ? "public" : (own ?? ofTable);
  return { ...(schema && { schema: unquoted(schema) }), name: bare ? unquoted(bare) : name };
}

/** Whether this is PostgreSQL's default name for a column's sequence or constraint. Shortened names do not count. */
export function isDefaultName(name: string, table: string, column: string, suffix: string): boolean {
  return name === `${table}_${column}_${suffix}` && Buffer.byteLength(name) <= LONGEST_NAME_BYTES;
}
