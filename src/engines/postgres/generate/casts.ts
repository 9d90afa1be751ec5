// Converts a column's values to another type.

import type { Session } from "../../../database/engine.ts";
import type { Schema } from "../../../schema/objects.ts";
import { elementType, localName } from "./names.ts";
import { parseDomain } from "./types.ts";

const STRINGS = /^(text|character|character varying|bpchar|name)$/;

/** Knows the server's casts. An explicit cast would cut a value that is too long, so it never names a length. */
export class Casts {
  /** Whether each cast is made without being asked for, by its source and target. */
  readonly #automatic: ReadonlyMap<string, boolean>;
  readonly #from: Schema;
  readonly #to: Schema;

  private constructor(automatic: ReadonlyMap<string, boolean>, from: Schema, to: Schema) {
    this.#automatic = automatic;
    this.#from = from;
    this.#to = to;
  }

  static async read(session: Session, from: Schema, to: Schema): Promise<Casts> {
    const rows = await session.query(`
      SELECT pg_catalog.format_type(castsource, NULL) AS source, pg_catalog.format_type(casttarget, NULL) AS target,
        castcontext <> 'e' AS automatic FROM pg_catalog.pg_cast`);
    const entries = rows.map(
      ({ source, target, automatic }) => [keyOf(String(source), String(target)), automatic === true] as const,
    );
    return new Casts(new Map(entries), from, to);
  }

  /**
   * Returns what must follow the column's name, such as `::integer`. It is empty if the server converts by itself.
   *
   * @param replaced The names of the types that are made anew.
   */
  between(oldType: string, newType: string, replaced: ReadonlySet<string>): string {
    const [source, target] = [baseOf(oldType, this.#from), baseOf(newType, this.#to)];
    const [was, is] = [elementType(source), elementType(target)];
    const [wasArray, isArray] = [source.endsWith("[]"), target.endsWith("[]")];
    if (STRINGS.test(is) && (wasArray || !isArray)) return "";
    const brackets = isArray ? "[]" : "";
    const cast = `::${is === "bit" ? "bit varying" : is}${brackets}`;
    if (wasArray !== isArray) return STRINGS.test(was) && isArray ? cast : `::text${cast}`;
    const automatic = (was === is && !replaced.has(is)) || this.#automatic.get(keyOf(was, is));
    if (automatic) return "";
    return automatic === false || STRINGS.test(was) ? cast : `::text${brackets}${cast}`;
  }
}

function keyOf(source: string, target: string): string {
  return `${localName(source)} ${localName(target)}`;
}

/** A domain is converted like the type that it is made from. */
function baseOf(type: string, schema: Schema): string {
  const domain = schema.objects.find(({ kind, name }) => kind === "domain" && name === elementType(type));
  if (!domain) return type;
  const base = baseOf(parseDomain(domain).type.replace(/ COLLATE .*/s, ""), schema);
  return type.endsWith("[]") ? `${base}[]` : base;
}
