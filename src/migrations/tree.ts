// Shows a migrations folder, or embedded sources, to a flavor that finds its own files.

import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import type { Folder } from "../flavors/layout.ts";
import { type Listing, listFolder } from "./folder.ts";
import { SourceFile } from "./source-file.ts";

export function folderOnDisk(path: string, top: Listing = listFolder(path)): Folder {
  return {
    path,
    list(subfolder) {
      const { files, subfolders } = subfolder ? listFolder(join(path, subfolder)) : top;
      const named = (inner: string): string => (subfolder ? `${subfolder}/${basename(inner)}` : basename(inner));
      return { files: files.map((file) => named(file.path)), subfolders: subfolders.map(named) };
    },
    has: (name) => existsSync(join(path, name)),
    file: (name) => new SourceFile(join(path, name), undefined, name),
  };
}

/**
 * A bundler's names start with the path to the migrations folder, which is where they all agree. With only one
 * migration in a folder of its own they agree for one name more, so this returns both readings.
 */
export function foldersOfSources(files: readonly SourceFile[]): Folder[] {
  const paths = files.map(({ path }) => path.split(/[/\\]/));
  const [first = []] = paths;
  let depth = 0;
  while (paths.length > 0 && paths.every((parts) => depth < parts.length - 1 && parts[depth] === first[depth])) depth++;
  return [depth, depth - 1]
    .filter((start) => start >= 0)
    .map((start) => folderOf(new Map(files.map((file, index) => [paths[index]?.slice(start).join("/") ?? "", file]))));
}

function folderOf(byName: ReadonlyMap<string, SourceFile>): Folder {
  return {
    path: undefined,
    list(subfolder) {
      const prefix = subfolder ? `${subfolder}/` : "";
      const inside = [...byName.keys()].filter((name) => name.startsWith(prefix)).sort();
      const endOf = (name: string): number => name.indexOf("/", prefix.length);
      const subfolders = inside.filter((name) => endOf(name) >= 0).map((name) => name.slice(0, endOf(name)));
      return { files: inside.filter((name) => endOf(name) < 0), subfolders: [...new Set(subfolders)] };
    },
    has: (name) => byName.has(name),
    file: (name) => byName.get(name)?.named(name) ?? new SourceFile(name, undefined, name),
  };
}
