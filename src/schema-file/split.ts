// Writes the schema as a folder with a file for each object, for people to edit.

import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { codeOf, DriftError, messageOf, SettingsError } from "../errors.ts";
import { groupBy } from "../lists.ts";
import type { Workspace } from "../run/workspace.ts";
import { idOf, migratedObjects, type Schema, type SchemaObject } from "../schema/objects.ts";
import { orderObjects } from "../schema/order.ts";
import { type DumpOptions, readSource, shortcomingsOf } from "./dump.ts";
import { writeObjects } from "./write.ts";

/** In characters, which take up to four bytes each. Most disks allow 255 bytes. */
const LONGEST_NAME = 60;

/** Returns the paths of the files. The folder must hold no SQL yet, since that may have been edited by hand. */
export async function dumpSplit(workspace: Workspace, folder: string, options: DumpOptions = {}): Promise<string[]> {
  if (options.external || options.args?.length) {
    throw new SettingsError("The engine's own dumper cannot write a file for each object.", {
      hint: "Leave out --external-dump and any arguments after --.",
    });
  }
  requireNoSqlIn(folder);
  const { schema, tools, partial } = await readSource(workspace, "", options);
  if ("sql" in schema) throw new DriftError("The schema was not read from the catalogs.");
  const ordered = orderObjects(migratedObjects(schema));
  const warnings = [
    ...shortcomingsOf("The folder", schema, ordered, options),
    ...partial.map((id) => `Migration ${id} is partial: this schema has some of its changes.`),
  ];
  for (const warning of warnings) workspace.warn(warning);

  const pathOf = pathsIn(schema);
  // Names that differ only in case share a file, because some disks cannot tell them apart.
  const groups = groupBy(ordered.objects, (object) => pathOf(object).toLowerCase());
  const files = [...groups.values()].map((objects): [string, string] => [
    join(folder, pathOf(objects[0] as SchemaObject)),
    `${writeObjects(objects, tools, workspace.session.engine.dialect, { preamble: false }).join("\n\n")}\n`,
  ]);
  writeAll(folder, files);
  return files.map(([path]) => path).sort();
}

/** An index, a trigger or a constraint goes into the file of its table. */
function pathsIn({ objects, splitName }: Schema): (object: SchemaObject) => string {
  const byId = new Map(objects.map((object) => [idOf(object), object]));
  const ownerOf = ({ kind, table, dependencies }: SchemaObject): SchemaObject | undefined =>
    kind === "constraint" || table !== undefined
      ? dependencies.map((id) => byId.get(id)).find((other) => other && (table === undefined || other.name === table))
      : undefined;
  return (object) => {
    const owner = ownerOf(object) ?? object;
    const { schema, name } = splitName?.(owner) ?? { name: owner.name };
    const stem = [...[schema, name].filter(Boolean).join(".")].slice(0, LONGEST_NAME).join("");
    const kinds = owner.kind.replaceAll(" ", "-").replace(/y$/, "ie").replace(/x$/, "xe").replace(/s?$/, "s");
    // Windows keeps some names for devices, and a leading dot would hide the file.
    const safe = stem.replace(/[^\p{L}\p{N}_.-]+|^\./gu, "_").replace(/^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)/i, "$1_");
    return join(kinds, `${safe}.sql`);
  };
}

function requireNoSqlIn(folder: string): void {
  let names: string[] = [];
  try {
    names = readdirSync(folder, { recursive: true, encoding: "utf8" });
  } catch (cause) {
    if (codeOf(cause) !== "ENOENT") throw unwritable(folder, cause);
  }
  const found = names.sort().find((name) => /\.sql$/i.test(name));
  if (found === undefined) return;
  throw new SettingsError(`${folder} holds SQL already, such as ${found}, so nothing was written.`, {
    hint: "Name an empty folder, or delete these files first.",
  });
}

/** Writes all of the files or none, because half a schema would read as a wish to drop the rest. */
function writeAll(folder: string, files: readonly (readonly [path: string, text: string])[]): void {
  try {
    mkdirSync(folder, { recursive: true });
    for (const [path, text] of files) {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, text);
    }
  } catch (cause) {
    for (const [path] of files) if (existsSync(path)) rmSync(path);
    throw unwritable(folder, cause);
  }
}

function unwritable(folder: string, cause: unknown): DriftError {
  return new DriftError(`The folder ${folder} cannot be written: ${messageOf(cause)}.`, {
    cause,
    hint: "Check the path and its permissions.",
  });
}
