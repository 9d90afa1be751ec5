// Finds and reads the files that PGlite runs from.

import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";

/** A data directory that the build has prepared, so that the executable need not run initdb. */
export const PREPARED_CLUSTER = "cluster.tar";

/** The bundle of node-child.ts, which only the executable has. */
export const NODE_PROGRAM = "node-child.mjs";

const PACKAGES = ["@electric-sql/pglite", "@electric-sql/pglite-pgvector"];
const BLOCK = 512;

/** Returns the path of each file of the installed packages, by its name. An extension is a `.tar`. Any file may be compressed. */
export function findFiles(): Map<string, string> {
  return new Map(
    PACKAGES.flatMap(folderOf).flatMap((folder) =>
      readdirSync(folder)
        .filter((name) => /\.(wasm|data|tar)(\.gz)?$/.test(name))
        .map((name) => [name.replace(/\.gz$/, ""), join(folder, name)]),
    ),
  );
}

export function read(path: string): Buffer<ArrayBuffer> {
  return path.endsWith(".gz") ? gunzipSync(readFileSync(path)) : readFileSync(path);
}

/** Returns the regular files of an archive by their paths. PGlite's own reader cannot open a file in the executable. */
export function unpack(path: string): [string, Uint8Array][] {
  const archive = read(path);
  const field = (start: number, length: number): string =>
    archive.toString("utf8", start, start + length).replace(/\0.*/s, "");
  const files: [string, Uint8Array][] = [];
  for (let at = 0; archive[at]; ) {
    const size = Number.parseInt(field(at + 124, 12), 8);
    if (field(at + 156, 1) === "0") files.push([field(at, 100), archive.subarray(at + BLOCK, at + BLOCK + size)]);
    at += BLOCK * (1 + Math.ceil(size / BLOCK));
  }
  return files;
}

function folderOf(name: string): string[] {
  try {
    return [dirname(fileURLToPath(import.meta.resolve(name)))];
  } catch {
    // The packages are optional.
    return [];
  }
}
