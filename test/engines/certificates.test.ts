import { expect, test } from "bun:test";
import { connect } from "../../src/index.ts";

const KEY = encodeURIComponent("-----BEGIN PRIVATE KEY-----\nc2VjcmV0\n-----END PRIVATE KEY-----");

// The files are read before any socket is opened.
test.each([
  ["mysql://127.0.0.1/d?tls=true", "ssl-cert", "ssl-key"],
  ["clickhouse://127.0.0.1/d?secure", "sslcert", "sslkey"],
])("%s does not show a key that was given in place of its path", async (url, cert, key) => {
  const connecting = connect(`${url}&${cert}=${encodeURIComponent(import.meta.path)}&${key}=${KEY}`);
  await expect(connecting).rejects.toThrow(new RegExp(`^The ${key} file cannot be read \\(\\w+\\)\\.$`));
});
