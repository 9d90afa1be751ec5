// The text of a migration's rollback, as the journal keeps it, so that a later edit of the file cannot lose it.

import type { Flavor, MarkerKind } from "../flavors/flavor.ts";
import { FLAVORS } from "../flavors/registry.ts";
import type { Dialect } from "../sql/dialect.ts";
import { parseMarker } from "./markers.ts";
import { Migration, type MigrationFile } from "./migration.ts";
import type { Section } from "./script.ts";
import { SourceFile } from "./source-file.ts";

/** Stored as JSON. Variables stay as placeholders. */
export interface RememberedRollback {
  /** Whose markers the texts have. */
  readonly flavor: string;
  /** A text is `whole` if all of it is rollback, as a down file is. Otherwise it starts with its marker. */
  readonly texts: readonly { readonly sql: string; readonly whole?: true }[];
}

const LARGEST_BYTES = 1024 * 1024;

/** Markers that affect a rollback section from anywhere in the file. */
const FILE_WIDE: readonly (MarkerKind | undefined)[] = ["no-transaction", "variables-on", "variables-off"];

/** Returns undefined if the migration has no rollback, or one of more than 1 MB. */
export function rollbackToRemember(migration: Migration, dialect: Dialect): RememberedRollback | undefined {
  const { flavor, parts } = migration;
  const { sections } = migration.script(dialect);
  const texts = parts.flatMap(({ file, direction }): RememberedRollback["texts"] => {
    if (direction === "rollback") return [{ sql: file.text, whole: true }];
    const own = sections.filter((section) => section.file === file);
    return own.some((section) => section.direction === "rollback") ? [{ sql: rollbackText(file, own, flavor) }] : [];
  });
  const bytes = texts.reduce((sum, { sql }) => sum + Buffer.byteLength(sql), 0);
  return texts.length > 0 && bytes <= LARGEST_BYTES ? { flavor: flavor.name, texts } : undefined;
}

/** Returns a migration that has only this rollback, or undefined if the JSON is damaged or in a later release's form. */
export function migrationFrom(json: string, id: string, filename: string): Migration | undefined {
  let remembered: RememberedRollback | null;
  try {
    remembered = JSON.parse(json);
  } catch {
    return undefined;
  }
  const flavor = FLAVORS.find(({ name }) => name === remembered?.flavor);
  if (!flavor || !Array.isArray(remembered?.texts)) return undefined;
  const parts = remembered.texts.map(({ sql, whole }): MigrationFile => {
    const file = new SourceFile(`${filename} (as applied)`, String(sql));
    return whole ? { file, direction: "rollback" } : { file };
  });
  return Migration.remembered(id, flavor, parts, filename);
}

function rollbackText({ text }: SourceFile, sections: readonly Section[], flavor: Flavor): string {
  const hasFileWide = Object.values(flavor.markers).some((kind) => FILE_WIDE.includes(kind));
  const isFileWide = (line: string): boolean => FILE_WIDE.includes(parseMarker(line)?.syntax.kind);
  const pieces: string[] = [];
  let [start, line, isRollback] = [0, 1, false];
  for (const next of [...sections, undefined]) {
    let end = next ? start : text.length;
    for (; next && line < next.line; line++) end = text.indexOf("\n", end) + 1;
    const piece = text.slice(start, end);
    if (isRollback) pieces.push(piece);
    else if (hasFileWide)
      pieces.push(...(piece.match(/^\s*--.*\n/gm) ?? []).filter((found) => isFileWide(found.trim())));
    [start, isRollback] = [end, next?.direction === "rollback"];
  }
  return pieces.join("");
}
