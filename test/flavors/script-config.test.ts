import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { readScriptConfig, textOr, valueAt } from "../../src/flavors/orm/script-config.ts";

const outOf = (source) => textOr(valueAt(readScriptConfig(source, { SET: "set" }), "out"), "default");

test.each([
  ['export default defineConfig({ out: "a" });', "a"],
  ["export default { 'out': 'a', } satisfies Config\nconsole.log(1)", "a"],
  ['module.exports = { url: "https://x/*", out: `a` } // out: "b"', "a"],
  ['{ "out": "a" }', "a"],
  ['const out = "a"\nconst config: Config = { out }\nexport default config', "a"],
  ['export default { out: path.join(__dirname, "db", "a") }', "./db/a"],
  ['export default { out: process.env.UNSET ?? "a" }', "a"],
  ['export default { out: process.env["SET"]! || "a" }', "set"],
  ['export default { out: env<Env>("SET") as string }', "set"],
  ['export default { ...base, out: "a" }', "a"],
  ['export default { /* out: "a", */ inner: { out: "b" }, run() { return { out: "c" } } }', "default"],
])("%s is read", (source, expected) => {
  expect(outOf(source)).toBe(expected);
});

test.each([
  'export default { out: "a", ...other }',
  'export default { out: "a" + suffix }',
  'export default { out: isTest ? "a" : "b" }',
  'export default { out: process.env.SET || other ? "a" : "b" }',
  'export default { out: "a".toUpperCase() }',
  "export default { out: `a/${name}` }",
  'export default withDefaults({ out: "a" })',
  'let out = "a"; out = "b"; export default { out }',
  'const config = { out: "a" }; config.out = "b"; export default config',
  "const a = b; const b = a; export default a",
  'export { default } from "./other"',
])("%s is computed", (source) => {
  expect(outOf(source)).toBeUndefined();
});

test("any text is read without an error", () => {
  const piece = fc.constantFrom(..."{ } ( ) [ ] , : ... out a const = ?? 'x' ` \" /* as ! ;".split(" "));
  const reads = fc.property(fc.array(piece, { maxLength: 30 }), (pieces) => {
    expect(readScriptConfig(`export default ${pieces.join(" ")}`, {}).kind).toMatch(/text|object|computed/);
  });
  fc.assert(reads, { seed: 20260105, numRuns: 500 });
});
