// Names as the server prints them.

import { postgres } from "../../../sql/postgres.ts";
import { isName } from "../../../sql/tokens.ts";
import { unquoted } from "../schema/text.ts";

/** The source of a pattern for one name, quoted or not. */
export const NAME = '(?:"(?:[^"]|"")*"|[a-z_][a-z0-9_$]*)';
export const QUALIFIED = `${NAME}\\.${NAME}`;

const LONGEST_NAME_BYTES = 63;
const SCHEMA = new RegExp(`^(${NAME})\\.`);

export function schemaOf(qualified: string): string {
  return SCHEMA.exec(qualified)?.[1] ?? "";
}

export function localName(qualified: string): string {
  return qualified.replace(SCHEMA, "");
}

/** Returns a name without a schema for something temporary, which is quoted only if it must be. */
export function withSuffix(name: string, suffix: string): string {
  const letters = [...unquoted(name)];
  while (Buffer.byteLength(`${letters.join("")}_${suffix}`) > LONGEST_NAME_BYTES)
    letters.splice(letters.length >> 1, 1);
  const whole = `${letters.join("")}_${suffix}`;
  return /^[a-z_][a-z0-9_]*$/.test(whole) ? whole : postgres.quoteIdentifier(whole);
}

/** Whether SQL that the server printed uses one of these names, which have no quotes. It may mean something else by it. */
export function mentions(sql: string | undefined, names: Iterable<string>): boolean {
  const wanted = new Set(names);
  return wanted.size > 0 && [...postgres.tokens(sql ?? "")].some((token) => isName(token) && wanted.has(token.value));
}

/** Removes the length or precision and the array brackets from a type. */
export function elementType(type: string): string {
  return type.replace(/\([\d,-]+\)/, "").replace(/(\[\])+$/, "");
}
