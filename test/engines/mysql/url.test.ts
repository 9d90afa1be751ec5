import { expect, test } from "bun:test";
import { parseMysqlUrl } from "../../../src/engines/mysql/url.ts";
import { SettingsError } from "../../../src/errors.ts";

test.each([
  ["mysql://u:p%40%2F@h:3307/d", { user: "u", password: "p@/", host: "h", port: 3307, database: "d" }],
  ["mariadb:///d", { host: "localhost", port: 3306, user: undefined }],
  ["mysql://u@tcp(h:1)/d", { host: "h", port: 1 }],
  ["mysql://u@unix(/run/m.sock)/d", { socket: "/run/m.sock", database: "d" }],
  ["mysql://u@h/d?socket=/s&timeout=1m30s", { socket: "/s", timeoutMs: 90_000 }],
  ["mysql://h/d?user=u&password=p", { user: "u", password: "p", variables: new Map() }],
  ["mysql://h/d?collation=latin1_bin", { charsets: ["latin1"], collation: "latin1_bin" }],
])("%s is read", (url, expected) => {
  expect(parseMysqlUrl(url)).toMatchObject(expected);
});

test.each([
  ["", "disabled"],
  ["tls=true", "verify_identity"],
  ["tls=false&ssl-ca=a", "disabled"],
  ["tls=skip-verify", "required"],
  ["tls=preferred", "preferred"],
  ["ssl-mode=VERIFY_CA&ssl-ca=a", "verify_ca"],
  ["ssl-ca=a", "verify_identity"],
  ["tls=custom&x-tls-ca=a&x-tls-insecure-skip-verify=true", "required"],
  ["tls=true&allowFallbackToPlaintext=true", "verify_identity"],
])("?%s asks for TLS that is %s", (query, mode) => {
  expect(parseMysqlUrl(`mysql://h/d?${query}`).tls.mode).toBe(mode);
});

test("only parameters that no client knows become system variables", () => {
  const query = "parseTime=true&loc=UTC&multiStatements=true&retry_attempts=2&x-migrations-table=m&max_pool_size=3";
  const { variables } = parseMysqlUrl(`mysql://h/d?${query}&time_zone=+02:00&sql_mode=%27A,B%27&a=1&b=X,Y&c=`);
  expect(Object.fromEntries(variables)).toEqual({
    time_zone: "'+02:00'",
    sql_mode: "'A,B'",
    a: "1",
    b: "'X,Y'",
    c: "''",
  });
});

test.each([
  ["tls=yes", "true, false, skip-verify or preferred"],
  ["ssl-mode=on", "VERIFY_IDENTITY"],
  ["tls=true&ssl-mode=DISABLED", "disagree"],
  ["ssl-cert=a", "only one of"],
  ["ssl-verify=1", "unknown parameter ssl-verify"],
  ["timeout=30", "a duration"],
  ["charset=a%20b", "a name such as"],
  ["clientFoundRows=maybe", "true or false"],
])("?%s is refused", (query, message) => {
  const parse = () => parseMysqlUrl(`mysql://h/d?${query}`);
  expect(parse).toThrow(SettingsError);
  expect(parse).toThrow(message);
});
