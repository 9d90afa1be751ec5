// Prepares the embedded PostgreSQL for the executable, in the folder that the first argument names.

import crypto from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { findFiles, NODE_PROGRAM, PREPARED_CLUSTER, read } from "../src/engines/postgres/scratch/embedded/files.ts";
import { createCluster } from "../src/engines/postgres/scratch/embedded/pglite.ts";

/**
 * Code that Drift never reaches, and what replaces it. Because it could load any other code, `--trim` would keep
 * all of Bun, which is 60 MB more.
 */
const UNUSED: readonly (readonly [RegExp, string])[] = [
  [/let\{createRequire:\w+\}=await import\("node:module"\);var require=\w+\(import\.meta\.url\)/g, ""],
  [/eval\(func\)|require\("ws"\)/g, "undefined"],
];

async function bundleLibrary(): Promise<string> {
  const patch = (path: string): string =>
    UNUSED.reduce((code, [pattern, replacement]) => code.replace(pattern, replacement), readFileSync(path, "utf8"));
  const { outputs } = await Bun.build({
    entrypoints: [Bun.resolveSync("@electric-sql/pglite", import.meta.dirname)],
    target: "bun",
    plugins: [
      {
        name: "unused",
        setup: (build) =>
          void build.onLoad({ filter: /\.js$/ }, ({ path }) => ({ contents: patch(path), loader: "js" })),
      },
    ],
  });
  const code = (await outputs[0]?.text()) ?? "";
  if (/createRequire|\beval\(/.test(code)) throw new Error("PGlite has changed. Update the patterns in this script.");
  return code;
}

/** In this program, `#pglite` is the installed library, and its files are in the working directory. */
async function bundleNodeProgram(names: readonly string[]): Promise<Uint8Array> {
  const library = Bun.resolveSync("@electric-sql/pglite", import.meta.dirname);
  const contents = `export { PGlite } from ${JSON.stringify(library)};
    export const bundledFiles = new Map(${JSON.stringify(names.map((name) => [name, `${name}.gz`]))});`;
  const { outputs } = await Bun.build({
    entrypoints: [join(import.meta.dirname, "../src/engines/postgres/scratch/embedded/node-child.ts")],
    target: "node",
    minify: true,
    plugins: [
      {
        name: "files",
        setup(build) {
          build.onResolve({ filter: /^#pglite$/ }, () => ({ path: "pglite", namespace: "files" }));
          build.onLoad({ filter: /./, namespace: "files" }, () => ({ contents, loader: "js" }));
        },
      },
    ],
  });
  return new Uint8Array((await outputs[0]?.arrayBuffer()) ?? []);
}

/** Writes each file compressed, and returns the names. */
async function collectFiles(folder: string): Promise<string[]> {
  const files = findFiles();
  if (!files.has("vector.tar")) throw new Error("The build needs the optional dependencies. Run bun install.");
  mkdirSync(folder, { recursive: true });
  const write = (name: string, bytes: Uint8Array): void => writeFileSync(join(folder, `${name}.gz`), gzipSync(bytes));
  for (const [name, path] of files) write(name, read(path));

  // initdb records the time and a random number, and the same source must give the same executable.
  const now = Date.UTC(2026, 0);
  globalThis.Date = new Proxy(Date, {
    construct: (Real, args) => Reflect.construct(Real, args.length > 0 ? args : [now]),
  });
  Date.now = () => now;
  performance.now = () => 0;
  crypto.randomFillSync = (view) => view;
  write(PREPARED_CLUSTER, await (await createCluster()).bytes());
  const names = [...files.keys(), PREPARED_CLUSTER].sort();
  write(NODE_PROGRAM, await bundleNodeProgram(names));
  return [...names, NODE_PROGRAM];
}

const folder = process.argv[2] as string;
const names = await collectFiles(folder);
const imports = names.map((name, index) => `import bundled${index} from "./${name}.gz" with { type: "file" };\n`);
const entries = names.map((name, index) => `["${name}", bundled${index}]`);
const code = `${await bundleLibrary()}\n${imports.join("")}export const bundledFiles = new Map([${entries}]);\n`;
writeFileSync(join(folder, "pglite.js"), code);
