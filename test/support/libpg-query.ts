import { existsSync } from "node:fs";
import { installed } from "./servers/server.ts";

const entry = new URL("../tools/node_modules/libpg-query/wasm/index.js", import.meta.url);

export const hasPostgresParser = installed("libpg-query", existsSync(entry));

/** PostgreSQL's own parser and scanner. */
export async function loadPostgresParser() {
  const library = await import(entry.href);
  await library.loadModule();
  return {
    /** The text of each statement, perhaps with comments around it. */
    statements(text) {
      const bytes = Buffer.from(text);
      return (library.parseSync(text).stmts ?? []).map(({ stmt_location: start = 0, stmt_len: length }) =>
        bytes.subarray(start, length ? start + length : undefined).toString(),
      );
    },
    /** The text of each token, without comments. */
    tokens: (text) =>
      library
        .scanSync(text)
        .tokens.filter(({ tokenName }) => !tokenName.endsWith("_COMMENT"))
        .map((token) => token.text),
  };
}
