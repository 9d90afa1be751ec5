import type { SchemaTools } from "../database/schema-tools.ts";
import type { SchemaObject } from "../schema/objects.ts";
import type { Dialect } from "../sql/dialect.ts";

interface Layout {
  /** With false, the text assumes that the engine's preamble and default settings are in effect. */
  readonly preamble?: boolean;
}

/** Writes one paragraph for each object. A table's indexes and triggers join its paragraph. */
export function writeObjects(
  objects: readonly SchemaObject[],
  tools: SchemaTools,
  dialect: Pick<Dialect, "print">,
  { preamble = true }: Layout = {},
): string[] {
  const inEffect = new Map<string, string>(preamble ? [] : Object.entries(tools.settings ?? {}));
  const switchTo = (own?: SchemaObject["settings"]): string[] => {
    const changed = Object.entries({ ...tools.settings, ...own }).filter(([name, sql]) => inEffect.get(name) !== sql);
    for (const [name, sql] of changed) inEffect.set(name, sql);
    return changed.map(([, sql]) => sql);
  };

  const paragraphs = [[...switchTo(), ...(preamble ? tools.preamble : [])]];
  let subject: string | undefined;
  for (const object of objects) {
    const statements = [...switchTo(object.settings), ...object.definition];
    if (object.table !== undefined && object.table === subject) paragraphs.at(-1)?.push(...statements);
    else paragraphs.push(statements);
    subject = object.table ?? object.name;
  }
  return [...paragraphs, switchTo()]
    .filter((statements) => statements.length > 0)
    .map((statements) => statements.map((sql) => dialect.print({ sql })).join("\n"));
}
