// `dump --check` accepts a file that Drift 1.0 wrote for as long as 1.0 would.

import { JOURNAL, type Schema, type SchemaObject } from "../schema/objects.ts";

const LATER_KINDS = /^(publication|operator|cast|text search .*|foreign.*|server|event trigger)$/;

/** Returns the schema without the objects that 1.0 left out, and without the dependencies that it did not know. */
export function asInOldFormat(schema: Schema): { schema: Schema; leftOut: SchemaObject[] } {
  const isHidden = ({ kind, name }: SchemaObject): boolean =>
    LATER_KINDS.test(kind) ||
    (kind === "table" && (schema.splitName?.({ kind, name }).name ?? name).startsWith(JOURNAL));
  const leftOut = schema.objects.filter(isHidden);
  const tables = new Set(leftOut.filter(({ kind }) => kind.endsWith("table")).map(({ name }) => name));
  const objects = schema.objects
    .filter((object) => !isHidden(object) && !tables.has(object.table ?? ""))
    .map((object) => ({ ...object, indirectDependencies: undefined }));
  return { schema: { ...schema, objects }, leftOut };
}
