// Converts a column's values to another type.

import type { Session } from "../../../database/engine.ts";
import { DriftError } from "../../../errors.ts";
import type { Schema } from "../../../schema/objects.ts";
import { postgres } from "../../../sql/postgres.ts";
import { elementType, localName } from "./names.ts";
import { attributesOf, parseDomain, valuesOf } from "./types.ts";

const STRINGS = /^(text|character|character varying|bpchar|name)$/;
/** By themselves these mean a length of one. */
const WITHOUT_LENGTH: Readonly<Record<string, string>> = { bit: "bit varying", character: "bpchar" };
const EMPTY_VALUES: readonly (readonly [RegExp, string])[] = [
  [/\[\]$|^jsonb?$/, "'{}'"],
  [/^(text|character|bytea|tsvector)\b|\.citext$/, "''"],
  [/^(smallint|integer|bigint|numeric|real|double precision|money)\b/, "0"],
  [/^boolean$/, "false"],
  [/^(date|timestamp)\b/, "'epoch'"],
  [/^(time|interval)\b/, "'00:00'"],
  [/^uuid$/, "'00000000-0000-0000-0000-000000000000'"],
];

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
   * Returns the expression that converts a value, or undefined if the server does that by itself.
   *
   * @param replaced The names of the types that are made anew.
   */
  convert(value: string, oldType: string, newType: string, replaced: ReadonlySet<string>): string | undefined {
    const [source, target] = [baseOf(oldType, this.#from), baseOf(newType, this.#to)];
    const [was, is] = [elementType(source), elementType(target)];
    const [wasArray, isArray] = [source.endsWith("[]"), target.endsWith("[]")];
    if (STRINGS.test(is) && (wasArray || !isArray)) return undefined;
    const brackets = isArray ? "[]" : "";
    const cast = `::${WITHOUT_LENGTH[is] ?? is}${brackets}`;
    if (wasArray !== isArray) return `${value}${STRINGS.test(was) && isArray ? "" : "::text"}${cast}`;
    const automatic = (was === is && !replaced.has(is)) || this.#automatic.get(keyOf(was, is));
    if (automatic) return undefined;
    if (automatic === false || STRINGS.test(was)) return value + cast;
    return this.#convertRow(value, source, target, replaced) ?? `${value}::text${brackets}${cast}`;
  }

  /** Returns a value for rows that must have one. A domain with a default needs none. */
  emptyValue(type: string): string | undefined {
    const [was, is] = [this.#from, this.#to].map(({ objects }) =>
      objects.find(({ kind, name }) => (kind === "type" || kind === "domain") && name === type),
    );
    if (!is) return EMPTY_VALUES.find(([pattern]) => pattern.test(type))?.[1];
    if (is.kind === "domain") return parseDomain(is).fallback ? undefined : this.emptyValue(baseOf(type, this.#to));
    // An enum's new value cannot be used in the transaction that adds it.
    const values = valuesOf(is) ?? [];
    const value = values.find((each) => was && valuesOf(was)?.includes(each)) ?? values[0];
    return value === undefined ? undefined : postgres.quoteString(value);
  }

  /** A cast would pair the attributes of two composite types by position, so this pairs them by name. */
  #convertRow(value: string, source: string, target: string, replaced: ReadonlySet<string>): string | undefined {
    const [was, is] = [attributesIn(this.#from, elementType(source)), attributesIn(this.#to, elementType(target))];
    if (!was || !is || String([...was.keys()]) === String([...is.keys()])) return undefined;
    if (source.endsWith("[]")) {
      throw new DriftError(
        `Drift cannot convert ${value}, an array of ${elementType(source)}, whose attributes change places.`,
        {
          hint: 'Convert the column in a migration from "drift new", and then run generate again.',
        },
      );
    }
    const fields = [...is].map(([name, type]) => {
      const [field, old] = [`(${value}).${name}`, was.get(name)];
      return old === undefined ? "NULL" : (this.convert(field, old, type, replaced) ?? field);
    });
    return `CASE WHEN ${value} IS DISTINCT FROM NULL THEN ROW(${fields.join(", ")})::${target} END`;
  }
}

function attributesIn({ objects }: Schema, type: string): Map<string, string> | undefined {
  const object = objects.find(({ kind, name }) => kind === "type" && name === type);
  return object && attributesOf(object);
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
