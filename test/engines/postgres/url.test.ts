import { describe, expect, test } from "bun:test";
import { chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { passwordFor } from "../../../src/engines/postgres/password.ts";
import { parsePostgresUrl } from "../../../src/engines/postgres/url.ts";
import { temporaryFolder } from "../../support/cleanup.ts";

const parse = (url, env = {}, tls = "prefer") => parsePostgresUrl(url, { env, tls });
const ENV = { PGHOST: "eh", PGPORT: "1", PGUSER: "eu", PGPASSWORD: "ep", PGDATABASE: "ed", PGSSLMODE: "verify-ca" };

describe("a PostgreSQL URL", () => {
  test.each([
    ["postgres://u:p@h/d", { host: "h", port: 5432, user: "u", password: "p", database: "d" }],
    ["postgresql://u:p@/d?host=/s", { host: "/s", database: "d" }],
    ["postgres://u@h:5/d?socket=/s&port=6", { host: "/s", port: 6 }],
    ["postgres://u@%2Fs/d", { host: "/s" }],
    ["postgres://u@h/d?socket=/s/.s.PGSQL.7", { host: "/s", port: 7 }],
    ["pgx5://u@[::1]:5/d", { host: "::1", port: 5 }],
    ["postgres://u:@h/d", { password: undefined, database: "d" }],
    ["postgres://u@h", { database: "u" }],
    ["postgres://h/x?user=u&password=a+b&dbname=d", { user: "u", password: "a+b", database: "d" }],
    ["postgres://u@h/d?connect_timeout=3&role=r", { timeoutMs: 3000, role: "r" }],
    ["postgres://u@h/d?sslrootcert=system", { tls: { mode: "verify-full" } }],
    ["postgres://u@h/d?ssl=true", { tls: { mode: "require" } }],
  ])("%s", (url, expected) => {
    expect(parse(url)).toMatchObject(expected);
  });

  test("takes what it leaves out from the environment", () => {
    const expected = { host: "eh", port: 1, user: "eu", password: "ep", database: "ed", tls: { mode: "verify-ca" } };
    expect(parse("postgres://", ENV)).toMatchObject(expected);
  });

  test("beats the environment", () => {
    const target = parse("postgres://u:p@h:2/d?sslmode=disable", { ...ENV, PGHOSTADDR: "127.0.0.9" });
    expect(target).toMatchObject({ host: "h", hostAddress: undefined, port: 2, user: "u", password: "p" });
    expect(target).toMatchObject({ database: "d", tls: { mode: "disable" } });
  });

  test("takes the flavor's TLS default last", () => {
    expect(parse("postgres://u@h/d", {}, "require").tls.mode).toBe("require");
  });

  test("passes on only what a server can use", () => {
    const options = encodeURIComponent(String.raw`-c work_mem=8MB --lock-timeout=1s -capp.x=a\ b endpoint=e`);
    const url = `postgres://u@h/d?options=${options}&TimeZone=UTC&max_pool_size=3&keepalives=1&sslpassword=s&x-a=1`;
    expect(Object.fromEntries(parse(url, { PGTZ: "Asia/Tokyo", PGOPTIONS: "-c a.b=1" }).settings)).toEqual({
      application_name: "drift",
      timezone: "UTC",
      work_mem: "8MB",
      lock_timeout: "1s",
      "app.x": "a b",
      options: "endpoint=e",
    });
  });

  test.each([
    ["sslmode=yes", "not an sslmode"],
    ["connect_timeout=5s", "whole number"],
    ["service=s", "service file"],
    ["gssencmode=require", "GSSAPI"],
  ])("refuses %s", (query, message) => {
    expect(() => parse(`postgres://u@h/d?${query}`)).toThrow(message);
  });
});

describe("the password file", () => {
  const home = temporaryFolder();
  const lines = ["#h:*:*:*:comment", String.raw`h:5432:d:u:a\:b\\`, "localhost:*:*:u:local", "*:*:*:u:any", ""];
  writeFileSync(join(home, ".pgpass"), lines.join("\r\n"), { mode: 0o600 });

  test.each([
    ["postgres://u@h/d", "a:b\\"],
    ["postgres://u@/d?host=/s", "local"],
    ["postgres://u@h:1/d", "any"],
    ["postgres://u:stated@h/d", "stated"],
  ])("for %s gives %s", (url, password) => {
    expect(passwordFor(parse(url, { HOME: home }))).toBe(password);
  });

  test("gives nothing to another user, or when others may read it", () => {
    expect(() => passwordFor(parse("postgres://v@h/d", { HOME: home }))).toThrow("wants a password");
    const PGPASSFILE = join(home, "open");
    writeFileSync(PGPASSFILE, "*:*:*:*:secret\n");
    chmodSync(PGPASSFILE, 0o644);
    const hint = expect.stringContaining("chmod 600");
    expect(() => passwordFor(parse("postgres://u@h/d", { PGPASSFILE }))).toThrow(expect.objectContaining({ hint }));
  });
});
