import { expect, test } from "bun:test";
import { checksumOf } from "../../src/migrations/checksum.ts";
import { postgres } from "../../src/sql/postgres.ts";

// The odd and the even start between them put a surrogate pair across every cut.
test.each(["", "x"])("a huge statement and its rows have the checksum of their whole text (%#)", (shift) => {
  const emoji = shift + "😀".repeat(2_200_000);
  const statement = { sql: `INSERT  INTO t VALUES ('${emoji}'),\n(1) -- end`, data: emoji };
  const whole = Bun.SHA256.hash(`INSERT INTO t VALUES ('${emoji}'), (1);${emoji}`, "hex");
  expect(checksumOf([statement], postgres)).toBe(`v1:${whole}`);
});
