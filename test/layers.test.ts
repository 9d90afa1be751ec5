import { expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";

const SOURCE = join(import.meta.dir, "../src");
const FACADE = ["migrator.ts", "connect.ts", "embed.ts"];

/** Each may import from itself and from those before it. */
// biome-ignore format: the order reads best on few lines
const LAYERS = [
  "helpers", "sql", "schema", "database", "engines", "flavors", "migrations", "history", "plan", "run",
  "schema-file", "scratch", "check", "generate", "squash", "facade", "tenants", "entry", "cli",
];

function layerOf(path) {
  if (path.includes("/") && !path.startsWith("..")) return path.split("/")[0];
  if (path === "index.ts") return "entry";
  return FACADE.includes(path) ? "facade" : "helpers";
}

const files = readdirSync(SOURCE, { recursive: true }).filter((path) => /\.[jt]s$/.test(path));

/** Imports of types and lazy imports count too. */
const imports = files.flatMap((from) =>
  [...readFileSync(join(SOURCE, from), "utf8").matchAll(/\b(?:from |import ?\(?)"(\.[^"]+)"/g)].map(([, path]) => ({
    from,
    to: relative(SOURCE, join(SOURCE, dirname(from), path)),
  })),
);

test("every file is in a known layer", () => {
  expect(imports.length).toBeGreaterThan(files.length);
  expect(files.filter((path) => !LAYERS.includes(layerOf(path)))).toEqual([]);
});

test("no layer imports from a later one", () => {
  expect(imports.filter(({ from, to }) => LAYERS.indexOf(layerOf(to)) > LAYERS.indexOf(layerOf(from)))).toEqual([]);
});

test("only the registry and an engine's own files import that engine", () => {
  const engineOf = (path) => /^engines\/(\w+)\//.exec(path)?.[1];
  const strangers = imports.filter(({ from, to }) => engineOf(to) && engineOf(to) !== engineOf(from));
  expect([...new Set(strangers.map(({ from }) => from))]).toEqual(["engines/registry.ts"]);
});
