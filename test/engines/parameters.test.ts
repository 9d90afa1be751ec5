import { expect, test } from "bun:test";
import { parseServerUrl } from "../../src/database/url.ts";
import { parseDuration } from "../../src/time.ts";

test.each([
  ["0", 0],
  ["250ms", 250],
  ["1.5s", 1500],
  ["1h1m30s", 3_690_000],
  ["", undefined],
  ["30", undefined],
  ["-1s", undefined],
  ["1d", undefined],
])("the duration %p has %p milliseconds", (text, milliseconds) => {
  expect(parseDuration(text)).toBe(milliseconds);
});

test.each(["sslrootcert", "ssl-ca", "ssl-key", "x-tls-ca", "passfile"])("the path in %s may hold an @", (name) => {
  expect(parseServerUrl(`mysql://u:p@h/d?${name}=/etc/openssl@3/cert.pem`)).toMatchObject({ host: "h", password: "p" });
});
