// Leaves out the objects that match `--ignore` patterns.

import { SettingsError } from "../errors.ts";
import { closest } from "../text.ts";
import { idOf, KINDS, type ObjectName, type Schema, type SchemaObject } from "./objects.ts";

interface Pattern {
  readonly kind: string | undefined;
  readonly text: string;
  readonly name: RegExp;
}

/** Kinds that Drift names but cannot write. */
const OTHER_KINDS = [
  ...["access method", "conversion", "invalid index", "language", "operator class", "operator family", "package"],
  ...["package body", "property graph", "security label", "subscription", "transform", "user mapping"],
];

/** Throws if one of the patterns is not valid. */
export function parsePatterns(patterns: readonly string[]): Pattern[] {
  if (!Array.isArray(patterns)) throw new SettingsError("ignore must be a list of patterns.");
  return patterns.map((pattern: string) => {
    const [, kind, text = pattern] = /^([a-z -]+):(.*)$/s.exec(pattern) ?? [];
    const kinds = [...KINDS, ...OTHER_KINDS];
    const refuse = (reason: string, hint: string): never => {
      throw new SettingsError(`--ignore cannot be ${JSON.stringify(pattern)}: ${reason}.`, { hint });
    };
    const usage = "Write NAME, SCHEMA.NAME or KIND:NAME, with * for any text and ? for one character.";
    if (text.trim() === "" || /[\r\n]/.test(text)) refuse("it needs a name, on one line", usage);
    if (kind !== undefined && !kinds.includes(kind)) {
      const meant = closest(kind, kinds);
      refuse(`no object is of the kind "${kind}"`, meant ? `Did you mean "${meant}:${text}"?` : usage);
    }
    const escaped = text.replace(/[\\^$.+()[\]{}|]/g, "\\$&").replace(/\*+/g, ".*");
    return { kind, text, name: new RegExp(`^${escaped.replaceAll("?", ".")}$`, "su") };
  });
}

/** Also leaves out what belongs to an ignored object, such as its indexes and privileges. The history table stays. */
export function withoutIgnored(schema: Schema, ignore: readonly string[]): Schema {
  const patterns = parsePatterns(ignore);
  if (patterns.length === 0) return schema;
  const isMatched = (object: ObjectName): boolean => patterns.some((pattern) => matches(pattern, object, schema));
  const byId = new Map(schema.objects.map((object) => [idOf(object), object]));
  const tables = new Map(
    schema.objects.filter(({ kind }) => /table|view/.test(kind)).map((object) => [object.name, object]),
  );
  const isIgnored = (object: SchemaObject | undefined): boolean => {
    if (!object || (object.kind === "table" ? object.name : object.table) === (schema.history ?? "")) return false;
    const table = tables.get(object.table ?? "");
    return isMatched(object) || (table !== object && isIgnored(table)) || isIgnored(byId.get(object.partOf ?? ""));
  };
  return {
    ...schema,
    objects: schema.objects.filter((object) => !isIgnored(object)),
    unsupported: schema.unsupported.filter((object) => !isMatched(object)),
  };
}

function matches({ kind, text, name: pattern }: Pattern, object: ObjectName, { splitName }: Schema): boolean {
  const { schema, name } = splitName?.(object) ?? { name: object.name };
  // Without this limit, a pattern for tables such as `p*` would leave out all of the schema `public`.
  const meansSchemas = kind === "schema" || (kind === undefined && !/[*?]/.test(text));
  const container = object.kind === "schema" ? name : schema;
  if (meansSchemas && container !== undefined && pattern.test(container)) return true;
  if (kind !== undefined && kind !== object.kind) return false;
  if (object.kind === "schema") return text.endsWith(".*") && pattern.test(`${name}.`);
  if (!text.includes(".")) return pattern.test(name) || text === object.name;
  return pattern.test(object.name) || (schema !== undefined && pattern.test(`${schema}.${name}`));
}
