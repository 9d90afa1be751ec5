import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { dialects } from "./support.ts";

test("a token has a kind, its text, its value and its offset", () => {
  expect([...dialects.postgres.tokens(`Drop /* a */ "b""c".1 <= 'd'`)]).toEqual([
    { kind: "word", text: "Drop", value: "Drop", offset: 0 },
    { kind: "identifier", text: '"b""c"', value: 'b"c', offset: 13 },
    { kind: "punctuation", text: ".", value: ".", offset: 19 },
    { kind: "number", text: "1", value: "1", offset: 20 },
    { kind: "punctuation", text: "<=", value: "<=", offset: 22 },
    { kind: "string", text: "'d'", value: "d", offset: 25 },
  ]);
});

test.each([
  ["sqlite", "[a b] `c``` '\\n'", ["a b", "c`", "\\n"]],
  ["postgres", "$a$'b'$a$ E'\\n\\'''' $1", ["'b'", "\n''", "$1"]],
  [
    "mysql",
    '/*!50003 SET*/ /*+ a */ @b:=@@c, "d\'\'\\"" 1st # e',
    ["SET", "@", "b", ":=", "@@", "c", ",", "d''\"", "1st"],
  ],
  ["clickhouse", "`a\\`` $$b$$ // c", ["a`", "b"]],
  ["sqlite", "a 'never closed", ["a", "'never closed"]],
])("%s reads the values in %j", (name, sql, values) => {
  expect([...dialects[name].tokens(sql)].map(({ value }) => value)).toEqual(values);
});

test.each(Object.entries(dialects))("%s reads back what it quotes", (_, dialect) => {
  const texts = fc.string({ unit: fc.constantFrom(..."an0'\"`\\[]$;-\n\0é") });
  const property = fc.property(texts, (text) => {
    const tokens = [...dialect.tokens(`${dialect.quoteIdentifier(text)} ${dialect.quoteString(text)}`)];
    expect(tokens.map(({ kind, value }) => [kind, value])).toEqual([
      ["identifier", text],
      ["string", text],
    ]);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
